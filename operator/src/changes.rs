//! Change records. The resources as they were last seen are kept in ConfigMaps, so a change made while no operator
//! ran is recorded when one starts.

use std::{collections::BTreeSet, time::Duration};

use k8s_openapi::api::core::v1::ConfigMap;
use kube::api::ListParams;
use rowgate_audit::{Entry, Ledger, Record};
use rowgate_crds::Key;
use rowgate_policy::bundle::{COMPONENT_LABEL, bucket, compress, decompress};

use crate::{
    Context,
    store::{binary, metadata},
    world::World,
};

const PAGES: usize = 32;

pub(crate) struct Changes {
    ledger: Ledger,
    unsaved: BTreeSet<usize>,
}

fn page_key() -> String {
    format!("format-{}", Ledger::FORMAT)
}

impl Changes {
    pub async fn resume(context: &Context) -> anyhow::Result<Self> {
        let pages = context
            .api::<ConfigMap>()
            .list(&ListParams::default().labels(&format!("{COMPONENT_LABEL}=ledger")))
            .await?;
        let read = |page: ConfigMap| {
            decompress::<Vec<Entry>>("the ledger", &page.binary_data?.get(&page_key())?.0)
                .inspect_err(|error| tracing::error!("{error}"))
                .ok()
        };
        Ok(Self { ledger: pages.into_iter().filter_map(read).flatten().collect(), unsaved: BTreeSet::new() })
    }

    pub fn record(&mut self, context: &Context, world: &World) {
        // Kubernetes keeps the name of the program that wrote a field, which that program chooses, and nothing of a deletion.
        let actor = |key: &Key| {
            world
                .metas
                .get(key)
                .map(|meta| meta.manager.clone())
                .filter(|manager| !manager.is_empty())
                .unwrap_or_else(|| "unknown".into())
        };
        for change in self.ledger.update(&world.resources, actor) {
            self.unsaved.insert(bucket(&change.name, PAGES));
            context.audit.record(&Record::Change(change));
        }
    }

    /// Before stopping, so that the next leader does not record the same changes again.
    pub async fn save_all(&mut self, context: &Context) {
        while !self.unsaved.is_empty()
            && context.audit.flush(Duration::from_secs(1)).await.is_ok()
            && self.save(context).await.is_ok()
        {}
    }

    /// A change is saved only once its record is written, so a crash can repeat a record but cannot lose one.
    pub async fn save(&mut self, context: &Context) -> anyhow::Result<()> {
        if self.unsaved.is_empty() || context.audit.flush(Duration::ZERO).await.is_err() {
            return Ok(());
        }
        for page in self.unsaved.iter().copied().take(4).collect::<Vec<_>>() {
            let entries: Vec<&Entry> =
                self.ledger.entries().filter(|entry| bucket(&entry.name, PAGES) == page).collect();
            let binary_data = binary([(page_key().as_str(), &compress(&entries)[..])]);
            context
                .put(
                    &ConfigMap {
                        metadata: metadata(&format!("rowgate-ledger-{page}"), "ledger"),
                        binary_data,
                        ..ConfigMap::default()
                    },
                    true,
                )
                .await?;
            self.unsaved.remove(&page);
        }
        Ok(())
    }
}
