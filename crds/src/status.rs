//! What the operator reports on each resource.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The part of the status that every kind has.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CommonStatus {
    /// The `metadata.generation` that this status describes. It is -1 until the operator has seen the resource.
    #[serde(default = "unobserved")]
    pub observed_generation: i64,
    /// `Ready` is true once the resource is sound and every live proxy enforces it. `Reconciling` is true on the way
    /// there, and `Stalled` for a fault that only an edit of this resource can mend.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["type"]))]
    pub conditions: Vec<Condition>,
    /// What is probably a mistake, but closes nothing.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

fn unobserved() -> i64 {
    -1
}

/// One aspect of a resource's state.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Condition {
    /// `Ready`, `Reconciling`, `Stalled` or `UpstreamReachable`.
    #[serde(rename = "type")]
    pub kind: String,
    /// `True`, `False` or `Unknown`.
    pub status: String,
    /// The cause, in one word.
    pub reason: String,
    /// The cause and the mend, for people.
    pub message: String,
    /// The generation that this condition describes.
    pub observed_generation: i64,
    /// When `status` last changed.
    #[schemars(extend("format" = "date-time"))]
    pub last_transition_time: String,
}

/// The state of a DataSource.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct DataSourceStatus {
    #[serde(flatten)]
    pub common: CommonStatus,
    /// How many upstream tables the catalog exposes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tables: Option<i64>,
    /// The upstream's PostgreSQL version.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub server_version: Option<String>,
    /// How the upstream differs from `spec.catalog`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub drift: Option<Drift>,
}

/// How an upstream differs from a catalog allowlist.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Drift {
    /// Tables and columns that exist upstream and are not covered. A status lists the first 50.
    #[serde(default)]
    pub new: Vec<String>,
    /// Tables and columns that are listed and do not exist upstream. A status lists the first 50.
    #[serde(default)]
    pub gone: Vec<String>,
}

/// The state of a Policy.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct PolicyStatus {
    #[serde(flatten)]
    pub common: CommonStatus,
    /// How many cataloged tables the targets match.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub matched_tables: Option<i64>,
    /// The first 50 of them, as `source/schema.table`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tables: Vec<String>,
    /// The first 50 that the expression does not fit. Statements on them fail.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unfit_tables: Vec<String>,
}

/// The state of a Role.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RoleStatus {
    #[serde(flatten)]
    pub common: CommonStatus,
    /// How many active users have the role, directly or by inheritance.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub members: Option<i64>,
    /// The first 50 of them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub effective_members: Vec<String>,
}

/// The state of a User.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct UserStatus {
    #[serde(flatten)]
    pub common: CommonStatus,
    /// The login name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub username: Option<String>,
    /// The value of `{user.id}`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// The user's active roles, inherited ones included.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub effective_roles: Vec<String>,
}

/// The state of a resource that others depend on.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct UsageStatus {
    #[serde(flatten)]
    pub common: CommonStatus,
    /// What holds its deletion.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub used_by: Option<UsedBy>,
}

/// Counts of the resources that name this one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct UsedBy {
    /// Users with a value for the key. They are counted only while the resource is being deleted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub users: Option<i64>,
    /// Policies that name it.
    pub policies: i64,
}
