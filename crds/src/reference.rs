//! The resource reference, written from the CRDs so that it cannot drift from them.

use serde_json::Value;

use crate::{API_VERSION, definitions};

/// The page `docs/resources.md`.
pub fn reference() -> String {
    let mut page = format!(
        "# Resource reference\n\nEvery kind is namespaced, has `apiVersion: {API_VERSION}` and is listed by \
         `kubectl get rowgate`.\nThis page is generated from the types by `hack/generate`.\n"
    );
    for crd in definitions() {
        let names = &crd["spec"]["names"];
        let schema = &crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"];
        let short: Vec<String> = items(&names["shortNames"]).map(|name| format!("`{}`", text(name))).collect();
        page += &format!("\n## {}\n\n{}\n\n", text(&names["kind"]), text(&schema["description"]));
        page += &format!("Plural: `{}`. Short names: {}.\n\n", text(&names["plural"]), short.join(", "));
        page += "| Field | Type | Default | Meaning |\n|---|---|---|---|\n";
        for part in ["spec", "status"] {
            rows(&mut page, part, &schema["properties"][part]);
        }
    }
    page
}

fn rows(page: &mut String, prefix: &str, object: &Value) {
    for (name, field) in object["properties"].as_object().into_iter().flatten() {
        let required = items(&object["required"]).any(|required| required == name);
        let default = match &field["default"] {
            Value::Null if required && prefix.starts_with("spec") => "required".to_owned(),
            Value::Null => String::new(),
            value => format!("`{}`", value.as_str().map_or_else(|| value.to_string(), str::to_owned)),
        };
        let meaning = text(&field["description"]).replace('|', "\\|");
        *page += &format!("| `{prefix}.{name}` | {} | {default} | {meaning} |\n", type_of(field));
        rows(page, &format!("{prefix}.{name}"), field);
        rows(page, &format!("{prefix}.{name}[]"), &field["items"]);
    }
}

fn type_of(field: &Value) -> String {
    let choices: Vec<String> = items(&field["enum"]).map(|choice| format!("`{}`", text(choice))).collect();
    if !choices.is_empty() {
        return choices.join(", ");
    }
    match field["type"].as_str() {
        Some("array") => format!("list of {}", type_of(&field["items"])),
        Some(name) => name.to_owned(),
        None => "any".to_owned(),
    }
}

fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}
