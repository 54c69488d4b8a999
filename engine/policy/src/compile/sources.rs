//! DataSources, and how their allowlists compare with their upstreams.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use rowgate_crds::{DataSourceSpec, Drift, Key, Kind, Resources, SUBJECT_RULE, Target, parse_duration};

use super::{Details, Memo, Reason, Report, Reports, is_name};
use crate::{
    Credentials, Secret, UpstreamLogin, UpstreamSecrets,
    bundle::{Address, Source},
    catalog::Catalog,
    pattern,
};

/// What it takes to reach a data source's upstream, or which Secret is missing.
pub fn upstream_login(spec: &DataSourceSpec, resources: &Resources) -> Result<UpstreamLogin, String> {
    let upstream = spec.upstream.clone();
    let secret = |reference: Option<_>| reference.map(|at| resources.secret(&at).map(Secret::new)).transpose();
    let secrets =
        UpstreamSecrets { password: secret(upstream.password_secret_ref)?, ca: secret(upstream.ca_secret_ref)? };
    let (host, database, username) = (upstream.host, upstream.database, upstream.username);
    Ok(UpstreamLogin {
        address: Address { host, port: upstream.port, database, username, ssl_mode: upstream.ssl_mode },
        secrets,
    })
}

/// Reports patterns that are not valid, and returns whether each target has schemas and tables at all.
pub(super) fn check_patterns(targets: &[Target], field: &str, report: &mut Report) -> bool {
    let mut complete = true;
    for (place, target) in targets.iter().enumerate() {
        for (part, patterns) in [("schemas", &target.schemas), ("tables", &target.tables), ("columns", &target.columns)]
        {
            let field = format!("{field}[{place}].{part}");
            if patterns.is_empty() && part != "columns" {
                complete = false;
                report.add(Reason::InvalidSpec, &field, format!("a target has no {part}. List some, or \"*\""));
            }
            for glob in patterns.iter().filter(|glob| !pattern::is_valid(glob)) {
                report.add(
                    Reason::InvalidSpec,
                    &field,
                    format!("{glob:?} is not a pattern. Use a name, *, prefix* or *suffix"),
                );
            }
        }
    }
    complete
}

pub(super) fn check(spec: &DataSourceSpec) -> Report {
    let mut report = Report::default();
    check_patterns(&spec.catalog, "spec.catalog", &mut report);
    let mut invalid = |field: &str, message: String| report.add(Reason::InvalidSpec, format!("spec.{field}"), message);
    if let Some(place) = spec.catalog.iter().position(|target| target.columns.is_empty()) {
        invalid(&format!("catalog[{place}]"), "a catalog entry has no columns. List some, or \"*\"".into());
    }
    if let Some(place) = spec.access.iter().position(|subject| subject.subject().is_none()) {
        invalid(&format!("access[{place}]"), SUBJECT_RULE.into());
    }
    for (field, text) in
        [("syncInterval", Some(&spec.sync_interval)), ("statementTimeout", spec.statement_timeout.as_ref())]
    {
        match text.map(|text| parse_duration(text)) {
            Some(Err(why)) => invalid(field, format!("{field}: {why}")),
            Some(Ok(duration)) if duration.is_zero() && field == "syncInterval" => {
                invalid(field, "syncInterval must be above zero".into())
            }
            _ => {}
        }
    }
    if !(1..=10_000).contains(&spec.pool_size) {
        invalid("poolSize", "poolSize must be from 1 to 10000".into());
    }
    let upstream = &spec.upstream;
    if upstream.host.is_empty() || upstream.port == 0 || !is_name(&upstream.database) || !is_name(&upstream.username) {
        invalid("upstream", "the upstream needs a host, a port above 0, a database and a username".into());
    }
    if spec.database_name.as_ref().is_some_and(|name| !is_name(name)) {
        invalid("databaseName", "databaseName must have 1 to 63 bytes".into());
    }
    for entry in &spec.allowed_functions {
        if !entry.split_once('.').is_some_and(|(schema, name)| pattern::is_valid(schema) && pattern::is_valid(name)) {
            invalid("allowedFunctions", format!("{entry:?} is not schema.pattern. Write it like \"public.calc_*\""));
        }
    }
    let is_system = |name: &str| name.starts_with("pg_") || name == "information_schema";
    let mut taken = BTreeSet::new();
    for (upstream, alias) in &spec.schema_aliases {
        if !is_name(alias) || is_system(alias) || is_system(upstream) || !taken.insert(alias) {
            invalid(
                "schemaAliases",
                format!(
                    "{alias:?} cannot be the alias of {upstream:?}. Choose a free name that is not a system schema's"
                ),
            );
        }
    }
    report
}

fn inspect(spec: &DataSourceSpec, catalog: Option<&Catalog>) -> Report {
    let mut report = check(spec);
    let Some(catalog) = catalog else { return report };
    let exposed = || catalog.relations.iter().filter(|r| pattern::table_matches(&spec.catalog, &r.schema, &r.name));
    for alias in spec.schema_aliases.values().filter(|alias| !spec.schema_aliases.contains_key(*alias)) {
        if exposed().any(|relation| relation.schema == *alias) {
            let message =
                format!("the alias {alias:?} hides the upstream schema of that name. Give that one an alias too");
            report.add(Reason::Suspicious, "spec.schemaAliases", message);
        }
    }
    let mut drift = drift(&spec.catalog, catalog);
    for gone in drift.gone.iter().take(Report::LISTED) {
        report.add(
            Reason::MatchesNothing,
            "spec.catalog",
            format!("the catalog lists {gone:?}, which the upstream does not have"),
        );
    }
    drift.new.truncate(Report::LISTED);
    drift.gone.truncate(Report::LISTED);
    report.details = Details::Source { tables: exposed().count(), server_version: catalog.server_version, drift };
    report
}

/// The data sources that can be served, by name.
pub(super) fn compile(
    memo: &mut Memo<DataSourceSpec, Report>,
    resources: &Resources,
    catalogs: &BTreeMap<String, Arc<Catalog>>,
    credentials: &mut Credentials,
    reports: &mut Reports,
) -> BTreeMap<String, Arc<Source>> {
    let database_of = |name: &str, spec: &DataSourceSpec| spec.database_name.clone().unwrap_or_else(|| name.to_owned());
    let mut sources = BTreeMap::new();
    for (name, spec, report) in
        memo.map(resources.data_sources(), |name, _, spec| inspect(spec, catalogs.get(name).map(AsRef::as_ref)))
    {
        let (mut report, database) = ((*report).clone(), database_of(name, spec));
        let mut others =
            resources.data_sources().filter(|(other, _, theirs)| *other != name && spec.active && theirs.active);
        if let Some((other, ..)) = others.find(|(other, _, theirs)| database_of(other, theirs) == database) {
            let message = format!("DataSource {other:?} has the database name {database:?} too. Change one");
            report.add(Reason::Duplicate, "spec.databaseName", message);
        }
        match upstream_login(spec, resources) {
            Err(why) => report.add(Reason::MissingSecret, "spec.upstream", why),
            Ok(login) if spec.active && report.is_sound() => {
                let timeout = spec.statement_timeout.as_ref().and_then(|text| parse_duration(text).ok());
                let source = Source {
                    name: name.to_owned(),
                    database,
                    address: login.address,
                    access_mode: spec.access_mode,
                    catalog: spec.catalog.clone(),
                    aliases: spec.schema_aliases.clone(),
                    access: spec.access.iter().filter_map(|subject| subject.subject()).collect(),
                    allowed_functions: spec.allowed_functions.clone(),
                    pool_size: spec.pool_size,
                    statement_timeout_ms: timeout
                        .map(|t| t.as_millis().min(i32::MAX as u128) as u64)
                        .filter(|ms| *ms > 0),
                    allow_explain: spec.allow_explain,
                };
                sources.insert(name.to_owned(), Arc::new(source));
                credentials.upstreams.insert(name.to_owned(), login.secrets);
            }
            Ok(_) => {}
        }
        reports.insert(Key::new(Kind::DataSource, name), Arc::new(report));
    }
    sources
}

/// What the upstream has that an allowlist does not cover, and what the allowlist names that is not there.
pub fn drift(allowlist: &[Target], catalog: &Catalog) -> Drift {
    let mut new = Vec::new();
    for relation in &catalog.relations {
        let (schema, name) = (&relation.schema, &relation.name);
        let own: Vec<Target> = allowlist
            .iter()
            .filter(|t| pattern::table_matches(std::slice::from_ref(t), schema, name))
            .cloned()
            .collect();
        if own.is_empty() {
            new.push(format!("{schema}.{name}"));
        } else {
            let uncovered =
                relation.columns.iter().filter(|column| !pattern::column_matches(&own, schema, name, &column.name));
            new.extend(uncovered.map(|column| format!("{schema}.{name}.{}", column.name)));
        }
    }
    new.sort();
    let gone: BTreeSet<String> = allowlist.iter().flat_map(|target| absent(target, catalog)).collect();
    Drift { new, gone: gone.into_iter().collect() }
}

/// The names without a glob in a target that match nothing upstream.
pub(super) fn absent(target: &Target, catalog: &Catalog) -> Vec<String> {
    let exact =
        |patterns: &'_ [String]| patterns.iter().filter(|name| pattern::is_exact(name)).cloned().collect::<Vec<_>>();
    let (schemas, tables) = (target.schemas.join(","), target.tables.join(","));
    let mut absent = exact(&target.schemas);
    absent.retain(|name| !catalog.schemas.iter().any(|schema| schema.name == *name));
    let matched =
        catalog.relations.iter().filter(|r| pattern::table_matches(std::slice::from_ref(target), &r.schema, &r.name));
    let matched: Vec<_> = matched.collect();
    let missing =
        exact(&target.tables).into_iter().filter(|name| !matched.iter().any(|relation| relation.name == *name));
    absent.extend(missing.map(|name| format!("{schemas}.{name}")));
    let missing = exact(&target.columns).into_iter().filter(|name| !matched.iter().any(|r| r.column(name).is_some()));
    absent.extend(missing.filter(|_| !matched.is_empty()).map(|name| format!("{schemas}.{tables}.{name}")));
    absent
}
