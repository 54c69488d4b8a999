//! Users and roles.

use kube::CustomResource;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::{RoleStatus, SecretKeyRef, UserStatus, any_object, yes};

/// A group of users. It inherits the assignments and the access of its parents.
#[derive(CustomResource, Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(group = "rowgate.io", version = "v1alpha1", kind = "Role", namespaced, category = "rowgate")]
#[kube(plural = "dataroles", singular = "datarole", shortname = "drole", status = "RoleStatus")]
#[kube(doc = "A group of users. It inherits the assignments and the access of its parents.")]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct RoleSpec {
    /// What this is for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// The name that decision functions see. The default is the resource's name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(regex(pattern = r"^[a-zA-Z][a-zA-Z0-9_.-]{2,49}$"))]
    pub role_name: Option<String>,
    /// The `metadata.name` of each Role to inherit from. A chain may have 10 edges.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000))]
    pub parents: Vec<String>,
    /// An inactive role contributes nothing, and inheritance does not pass through it.
    #[serde(default = "yes")]
    pub active: bool,
}

/// A person or an application that connects to the proxy.
#[derive(CustomResource, Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[kube(group = "rowgate.io", version = "v1alpha1", kind = "User", namespaced, category = "rowgate")]
#[kube(plural = "datausers", singular = "datauser", shortname = "user", shortname = "users", status = "UserStatus")]
#[kube(doc = "A person or an application that connects to the proxy.")]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct UserSpec {
    /// What this is for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// The login name, and `{user.username}`. The default is the resource's name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 63))]
    pub username: Option<String>,
    /// `{user.id}`. The default is a UUIDv5 of the username, so it survives a rebuilt cluster.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 1024))]
    pub id: Option<String>,
    /// A password, or a `SCRAM-SHA-256$...` verifier as `rowgate passwd` prints it.
    pub password_secret_ref: SecretKeyRef,
    /// The `metadata.name` of each Role that the user is in.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(length(max = 1000))]
    pub roles: Vec<String>,
    /// Values for the keys of AttributeDefinitions.
    #[serde(default, skip_serializing_if = "Map::is_empty")]
    #[schemars(schema_with = "any_object")]
    pub attributes: Map<String, Value>,
    /// `false` refuses logins and closes open connections.
    #[serde(default = "yes")]
    pub active: bool,
}
