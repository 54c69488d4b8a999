//! Where snapshots come from: a folder of manifests, or the ConfigMaps that the operator publishes.

mod cluster;
mod files;
mod fleet;
mod ledger_file;

pub(crate) use cluster::follow_cluster;
pub(crate) use files::follow_files;
