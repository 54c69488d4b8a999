//! A whole installation's resources, wherever they were read from.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
    sync::Arc,
};

use serde::{Deserialize, Serialize};

use crate::{
    AttributeDefinitionSpec, DataSourceSpec, DecisionFunctionSpec, PolicySpec, RoleSpec, SecretKeyRef, UserSpec,
};

/// The six kinds of the `rowgate.io` group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Kind {
    DataSource,
    Policy,
    Role,
    User,
    AttributeDefinition,
    DecisionFunction,
}

impl Kind {
    pub const ALL: [Self; 6] =
        [Self::DataSource, Self::Policy, Self::Role, Self::User, Self::AttributeDefinition, Self::DecisionFunction];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::DataSource => "DataSource",
            Self::Policy => "Policy",
            Self::Role => "Role",
            Self::User => "User",
            Self::AttributeDefinition => "AttributeDefinition",
            Self::DecisionFunction => "DecisionFunction",
        }
    }

    pub fn plural(self) -> &'static str {
        match self {
            Self::DataSource => "datasources",
            Self::Policy => "datapolicies",
            Self::Role => "dataroles",
            Self::User => "datausers",
            Self::AttributeDefinition => "attributedefinitions",
            Self::DecisionFunction => "decisionfunctions",
        }
    }

    pub fn parse(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.as_str() == name)
    }

    /// How a Kubernetes client addresses the kind.
    pub fn api_resource(self) -> kube::core::ApiResource {
        let gvk = kube::core::GroupVersionKind::gvk(crate::GROUP, crate::VERSION, self.as_str());
        kube::core::ApiResource::from_gvk_with_plural(&gvk, self.plural())
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// Identifies one resource.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Key {
    pub kind: Kind,
    pub name: String,
}

impl Key {
    pub fn new(kind: Kind, name: impl Into<String>) -> Self {
        Self { kind, name: name.into() }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {:?}", self.kind, self.name)
    }
}

/// The spec of any kind.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Spec {
    DataSource(Arc<DataSourceSpec>),
    Policy(Arc<PolicySpec>),
    Role(Arc<RoleSpec>),
    User(Arc<UserSpec>),
    AttributeDefinition(Arc<AttributeDefinitionSpec>),
    DecisionFunction(Arc<DecisionFunctionSpec>),
}

/// A decoded resource.
#[derive(Clone, Debug, PartialEq)]
pub struct Object {
    pub generation: i64,
    pub spec: Spec,
}

/// The contents of a Secret. It has no `Debug`, so that it cannot reach a log.
pub type SecretData = BTreeMap<String, Vec<u8>>;

/// Everything that the policy compiler reads, but for the upstream catalogs.
#[derive(Clone, Default)]
pub struct Resources {
    pub objects: BTreeMap<Key, Object>,
    /// Resources that exist but cannot be decoded, each with the reason.
    pub undecodable: BTreeMap<Key, String>,
    pub secrets: BTreeMap<String, Arc<SecretData>>,
    /// Keys of AttributeDefinitions that were deleted by force. Users' leftover values for them are ignored.
    pub retired_keys: BTreeSet<String>,
}

macro_rules! accessor {
    ($method:ident, $kind:ident, $spec:ty) => {
        #[doc = concat!("Every ", stringify!($kind), " in order of name, with its generation.")]
        pub fn $method(&self) -> impl Iterator<Item = (&str, i64, &Arc<$spec>)> {
            self.objects.range(Key::new(Kind::$kind, "")..).map_while(|(key, object)| match &object.spec {
                Spec::$kind(spec) => Some((key.name.as_str(), object.generation, spec)),
                _ => None,
            })
        }
    };
}

impl Resources {
    accessor!(data_sources, DataSource, DataSourceSpec);
    accessor!(policies, Policy, PolicySpec);
    accessor!(roles, Role, RoleSpec);
    accessor!(users, User, UserSpec);
    accessor!(attributes, AttributeDefinition, AttributeDefinitionSpec);
    accessor!(functions, DecisionFunction, DecisionFunctionSpec);

    pub fn contains(&self, kind: Kind, name: &str) -> bool {
        self.objects.contains_key(&Key::new(kind, name))
    }

    /// The names of every resource of a kind.
    pub fn names(&self, kind: Kind) -> impl Iterator<Item = &str> {
        self.objects.range(Key::new(kind, "")..).map_while(move |(key, _)| (key.kind == kind).then_some(&*key.name))
    }

    /// The text that a reference points at, or why there is none.
    pub fn secret(&self, reference: &SecretKeyRef) -> Result<&str, String> {
        let SecretKeyRef { name, key } = reference;
        let data = self.secrets.get(name).ok_or_else(|| format!("Secret {name:?} does not exist. Create it"))?;
        let value = data.get(key).ok_or_else(|| format!("Secret {name:?} has no key {key:?}. Add it"))?;
        match std::str::from_utf8(value) {
            Ok("") => Err(format!("key {key:?} of Secret {name:?} is empty. Give it a value")),
            Ok(text) if !text.contains('\0') => Ok(text),
            _ => Err(format!("key {key:?} of Secret {name:?} is not UTF-8 text. Store it as text")),
        }
    }
}
