use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::{PolicyStatus, Subject, SubjectFields, Target, any_object, rules, subject_rules, yes};

/// A rule that filters rows, masks a column, or shows or hides columns and tables.
#[derive(CustomResource, Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(group = "rowgate.io", version = "v1alpha1", kind = "Policy", namespaced, category = "rowgate")]
#[kube(plural = "datapolicies", singular = "datapolicy", shortname = "policy", shortname = "policies")]
#[kube(status = "PolicyStatus")]
#[kube(doc = "A rule that filters rows, masks a column, or shows or hides columns and tables.")]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schemars(extend("x-kubernetes-validations" = policy_rules()))]
pub struct PolicySpec {
    /// What this is for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// What the policy does. A deny always wins.
    #[serde(rename = "type")]
    pub kind: PolicyType,
    /// The tables or columns that it applies to. Several targets form a union.
    #[schemars(length(min = 1, max = 1000))]
    pub targets: Vec<Target>,
    /// For a row_filter: keeps the rows for which it is true, such as `org = {user.tenant}`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 65536))]
    pub filter_expression: Option<String>,
    /// For a column_mask: the value that is shown in place of the column's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 65536))]
    pub mask_expression: Option<String>,
    /// Where, and to whom, it applies.
    #[schemars(length(max = 10000))]
    pub assignments: Vec<Assignment>,
    /// Makes the policy apply only when this function fires.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub decision_function: Option<DecisionFunctionRef>,
    /// For a column_allow: it grants nothing unless each of these policies exists, is valid, enabled and enforced.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000))]
    pub requires: Vec<String>,
    /// `shadow` changes no result, and records in the audit trail what the policy would have done.
    #[serde(default)]
    pub mode: PolicyMode,
    /// `false` removes all of the policy's effects.
    #[serde(default = "yes")]
    pub enabled: bool,
}

/// Binds a policy to a data source for exactly one of `all`, `role` and `user`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
#[schemars(extend("x-kubernetes-validations" = subject_rules()))]
pub struct Assignment {
    /// The `metadata.name` of a DataSource.
    #[schemars(length(min = 1, max = 253))]
    pub data_source: String,
    /// Every user. Only `true` is accepted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub all: Option<bool>,
    /// The `metadata.name` of a Role.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 253))]
    pub role: Option<String>,
    /// The `metadata.name` of a User.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 253))]
    pub user: Option<String>,
    /// Of several masks on one column, the lowest wins.
    #[serde(default = "default_priority")]
    pub priority: i32,
}

impl Assignment {
    /// The subject, if exactly one of its fields is set.
    pub fn subject(&self) -> Option<Subject> {
        SubjectFields { all: self.all, role: self.role.clone(), user: self.user.clone() }.subject()
    }
}

/// Names a DecisionFunction.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct DecisionFunctionRef {
    /// The `metadata.name` of the DecisionFunction.
    #[schemars(length(min = 1, max = 253))]
    pub name: String,
    /// Overlaid, key by key, on the function's own `config`.
    #[serde(default, skip_serializing_if = "Map::is_empty")]
    #[schemars(schema_with = "any_object")]
    pub config: Map<String, Value>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum PolicyType {
    RowFilter,
    ColumnMask,
    ColumnAllow,
    ColumnDeny,
    TableDeny,
}

impl PolicyType {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::RowFilter => "row_filter",
            Self::ColumnMask => "column_mask",
            Self::ColumnAllow => "column_allow",
            Self::ColumnDeny => "column_deny",
            Self::TableDeny => "table_deny",
        }
    }

    /// Whether its targets list columns.
    pub fn takes_columns(self) -> bool {
        !matches!(self, Self::RowFilter | Self::TableDeny)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum PolicyMode {
    #[default]
    Enforce,
    Shadow,
}

/// The priority of an assignment that gives none.
pub fn default_priority() -> i32 {
    100
}

fn policy_rules() -> Value {
    rules(&[
        (
            "(self.type == 'row_filter') == has(self.filterExpression)",
            "a row_filter needs a filterExpression, and no other type takes one",
        ),
        (
            "(self.type == 'column_mask') == has(self.maskExpression)",
            "a column_mask needs a maskExpression, and no other type takes one",
        ),
        (
            "self.targets.all(t, (has(t.columns) && size(t.columns) > 0) == self.type.startsWith('column_'))",
            "every target of a column_mask, column_allow or column_deny lists columns, and no other target does",
        ),
        (
            "self.type != 'column_mask' || self.targets.all(t, !has(t.columns) || size(t.columns) <= 1)",
            "a target of a column_mask lists exactly one column pattern",
        ),
        (
            "self.type == 'column_allow' || !has(self.requires) || size(self.requires) == 0",
            "only a column_allow takes requires",
        ),
    ])
}
