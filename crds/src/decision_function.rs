use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::{UsageStatus, any_object, yes};

/// JavaScript that decides whether a policy applies.
#[derive(CustomResource, Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(group = "rowgate.io", version = "v1alpha1", kind = "DecisionFunction", namespaced, category = "rowgate")]
#[kube(status = "UsageStatus", shortname = "decision", shortname = "decisions")]
#[kube(doc = "JavaScript that decides whether a policy applies.")]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct DecisionFunctionSpec {
    /// What this is for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// Defines `function evaluate(ctx, config)`, which returns `{ fire: boolean }`.
    #[schemars(length(min = 1, max = 262144))]
    pub source: String,
    /// `session` decides what is listed and enforced alike. `query` also sees the statement, and decides for it alone.
    #[serde(default)]
    pub context: DecisionContext,
    /// The function's second argument, which a policy may overlay key by key.
    #[serde(default, skip_serializing_if = "Map::is_empty")]
    #[schemars(schema_with = "any_object")]
    pub config: Map<String, Value>,
    /// When a call fails, `deny` takes the outcome that shows less, and `skip` skips the policy.
    #[serde(default)]
    pub on_error: OnError,
    /// What goes into the audit record: nothing, exceptions, or `console.log` too.
    #[serde(default)]
    pub log_level: LogLevel,
    /// With `false` the function is not called, and its policies always fire.
    #[serde(default = "yes")]
    pub enabled: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum DecisionContext {
    #[default]
    Session,
    Query,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum OnError {
    #[default]
    Deny,
    Skip,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum LogLevel {
    #[default]
    Off,
    Error,
    Info,
}
