//! Whom something applies to.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::rules;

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

pub(crate) fn subject_rules() -> serde_json::Value {
    let rule = "(has(self.all) ? 1 : 0) + (has(self.role) ? 1 : 0) + (has(self.user) ? 1 : 0) == 1 \
                && (!has(self.all) || self.all)";
    rules(&[(rule, SUBJECT_RULE)])
}
