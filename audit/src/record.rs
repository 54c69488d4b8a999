//! The records, each one line of JSON. None has a field for a password or a bound parameter's value.

use serde::Serialize;
use serde_json::Value;

/// The version of the records' format.
pub const VERSION: u32 = 1;

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub enum Record<'a> {
    Query(Query<'a>),
    Login(Login<'a>),
    Change(Change),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Success,
    Error,
    Denied,
}

impl Status {
    pub const ALL: [Self; 3] = [Self::Success, Self::Error, Self::Denied];

    pub fn as_str(self) -> &'static str {
        ["success", "error", "denied"][self as usize]
    }
}

/// Who is at the other end of a connection.
#[derive(Clone, Copy, Serialize)]
pub struct Client<'a> {
    pub user: &'a str,
    pub data_source: &'a str,
    pub application_name: &'a str,
    pub client_address: &'a str,
}

#[derive(Serialize)]
pub struct Query<'a> {
    #[serde(flatten)]
    pub client: Client<'a>,
    pub revision: &'a str,
    pub sql: &'a str,
    pub rewritten_sql: Option<&'a str>,
    pub tables: &'a [String],
    pub policies: Vec<Policy<'a>>,
    pub status: Status,
    pub sqlstate: Option<&'a str>,
    pub rows: u64,
    pub duration_us: u64,
}

/// A policy whose targets matched.
#[derive(Serialize)]
pub struct Policy<'a> {
    pub name: &'a str,
    pub generation: i64,
    #[serde(rename = "type")]
    pub kind: &'static str,
    pub mode: &'static str,
    /// Whether it was in force for the statement.
    pub applied: bool,
    /// For a policy in shadow mode, whether it would have been.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub would_apply: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decision: Option<&'a Decision>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Decision {
    pub function: String,
    pub fire: bool,
    pub fuel_consumed: u64,
    pub time_us: u64,
    pub error: Option<String>,
    pub logs: Vec<String>,
}

#[derive(Serialize)]
pub struct Login<'a> {
    #[serde(flatten)]
    pub client: Client<'a>,
    pub tls: bool,
    pub status: Status,
    pub sqlstate: Option<&'a str>,
    /// The real cause of a refusal, which the client is not told.
    pub reason: Option<&'a str>,
}

#[derive(Debug, Serialize)]
pub struct Change {
    pub kind: &'static str,
    pub name: String,
    pub action: &'static str,
    pub actor: String,
    pub generation: i64,
    pub diff: Vec<Difference>,
}

#[derive(Debug, PartialEq, Serialize)]
pub struct Difference {
    pub path: String,
    pub before: Value,
    pub after: Value,
}
