//! The names by which the operator and the proxies find what the other keeps in the cluster.

/// The ConfigMap that holds the index, and the key within it.
pub const INDEX_NAME: &str = "rowgate-bundle";
pub const INDEX_KEY: &str = "index";
/// The key of a shard within its ConfigMap.
pub const SHARD_KEY: &str = "shard";
/// The label that marks what Rowgate keeps in the cluster.
pub const COMPONENT_LABEL: &str = "rowgate.io/component";
/// The annotations of a proxy's Lease: the serial that it enforces, and where its peers reach it.
pub const SERIAL_ANNOTATION: &str = "rowgate.io/serial";
pub const ADDRESS_ANNOTATION: &str = "rowgate.io/address";
/// The Lease that the leading operator holds.
pub const LEADER_LEASE: &str = "rowgate-operator";
/// How many Secrets hold the credentials. RBAC lists them by name, so the number is fixed.
pub const CREDENTIAL_SLOTS: usize = 8;

pub fn shard_name(digest: &str) -> String {
    format!("{INDEX_NAME}-{digest}")
}

pub fn credentials_name(slot: usize) -> String {
    format!("rowgate-credentials-{slot}")
}
