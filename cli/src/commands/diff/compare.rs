//! One user's access before and after. Whatever cannot be proved to show no more counts as widening.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    sync::Arc,
};

use rowgate_crds::{AccessMode, OnError, PolicyType};
use rowgate_policy::{
    Access, Decider, Engine, Outcome, Rule, Table,
    bundle::{Address, Source},
};
use serde::Serialize;
use serde_json::json;

use crate::output::readable;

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

/// Decides without running anything: each function shows as much as it can, or as little.
struct Assume<'a> {
    access: &'a Access,
    shows_most: &'a dyn Fn(&str) -> bool,
    /// A policy that fires whatever else is assumed.
    fired: Option<&'a str>,
}

impl Decider for Assume<'_> {
    fn decide(&mut self, _: usize, rule: &Rule) -> Outcome {
        if self.fired == Some(&rule.policy.name) {
            return Outcome::Fired;
        }
        if !(self.shows_most)(&rule.policy.name) {
            return Outcome::Failed;
        }
        let needs_allow = self.access.schema.source.access_mode == AccessMode::PolicyRequired;
        // An allow that looks at the query keeps narrowing unless it is skipped.
        let keeps_narrowing =
            rule.decides_by_query() && rule.function.as_ref().is_some_and(|own| own.on_error == OnError::Deny);
        if rule.policy.kind == PolicyType::ColumnAllow && (needs_allow || keeps_narrowing) {
            Outcome::Fired
        } else {
            Outcome::Skipped
        }
    }
}

pub struct Comparer<'a> {
    engines: [&'a Engine; 2],
    /// By the two virtual schemas, and the decisions that are the same in both.
    known: HashMap<(String, String, BTreeSet<String>), Vec<Change>>,
}

impl<'a> Comparer<'a> {
    pub fn new(old: &'a Engine, new: &'a Engine) -> Self {
        Self { engines: [old, new], known: HashMap::new() }
    }

    pub fn compare(&mut self, username: &str, database: &str) -> Vec<Change> {
        let (old, new) = match self.engines.map(|engine| engine.access(username, database).ok()) {
            [None, None] => return Vec::new(),
            [Some(old), None] => return vec![Change::new("loses data source", &old.schema.source.name, false)],
            [None, Some(new)] => {
                let gained =
                    tables(&new, &|_| true, None).into_keys().map(|name| Change::new("gains table", &name, true));
                return [Change::new("gains data source", &new.schema.source.name, true)]
                    .into_iter()
                    .chain(gained)
                    .collect();
            }
            [Some(old), Some(new)] => (old, new),
        };
        let (before, after) = (decisions(self.engines[0], &old), decisions(self.engines[1], &new));
        let same: BTreeSet<String> = before.intersection(&after).map(|(name, _)| name.clone()).collect();
        let key = (old.schema.id.clone(), new.schema.id.clone(), same.clone());
        self.known.entry(key).or_insert_with(|| changes(&old, &new, &same)).clone()
    }
}

/// Each policy that has a function, with all that the function's answer depends on.
fn decisions(engine: &Engine, access: &Access) -> BTreeSet<(String, String)> {
    let (core, source) = (&engine.bundle().core, &access.schema.source);
    let context = || {
        let attributes: Vec<_> = core
            .attributes
            .keys()
            .map(|key| (key, engine.attribute(&access.user, key).and_then(|(_, value)| value)))
            .collect();
        let roles: Vec<_> =
            access.roles.iter().filter_map(|own| core.roles.get(&own.role)).map(|role| &role.role_name).collect();
        json!([attributes, roles, access.user.id, source.name, source.access_mode, source.aliases])
    };
    let signature = |rule: &Rule| {
        let function = rule.function.as_ref()?;
        Some((
            rule.policy.name.clone(),
            json!([
                function.source,
                function.context,
                function.config,
                function.on_error,
                rule.policy.decision.as_ref()?.config,
                rule.policy.kind,
                context()
            ])
            .to_string(),
        ))
    };
    access.schema.rules.iter().filter_map(signature).collect()
}

/// By upstream name, so that a new alias is no change.
fn tables(access: &Access, shows_most: &dyn Fn(&str) -> bool, fired: Option<&str>) -> BTreeMap<String, Arc<Table>> {
    let tables = access.schema.tables(&mut Assume { access, shows_most, fired }).into_iter();
    tables.map(|table| (format!("{}.{}", table.relation.schema, table.relation.name), table)).collect()
}

fn changes(old: &Access, new: &Access, same: &BTreeSet<String>) -> Vec<Change> {
    let mut found = source_changes(&old.schema.source, &new.schema.source);
    // An unchanged function gives both sides the same answer: all of them one way, the other way, and each against
    // the rest. A changed one may have hidden something before and show it now, or the reverse.
    for (most, odd) in [true, false]
        .into_iter()
        .flat_map(|most| [None].into_iter().chain(same.iter().map(Some)).map(move |odd| (most, odd)))
    {
        let assume = |changed: bool| {
            move |name: &str| if same.contains(name) { most != (odd.is_some_and(|odd| odd == name)) } else { changed }
        };
        found.extend(
            compare_tables(&tables(old, &assume(false), None), &tables(new, &assume(true), None))
                .into_iter()
                .filter(|change| change.widens),
        );
        found.extend(
            compare_tables(&tables(old, &assume(true), None), &tables(new, &assume(false), None))
                .into_iter()
                .filter(|change| !change.widens),
        );
    }
    // A mask that wins by firing, or an allow beside another, can show more than any of those.
    let can_reveal = |rule: &&Rule| {
        rule.function.is_some() && matches!(rule.policy.kind, PolicyType::ColumnMask | PolicyType::ColumnAllow)
    };
    for (name, most) in new
        .schema
        .rules
        .iter()
        .filter(can_reveal)
        .flat_map(|rule| [true, false].map(|most| (rule.policy.name.as_str(), most)))
    {
        let before = tables(old, &|other| most && same.contains(other), same.get(name).map(String::as_str));
        let after = tables(new, &|other| most || !same.contains(other), Some(name));
        found.extend(compare_tables(&before, &after).into_iter().filter(|change| change.widens));
    }
    found.into_iter().collect()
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

fn compare_tables(old: &BTreeMap<String, Arc<Table>>, new: &BTreeMap<String, Arc<Table>>) -> Vec<Change> {
    let mut changes: Vec<Change> = old
        .keys()
        .filter(|name| !new.contains_key(*name))
        .map(|name| Change::new("loses table", name, false))
        .collect();
    for (name, after) in new {
        let Some(before) = old.get(name) else {
            changes.push(Change::new("gains table", name, true));
            continue;
        };
        if before.filter_parts.iter().collect::<BTreeSet<_>>() != after.filter_parts.iter().collect() {
            let keeps_all = before.filter_parts.iter().all(|part| after.filter_parts.contains(part))
                || after.filter_parts.iter().any(|part| part == "false");
            let kind = match (&before.filter, &after.filter) {
                (None, _) => "filter added on",
                (_, None) => "filter removed from",
                _ => "filter changes on",
            };
            changes
                .push(Change::new(kind, name, !keeps_all).between(before.filter.as_deref(), after.filter.as_deref()));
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
    }
    changes
}

/// A mask reads raw values, so it may show more unless the user already saw all that it reads.
fn reveals(mask: Option<&str>, before: &Table, after: &Table) -> bool {
    let reads = |name: &str| {
        let reference = format!("{}.{}", rowgate_policy::SCAN_ALIAS, rowgate_sql::quote_identifier(name));
        mask.unwrap_or_default()
            .split(&reference)
            .skip(1)
            .any(|rest| !rest.starts_with(|c: char| c.is_ascii_alphanumeric() || c == '_'))
    };
    after
        .relation
        .columns
        .iter()
        .any(|column| reads(&column.name) && before.column(&column.name).is_none_or(|own| own.mask.is_some()))
}
