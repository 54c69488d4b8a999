//! Clears away what earlier publications left.

use std::time::{Duration, Instant};

use k8s_openapi::api::core::v1::ConfigMap;
use rowgate_policy::bundle::{self, CREDENTIAL_SLOTS, INDEX_NAME};

use super::{Publisher, confirm_leadership};
use crate::{
    Context,
    store::{NOT_FOUND, has_code},
    world::World,
};

/// How long a shard outlives the last index that named it, for a proxy that is still following that one.
const GRACE: Duration = Duration::from_secs(5);
/// Only a few go at a time, so that an edit does not wait for a long clean-up.
const BATCH: usize = 8;

impl Publisher {
    /// Removes shards and credentials that no index has named for a while.
    pub async fn collect(&mut self, context: &Context, world: &mut World) -> anyhow::Result<()> {
        let Some(index) = self.index.as_ref().filter(|_| self.is_whole()) else {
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
        let due: Vec<String> = unused
            .into_iter()
            .filter(|name| self.unused_since.entry(name.clone()).or_insert_with(Instant::now).elapsed() > GRACE)
            .take(BATCH)
            .collect();
        if !due.is_empty() {
            confirm_leadership(context).await?;
        }
        for name in due {
            match (0..CREDENTIAL_SLOTS).find(|slot| bundle::credentials_name(*slot) == name) {
                Some(slot) => {
                    Self::write_secret(context, world, &name, vec![(&index.credentials[slot], &self.slots[slot].bytes)])
                        .await?
                }
                None => match context.api::<ConfigMap>().delete(&name, &Default::default()).await {
                    Err(error) if !has_code(&error, NOT_FOUND) => return Err(error.into()),
                    _ => {
                        world.config_maps.remove(&name);
                    }
                },
            }
        }
        Ok(())
    }
}
