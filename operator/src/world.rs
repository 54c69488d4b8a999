//! The operator's picture of its namespace, kept current by watches.
//!
//! Resources are watched untyped and decoded one by one, so one that cannot be decoded stalls nothing.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    fmt::Debug,
    sync::Arc,
};

use futures::{Stream, StreamExt, stream::BoxStream};
use k8s_openapi::api::core::v1::{ConfigMap, Secret};
use kube::{
    Api, Client, Resource, ResourceExt,
    api::{DynamicObject, ListParams},
    runtime::watcher::{self, Event},
};
use rowgate_crds::{FINALIZER, FORCE_DELETE, Key, Kind, Object, Resources, SecretData, Spec, decode};
use rowgate_policy::bundle::{COMPONENT_LABEL, INDEX_KEY, SHARD_KEY, digest};

use crate::{Context, NAME, RETRY};

/// Helm keeps whole releases in Secrets, which are large and never a password.
const SECRETS: &str = "type!=helm.sh/release.v1";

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

/// A watch that never ends. An error is logged, and the watch goes on after a pause.
pub(crate) fn watch<K: Resource + Clone + serde::de::DeserializeOwned + Debug + Send + 'static>(
    api: Api<K>,
    config: watcher::Config,
) -> impl Stream<Item = Event<K>> + Send {
    let place = api.resource_url().to_owned();
    watcher::watcher(api, config).filter_map(move |event| {
        if let Err(error) = &event {
            tracing::warn!("the watch on {place} failed, and is retried: {error}");
        }
        async {
            if event.is_err() {
                tokio::time::sleep(2 * RETRY).await;
            }
            event.ok()
        }
    })
}

pub(crate) fn resource_api(client: &Client, namespace: &str, kind: Kind) -> Api<DynamicObject> {
    Api::namespaced_with(client.clone(), namespace, &kind.api_resource())
}

pub(crate) fn changes(context: &Context) -> BoxStream<'static, Change> {
    let all = watcher::Config::default;
    let of_kind = |kind| {
        watch(resource_api(&context.client, &context.namespace, kind), all())
            .map(move |event| Change::Resource(kind, event))
            .boxed()
    };
    let secrets = watch(context.api(), all().fields(SECRETS)).map(Change::Secret).boxed();
    let config_maps =
        watch(context.api(), all().labels(&format!("{COMPONENT_LABEL}=bundle"))).map(Change::ConfigMap).boxed();
    futures::stream::select_all(Kind::ALL.map(of_kind).into_iter().chain([secrets, config_maps])).boxed()
}

/// The resources as they are now, for the command line. Without the right to read Secrets there are none.
pub async fn read_once(client: &Client, namespace: &str) -> kube::Result<Resources> {
    let mut world = World::default();
    for kind in Kind::ALL {
        for object in resource_api(client, namespace, kind).list(&ListParams::default()).await? {
            world.put_resource(kind, object);
        }
    }
    match Api::<Secret>::namespaced(client.clone(), namespace).list(&ListParams::default().fields(SECRETS)).await {
        Ok(secrets) => secrets.into_iter().for_each(|secret| _ = world.put_secret(secret)),
        Err(kube::Error::Api(refusal)) if refusal.code == 403 => {}
        Err(error) => return Err(error),
    }
    Ok(world.resources)
}

impl World {
    /// Whether every watch has a whole list. Half of one could lack a restriction.
    pub fn is_complete(&self) -> bool {
        self.listed.len() == Kind::ALL.len() + 2 && self.listing.is_empty()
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
                    |world, name| drop(world.resources.secrets.remove(name)),
                )
            }
            Change::ConfigMap(event) => {
                let names = |world: &Self| world.config_maps.keys().cloned().collect();
                self.follow(
                    "ConfigMap",
                    event,
                    names,
                    |world, found| matters(world.put_config_map(&found)),
                    |world, name| drop(world.config_maps.remove(name)),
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
            Event::Init => drop(self.listing.insert(watch, names(self))),
            Event::Apply(object) | Event::InitApply(object) => {
                self.listing.get_mut(watch).map(|unseen| unseen.remove(&object.name_any()));
                return put(self, object);
            }
            Event::Delete(object) => remove(self, &object.name_any()),
            Event::InitDone => {
                self.listing.remove(watch).into_iter().flatten().for_each(|name| remove(self, &name));
                self.listed.insert(watch);
            }
        }
        News { matters: true, status: None }
    }

    fn put_resource(&mut self, kind: Kind, mut object: DynamicObject) -> News {
        let key = Key::new(kind, object.name_any());
        let writers =
            object.managed_fields().iter().filter(|entry| entry.subresource.as_deref().unwrap_or_default().is_empty());
        let writers = writers.filter(|entry| {
            entry.manager.as_deref() != Some(NAME)
                && entry.fields_v1.as_ref().is_some_and(|fields| fields.0.get("f:spec").is_some())
        });
        let meta = Meta {
            uid: object.uid().unwrap_or_default(),
            generation: object.metadata.generation.unwrap_or_default(),
            is_deleting: object.metadata.deletion_timestamp.is_some(),
            is_forced: object.annotations().get(FORCE_DELETE).is_some_and(|value| value == "true"),
            finalizers: object.finalizers().to_vec(),
            manager: writers
                .max_by_key(|entry| entry.time.clone())
                .and_then(|entry| entry.manager.clone())
                .unwrap_or_default(),
        };
        let known = self.metas.insert(key.clone(), meta.clone());
        if known.as_ref().is_none_or(|known| (&known.uid, known.generation) != (&meta.uid, meta.generation)) {
            self.resources.undecodable.remove(&key);
            match decode(kind, &object.data["spec"]) {
                Ok(spec) => {
                    drop(self.resources.objects.insert(key.clone(), Object { generation: meta.generation, spec }))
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
                self.resources.retired_keys.insert(own)
            } else {
                self.resources.retired_keys.remove(&own)
            };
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
    pub fn is_held(&self) -> bool {
        self.finalizers.iter().any(|finalizer| finalizer == FINALIZER)
    }
}
