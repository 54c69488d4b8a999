//! Publishes a bundle: first the shards and the credentials, then the index that names them.
//!
//! Until the index is written nothing that a proxy reads has changed, so the operator may die at any point.

use std::{
    collections::{BTreeMap, HashMap},
    sync::{Arc, atomic::Ordering},
    time::{Duration, Instant, UNIX_EPOCH},
};

use anyhow::Context as _;
use futures::{StreamExt, TryStreamExt};
use k8s_openapi::api::core::v1::{ConfigMap, Secret};
use rowgate_policy::{
    Credentials, Verifier,
    bundle::{
        self, Bundle, CREDENTIAL_SLOTS, Decoder, Encoded, Encoder, FORMAT, INDEX_KEY, INDEX_NAME, Index, SHARD_KEY,
    },
};

use crate::{
    Context,
    store::{binary, has_code, metadata},
    world::{Stored, World},
};

/// How long a shard outlives the last index that named it, for a proxy that is still following that one.
const GRACE: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(crate) struct Publisher {
    /// The last index that was written or found, and what it names.
    pub index: Option<Index>,
    pub bundle: Option<Bundle>,
    /// The index's ConfigMap as it was last written or read.
    stored: Option<Stored>,
    encoder: Encoder,
    encoded: Encoded,
    /// The content of each credentials Secret, and its stored form.
    slots: Vec<(Credentials, Vec<u8>)>,
    seed: Option<rowgate_policy::Secret>,
    /// For each username, its password and the verifier for that.
    verifiers: HashMap<String, (rowgate_policy::Secret, rowgate_policy::Secret)>,
    unused_since: HashMap<String, Instant>,
}

impl Publisher {
    /// Picks up what an earlier leader published, as far as it is intact.
    pub async fn resume(context: &Context, world: &World) -> anyhow::Result<Self> {
        let mut publisher = Self { stored: world.config_maps.get(INDEX_NAME).cloned(), ..Self::default() };
        let read =
            |slot: usize, key: &str| world.resources.secrets.get(&bundle::credentials_name(slot))?.get(key).cloned();
        let first =
            world.resources.secrets.get(&bundle::credentials_name(0)).into_iter().flat_map(|data| data.values());
        publisher.seed = first
            .filter_map(|bytes| bundle::decompress::<Credentials>("", bytes).ok())
            .map(|found| found.seed)
            .next_back();
        let Some(index) = publisher.stored.as_ref().and_then(|stored| Index::parse(&stored.content).ok()) else {
            return Ok(publisher);
        };
        let mut shards: BTreeMap<String, Arc<[u8]>> = BTreeMap::new();
        for id in index.shards.values().flatten() {
            let found = context.api::<ConfigMap>().get_opt(&bundle::shard_name(id)).await?;
            shards.extend(
                found.and_then(|found| found.binary_data?.remove(SHARD_KEY)).map(|bytes| (id.clone(), bytes.0.into())),
            );
        }
        publisher.bundle = Decoder::default().decode(&index, |id| shards.get(id).map(AsRef::as_ref)).ok();
        if publisher.bundle.is_some() {
            publisher.encoded = Encoded { revision: index.revision.clone(), sections: index.shards.clone(), shards };
        }
        let slots =
            index.credentials.iter().enumerate().map(|(slot, key)| {
                read(slot, key).and_then(|bytes| Some((bundle::decompress("", &bytes).ok()?, bytes)))
            });
        publisher.slots = slots.collect::<Option<_>>().unwrap_or_default();
        publisher.index = Some(index);
        Ok(publisher)
    }

    /// After a restore from backup, proxies hold a newer serial than the index, and would pass over it for ever.
    pub fn is_behind(&self, context: &Context) -> bool {
        self.index.as_ref().is_some_and(|index| context.newest_enforced.load(Ordering::Relaxed) > index.serial)
    }

    /// Puts a verifier in place of each password, so that no proxy ever holds a user's password.
    fn harden(&mut self, mut credentials: Credentials) -> Credentials {
        credentials.seed = self.seed.get_or_insert_with(rowgate_policy::Secret::random).clone();
        self.verifiers.retain(|username, (password, _)| credentials.users.get(username) == Some(password));
        for (username, secret) in &mut credentials.users {
            if !self.verifiers.contains_key(username) {
                self.verifiers.insert(
                    username.clone(),
                    (secret.clone(), Verifier::of(secret, &credentials.seed, username).to_secret()),
                );
            }
            *secret = self.verifiers[username].1.clone();
        }
        credentials
    }

    /// Publishes something new, or with nothing, only repairs what was published last.
    pub async fn publish(
        &mut self,
        context: &Context,
        world: &mut World,
        new: Option<(Bundle, Credentials)>,
    ) -> anyhow::Result<()> {
        let (bundle, encoded, slots) = match new {
            Some((bundle, credentials)) => tokio::task::block_in_place(|| {
                let slots = self.harden(credentials).split().into_iter().enumerate().map(|(slot, own)| {
                    match self.slots.get(slot) {
                        Some((known, bytes)) if *known == own => (own, bytes.clone()),
                        _ => (own.clone(), bundle::compress(&own)),
                    }
                });
                let slots: Vec<_> = slots.collect();
                (Some(bundle.clone()), self.encoder.encode(&bundle), slots)
            }),
            None if self.bundle.is_some() && self.slots.len() == CREDENTIAL_SLOTS => {
                (None, self.encoded.clone(), self.slots.clone())
            }
            None => return Ok(()),
        };
        let now = UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64;
        let found = world.config_maps.get(INDEX_NAME).and_then(|stored| Index::parse(&stored.content).ok());
        let serial = self
            .index
            .iter()
            .chain(&found)
            .map(|index| index.serial.saturating_add(1))
            .fold(now.max(context.newest_enforced.load(Ordering::Relaxed).saturating_add(1)), u64::max);

        self.write_shards(context, world, &encoded).await?;
        let keys = self.write_credentials(context, world, &slots, serial).await?;
        let same = self.index.as_ref().filter(|index| {
            index.revision == encoded.revision
                && index.credentials == keys
                && found.as_ref().is_none_or(|found| found.serial <= index.serial)
        });
        let index = same.filter(|_| !self.is_behind(context)).cloned().unwrap_or_else(|| Index {
            format: FORMAT,
            serial,
            revision: encoded.revision.clone(),
            shards: encoded.sections.clone(),
            credentials: keys,
        });
        self.write_index(context, world, &index).await?;
        *context.metrics.published.lock() = Some((index.revision.clone(), index.serial));
        (self.index, self.bundle, self.encoded, self.slots) =
            (Some(index), bundle.or(self.bundle.take()), encoded, slots);
        Ok(())
    }

    async fn write_shards(&self, context: &Context, world: &mut World, encoded: &Encoded) -> anyhow::Result<()> {
        let mut missing = Vec::new();
        for (id, bytes) in &encoded.shards {
            let name = bundle::shard_name(id);
            let stored = world.config_maps.get(&name);
            if stored.is_none_or(|stored| stored.content != *id) {
                let shard = ConfigMap {
                    metadata: metadata(&name, "bundle"),
                    binary_data: binary([(SHARD_KEY, &**bytes)]),
                    ..ConfigMap::default()
                };
                let exists = stored.is_some();
                missing.push(async move {
                    anyhow::Ok((
                        name.clone(),
                        context.put(&shard, exists).await.with_context(|| format!("ConfigMap {name}"))?,
                    ))
                });
            }
        }
        let written: Vec<_> = futures::stream::iter(missing).buffer_unordered(8).try_collect().await?;
        world.config_maps.extend(written.into_iter().map(|(name, shard)| (name, Stored::of(&shard))));
        Ok(())
    }

    /// A Secret holds what the current index names beside what the next will. Returns the key of the latter in each.
    async fn write_credentials(
        &self,
        context: &Context,
        world: &mut World,
        slots: &[(Credentials, Vec<u8>)],
        serial: u64,
    ) -> anyhow::Result<Vec<String>> {
        let mut keys = Vec::new();
        for (slot, (_, bytes)) in slots.iter().enumerate() {
            let current = self
                .index
                .as_ref()
                .map(|index| &index.credentials[slot])
                .zip(self.slots.get(slot).map(|(_, bytes)| bytes));
            let key =
                current.filter(|(_, known)| *known == bytes).map_or_else(|| serial.to_string(), |(key, _)| key.clone());
            let name = bundle::credentials_name(slot);
            if world.resources.secrets.get(&name).and_then(|data| data.get(&key)) != Some(bytes) {
                let entries = current
                    .map(|(key, bytes)| (key.as_str(), &bytes[..]))
                    .into_iter()
                    .chain([(key.as_str(), &bytes[..])]);
                Self::write_secret(context, world, &name, entries.collect()).await?;
            }
            keys.push(key);
        }
        Ok(keys)
    }

    async fn write_secret(
        context: &Context,
        world: &mut World,
        name: &str,
        entries: Vec<(&str, &[u8])>,
    ) -> anyhow::Result<()> {
        let secret = Secret { metadata: metadata(name, "credentials"), data: binary(entries), ..Secret::default() };
        let written = context
            .put(&secret, world.resources.secrets.contains_key(name))
            .await
            .with_context(|| format!("Secret {name}"))?;
        world.put_secret(written);
        Ok(())
    }

    /// It replaces only the version that it knows, so a leader that has been deposed cannot undo its successor's work.
    async fn write_index(&mut self, context: &Context, world: &mut World, index: &Index) -> anyhow::Result<()> {
        let text = serde_json::to_string(index)?;
        if world.config_maps.get(INDEX_NAME) != self.stored.as_ref() {
            // The watch may only be behind, so the API server has the last word. Only the leader may adopt what it says.
            let found = context.api::<ConfigMap>().get_opt(INDEX_NAME).await?;
            confirm_leadership(context).await?;
            let is_watched = found.as_ref().is_some_and(|found| {
                found.metadata.labels.as_ref().is_some_and(|labels| labels.contains_key(bundle::COMPONENT_LABEL))
            });
            self.stored = found
                .as_ref()
                .map(Stored::of)
                .map(|stored| if is_watched { stored } else { Stored { content: String::new(), ..stored } });
        }
        if self.stored.as_ref().is_none_or(|stored| stored.content != text) {
            let mut config_map = ConfigMap {
                metadata: metadata(INDEX_NAME, "bundle"),
                data: Some([(INDEX_KEY.into(), text)].into()),
                ..ConfigMap::default()
            };
            config_map.metadata.resource_version = self.stored.as_ref().map(|stored| stored.version.clone());
            let written = context.write(&config_map, self.stored.is_some()).await;
            if written.as_ref().is_err_and(|error| has_code(error, 409) || has_code(error, 404)) {
                world.config_maps.insert(INDEX_NAME.into(), Stored { version: String::new(), content: String::new() });
            }
            self.stored = Some(Stored::of(&written.context("the bundle's index")?));
            tracing::info!(serial = index.serial, revision = index.revision, "published");
        }
        world.config_maps.extend(self.stored.clone().map(|stored| (INDEX_NAME.to_owned(), stored)));
        Ok(())
    }

    /// Removes shards and credentials that no index has named for a while.
    pub async fn collect(&mut self, context: &Context, world: &mut World) -> anyhow::Result<()> {
        let Some(index) = self.index.as_ref().filter(|_| self.slots.len() == CREDENTIAL_SLOTS && self.bundle.is_some())
        else {
            return Ok(());
        };
        let is_named = |name: &str| {
            name == INDEX_NAME || name.rsplit('-').next().is_some_and(|id| self.encoded.shards.contains_key(id))
        };
        let mut unused: Vec<String> =
            world.config_maps.keys().filter(|name| name.starts_with(INDEX_NAME) && !is_named(name)).cloned().collect();
        unused.extend(
            (0..CREDENTIAL_SLOTS)
                .map(bundle::credentials_name)
                .filter(|name| world.resources.secrets.get(name).is_some_and(|data| data.len() > 1)),
        );
        self.unused_since.retain(|name, _| unused.contains(name));
        // A few at a time, so that an edit does not wait for a long clean-up.
        let due: Vec<String> = unused
            .into_iter()
            .filter(|name| self.unused_since.entry(name.clone()).or_insert_with(Instant::now).elapsed() > GRACE)
            .take(8)
            .collect();
        if !due.is_empty() {
            confirm_leadership(context).await?;
        }
        for name in due {
            match (0..CREDENTIAL_SLOTS).find(|slot| bundle::credentials_name(*slot) == name) {
                Some(slot) => {
                    Self::write_secret(context, world, &name, vec![(&index.credentials[slot], &self.slots[slot].1)])
                        .await?
                }
                None => match context.api::<ConfigMap>().delete(&name, &Default::default()).await {
                    Err(error) if !has_code(&error, 404) => return Err(error.into()),
                    _ => drop(world.config_maps.remove(&name)),
                },
            }
        }
        Ok(())
    }
}

async fn confirm_leadership(context: &Context) -> anyhow::Result<()> {
    let lease = context.api::<k8s_openapi::api::coordination::v1::Lease>().get(crate::NAME).await?;
    anyhow::ensure!(
        lease.spec.and_then(|spec| spec.holder_identity).as_ref() == Some(&context.pod),
        "another operator holds the Lease"
    );
    Ok(())
}
