//! AttributeDefinitions, and the values that they admit.

use std::{collections::BTreeMap, sync::Arc};

use rowgate_crds::{AttributeDefinitionSpec, EntityType, Key, Kind, RESERVED_KEYS, Resources, ValueType};
use serde_json::Value as Json;

use super::{Reason, Report, Reports};
use crate::bundle::{Attribute, Value};

pub(super) struct Definition {
    pub attribute: Attribute,
    allowed: Vec<Value>,
}

pub(super) fn key_of<'a>(name: &'a str, spec: &'a AttributeDefinitionSpec) -> &'a str {
    spec.key.as_deref().unwrap_or(name)
}

/// The sound definitions, by key.
pub(super) fn compile(resources: &Resources, reports: &mut Reports) -> BTreeMap<String, Definition> {
    let mut definitions = BTreeMap::new();
    for (name, _, spec) in resources.attributes() {
        let key = key_of(name, spec);
        let (mut report, definition) = check(name, spec);
        if let Some((other, ..)) =
            resources.attributes().find(|(other, _, spec)| *other != name && key_of(other, spec) == key)
        {
            let message = format!("AttributeDefinition {other:?} has the key {key:?} too. Remove one of them");
            report.add(Reason::Duplicate, "spec.key", message);
        }
        if report.is_sound() {
            definitions.insert(key.to_owned(), definition);
        }
        reports.insert(Key::new(Kind::AttributeDefinition, name), Arc::new(report));
    }
    definitions
}

pub(super) fn check(name: &str, spec: &AttributeDefinitionSpec) -> (Report, Definition) {
    let mut report = Report::default();
    let key = key_of(name, spec);
    let well_formed = key.starts_with(|c: char| c.is_ascii_alphabetic())
        && key.len() <= 64
        && key.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_');
    if !well_formed {
        let rule = "must start with a letter and have at most 64 letters, digits and underscores. Set spec.key";
        report.add(Reason::InvalidSpec, "spec.key", format!("the key {key:?} {rule}"));
    } else if RESERVED_KEYS.contains(&key) {
        report.add(Reason::InvalidSpec, "spec.key", format!("the key {key:?} is reserved. Choose another"));
    }
    if spec.entity_type != EntityType::User {
        report.add(Reason::InvalidSpec, "spec.entityType", "the entity types table and column are reserved. Use user");
    }
    let element_type = if spec.value_type == ValueType::List { ValueType::String } else { spec.value_type };
    let mut definition =
        Definition { attribute: Attribute { value_type: spec.value_type, default: None }, allowed: vec![] };
    for (place, value) in spec.allowed_values.iter().enumerate() {
        match read(element_type, value) {
            Ok(value) => definition.allowed.push(value),
            Err(why) => {
                report.add(Reason::InvalidSpec, format!("spec.allowedValues[{place}]"), format!("allowedValues: {why}"))
            }
        }
    }
    match spec.default_value.as_ref().map(|value| definition.admit(value)).transpose() {
        Ok(default) => definition.attribute.default = default,
        Err(why) => report.add(Reason::InvalidSpec, "spec.defaultValue", format!("defaultValue: {why}")),
    }
    (report, definition)
}

impl Definition {
    pub fn admit(&self, json: &Json) -> Result<Value, String> {
        let value = read(self.attribute.value_type, json)?;
        let elements = match &value {
            Value::List(items) => items.iter().cloned().map(Value::String).collect(),
            scalar => vec![scalar.clone()],
        };
        match elements.iter().find(|element| !self.allowed.is_empty() && !self.allowed.contains(element)) {
            None => Ok(value),
            Some(stranger) => {
                let allowed = serde_json::json!(self.allowed[..self.allowed.len().min(10)]);
                Err(format!("{} is not an allowed value. Use one of {allowed}", serde_json::json!(stranger)))
            }
        }
    }
}

fn read(value_type: ValueType, json: &Json) -> Result<Value, String> {
    let string =
        |json: &Json| json.as_str().filter(|s| s.chars().count() <= 1024 && !s.contains('\0')).map(str::to_owned);
    let (value, expected) = match value_type {
        ValueType::String => {
            (string(json).map(Value::String), "a string of at most 1,024 characters. Quote or shorten it")
        }
        ValueType::Integer => {
            (json.as_i64().or_else(|| json.as_str()?.parse().ok()).map(Value::Integer), "a whole number of 64 bits")
        }
        ValueType::Boolean => {
            (json.as_bool().or_else(|| json.as_str()?.parse().ok()).map(Value::Boolean), "true or false")
        }
        ValueType::List => {
            let items = json.as_array().filter(|items| items.len() <= 100);
            (
                items.and_then(|items| items.iter().map(string).collect()).map(Value::List),
                "a list of at most 100 strings",
            )
        }
    };
    value.ok_or_else(|| format!("{} is not {expected}", json.to_string().chars().take(60).collect::<String>()))
}
