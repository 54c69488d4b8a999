//! One user's access before and after. Whatever cannot be proved to show no more counts as widening.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    sync::Arc,
};

use rowgate_policy::{
    Access, Table,
    bundle::{Address, Source},
    catalog::Relation,
    reads_column,
};
use serde::Serialize;

use super::answers::{possible_tables, signatures};
use crate::{input::Installation, output::readable};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Change {
    /// The data source, a table, a column or a setting.
    pub object: String,
    /// Such as `gains table` or `filter changes`.
    pub kind: &'static str,
    pub before: Option<String>,
    pub after: Option<String>,
    pub widens: bool,
}

impl Change {
    fn new(kind: &'static str, object: &str, widens: bool) -> Self {
        Self { kind, object: object.to_owned(), before: None, after: None, widens }
    }

    fn between(self, before: Option<&str>, after: Option<&str>) -> Self {
        Self { before: before.map(readable), after: after.map(readable), ..self }
    }

    /// `show` makes someone else's text safe to print.
    pub fn sentence(&self, show: impl Fn(&str) -> String) -> String {
        let detail = match (&self.before, &self.after) {
            (Some(before), Some(after)) => format!(": {} becomes {}", show(before), show(after)),
            (Some(only), None) | (None, Some(only)) => format!(": {}", show(only)),
            (None, None) => String::new(),
        };
        format!("{} {}{detail}", self.kind, show(&self.object))
    }
}

pub struct Comparer<'a> {
    sides: [&'a Installation; 2],
    /// By the two virtual schemas, and the decisions that are the same in both.
    known: HashMap<(Option<String>, String, BTreeSet<String>), BTreeSet<Change>>,
}

impl<'a> Comparer<'a> {
    pub fn new(old: &'a Installation, new: &'a Installation) -> Self {
        Self { sides: [old, new], known: HashMap::new() }
    }

    pub fn compare(&mut self, username: &str, database: &str) -> Vec<Change> {
        let [old, new] = self.sides.map(|side| side.engine.access(username, database).ok());
        let Some(new) = new else {
            return Vec::from_iter(old.map(|old| Change::new("loses data source", &old.schema.source.name, false)));
        };
        let Some(old) = old else {
            let key = (None, new.schema.id.clone(), BTreeSet::new());
            let tables = self.known.entry(key).or_insert_with(|| table_changes(None, &new, &BTreeSet::new()));
            let source = Change::new("gains data source", &new.schema.source.name, true);
            return [source].into_iter().chain(tables.iter().cloned()).collect();
        };

        let (before, after) = (signatures(&self.sides[0].engine, &old), signatures(&self.sides[1].engine, &new));
        let mut found = source_changes(&old.schema.source, &new.schema.source);
        if old.schema.id != new.schema.id || before != after {
            let same: BTreeSet<String> = before.intersection(&after).map(|(name, _)| name.clone()).collect();
            let key = (Some(old.schema.id.clone()), new.schema.id.clone(), same.clone());
            found.extend(self.known.entry(key).or_insert_with(|| table_changes(Some(&old), &new, &same)).clone());
        }
        // Whoever knows the other password becomes this user. A new value in the same place is only a rotation.
        if self.sides[0].password_of(&old.user.name) != self.sides[1].password_of(&new.user.name) {
            found.insert(Change::new("password comes from another Secret for", username, true));
        }
        found.into_iter().collect()
    }
}

/// By upstream name, so that a new alias is no change.
fn relations(access: &Access) -> BTreeMap<String, (&Access, &Arc<Relation>)> {
    let named = access.schema.catalog.relations.iter().filter(|relation| access.schema.can_name(relation));
    named.map(|relation| (format!("{}.{}", relation.schema, relation.name), (access, relation))).collect()
}

fn table_changes(old: Option<&Access>, new: &Access, same: &BTreeSet<String>) -> BTreeSet<Change> {
    let (before, after) = (old.map(relations).unwrap_or_default(), relations(new));
    let mut found = BTreeSet::new();
    for name in before.keys().chain(after.keys().filter(|name| !before.contains_key(*name))) {
        let Some(pairs) = possible_tables([before.get(name).copied(), after.get(name).copied()], same) else {
            found.insert(Change::new("too many decision functions to compare on", name, true));
            continue;
        };
        for pair in pairs {
            match pair {
                [None, None] => {}
                [Some(_), None] => found.extend([Change::new("loses table", name, false)]),
                [None, Some(_)] => found.extend([Change::new("gains table", name, true)]),
                [Some(before), Some(after)] => found.extend(compare_table(name, &before, &after)),
            }
        }
    }
    found
}

/// Changes to the data source's own settings.
fn source_changes(before: &Source, after: &Source) -> BTreeSet<Change> {
    let mut found = BTreeSet::new();
    let place =
        |address: &Address| format!("{}@{}:{}/{}", address.username, address.host, address.port, address.database);
    let (old_place, new_place) = (place(&before.address), place(&after.address));
    if old_place != new_place {
        found
            .insert(Change::new("upstream changes for", &after.name, true).between(Some(&old_place), Some(&new_place)));
    }
    if before.allow_explain != after.allow_explain {
        found.insert(Change::new(if after.allow_explain { "gains" } else { "loses" }, "EXPLAIN", after.allow_explain));
    }
    for (from, to, kind, widens) in [(before, after, "loses function", false), (after, before, "gains function", true)]
    {
        for function in from.allowed_functions.iter().filter(|own| !to.allowed_functions.contains(own)) {
            found.insert(Change::new(kind, function, widens));
        }
    }
    found
}

fn compare_table(name: &str, before: &Table, after: &Table) -> Vec<Change> {
    let mut changes = Vec::new();
    if before.filter_parts.iter().collect::<BTreeSet<_>>() != after.filter_parts.iter().collect() {
        let keeps_all = before.filter_parts.iter().all(|part| after.filter_parts.contains(part))
            || after.filter_parts.iter().any(|part| part == "false");
        let kind = match (&before.filter, &after.filter) {
            (None, _) => "filter added on",
            (_, None) => "filter removed from",
            _ => "filter changes on",
        };
        changes.push(Change::new(kind, name, !keeps_all).between(before.filter.as_deref(), after.filter.as_deref()));
    }
    let full = |column: &str| format!("{name}.{column}");
    changes.extend(
        before
            .columns
            .iter()
            .filter(|own| after.column(&own.name).is_none())
            .map(|own| Change::new("loses column", &full(&own.name), false)),
    );
    for column in &after.columns {
        let mask = column.mask.as_ref().map(|(sql, _)| sql.as_str());
        let (kind, widens, was) =
            match before.column(&column.name).map(|own| own.mask.as_ref().map(|(sql, _)| sql.as_str())) {
                None => ("gains column", true, None),
                Some(was) if was == mask => continue,
                Some(was) if mask.is_none() => ("mask removed from", true, was),
                Some(None) => ("mask added on", reveals(mask, before, after), None),
                Some(was) => ("mask changes on", reveals(mask, before, after), was),
            };
        changes.push(Change::new(kind, &full(&column.name), widens).between(was, mask));
    }
    changes
}

/// A mask reads raw values, so it may show more unless the user already saw all that it reads.
fn reveals(mask: Option<&str>, before: &Table, after: &Table) -> bool {
    let was_raw = |name: &str| before.column(name).is_some_and(|own| own.mask.is_none());
    let mut columns = after.relation.columns.iter();
    columns.any(|column| reads_column(mask.unwrap_or_default(), &column.name) && !was_raw(&column.name))
}
