//! Writes the operator's own ConfigMaps and Secrets.

use std::{collections::BTreeMap, fmt::Debug};

use k8s_openapi::{ByteString, NamespaceResourceScope};
use kube::{
    Resource, ResourceExt,
    api::{ObjectMeta, PostParams},
};
use rowgate_policy::bundle::COMPONENT_LABEL;
use serde::{Serialize, de::DeserializeOwned};

use crate::{Context, NAME};

pub(crate) const FORBIDDEN: u16 = 403;
pub(crate) const NOT_FOUND: u16 = 404;
pub(crate) const CONFLICT: u16 = 409;

pub(crate) fn metadata(name: &str, component: &str) -> ObjectMeta {
    let labels = [(COMPONENT_LABEL, component), ("app.kubernetes.io/managed-by", NAME)]
        .map(|(key, value)| (key.to_owned(), value.to_owned()));
    ObjectMeta { name: Some(name.to_owned()), labels: Some(labels.into()), ..ObjectMeta::default() }
}

pub(crate) fn binary<'a>(
    entries: impl IntoIterator<Item = (&'a str, &'a [u8])>,
) -> Option<BTreeMap<String, ByteString>> {
    Some(entries.into_iter().map(|(key, value)| (key.to_owned(), ByteString(value.to_vec()))).collect())
}

pub(crate) fn has_code(error: &kube::Error, code: u16) -> bool {
    matches!(error, kube::Error::Api(status) if status.code == code)
}

pub(crate) trait Storable:
    Resource<Scope = NamespaceResourceScope, DynamicType = ()> + Clone + Debug + Serialize + DeserializeOwned
{
}

impl<K: Resource<Scope = NamespaceResourceScope, DynamicType = ()> + Clone + Debug + Serialize + DeserializeOwned>
    Storable for K
{
}

impl Context {
    /// Makes an object exactly this, whatever it was. `likely_exists` only chooses which way to try first.
    pub(crate) async fn put<K: Storable>(&self, object: &K, likely_exists: bool) -> kube::Result<K> {
        match self.write(object, likely_exists).await {
            Err(error) if has_code(&error, if likely_exists { NOT_FOUND } else { CONFLICT }) => {
                self.write(object, !likely_exists).await
            }
            result => result,
        }
    }

    /// Creates an object, or replaces it. With a `resourceVersion` it replaces only that version.
    pub(crate) async fn write<K: Storable>(&self, object: &K, exists: bool) -> kube::Result<K> {
        let (api, params) = (self.api::<K>(), PostParams { field_manager: Some(NAME.into()), ..PostParams::default() });
        if exists { api.replace(&object.name_any(), &params, object).await } else { api.create(&params, object).await }
    }
}
