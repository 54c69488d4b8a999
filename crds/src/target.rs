//! Which tables and columns something applies to.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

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
