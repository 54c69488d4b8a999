//! The operator's picture of its namespace, kept current by watches.
//!
//! Resources are watched untyped and decoded one by one, so one that cannot be decoded stalls nothing.

mod watches;

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    sync::Arc,
};

use k8s_openapi::api::core::v1::{ConfigMap, Secret};
use kube::{ResourceExt, api::DynamicObject, runtime::watcher::Event};
use rowgate_crds::{FINALIZER, FORCE_DELETE, Key, Kind, Object, Resources, SecretData, Spec, decode};
use rowgate_policy::bundle::{INDEX_KEY, SHARD_KEY, digest};

pub use self::watches::read_once;
pub(crate) use self::watches::{changes, resource_api, watch};
use crate::NAME;

/// One for each kind, one for Secrets and one for ConfigMaps.
const WATCHES: usize = Kind::ALL.len() + 2;

/// What is known of a resource beside its spec.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Meta {
    pub uid: String,
    pub generation: i64,
    pub is_deleting: bool,
    pub is_forced: bool,
    pub finalizers: Vec<String>,
    /// The field manager that last wrote the spec.
    pub manager: String,
}

/// One of the operator's own ConfigMaps.
#[derive(Clone, PartialEq)]
pub(crate) struct Stored {
    pub version: String,
    /// The text of the index, or the digest of a shard.
    pub content: String,
}

pub(crate) enum Change {
    Resource(Kind, Event<DynamicObject>),
    Secret(Event<Secret>),
    ConfigMap(Event<ConfigMap>),
}

/// What a change means for the rest of the operator.
#[derive(Default)]
pub(crate) struct News {
    /// Whether anything that the bundle or its stored form depends on has changed.
    pub matters: bool,
    /// A resource's status as the API server now has it.
    pub status: Option<(Key, Meta, serde_json::Value)>,
}

#[derive(Default)]
pub(crate) struct World {
    pub resources: Resources,
    pub metas: HashMap<Key, Meta>,
    pub config_maps: BTreeMap<String, Stored>,
    /// For each watch that is listing afresh, the names that it has not seen again yet.
    listing: HashMap<&'static str, BTreeSet<String>>,
    listed: BTreeSet<&'static str>,
}

impl World {
    /// Whether every watch has a whole list. Half of one could lack a restriction.
    pub fn is_complete(&self) -> bool {
        self.listed.len() == WATCHES && self.listing.is_empty()
    }

    pub fn apply(&mut self, change: Change) -> News {
        let matters = |matters| News { matters, status: None };
        match change {
            Change::Resource(kind, event) => {
                let names = |world: &Self| {
                    world.metas.keys().filter(|key| key.kind == kind).map(|key| key.name.clone()).collect()
                };
                self.follow(
                    kind.as_str(),
                    event,
                    names,
                    |world, object| world.put_resource(kind, object),
                    |world, name| world.remove(&Key::new(kind, name)),
                )
            }
            Change::Secret(event) => {
                let names = |world: &Self| world.resources.secrets.keys().cloned().collect();
                self.follow(
                    "Secret",
                    event,
                    names,
                    |world, secret| matters(world.put_secret(secret)),
                    |world, name| {
                        world.resources.secrets.remove(name);
                    },
                )
            }
            Change::ConfigMap(event) => {
                let names = |world: &Self| world.config_maps.keys().cloned().collect();
                self.follow(
                    "ConfigMap",
                    event,
                    names,
                    |world, found| matters(world.put_config_map(&found)),
                    |world, name| {
                        world.config_maps.remove(name);
                    },
                )
            }
        }
    }

    fn follow<K: ResourceExt>(
        &mut self,
        watch: &'static str,
        event: Event<K>,
        names: impl Fn(&Self) -> BTreeSet<String>,
        put: impl FnOnce(&mut Self, K) -> News,
        remove: impl Fn(&mut Self, &str),
    ) -> News {
        match event {
            Event::Init => {
                let known = names(self);
                self.listing.insert(watch, known);
            }
            Event::Apply(object) | Event::InitApply(object) => {
                if let Some(unseen) = self.listing.get_mut(watch) {
                    unseen.remove(&object.name_any());
                }
                return put(self, object);
            }
            Event::Delete(object) => remove(self, &object.name_any()),
            Event::InitDone => {
                for name in self.listing.remove(watch).unwrap_or_default() {
                    remove(self, &name);
                }
                self.listed.insert(watch);
            }
        }
        News { matters: true, status: None }
    }

    fn put_resource(&mut self, kind: Kind, mut object: DynamicObject) -> News {
        let key = Key::new(kind, object.name_any());
        let meta = Meta::of(&object);
        let known = self.metas.insert(key.clone(), meta.clone());
        if known.as_ref().is_none_or(|known| (&known.uid, known.generation) != (&meta.uid, meta.generation)) {
            self.resources.undecodable.remove(&key);
            match decode(kind, &object.data["spec"]) {
                Ok(spec) => {
                    self.resources.objects.insert(key.clone(), Object { generation: meta.generation, spec });
                }
                Err(error) => {
                    self.resources.objects.remove(&key);
                    self.resources.undecodable.insert(key.clone(), error.message);
                }
            }
        }
        if let Some(Object { spec: Spec::AttributeDefinition(spec), .. }) = self.resources.objects.get(&key) {
            let own = spec.key.clone().unwrap_or_else(|| key.name.clone());
            if meta.is_forced && meta.is_deleting {
                self.resources.retired_keys.insert(own);
            } else {
                self.resources.retired_keys.remove(&own);
            }
        }
        let status = object.data.get_mut("status").map(serde_json::Value::take).unwrap_or_default();
        News { matters: known.as_ref() != Some(&meta), status: Some((key, meta, status)) }
    }

    fn remove(&mut self, key: &Key) {
        self.metas.remove(key);
        self.resources.objects.remove(key);
        self.resources.undecodable.remove(key);
    }

    /// Returns whether it differs from what was known.
    pub fn put_secret(&mut self, secret: Secret) -> bool {
        let name = secret.name_any();
        let data: Arc<SecretData> =
            Arc::new(secret.data.into_iter().flatten().map(|(key, value)| (key, value.0)).collect());
        self.resources.secrets.insert(name, data.clone()) != Some(data)
    }

    fn put_config_map(&mut self, found: &ConfigMap) -> bool {
        let stored = Stored::of(found);
        self.config_maps.insert(found.name_any(), stored.clone()) != Some(stored)
    }
}

impl Stored {
    pub fn of(found: &ConfigMap) -> Self {
        let index = found.data.as_ref().and_then(|data| data.get(INDEX_KEY)).cloned();
        let shard = found.binary_data.as_ref().and_then(|data| data.get(SHARD_KEY)).map(|shard| digest(&shard.0));
        Self { version: found.resource_version().unwrap_or_default(), content: index.or(shard).unwrap_or_default() }
    }
}

impl Meta {
    fn of(object: &DynamicObject) -> Self {
        let writers =
            object.managed_fields().iter().filter(|entry| entry.subresource.as_deref().unwrap_or_default().is_empty());
        let writers = writers.filter(|entry| {
            entry.manager.as_deref() != Some(NAME)
                && entry.fields_v1.as_ref().is_some_and(|fields| fields.0.get("f:spec").is_some())
        });
        Self {
            uid: object.uid().unwrap_or_default(),
            generation: object.metadata.generation.unwrap_or_default(),
            is_deleting: object.metadata.deletion_timestamp.is_some(),
            is_forced: object.annotations().get(FORCE_DELETE).is_some_and(|value| value == "true"),
            finalizers: object.finalizers().to_vec(),
            manager: writers
                .max_by_key(|entry| entry.time.clone())
                .and_then(|entry| entry.manager.clone())
                .unwrap_or_default(),
        }
    }

    pub fn is_held(&self) -> bool {
        self.finalizers.iter().any(|finalizer| finalizer == FINALIZER)
    }
}
