//! Publishes a bundle: first the shards and the credentials, then the index that names them.
//!
//! Until the index is written nothing that a proxy reads has changed, so the operator may die at any point.

mod collect;
mod credentials;
mod index;

use std::{
    collections::{BTreeMap, HashMap},
    sync::{Arc, atomic::Ordering},
    time::Instant,
};

use anyhow::Context as _;
use futures::{StreamExt, TryStreamExt};
use k8s_openapi::api::{coordination::v1::Lease, core::v1::ConfigMap};
use rowgate_policy::{
    Credentials, Secret,
    bundle::{self, Bundle, CREDENTIAL_SLOTS, Decoder, Encoded, Encoder, INDEX_NAME, Index, SHARD_KEY},
};

use self::credentials::Slot;
use crate::{
    Context,
    store::{binary, metadata},
    world::{Stored, World},
};

const PARALLEL_WRITES: usize = 8;

#[derive(Default)]
pub(crate) struct Publisher {
    /// The last index that was written or found, and what it names.
    pub index: Option<Index>,
    pub bundle: Option<Bundle>,
    /// The index's ConfigMap as it was last written or read.
    stored: Option<Stored>,
    encoder: Encoder,
    encoded: Encoded,
    slots: Vec<Slot>,
    seed: Option<Secret>,
    /// For each username, its password and the verifier for that.
    verifiers: HashMap<String, (Secret, Secret)>,
    unused_since: HashMap<String, Instant>,
}

impl Publisher {
    /// Picks up what an earlier leader published, as far as it is intact.
    pub async fn resume(context: &Context, world: &World) -> anyhow::Result<Self> {
        let mut publisher = Self { stored: world.config_maps.get(INDEX_NAME).cloned(), ..Self::default() };
        publisher.seed = credentials::stored_seed(world);
        let Some(index) = publisher.stored.as_ref().and_then(|stored| Index::parse(&stored.content).ok()) else {
            return Ok(publisher);
        };
        let mut shards: BTreeMap<String, Arc<[u8]>> = BTreeMap::new();
        for id in index.shards.values().flatten() {
            let found = context.api::<ConfigMap>().get_opt(&bundle::shard_name(id)).await?;
            if let Some(bytes) = found.and_then(|found| found.binary_data?.remove(SHARD_KEY)) {
                shards.insert(id.clone(), bytes.0.into());
            }
        }
        publisher.bundle = Decoder::default().decode(&index, |id| shards.get(id).map(AsRef::as_ref)).ok();
        if publisher.bundle.is_some() {
            publisher.encoded = Encoded { revision: index.revision.clone(), sections: index.shards.clone(), shards };
        }
        publisher.slots = credentials::stored_slots(world, &index).unwrap_or_default();
        publisher.index = Some(index);
        Ok(publisher)
    }

    /// After a restore from backup, proxies hold a newer serial than the index, and would pass over it for ever.
    pub fn is_behind(&self, context: &Context) -> bool {
        self.index.as_ref().is_some_and(|index| context.newest_enforced.load(Ordering::Relaxed) > index.serial)
    }

    /// Whether all of the last publication is at hand.
    fn is_whole(&self) -> bool {
        self.bundle.is_some() && self.slots.len() == CREDENTIAL_SLOTS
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
                let slots = self.fill_slots(credentials);
                let encoded = self.encoder.encode(&bundle);
                (Some(bundle), encoded, slots)
            }),
            None if self.is_whole() => (None, self.encoded.clone(), self.slots.clone()),
            None => return Ok(()),
        };
        let found = world.config_maps.get(INDEX_NAME).and_then(|stored| Index::parse(&stored.content).ok());
        let serial = self.next_serial(context, found.as_ref());

        self.write_shards(context, world, &encoded).await?;
        let keys = self.write_credentials(context, world, &slots, serial).await?;
        let index = match &self.index {
            Some(last)
                if last.revision == encoded.revision
                    && last.credentials == keys
                    && found.as_ref().is_none_or(|found| found.serial <= last.serial)
                    && !self.is_behind(context) =>
            {
                last.clone()
            }
            _ => Index {
                format: bundle::FORMAT,
                serial,
                revision: encoded.revision.clone(),
                shards: encoded.sections.clone(),
                credentials: keys,
            },
        };
        self.write_index(context, world, &index).await?;
        *context.metrics.published.lock() = Some((index.revision.clone(), index.serial));
        self.index = Some(index);
        if bundle.is_some() {
            self.bundle = bundle;
        }
        self.encoded = encoded;
        self.slots = slots;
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
        let written: Vec<_> = futures::stream::iter(missing).buffer_unordered(PARALLEL_WRITES).try_collect().await?;
        world.config_maps.extend(written.into_iter().map(|(name, shard)| (name, Stored::of(&shard))));
        Ok(())
    }
}

async fn confirm_leadership(context: &Context) -> anyhow::Result<()> {
    let lease = context.api::<Lease>().get(crate::NAME).await?;
    anyhow::ensure!(
        lease.spec.and_then(|spec| spec.holder_identity).as_ref() == Some(&context.pod),
        "another operator holds the Lease"
    );
    Ok(())
}
