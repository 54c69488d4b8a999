//! Who sees a column as it is, and who sees it masked.

use std::sync::Arc;

use anyhow::{Context, bail};
use jiff::Timestamp;
use rowgate_crds::did_you_mean;
use rowgate_policy::{Listed, Table, VirtualSchema, catalog::Relation, reads_column};
use rowgate_proxy::Decisions;
use serde_json::json;

use super::Answer;
use crate::{input::Installation, output};

pub(super) fn explain(
    installation: &Installation,
    path: &str,
    source: &str,
    at: Option<Timestamp>,
) -> anyhow::Result<Answer> {
    let engine = &installation.engine;
    let bundle = engine.bundle();
    let parts: Vec<&str> = path.splitn(3, '.').collect();
    let [schema, table, column] = parts[..] else { bail!("--column {path:?} is not schema.table.column") };
    let (known, catalog) = bundle
        .core
        .sources
        .get(source)
        .zip(bundle.catalogs.get(source))
        .with_context(|| format!("DataSource {source:?} is inactive or broken"))?;
    let relation =
        catalog.relation_named(schema, table).or_else(|| catalog.relation_named(known.upstream_schema(schema)?, table));
    let tables = || catalog.relations.iter().map(|relation| relation.name.as_str());
    let relation = relation.with_context(|| {
        format!("the upstream has no table {schema}.{table}. {}", did_you_mean(table, tables(), "Check the name"))
    })?;
    let columns = || relation.columns.iter().map(|own| own.name.as_str());
    relation.column(column).with_context(|| {
        format!("{schema}.{table} has no column {column:?}. {}", did_you_mean(column, columns(), "Check the name"))
    })?;

    let (mut unmasked, mut masked, mut indirect, mut conditional) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let mut related = None;
    for access in bundle.users.keys().filter_map(|username| engine.access(username, &known.database).ok()) {
        let mut decisions = Decisions::new(engine, &access, at);
        let related = related.get_or_insert_with(|| showing(&access.schema, relation));
        let visible = related.iter().filter_map(|other| access.schema.table(other, &mut Listed(&mut decisions)));
        let visible: Vec<_> = visible.filter(|table| !table.broken).collect();
        let seen = visible.iter().find(|table| table.relation.oid == relation.oid);
        let name = access.user.username.clone();
        if !access.schema.deciding_rules(relation).is_empty() {
            conditional.push(name.clone());
        }
        let own = seen.and_then(|table| table.column(column));
        if own.is_some_and(|own| own.mask.is_none()) {
            unmasked.push(name);
            continue;
        }
        if visible.iter().any(|table| may_show(table, relation, column)) {
            indirect.push(name.clone());
        }
        if own.is_some() {
            masked.push(name);
        }
    }

    let mut text = line("Unmasked", &unmasked);
    if !masked.is_empty() {
        text += &line("Masked", &masked);
    }
    if !indirect.is_empty() {
        text += &line("Perhaps through a view, a parent or another column's mask", &indirect);
    }
    if !conditional.is_empty() {
        text += &line("Subject to a decision function, so it can differ at another time", &conditional);
    }
    let json = json!({
        "column": path,
        "data_source": source,
        "unmasked": unmasked,
        "masked": masked,
        "indirect": indirect,
        "conditional": conditional,
    });
    Ok(Answer { json, text, is_finding: false })
}

/// The relation itself, and the views and parents that may show its rows, if a client can name them.
fn showing(schema: &VirtualSchema, relation: &Relation) -> Vec<Arc<Relation>> {
    let shows = |other: &&Arc<Relation>| schema.drawn_on(other).iter().any(|drawn| drawn.oid == relation.oid);
    schema.catalog.relations.iter().filter(|other| schema.can_name(other)).filter(shows).cloned().collect()
}

/// Whether one of those relations may show a column's raw values under another name.
fn may_show(table: &Table, relation: &Relation, column: &str) -> bool {
    if table.relation.oid != relation.oid {
        return table.shows_more;
    }
    let others = table.columns.iter().filter(|other| other.name != column);
    others.filter_map(|other| other.mask.as_ref()).any(|(sql, _)| reads_column(sql, column))
}

fn line(title: &str, usernames: &[String]) -> String {
    let names = if usernames.is_empty() { "nobody".to_owned() } else { output::plain(&usernames.join(", ")) };
    format!("{title}: {names}\n")
}
