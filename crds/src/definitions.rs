//! The CustomResourceDefinitions.

use kube::CustomResourceExt;
use serde_json::{Value, json};

use crate::{AttributeDefinition, DataSource, DecisionFunction, Kind, Policy, RESERVED_KEYS, Role, User, rules};

/// The CRD of each kind, in the order of [`Kind::ALL`].
pub fn definitions() -> Vec<Value> {
    Kind::ALL.into_iter().map(definition).collect()
}

fn definition(kind: Kind) -> Value {
    let mut crd = json!(match kind {
        Kind::DataSource => DataSource::crd(),
        Kind::Policy => Policy::crd(),
        Kind::Role => Role::crd(),
        Kind::User => User::crd(),
        Kind::AttributeDefinition => AttributeDefinition::crd(),
        Kind::DecisionFunction => DecisionFunction::crd(),
    });
    let version = &mut crd["spec"]["versions"][0];
    version["additionalPrinterColumns"] = printer_columns(kind);
    let schema = &mut version["schema"]["openAPIV3Schema"];
    tidy(schema);
    // Flux takes an object with no status as ready, so a new one starts out as not yet observed.
    schema["properties"]["status"]["default"] = json!({"observedGeneration": -1});
    match kind {
        Kind::Role => {
            schema["required"] = json!([]);
            schema["properties"]["spec"]["default"] = json!({});
            let name = "has(self.spec.roleName) || self.metadata.name.matches('^[a-zA-Z][a-zA-Z0-9_.-]{2,49}$')";
            let message = "a role's name has 3 to 50 characters and starts with a letter: rename it or set roleName";
            schema["x-kubernetes-validations"] = rules(&[(name, message)]);
        }
        Kind::AttributeDefinition => {
            let key = "(has(self.spec.key) ? self.spec.key : self.metadata.name)";
            schema["x-kubernetes-validations"] = rules(&[
                (&format!("!({key} in {RESERVED_KEYS:?})"), "the keys username, id, user_id and roles are reserved"),
                (
                    &format!("{key}.matches('^[a-zA-Z][a-zA-Z0-9_]{{0,63}}$')"),
                    "a key has at most 64 letters, digits and underscores, and starts with a letter: set spec.key",
                ),
                ("self.spec.entityType == 'user'", "the entity types table and column are reserved"),
            ]);
        }
        _ => {}
    }
    crd
}

/// Takes out what a structural schema may not have, or what only Rust has a use for.
fn tidy(schema: &mut Value) {
    let Some(fields) = schema.as_object_mut() else { return };
    fields.remove("nullable");
    if fields.get("additionalProperties") == Some(&Value::Bool(false)) {
        fields.remove("additionalProperties");
    }
    if fields.get("format").and_then(Value::as_str).is_some_and(|format| format.starts_with("uint")) {
        fields.insert("format".into(), json!("int32"));
    }
    if let Some(Value::String(description)) = fields.get_mut("description") {
        *description = description.replace('\n', " ");
    }
    for bound in ["minimum", "maximum"] {
        if let Some(number) = fields.get(bound).and_then(Value::as_f64) {
            fields.insert(bound.into(), json!(number as i64));
        }
    }
    if let Some(Value::Object(properties)) = fields.get_mut("properties") {
        properties.values_mut().for_each(tidy);
    }
    if let Some(items) = fields.get_mut("items") {
        tidy(items);
    }
}

fn printer_columns(kind: Kind) -> Value {
    let own: &[(&str, &str, &str)] = match kind {
        Kind::DataSource => &[
            ("Upstream", "string", ".spec.upstream.host"),
            ("Mode", "string", ".spec.accessMode"),
            ("Tables", "integer", ".status.tables"),
            ("Reachable", "string", ".status.conditions[?(@.type==\"UpstreamReachable\")].status"),
        ],
        Kind::Policy => &[
            ("Type", "string", ".spec.type"),
            ("Mode", "string", ".spec.mode"),
            ("Enabled", "boolean", ".spec.enabled"),
            ("Tables", "integer", ".status.matchedTables"),
        ],
        Kind::Role => &[
            ("Parents", "string", ".spec.parents"),
            ("Members", "integer", ".status.members"),
            ("Active", "boolean", ".spec.active"),
        ],
        Kind::User => &[
            ("Username", "string", ".status.username"),
            ("Roles", "string", ".spec.roles"),
            ("Active", "boolean", ".spec.active"),
        ],
        Kind::AttributeDefinition => {
            &[("Type", "string", ".spec.valueType"), ("Policies", "integer", ".status.usedBy.policies")]
        }
        Kind::DecisionFunction => &[
            ("Context", "string", ".spec.context"),
            ("Enabled", "boolean", ".spec.enabled"),
            ("Policies", "integer", ".status.usedBy.policies"),
        ],
    };
    let shared = [
        ("Ready", "string", ".status.conditions[?(@.type==\"Ready\")].status"),
        ("Reason", "string", ".status.conditions[?(@.type==\"Ready\")].reason"),
        ("Age", "date", ".metadata.creationTimestamp"),
    ];
    let mut columns: Vec<Value> = own
        .iter()
        .chain(&shared)
        .map(|(name, kind, path)| json!({"name": name, "type": kind, "jsonPath": path}))
        .collect();
    let message = ".status.conditions[?(@.type==\"Ready\")].message";
    columns.push(json!({"name": "Message", "type": "string", "jsonPath": message, "priority": 1}));
    columns.into()
}
