//! A user's roles, policies and tables, and what becomes of a statement.

use std::sync::Arc;

use jiff::Timestamp;
use rowgate_policy::{Access, Engine, Listed, Table};
use rowgate_proxy::Decisions;
use serde_json::{Value, json};

use super::{Answer, role::inheritance};
use crate::{
    input::{Installation, NoAccess},
    output::{self, readable},
};

/// One part of the report, in both forms.
#[derive(Default)]
struct Section {
    json: Vec<Value>,
    text: String,
}

pub(super) fn explain(
    installation: &Installation,
    user: &str,
    source: &str,
    sql: Option<&str>,
    at: Option<Timestamp>,
) -> anyhow::Result<Answer> {
    let access = match installation.access(user, source)? {
        Ok(access) => access,
        Err(NoAccess(sqlstate, why)) => {
            let json = json!({
                "user": user,
                "data_source": source,
                "can_connect": false,
                "sqlstate": sqlstate,
                "reason": why,
            });
            let text = format!("{user} cannot connect to {source} ({sqlstate}): {}\n", output::plain(&why));
            return Ok(Answer { json, text, is_finding: true });
        }
    };
    let listed = listed_tables(&installation.engine, &access, at);
    let (roles, policies) = (roles(&access), policies(&access));
    let (open, closed) = (open_tables(&access, &listed), closed_tables(&listed));
    let mut text = format!("User {} on data source {source}\n", output::plain(&access.user.username));
    text += &format!("\nRoles\n{}\nPolicies\n{}\nTables\n{}{}", roles.text, policies.text, open.text, closed.text);
    let mut json = json!({
        "user": access.user.username,
        "data_source": source,
        "can_connect": true,
        "roles": roles.json,
        "policies": policies.json,
        "tables": open.json,
        "closed_tables": closed.json,
    });
    let mut is_finding = false;
    match sql.map(|sql| installation.rewrite(&access, sql, at)).transpose()? {
        Some(Ok(statement)) => {
            json["sql"] = json!(statement.sql.as_str());
            text += &format!("\nSQL\n  {}\n", output::plain(statement.sql.as_str()));
        }
        Some(Err(refusal)) => {
            json["error"] =
                json!({"sqlstate": refusal.sqlstate, "message": refusal.message, "position": refusal.position});
            text += &format!("\nSQL\n  refused with {}: {}\n", refusal.sqlstate, output::plain(&refusal.message));
            is_finding = true;
        }
        None => {}
    }
    Ok(Answer { json, text, is_finding })
}

fn roles(access: &Access) -> Section {
    let rows: Vec<Vec<String>> =
        access.roles.iter().map(|own| vec![own.role.clone(), inheritance(&access.roles, own)]).collect();
    let json = access.roles.iter().map(|own| json!({"name": own.role, "through": own.through})).collect();
    Section { json, text: output::table(&rows, "  ") }
}

fn policies(access: &Access) -> Section {
    let (mut rows, mut json) = (Vec::new(), Vec::new());
    for (rule, grant) in access.schema.rules.iter().zip(&access.grants) {
        let policy = &rule.policy;
        let function = rule.function.as_ref().map(|function| &function.name);
        let notes = [
            policy.shadow.then(|| "shadow".to_owned()),
            policy.broken.then(|| "broken".to_owned()),
            function.map(|name| format!("when {name} fires")),
        ];
        rows.push(vec![
            policy.name.clone(),
            policy.kind.as_str().into(),
            format!("from {}", grant.subject),
            format!("priority {}", grant.priority),
            notes.into_iter().flatten().collect::<Vec<_>>().join(", "),
        ]);
        json.push(json!({
            "name": policy.name,
            "type": policy.kind,
            "from": grant.subject.to_string(),
            "priority": grant.priority,
            "shadow": policy.shadow,
            "broken": policy.broken,
            "decision_function": function,
        }));
    }
    Section { json, text: output::table(&rows, "  ") }
}

/// The tables that the user's catalog lists, in order of name.
fn listed_tables(engine: &Engine, access: &Access, at: Option<Timestamp>) -> Vec<Arc<Table>> {
    let schema = &access.schema;
    let mut decisions = Decisions::new(engine, access, at);
    let mut tables: Vec<_> = schema
        .catalog
        .relations
        .iter()
        .filter(|relation| schema.can_name(relation))
        .filter_map(|relation| schema.table(relation, &mut Listed(&mut decisions)))
        .collect();
    tables.sort_by(|a, b| (&a.schema, &a.relation.name).cmp(&(&b.schema, &b.relation.name)));
    tables
}

fn open_tables(access: &Access, listed: &[Arc<Table>]) -> Section {
    let name_of = |rule: &usize| access.schema.rules[*rule].policy.name.clone();
    let mut section = Section::default();
    for table in listed.iter().filter(|table| !table.broken) {
        let filters: Vec<String> = table.filter_rules.iter().map(name_of).collect();
        let names: Vec<&str> = table.columns.iter().map(|column| column.name.as_str()).collect();
        let mut rows = vec![vec!["columns".to_owned(), names.join(", ")]];
        if let Some(filter) = &table.filter {
            rows.push(vec!["rows".to_owned(), format!("{}  [{}]", readable(filter), filters.join(", "))]);
        }
        let mut columns = Vec::new();
        for column in &table.columns {
            let (mask, policy) = column.mask.as_ref().map(|(sql, rule)| (readable(sql), name_of(rule))).unzip();
            if let (Some(mask), Some(policy)) = (&mask, &policy) {
                rows.push(vec!["masked".to_owned(), format!("{} = {mask}  [{policy}]", column.name)]);
            }
            columns.push(json!({"name": column.name, "masked": mask.is_some(), "mask": mask, "policy": policy}));
        }
        section.text += &format!("  {}\n{}", output::plain(&full_name(table)), output::table(&rows, "    "));
        section.json.push(json!({
            "schema": table.schema,
            "name": table.relation.name,
            "filter": table.filter.as_deref().map(readable),
            "filter_policies": filters,
            "columns": columns,
        }));
    }
    section
}

fn closed_tables(listed: &[Arc<Table>]) -> Section {
    let mut section = Section::default();
    for table in listed.iter().filter(|table| table.broken) {
        let name = full_name(table);
        section.text += &format!("  {} is closed by a broken policy (42501)\n", output::plain(&name));
        section.json.push(Value::String(name));
    }
    section
}

fn full_name(table: &Table) -> String {
    format!("{}.{}", table.schema, table.relation.name)
}
