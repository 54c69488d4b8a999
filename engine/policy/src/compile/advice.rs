//! Warnings: what is allowed, but is probably not what was meant.

use std::{collections::HashMap, sync::Arc};

use rowgate_crds::{AccessMode, DataSourceSpec, Kind, PolicyType, Resources, Subject, Target, did_you_mean};

use super::{Reason, Report, Reports, amend, sources::absent};
use crate::{
    bundle::{Assignment, Bundle, Policy},
    catalog::{Catalog, Relation},
    expression::{Expression, ExpressionError},
    memberships,
    pattern::{column_matches, glob, is_exact, table_matches},
};

pub(super) fn on_expression(expression: &Expression, text: &str, field: &str, report: &mut Report) {
    let quoted = expression
        .quoted_placeholders
        .iter()
        .map(|at| (at, "a placeholder inside quotes is plain text. Remove the quotes"));
    let null = "IS NULL is true for every user who lacks this attribute. Give it a default, and compare with that";
    for (offset, message) in quoted.chain(expression.null_tests.iter().map(|at| (at, null))) {
        let warning = ExpressionError { message: message.into(), offset: Some(*offset) };
        report.add(Reason::Suspicious, format!("spec.{field}"), format!("{field} {}", warning.describe(text)));
    }
}

pub(super) fn on_targets(
    policy: &Policy,
    name: &str,
    source: &DataSourceSpec,
    catalog: Option<&Catalog>,
    report: &mut Report,
) {
    for (place, target) in policy.targets.iter().enumerate() {
        let field = format!("spec.targets[{place}]");
        let is_named = |alias: &String| target.schemas.contains(alias) && !source.schema_aliases.contains_key(alias);
        if let Some((upstream, alias)) = source.schema_aliases.iter().find(|(_, alias)| is_named(alias)) {
            let message = format!("{alias:?} is an alias, and targets name upstream schemas. Write {upstream:?}");
            report.add(Reason::MatchesNothing, field, message);
            continue;
        }
        let Some(catalog) = catalog else { continue };
        let absent = absent(target, catalog);
        let matches = |targets: &[Target]| {
            let mut relations = catalog.relations.iter();
            relations.any(|r| {
                table_matches(std::slice::from_ref(target), &r.schema, &r.name)
                    && table_matches(targets, &r.schema, &r.name)
            })
        };
        if absent.is_empty() && !matches(&policy.targets) {
            report.add(
                Reason::MatchesNothing,
                &field,
                format!("a target matches no table of DataSource {name:?}. Check its patterns"),
            );
        }
        let own = std::slice::from_ref(target);
        let has_column = |r: &Arc<Relation>| r.columns.iter().any(|c| column_matches(own, &r.schema, &r.name, &c.name));
        if absent.is_empty()
            && policy.kind.takes_columns()
            && matches(&policy.targets)
            && !catalog.relations.iter().filter(|r| table_matches(own, &r.schema, &r.name)).any(has_column)
        {
            report.add(
                Reason::MatchesNothing,
                &field,
                format!("a target matches no column of DataSource {name:?}. Check its patterns"),
            );
        }
        for missing in absent.iter().take(5) {
            let names = catalog.relations.iter().flat_map(|relation| {
                let columns = table_matches(std::slice::from_ref(target), &relation.schema, &relation.name)
                    .then_some(&relation.columns);
                [&relation.name, &relation.schema]
                    .into_iter()
                    .chain(columns.into_iter().flatten().map(|column| &column.name))
            });
            let last = missing.rsplit('.').next().unwrap_or_default();
            let mend =
                did_you_mean(last, names.map(String::as_str).filter(|name| *name != last), "Correct or remove it");
            report.add(
                Reason::MatchesNothing,
                &field,
                format!("{missing:?} matches nothing in DataSource {name:?}. {mend}"),
            );
        }
    }
}

/// The warnings that take more than one resource to see.
pub(super) fn add(bundle: &Bundle, resources: &Resources, reports: &mut Reports) {
    let unknown = |kind: Kind, name: &str| {
        let mend = || did_you_mean(name, resources.names(kind), "Create it, or remove the entry");
        (!resources.contains(kind, name)).then(|| format!("{kind} {name:?} does not exist. {}", mend()))
    };
    let unknown_subject = |subject: &Subject| match subject {
        Subject::User(name) => unknown(Kind::User, name),
        Subject::Role(name) => unknown(Kind::Role, name),
        Subject::All => None,
    };
    for (name, _, source) in resources.data_sources() {
        for (place, subject) in source.access.iter().enumerate() {
            if let Some(message) = subject.subject().as_ref().and_then(unknown_subject) {
                amend(reports, Kind::DataSource, name).add(
                    Reason::UnknownReference,
                    format!("spec.access[{place}]"),
                    message,
                );
            }
        }
    }
    let peers = Peers::new(bundle);
    for (name, policy) in &bundle.policies {
        let mut warn = |reason, field: String, message| amend(reports, Kind::Policy, name).add(reason, field, message);
        if policy.assignments.is_empty() {
            warn(
                Reason::Suspicious,
                "spec.assignments".into(),
                "it has no assignments, so it applies to nobody. Add one".into(),
            );
        }
        for (place, assignment) in policy.assignments.iter().enumerate() {
            let field = || format!("spec.assignments[{place}]");
            if let Some(message) =
                unknown(Kind::DataSource, &assignment.source).or_else(|| unknown_subject(&assignment.subject))
            {
                warn(Reason::UnknownReference, field(), message);
            } else if let Some(message) = peers.futility(bundle, policy, assignment) {
                warn(Reason::Suspicious, field(), message);
            }
        }
    }
}

/// Allows and masks by the table that they name, so that comparing policies does not take quadratic time.
struct Peers<'a>(HashMap<(PolicyType, Option<&'a str>), Vec<&'a Policy>>);

impl<'a> Peers<'a> {
    fn new(bundle: &'a Bundle) -> Self {
        let mut peers: HashMap<_, Vec<&Policy>> = HashMap::new();
        for policy in bundle.policies.values().filter(|policy| !policy.shadow) {
            for table in policy.targets.iter().flat_map(|target| &target.tables) {
                peers.entry((policy.kind, is_exact(table).then_some(table.as_str()))).or_default().push(policy);
            }
        }
        Self(peers)
    }

    /// The policies of a type that could concern a table.
    fn on(&self, kind: PolicyType, table: &'a str) -> impl Iterator<Item = &'a Policy> {
        [None, Some(table)].into_iter().filter_map(move |table| self.0.get(&(kind, table))).flatten().copied()
    }

    /// Why an assignment can never make a difference.
    fn futility(&self, bundle: &'a Bundle, policy: &'a Policy, assignment: &Assignment) -> Option<String> {
        let source = bundle.core.sources.get(&assignment.source)?;
        let tables = || policy.targets.iter().flat_map(|target| &target.tables);
        if matches!(policy.kind, PolicyType::RowFilter | PolicyType::ColumnMask)
            && source.access_mode == AccessMode::PolicyRequired
        {
            let grants = |allow: &Policy| allow.assignments.iter().any(|other| other.source == source.name);
            let opened = |table: &'a String| match is_exact(table) {
                true => self
                    .on(PolicyType::ColumnAllow, table)
                    .any(|allow| grants(allow) && allow.targets.iter().flat_map(|t| &t.tables).any(|p| glob(p, table))),
                false => bundle.policies.values().any(|allow| allow.kind == PolicyType::ColumnAllow && grants(allow)),
            };
            if !tables().any(opened) {
                let kind = policy.kind.as_str();
                return Some(format!(
                    "a {kind} grants nothing, and no column_allow opens its tables in {:?}. Add one",
                    source.name
                ));
            }
        }
        if policy.kind != PolicyType::ColumnMask {
            return None;
        }
        let inherited: Vec<Subject> = match &assignment.subject {
            Subject::Role(role) => memberships(&bundle.core.roles, std::slice::from_ref(role))
                .into_iter()
                .map(|own| Subject::Role(own.role))
                .collect(),
            _ => Vec::new(),
        };
        let rank = |policy: &'a Policy, a: &Assignment| (a.priority, a.subject == Subject::All, &policy.name);
        let beats = |other: &&'a Policy| {
            let reaches = |a: &&Assignment| {
                a.source == source.name
                    && (a.subject == Subject::All || a.subject == assignment.subject || inherited.contains(&a.subject))
            };
            other.decision.is_none()
                && other
                    .assignments
                    .iter()
                    .filter(reaches)
                    .any(|a| other.kind == PolicyType::ColumnDeny || rank(other, a) < rank(policy, assignment))
                && other.name != policy.name
                && policy.targets.iter().all(|own| other.targets.iter().any(|theirs| includes(theirs, own)))
        };

        let table = tables().next()?;
        let winner = self.on(PolicyType::ColumnDeny, table).chain(self.on(policy.kind, table)).find(beats)?;
        if winner.kind == PolicyType::ColumnDeny {
            return Some(format!(
                "this mask can never win: Policy {:?} denies the same columns. Remove one of them",
                winner.name
            ));
        }
        Some(format!(
            "this mask can never win: Policy {:?} masks the same columns first. Lower this priority",
            winner.name
        ))
    }
}

/// Whether `outer` matches all that `inner` does.
fn includes(outer: &Target, inner: &Target) -> bool {
    let all =
        |outer: &[String], inner: &[String]| inner.iter().all(|name| outer.iter().any(|pattern| glob(pattern, name)));
    all(&outer.schemas, &inner.schemas) && all(&outer.tables, &inner.tables) && all(&outer.columns, &inner.columns)
}
