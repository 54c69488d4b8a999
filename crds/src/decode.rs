//! Turns JSON into a spec, with errors that name the field and the mend.

use serde::de::DeserializeOwned;
use serde_json::Value;
use serde_path_to_error::Segment;

use crate::{Kind, Spec};

/// Why a spec could not be decoded.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DecodeError {
    /// The field, such as `spec.targets[0].tables`.
    pub path: String,
    pub message: String,
}

/// Decodes the `spec` of a resource. A missing one is empty, and so is a field that is null, as in Kubernetes.
pub fn decode(kind: Kind, spec: &Value) -> Result<Spec, DecodeError> {
    let spec = if spec.is_null() { Value::Object(Default::default()) } else { spec.clone() };
    Ok(match kind {
        Kind::DataSource => Spec::DataSource(decode_as("spec", spec)?),
        Kind::Policy => Spec::Policy(decode_as("spec", spec)?),
        Kind::Role => Spec::Role(decode_as("spec", spec)?),
        Kind::User => Spec::User(decode_as("spec", spec)?),
        Kind::AttributeDefinition => Spec::AttributeDefinition(decode_as("spec", spec)?),
        Kind::DecisionFunction => Spec::DecisionFunction(decode_as("spec", spec)?),
    })
}

fn drop_nulls(value: &mut Value) {
    match value {
        Value::Object(fields) => {
            fields.retain(|_, field| !field.is_null());
            for (name, field) in fields.iter_mut() {
                if !matches!(name.as_str(), "config" | "rows") {
                    drop_nulls(field);
                }
            }
        }
        Value::Array(items) => items.iter_mut().for_each(drop_nulls),
        _ => {}
    }
}

/// Decodes anything with the same kind of errors, whose paths start with `root`.
pub fn decode_as<T: DeserializeOwned>(root: &str, mut value: Value) -> Result<T, DecodeError> {
    drop_nulls(&mut value);
    serde_path_to_error::deserialize(value).map_err(|error| {
        let mut path = String::from(root);
        for segment in error.path() {
            match segment {
                Segment::Seq { index } => path += &format!("[{index}]"),
                Segment::Map { key } => path += &format!(".{key}"),
                Segment::Enum { .. } | Segment::Unknown => {}
            }
        }
        let message = format!("{}: {}", path.escape_debug(), explain(&error.inner().to_string()));
        DecodeError { path, message }
    })
}

/// Rewords serde's messages, which put each name between backticks.
fn explain(message: &str) -> String {
    let names: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
    let [given, known @ ..] = names.as_slice() else { return message.escape_debug().to_string().replace("\\\"", "\"") };
    let mend = || match closest(given, known.iter().copied()) {
        Some(name) => format!("Did you mean {name:?}?"),
        None => format!("Use one of: {}", known.join(", ")),
    };
    if message.starts_with("unknown field") {
        format!("unknown field {given:?}. {}", mend())
    } else if message.starts_with("unknown variant") {
        format!("unknown value {given:?}. {}", mend())
    } else if message.starts_with("missing field") {
        format!("the field {given:?} is missing. Add it")
    } else {
        message.replace('`', "")
    }
}

/// The candidate that `name` is most likely a misspelling of.
pub fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name = name.to_lowercase();
    let limit = (name.len() / 3).clamp(1, 4);
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(name.len()) <= limit)
        // A bounded search keeps thousands of dangling references from costing quadratic time.
        .take(2_000)
        .map(|candidate| (strsim::osa_distance(&name, &candidate.to_lowercase()), candidate))
        .filter(|(distance, _)| *distance <= limit)
        .min()
        .map(|(_, candidate)| candidate)
}

/// A sentence that suggests the closest candidate, or else `otherwise`.
pub fn did_you_mean<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>, otherwise: &str) -> String {
    closest(name, candidates).map_or_else(|| otherwise.to_owned(), |name| format!("Did you mean {name:?}?"))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_misspelt_field_gets_a_suggestion() {
        let error = decode(Kind::Role, &json!({"parnets": ["staff"]})).unwrap_err();
        assert_eq!(error.message, r#"spec.parnets: unknown field "parnets". Did you mean "parents"?"#);
    }

    #[test]
    fn null_is_absent() {
        assert_eq!(decode(Kind::Role, &json!({"parents": null})), decode(Kind::Role, &Value::Null));
    }
}
