//! The index, whose writing puts a publication in force.

use std::{sync::atomic::Ordering, time::UNIX_EPOCH};

use anyhow::Context as _;
use k8s_openapi::api::core::v1::ConfigMap;
use rowgate_policy::bundle::{self, INDEX_KEY, INDEX_NAME, Index};

use super::{Publisher, confirm_leadership};
use crate::{
    Context,
    store::{CONFLICT, NOT_FOUND, has_code, metadata},
    world::{Stored, World},
};

impl Publisher {
    /// The time in milliseconds, unless that is not above every serial in use. `found` is the index in the cluster.
    pub(super) fn next_serial(&self, context: &Context, found: Option<&Index>) -> u64 {
        let now = UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64;
        let enforced = context.newest_enforced.load(Ordering::Relaxed);
        let newest = self.index.iter().chain(found).map(|index| index.serial).fold(enforced, u64::max);
        now.max(newest.saturating_add(1))
    }

    /// It replaces only the version that it knows, so a leader that has been deposed cannot undo its successor's work.
    pub(super) async fn write_index(
        &mut self,
        context: &Context,
        world: &mut World,
        index: &Index,
    ) -> anyhow::Result<()> {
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
            if written.as_ref().is_err_and(|error| has_code(error, CONFLICT) || has_code(error, NOT_FOUND)) {
                world.config_maps.insert(INDEX_NAME.into(), Stored { version: String::new(), content: String::new() });
            }
            self.stored = Some(Stored::of(&written.context("the bundle's index")?));
            tracing::info!(serial = index.serial, revision = index.revision, "published");
        }
        if let Some(stored) = &self.stored {
            world.config_maps.insert(INDEX_NAME.to_owned(), stored.clone());
        }
        Ok(())
    }
}
