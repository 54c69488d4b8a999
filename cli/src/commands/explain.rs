use std::process::ExitCode;

use anyhow::{Context, bail};
use clap::{ArgGroup, Args};
use jiff::Timestamp;
use rowgate_crds::{Kind, did_you_mean};
use rowgate_policy::{Access, Listed, Membership, SCAN_ALIAS, Table, memberships};
use rowgate_proxy::Decisions;
use rowgate_rewrite::{Refusal, Request, Rewriter, Rewritten, SearchPath, Statement};
use serde_json::{Value, json};

use super::input::{Format, Input, Shut, World, source_name};
use crate::output;

/// Show what a user may see and why, who can see a column, or who is in a role.
#[derive(Args)]
#[command(group(ArgGroup::new("question").required(true).args(["user", "column", "role"])))]
#[command(
    after_help = "Examples:\n  rowgate explain --user alice --data-source shop --sql 'SELECT * FROM customers'\n  rowgate explain --column public.customers.ssn --data-source shop\n  rowgate explain --role finance"
)]
pub struct Explain {
    #[command(flatten)]
    input: Input,
    /// A user's roles, policies, tables and columns.
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
    /// Also the statement that PostgreSQL would get for this one.
    #[arg(long, requires = "user", conflicts_with_all = ["column", "role"])]
    sql: Option<String>,
    /// Who sees this upstream column as it is, and who sees it masked.
    #[arg(long, value_name = "SCHEMA.TABLE.COLUMN")]
    column: Option<String>,
    /// Who is in this role, and through which.
    #[arg(long, value_name = "NAME")]
    role: Option<String>,
    /// The data source. It may be left out if there is only one.
    #[arg(long, value_name = "NAME")]
    data_source: Option<String>,
    /// The time that decision functions see, in RFC 3339. The default is now.
    #[arg(long, value_name = "TIME")]
    at: Option<Timestamp>,
    /// The form of the report.
    #[arg(long, short, default_value = "text")]
    output: Format,
}

/// A report in both forms, and whether it is a finding.
struct Answer(Value, String, bool);

impl Explain {
    pub async fn run(self) -> anyhow::Result<ExitCode> {
        let Answer(json, text, is_finding) = match &self.role {
            Some(role) => {
                let sources = self.input.read().await?;
                sources.require_whole()?;
                members(&sources.world()?, role)?
            }
            None => {
                let world = self.input.engine(self.data_source.as_deref()).await?;
                let source = source_name(&world.resources, self.data_source.as_deref())?;
                match (&self.user, &self.column) {
                    (Some(user), _) => self.user(&world, user, &source)?,
                    (None, column) => self.column(&world, column.as_deref().unwrap_or_default(), &source)?,
                }
            }
        };
        if self.output == Format::Json {
            output::print_json(&json)?
        } else {
            output::print(text)
        }
        Ok(output::status(is_finding))
    }

    fn user(&self, world: &World, user: &str, source: &str) -> anyhow::Result<Answer> {
        let access = match world.access(user, source)? {
            Ok(access) => access,
            Err(Shut(sqlstate, why)) => {
                let json = json!({"user": user, "data_source": source, "can_connect": false, "sqlstate": sqlstate, "reason": why});
                return Ok(Answer(
                    json,
                    format!("{user} cannot connect to {source} ({sqlstate}): {}\n", output::plain(&why)),
                    true,
                ));
            }
        };
        let (schema, mut decisions) = (&access.schema, Decisions::new(&world.engine, &access, self.at));
        let name_of = |rule: &usize| schema.rules[*rule].policy.name.clone();
        let mut tables: Vec<_> = schema
            .catalog
            .relations
            .iter()
            .filter_map(|relation| schema.table(relation, &mut Listed(&mut decisions)))
            .collect();
        tables.sort_by(|a, b| (&a.schema, &a.relation.name).cmp(&(&b.schema, &b.relation.name)));
        let (closed, tables): (Vec<_>, Vec<_>) = tables.into_iter().partition(|table| table.broken);
        let full_name = |table: &Table| format!("{}.{}", table.schema, table.relation.name);

        let roles: Vec<Vec<String>> =
            access.roles.iter().map(|own| vec![own.role.clone(), how(&access.roles, own)]).collect();
        let mut text = format!(
            "User {} on data source {source}\n\nRoles\n{}\nPolicies\n",
            output::plain(&access.user.username),
            output::table(&roles, "  ")
        );
        let (mut rows, mut policies) = (Vec::new(), Vec::new());
        for (rule, grant) in schema.rules.iter().zip(&access.grants) {
            let (policy, function) = (&rule.policy, rule.function.as_ref().map(|function| &function.name));
            let notes = [
                policy.shadow.then(|| "shadow".to_owned()),
                policy.broken.then(|| "broken".to_owned()),
                function.map(|name| format!("when {name} fires")),
            ];
            let notes = notes.into_iter().flatten().collect::<Vec<_>>().join(", ");
            rows.push(vec![
                policy.name.clone(),
                policy.kind.as_str().into(),
                format!("from {}", grant.subject),
                format!("priority {}", grant.priority),
                notes,
            ]);
            policies.push(json!({"name": policy.name, "type": policy.kind, "from": grant.subject.to_string(), "priority": grant.priority, "shadow": policy.shadow, "broken": policy.broken, "decision_function": function}));
        }
        text += &format!("{}\nTables\n", output::table(&rows, "  "));
        let mut listed = Vec::new();
        for table in &tables {
            let filters: Vec<String> = table.filter_rules.iter().map(name_of).collect();
            let mut rows = vec![vec![
                "columns".into(),
                table.columns.iter().map(|column| &*column.name).collect::<Vec<_>>().join(", "),
            ]];
            rows.extend(
                table
                    .filter
                    .iter()
                    .map(|filter| vec!["rows".into(), format!("{}  [{}]", readable(filter), filters.join(", "))]),
            );
            let masked = table.columns.iter().filter_map(|column| Some((column, column.mask.as_ref()?)));
            rows.extend(masked.map(|(column, (sql, rule))| {
                vec!["masked".into(), format!("{} = {}  [{}]", column.name, readable(sql), name_of(rule))]
            }));
            text += &format!("  {}\n{}", output::plain(&full_name(table)), output::table(&rows, "    "));
            let columns = table.columns.iter().map(|own| json!({"name": own.name, "masked": own.mask.is_some(), "mask": own.mask.as_ref().map(|mask| readable(&mask.0)), "policy": own.mask.as_ref().map(|mask| name_of(&mask.1))}));
            listed.push(json!({"schema": table.schema, "name": table.relation.name, "filter": table.filter.as_deref().map(readable), "filter_policies": filters, "columns": columns.collect::<Vec<_>>()}));
        }
        let closed: Vec<String> = closed.iter().map(|table| full_name(table)).collect();
        closed
            .iter()
            .for_each(|name| text += &format!("  {} is closed by a broken policy (42501)\n", output::plain(name)));

        let roles: Vec<Value> =
            access.roles.iter().map(|own| json!({"name": own.role, "through": own.through})).collect();
        let mut json = json!({"user": access.user.username, "data_source": source, "can_connect": true, "roles": roles, "policies": policies, "tables": listed, "closed_tables": closed});
        let rewritten = self.sql.as_ref().map(|sql| rewrite(world, &access, sql, self.at));
        match &rewritten {
            Some(Ok(statement)) => {
                (json["sql"], text) = (
                    json!(statement.sql.as_str()),
                    format!("{text}\nSQL\n  {}\n", output::plain(statement.sql.as_str())),
                )
            }
            Some(Err(refusal)) => {
                json["error"] =
                    json!({"sqlstate": refusal.sqlstate, "message": refusal.message, "position": refusal.position});
                text += &format!("\nSQL\n  refused with {}: {}\n", refusal.sqlstate, output::plain(&refusal.message));
            }
            None => {}
        }
        Ok(Answer(json, text, rewritten.is_some_and(|rewritten| rewritten.is_err())))
    }

    fn column(&self, world: &World, path: &str, source: &str) -> anyhow::Result<Answer> {
        let (bundle, parts) = (world.engine.bundle(), path.splitn(3, '.').collect::<Vec<_>>());
        let [schema, table, column] = parts[..] else { bail!("--column {path:?} is not schema.table.column") };
        let (known, catalog) = bundle
            .core
            .sources
            .get(source)
            .zip(bundle.catalogs.get(source))
            .with_context(|| format!("DataSource {source:?} is inactive or broken"))?;
        let relation = catalog
            .relation_named(schema, table)
            .or_else(|| catalog.relation_named(known.upstream_schema(schema)?, table));
        let tables = || catalog.relations.iter().map(|relation| relation.name.as_str());
        let relation = relation.with_context(|| {
            format!("the upstream has no table {schema}.{table}. {}", did_you_mean(table, tables(), "Check the name"))
        })?;
        let columns = || relation.columns.iter().map(|own| own.name.as_str());
        relation.column(column).with_context(|| {
            format!("{schema}.{table} has no column {column:?}. {}", did_you_mean(column, columns(), "Check the name"))
        })?;

        let (mut unmasked, mut masked, mut conditional) = (Vec::new(), Vec::new(), Vec::new());
        for access in bundle.users.keys().filter_map(|username| world.engine.access(username, &known.database).ok()) {
            let seen = access
                .schema
                .table(relation, &mut Listed(&mut Decisions::new(&world.engine, &access, self.at)))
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
        let groups = [
            ("Unmasked", &unmasked),
            ("Masked", &masked),
            ("Subject to a decision function, so it can differ at another time", &conditional),
        ];
        let shown = groups.iter().filter(|(title, names)| !names.is_empty() || *title == "Unmasked");
        let text: String = shown
            .map(|(title, names)| {
                format!(
                    "{title}: {}\n",
                    if names.is_empty() { "nobody".into() } else { output::plain(&names.join(", ")) }
                )
            })
            .collect();
        Ok(Answer(
            json!({"column": path, "data_source": source, "unmasked": unmasked, "masked": masked, "conditional": conditional}),
            text,
            false,
        ))
    }
}

fn members(world: &World, role: &str) -> anyhow::Result<Answer> {
    let found =
        world.resources.roles().find(|(name, _, spec)| *name == role || spec.role_name.as_deref() == Some(role));
    let (role, ..) = found.with_context(|| {
        format!(
            "there is no Role {role:?}. {}",
            did_you_mean(role, world.resources.names(Kind::Role), "Check the name")
        )
    })?;
    let (bundle, mut rows, mut listed) = (world.engine.bundle(), Vec::new(), Vec::new());
    for user in bundle.users.values() {
        let all = memberships(&bundle.core.roles, &user.roles);
        if let Some(own) = all.iter().find(|own| own.role == role) {
            rows.push(vec![user.username.clone(), how(&all, own)]);
            listed.push(json!({"user": user.username, "through": own.through}));
        }
    }
    Ok(Answer(
        json!({"role": role, "members": listed}),
        format!("Members of role {role}: {}\n{}", rows.len(), output::table(&rows, "  ")),
        false,
    ))
}

/// The chain of roles by which one is reached.
fn how(all: &[Membership], own: &Membership) -> String {
    let heir = |role: &&Membership| all.iter().find(|other| Some(&other.role) == role.through.as_ref());
    let mut chain: Vec<&str> = std::iter::successors(Some(own), heir).map(|role| role.role.as_str()).collect();
    chain.reverse();
    if chain.len() == 1 { "directly".to_owned() } else { format!("inherited: {}", chain.join(" -> ")) }
}

/// An expression without the qualifications that only PostgreSQL needs.
pub fn readable(sql: &str) -> String {
    let tidy = |code: &str| {
        let code = code.replace(&format!("{SCAN_ALIAS}."), "").replace("pg_catalog.", "");
        let mut parts = code.split("OPERATOR(");
        parts.next().unwrap_or_default().to_owned() + &parts.map(|part| part.replacen(')', "", 1)).collect::<String>()
    };
    sql.split('\'')
        .enumerate()
        .map(|(at, part)| if at % 2 == 0 { tidy(part) } else { part.to_owned() })
        .collect::<Vec<_>>()
        .join("'")
}

/// What the proxy makes of a statement at the start of a session.
pub fn rewrite(
    world: &World,
    access: &Access,
    sql: &str,
    at: Option<Timestamp>,
) -> Result<std::sync::Arc<Statement>, Box<Refusal>> {
    let request = Request {
        schema: &access.schema,
        username: &access.user.username,
        path: &default_path(access),
        parameter_types: &[],
    };
    match Rewriter::new(0).rewrite(request, sql, &mut Decisions::new(&world.engine, access, at))? {
        Rewritten::One { statement, .. } => Ok(statement),
        Rewritten::Several(_) => Err(Refusal::new("42601", "this takes one statement, and there are several")),
    }
}

pub fn default_path(access: &Access) -> SearchPath {
    SearchPath::parse(&SearchPath::default_value(&access.schema), &access.user.username).existing(&access.schema)
}
