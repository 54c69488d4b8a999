use std::collections::BTreeMap;

use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{DURATION, DataSourceStatus, SecretKeyRef, SubjectFields, Target, yes};

/// An upstream PostgreSQL database, what of it is exposed, and who may connect.
#[derive(CustomResource, Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(group = "rowgate.io", version = "v1alpha1", kind = "DataSource", namespaced, category = "rowgate")]
#[kube(status = "DataSourceStatus", shortname = "source", shortname = "sources")]
#[kube(doc = "An upstream PostgreSQL database, what of it is exposed, and who may connect.")]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct DataSourceSpec {
    /// What this is for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// The database name that clients connect to. The default is the resource's name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 63))]
    pub database_name: Option<String>,
    /// Where the database is, and the read-only login that Rowgate uses there.
    pub upstream: Upstream,
    /// `policy_required`: a table exists for a user only through a column_allow. `open`: every cataloged table exists.
    #[serde(default)]
    pub access_mode: AccessMode,
    /// The allowlist. What it does not match is invisible to everyone. `rowgate discover` prints an explicit one.
    #[schemars(length(max = 10000))]
    pub catalog: Vec<Target>,
    /// Renames schemas for clients, from the upstream name to the alias.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub schema_aliases: BTreeMap<String, String>,
    /// How often the upstream's catalog is read again.
    #[serde(default = "five_minutes")]
    #[schemars(regex(pattern = DURATION), length(max = 32))]
    pub sync_interval: String,
    /// Who may connect.
    #[schemars(length(max = 10000))]
    pub access: Vec<SubjectFields>,
    /// Functions that clients may call beside the reviewed built-in ones, as `schema.pattern`. They read raw data.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000), inner(regex(pattern = r"^[^.]+\..+$")))]
    pub allowed_functions: Vec<String>,
    /// The most upstream connections that one proxy pod opens.
    #[serde(default = "pool_size")]
    #[schemars(range(min = 1, max = 10000))]
    pub pool_size: u32,
    /// The longest that a statement may run. Clients can only lower it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(regex(pattern = DURATION), length(max = 32))]
    pub statement_timeout: Option<String>,
    /// Lets clients run EXPLAIN, whose output shows policy expressions and estimates of hidden rows.
    #[serde(default)]
    pub allow_explain: bool,
    /// `false` closes the data source to everyone.
    #[serde(default = "yes")]
    pub active: bool,
}

/// How Rowgate reaches a database.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Upstream {
    /// A host name or an IP address.
    #[schemars(length(min = 1, max = 253))]
    pub host: String,
    /// The TCP port.
    #[serde(default = "postgres_port")]
    #[schemars(range(min = 1, max = 65535))]
    pub port: u16,
    /// The database's name upstream.
    #[schemars(length(min = 1, max = 63))]
    pub database: String,
    /// The login. It should have nothing but SELECT.
    #[schemars(length(min = 1, max = 63))]
    pub username: String,
    /// The login's password.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub password_secret_ref: Option<SecretKeyRef>,
    /// As libpq's `sslmode`.
    #[serde(default)]
    pub ssl_mode: SslMode,
    /// PEM certificates that the server's must chain to. The default is the system's trust store.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ca_secret_ref: Option<SecretKeyRef>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum AccessMode {
    #[default]
    PolicyRequired,
    Open,
}

impl AccessMode {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::PolicyRequired => "policy_required",
            Self::Open => "open",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum SslMode {
    Disable,
    Allow,
    #[default]
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

fn five_minutes() -> String {
    "5m".into()
}

fn pool_size() -> u32 {
    20
}

fn postgres_port() -> u16 {
    5432
}
