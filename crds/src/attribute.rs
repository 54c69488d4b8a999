use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{UsageStatus, any_list, any_value};

/// Keys that name something other than an attribute in `{user.KEY}`.
pub const RESERVED_KEYS: [&str; 4] = ["username", "id", "user_id", "roles"];

/// Declares an attribute that Users may carry and expressions may read as `{user.KEY}`.
#[derive(CustomResource, Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(group = "rowgate.io", version = "v1alpha1", kind = "AttributeDefinition", namespaced, category = "rowgate")]
#[kube(status = "UsageStatus", shortname = "attribute", shortname = "attributes")]
#[kube(doc = "Declares an attribute that Users may carry and expressions may read as {user.KEY}.")]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct AttributeDefinitionSpec {
    /// What this is for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// The key. The default is the resource's name. `username`, `id`, `user_id` and `roles` are reserved.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(regex(pattern = r"^[a-zA-Z][a-zA-Z0-9_]*$"), length(max = 64))]
    pub key: Option<String>,
    /// A string has at most 1,024 characters, an integer 64 bits, and a list at most 100 strings.
    pub value_type: ValueType,
    /// The value for a user who has none. Without it that is NULL.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(schema_with = "any_value")]
    pub default_value: Option<Value>,
    /// The only values that a user may have. For a list they bind each element.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(schema_with = "any_list")]
    pub allowed_values: Vec<Value>,
    /// A name for people.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub display_name: Option<String>,
    /// What carries the attribute. `table` and `column` are reserved.
    #[serde(default)]
    pub entity_type: EntityType,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ValueType {
    String,
    Integer,
    Boolean,
    List,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum EntityType {
    #[default]
    User,
    Table,
    Column,
}
