//! Change records, from comparing the resources with how they were last seen.

use std::collections::{BTreeMap, BTreeSet};

use rowgate_crds::{Key, Kind, Resources, Spec};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Change, Difference};

/// A resource as it was last seen. A list of these is stored, so that changes made in an outage are found too.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Entry {
    pub kind: Kind,
    pub name: String,
    pub generation: i64,
    /// As JSON text, which takes far less memory than its tree.
    pub spec: String,
    #[serde(skip)]
    seen: Option<Spec>,
}

#[derive(Default)]
pub struct Ledger {
    entries: BTreeMap<Key, Entry>,
}

impl FromIterator<Entry> for Ledger {
    fn from_iter<I: IntoIterator<Item = Entry>>(entries: I) -> Self {
        Self { entries: entries.into_iter().map(|entry| (Key::new(entry.kind, &entry.name), entry)).collect() }
    }
}

impl Ledger {
    /// The version of the stored form.
    pub const FORMAT: u32 = 1;

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.values()
    }

    /// Gives each resource the generation that follows from its history, for resources that come from files.
    pub fn number(&self, resources: &mut Resources) {
        for (key, object) in &mut resources.objects {
            if let Some(entry) = self.entries.get(key) {
                let is_same = entry.seen.as_ref() == Some(&object.spec) || entry.spec == text_of(&object.spec);
                object.generation = object.generation.max(entry.generation + i64::from(!is_same));
            }
        }
    }

    /// Brings the ledger up to date, and returns what had changed.
    pub fn update(&mut self, resources: &Resources, actor: impl Fn(&Key) -> String) -> Vec<Change> {
        let mut changes = Vec::new();
        let mut note = |key: &Key, action, generation, before: &str, after: &str| {
            let [before, after] = [before, after].map(|json| serde_json::from_str(json).unwrap_or_default());
            let mut diff = Vec::new();
            compare("spec".into(), &before, &after, &mut diff);
            changes.push(Change {
                kind: key.kind.as_str(),
                name: key.name.clone(),
                action,
                actor: actor(key),
                generation,
                diff,
            });
        };
        for (key, object) in &resources.objects {
            let known = self.entries.get(key);
            if known
                .is_some_and(|entry| entry.seen.as_ref() == Some(&object.spec) && entry.generation == object.generation)
            {
                continue;
            }
            let spec = text_of(&object.spec);
            match known {
                None => note(key, "created", object.generation, "{}", &spec),
                Some(entry) if entry.spec != spec => note(key, "changed", object.generation, &entry.spec, &spec),
                Some(_) => {}
            }
            let entry = Entry {
                kind: key.kind,
                name: key.name.clone(),
                generation: object.generation,
                spec,
                seen: Some(object.spec.clone()),
            };
            self.entries.insert(key.clone(), entry);
        }
        self.entries.retain(|key, entry| {
            let exists = resources.objects.contains_key(key) || resources.undecodable.contains_key(key);
            if !exists {
                note(key, "deleted", entry.generation, &entry.spec, "{}");
            }
            exists
        });
        changes
    }
}

fn text_of(spec: &Spec) -> String {
    serde_json::json!(spec).to_string()
}

fn compare(path: String, before: &Value, after: &Value, diff: &mut Vec<Difference>) {
    if before == after {
        return;
    }
    match (before, after) {
        (Value::Object(old), Value::Object(new)) => {
            let keys: BTreeSet<&String> = old.keys().chain(new.keys()).collect();
            for key in keys {
                compare(format!("{path}.{key}"), &before[key], &after[key], diff);
            }
        }
        _ => diff.push(Difference { path, before: before.clone(), after: after.clone() }),
    }
}
