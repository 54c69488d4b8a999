//! Pieces that several resources share.

use std::{fmt, time::Duration};

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};

/// One key of a Secret in the same namespace.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SecretKeyRef {
    /// The Secret's name.
    #[schemars(length(min = 1, max = 253))]
    pub name: String,
    /// The key within the Secret.
    #[schemars(length(min = 1, max = 253))]
    pub key: String,
}

/// Who something applies to: exactly one of `all`, `role` and `user`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(extend("x-kubernetes-validations" = subject_rules()))]
pub struct SubjectFields {
    /// Every user. Only `true` is accepted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub all: Option<bool>,
    /// The `metadata.name` of a Role: its members, and the members of roles that inherit from it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 253))]
    pub role: Option<String>,
    /// The `metadata.name` of a User.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 253))]
    pub user: Option<String>,
}

/// A subject that is known to name one thing. The order is that of mask precedence.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Subject {
    User(String),
    Role(String),
    All,
}

/// What to tell someone whose subject names nothing, or two things.
pub const SUBJECT_RULE: &str = "a subject is exactly one of all: true, role: NAME and user: NAME";

impl SubjectFields {
    /// The subject, if exactly one field is set.
    pub fn subject(&self) -> Option<Subject> {
        match (self.all, &self.role, &self.user) {
            (Some(true), None, None) => Some(Subject::All),
            (None, Some(role), None) => Some(Subject::Role(role.clone())),
            (None, None, Some(user)) => Some(Subject::User(user.clone())),
            _ => None,
        }
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::User(name) => write!(f, "user {name}"),
            Self::Role(name) => write!(f, "role {name}"),
            Self::All => f.write_str("all users"),
        }
    }
}

/// A set of upstream tables or columns. A pattern is case-sensitive: exact, `*`, `prefix*` or `*suffix`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Target {
    /// Upstream schema names or patterns, never aliases.
    #[schemars(length(min = 1, max = 1000), inner(length(min = 1, max = 128), regex(pattern = PATTERN)))]
    pub schemas: Vec<String>,
    /// Table names or patterns.
    #[schemars(length(min = 1, max = 10000), inner(length(min = 1, max = 128), regex(pattern = PATTERN)))]
    pub tables: Vec<String>,
    /// Column names or patterns. Row filters and table denies take none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1600), inner(length(min = 1, max = 128), regex(pattern = PATTERN)))]
    pub columns: Vec<String>,
}

const PATTERN: &str = r"^(\*[^*]*|[^*]+\*?)$";
pub(crate) const DURATION: &str = r"^([0-9]+(ms|s|m|h))+$";

/// Reads a duration such as `500ms`, `30s` or `1h30m`.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let invalid = || format!("{text:?} is not a duration. Write a number and a unit, such as 500ms, 30s, 5m or 1h");
    let mut rest = text;
    let mut millis = 0u64;
    loop {
        let digits = rest.find(|c: char| !c.is_ascii_digit()).ok_or_else(invalid)?;
        let number: u64 = rest[..digits].parse().map_err(|_| invalid())?;
        let (unit, scale) = [("ms", 1), ("s", 1_000), ("m", 60_000), ("h", 3_600_000)]
            .into_iter()
            .find(|(unit, _)| rest[digits..].starts_with(unit))
            .ok_or_else(invalid)?;
        millis = number.checked_mul(scale).and_then(|part| millis.checked_add(part)).ok_or_else(invalid)?;
        rest = &rest[digits + unit.len()..];
        if rest.is_empty() {
            // Ten years is as good as for ever, and cannot overflow a clock.
            return Ok(Duration::from_millis(millis.min(315_360_000_000)));
        }
    }
}

pub(crate) fn yes() -> bool {
    true
}

pub(crate) fn rules(rules: &[(&str, &str)]) -> serde_json::Value {
    rules.iter().map(|(rule, message)| serde_json::json!({"rule": rule, "message": message})).collect()
}

pub(crate) fn subject_rules() -> serde_json::Value {
    let rule = "(has(self.all) ? 1 : 0) + (has(self.role) ? 1 : 0) + (has(self.user) ? 1 : 0) == 1 \
                && (!has(self.all) || self.all)";
    rules(&[(rule, SUBJECT_RULE)])
}

pub(crate) fn any_value(_: &mut SchemaGenerator) -> Schema {
    json_schema!({"x-kubernetes-preserve-unknown-fields": true})
}

pub(crate) fn any_list(_: &mut SchemaGenerator) -> Schema {
    json_schema!({"type": "array", "maxItems": 10000, "items": {"x-kubernetes-preserve-unknown-fields": true}})
}

pub(crate) fn any_object(_: &mut SchemaGenerator) -> Schema {
    json_schema!({"type": "object", "x-kubernetes-preserve-unknown-fields": true})
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_need_a_unit() {
        assert_eq!(parse_duration("1h30m"), Ok(Duration::from_secs(5400)));
        assert_eq!(parse_duration("250ms"), Ok(Duration::from_millis(250)));
        for bad in ["", "5", "m", "5 m", "-1s", "1.5s", "99999999999999999999h", "5é"] {
            assert!(parse_duration(bad).is_err(), "{bad}");
        }
    }
}
