//! The compiled form of an installation: all that a proxy needs, but for the credentials.

mod names;
mod shards;

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt::Write,
    sync::{Arc, OnceLock},
};

pub use names::*;
use rowgate_crds::{AccessMode, DecisionContext, LogLevel, OnError, PolicyType, SslMode, Subject, Target, ValueType};
use serde::{Deserialize, Serialize};
use serde_json::Map;
pub use shards::*;

use crate::{
    catalog::{Catalog, is_default},
    expression::Expression,
};

/// A pure function of the resources and the upstream catalogs. Whoever must not connect is simply not in it.
#[derive(Clone, Debug, Default)]
pub struct Bundle {
    pub core: Arc<Core>,
    /// By username.
    pub users: BTreeMap<String, Arc<User>>,
    pub policies: BTreeMap<String, Arc<Policy>>,
    /// By data source. One that has never been reached has none.
    pub catalogs: BTreeMap<String, Arc<Catalog>>,
}

/// The resources of which there are few.
#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Core {
    pub sources: BTreeMap<String, Arc<Source>>,
    /// Active roles.
    pub roles: BTreeMap<String, Role>,
    /// By key.
    pub attributes: BTreeMap<String, Attribute>,
    pub functions: BTreeMap<String, Arc<Function>>,
    pub retired_keys: BTreeSet<String>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Source {
    pub name: String,
    /// What clients connect to.
    pub database: String,
    pub address: Address,
    pub access_mode: AccessMode,
    pub catalog: Vec<Target>,
    pub aliases: BTreeMap<String, String>,
    pub access: BTreeSet<Subject>,
    pub allowed_functions: Vec<String>,
    pub pool_size: u32,
    pub statement_timeout_ms: Option<u64>,
    pub allow_explain: bool,
}

/// Where an upstream is, and who Rowgate is there.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Address {
    pub host: String,
    pub port: u16,
    pub database: String,
    pub username: String,
    pub ssl_mode: SslMode,
}

impl Source {
    /// What clients call an upstream schema.
    pub fn alias<'a>(&'a self, upstream: &'a str) -> &'a str {
        self.aliases.get(upstream).map_or(upstream, String::as_str)
    }

    /// The upstream schema that clients call `name`. An aliased schema no longer answers to its own name.
    pub fn upstream_schema<'a>(&'a self, name: &'a str) -> Option<&'a str> {
        let aliased = self.aliases.iter().find(|(_, alias)| *alias == name).map(|(upstream, _)| upstream.as_str());
        aliased.or((!self.aliases.contains_key(name)).then_some(name))
    }

    pub fn allows_function(&self, schema: &str, name: &str) -> bool {
        let mut patterns = self.allowed_functions.iter().filter_map(|pattern| pattern.split_once('.'));
        patterns.any(|(schemas, names)| crate::glob(schemas, schema) && crate::glob(names, name))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Role {
    pub role_name: String,
    pub parents: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Attribute {
    pub value_type: ValueType,
    pub default: Option<Value>,
}

/// The value of an attribute.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Value {
    Boolean(bool),
    Integer(i64),
    String(String),
    List(Vec<String>),
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Function {
    pub name: String,
    pub source: String,
    pub context: DecisionContext,
    pub config: Map<String, serde_json::Value>,
    pub on_error: OnError,
    pub log_level: LogLevel,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct User {
    /// The resource's name, which subjects refer to.
    pub name: String,
    pub username: String,
    pub id: String,
    pub roles: Vec<String>,
    pub attributes: BTreeMap<String, Value>,
}

/// An enabled policy.
#[derive(Debug, Serialize, Deserialize)]
pub struct Policy {
    pub name: String,
    pub generation: i64,
    pub kind: PolicyType,
    pub targets: Vec<Target>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub expression: String,
    /// The keys of the placeholders in the expression.
    #[serde(default, skip_serializing_if = "is_default")]
    pub reads: BTreeSet<String>,
    pub assignments: Vec<Assignment>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub decision: Option<Decision>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub shadow: bool,
    /// A broken restriction closes what it targets, and a broken allow grants nothing.
    #[serde(default, skip_serializing_if = "is_default")]
    pub broken: bool,
    #[serde(skip)]
    pub(crate) parsed: OnceLock<Option<Expression>>,
    #[serde(skip)]
    pub(crate) digest: OnceLock<String>,
}

impl Policy {
    pub(crate) fn parsed(&self) -> Option<&Expression> {
        self.parsed.get_or_init(|| Expression::parse(&self.expression).ok()).as_ref()
    }

    /// Equal for equal policies.
    pub fn digest(&self) -> &str {
        self.digest.get_or_init(|| digest_of(self))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Assignment {
    pub source: String,
    pub subject: Subject,
    pub priority: i32,
}

/// A policy's call of a decision function.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Decision {
    pub function: String,
    pub config: Map<String, serde_json::Value>,
}

/// The first 128 bits of the SHA-256, in hexadecimal.
pub fn digest(bytes: &[u8]) -> String {
    let hash = ring::digest::digest(&ring::digest::SHA256, bytes);
    hash.as_ref()[..16].iter().fold(String::with_capacity(32), |mut hex, byte| {
        let _ = write!(hex, "{byte:02x}");
        hex
    })
}

pub(crate) fn digest_of(value: &impl Serialize) -> String {
    digest(&to_json(value))
}

pub(crate) fn to_json(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("the bundle's types have only string keys")
}
