//! Who sees a column as it is, and who sees it masked.

use anyhow::{Context, bail};
use jiff::Timestamp;
use rowgate_crds::did_you_mean;
use rowgate_policy::Listed;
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

    let (mut unmasked, mut masked, mut conditional) = (Vec::new(), Vec::new(), Vec::new());
    for access in bundle.users.keys().filter_map(|username| engine.access(username, &known.database).ok()) {
        let seen = access
            .schema
            .table(relation, &mut Listed(&mut Decisions::new(engine, &access, at)))
            .filter(|table| !table.broken);
        let name = access.user.username.clone();
        if access.schema.matching(relation).iter().any(|rule| access.schema.rules[*rule].function.is_some()) {
            conditional.push(name.clone());
        }
        match seen.as_ref().and_then(|table| table.column(column)) {
            Some(own) if own.mask.is_none() => unmasked.push(name),
            Some(_) => masked.push(name),
            None => {}
        }
    }

    let mut text = line("Unmasked", &unmasked);
    if !masked.is_empty() {
        text += &line("Masked", &masked);
    }
    if !conditional.is_empty() {
        text += &line("Subject to a decision function, so it can differ at another time", &conditional);
    }
    let json = json!({
        "column": path,
        "data_source": source,
        "unmasked": unmasked,
        "masked": masked,
        "conditional": conditional,
    });
    Ok(Answer { json, text, is_finding: false })
}

fn line(title: &str, usernames: &[String]) -> String {
    let names = if usernames.is_empty() { "nobody".to_owned() } else { output::plain(&usernames.join(", ")) };
    format!("{title}: {names}\n")
}
