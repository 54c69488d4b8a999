//! Catalogs saved in a file, which stand in for the database.

use std::{collections::BTreeMap, path::Path, sync::Arc};

use anyhow::{Context, anyhow, ensure};
use rowgate_policy::catalog::Catalog;
use serde::{Deserialize, Serialize};

/// The version of a catalog snapshot's format.
pub const SNAPSHOT_FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct Snapshot {
    pub format: u32,
    /// By data source.
    pub catalogs: BTreeMap<String, Arc<Catalog>>,
}

impl Snapshot {
    pub fn read(file: &Path) -> anyhow::Result<Self> {
        let text = rowgate_manifests::read_text(file)
            .map_err(|problem| anyhow!("--catalog {}: {}", file.display(), problem.message))?;
        let not_one = || format!("--catalog {} is not a snapshot from `rowgate discover --save`", file.display());
        let format = serde_json::from_str::<serde_json::Value>(&text).with_context(not_one)?["format"]
            .as_u64()
            .with_context(not_one)?;
        ensure!(
            format == u64::from(SNAPSHOT_FORMAT),
            "--catalog {} has format {format}, which this release cannot read. Save it again",
            file.display()
        );
        serde_json::from_str::<Self>(&text).with_context(not_one)
    }
}
