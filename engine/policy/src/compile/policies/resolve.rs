//! A policy against what it refers to: attributes, its decision function, and the tables that it matches.

use std::{
    collections::BTreeSet,
    sync::{Arc, OnceLock},
};

use rowgate_crds::{Key, Kind, PolicyMode, PolicySpec, Spec, ValueType, did_you_mean};

use super::{
    Checked, Context,
    shape::{check, expression_of, plan},
};
use crate::{
    bundle::{Assignment, Decision, Policy},
    catalog::Relation,
    compile::{Details, Reason, Report, advice},
    expression::{Binding, Expression, ExpressionError, Values},
    pattern,
};

pub(super) fn resolve(name: &str, generation: i64, spec: &PolicySpec, context: &Context<'_>) -> Checked {
    let (mut report, expression, scoped) = check(spec);
    let (field, text) = expression_of(spec).map_or(("", ""), |(field, text)| (field, text.unwrap_or_default()));
    let reads: BTreeSet<String> = expression.iter().flat_map(Expression::keys).collect();
    let values = default_values(&reads, field, context, &mut report);
    if let Some(Err(error)) = expression.as_ref().map(|expression| plan(spec.kind, expression, &values, None)) {
        report.add(Reason::ExpressionDoesNotFit, format!("spec.{field}"), format!("{field} {}", error.describe(text)));
    }
    let decision = decision(spec, context, &mut report);
    let make = |broken| Policy {
        name: name.to_owned(),
        generation,
        kind: spec.kind,
        targets: spec.targets.clone(),
        expression: text.to_owned(),
        reads: reads.clone(),
        assignments: spec
            .assignments
            .iter()
            .filter_map(|a| {
                Some(Assignment { source: a.data_source.clone(), subject: a.subject()?, priority: a.priority })
            })
            .collect(),
        decision: decision.clone(),
        shadow: spec.mode == PolicyMode::Shadow,
        broken,
        parsed: OnceLock::new(),
        digest: OnceLock::new(),
    };
    let policy = Arc::new(make(!report.is_sound()));
    let fits = |binding: Binding<'_>| match expression.as_ref().filter(|_| !policy.broken) {
        Some(expression) => plan(spec.kind, expression, &values, Some((binding, &policy))),
        None => Ok(()),
    };
    match_tables(&policy, context, fits, (field, text), &mut report);
    Checked {
        closed: (!spec.requires.is_empty()).then(|| Arc::new(make(true))),
        policy,
        report: Arc::new(report),
        scoped,
    }
}

/// The type and the default of each attribute that an expression reads.
fn default_values(reads: &BTreeSet<String>, field: &str, context: &Context<'_>, report: &mut Report) -> Values {
    let mut values = Values::new();
    for key in reads.iter().filter(|key| *key != "roles") {
        if let Some(attribute) = context.core.attributes.get(key) {
            values.insert(key.clone(), (attribute.value_type, attribute.default.clone()));
        } else if key == "username" || key == "id" {
            values.insert(key.clone(), (ValueType::String, None));
        } else {
            let known = context.core.attributes.keys().map(String::as_str).chain(["username", "id"]);
            let message =
                format!("{{user.{key}}} has no AttributeDefinition. {}", did_you_mean(key, known, "Define it"));
            report.add(Reason::UndefinedAttribute, format!("spec.{field}"), message);
        }
    }
    values
}

/// There is none for a function that is disabled, because the policy then always fires.
fn decision(spec: &PolicySpec, context: &Context<'_>, report: &mut Report) -> Option<Decision> {
    let reference = spec.decision_function.as_ref()?;
    let name = &reference.name;
    let fault = match context.resources.objects.get(&Key::new(Kind::DecisionFunction, name)).map(|object| &object.spec)
    {
        Some(Spec::DecisionFunction(function)) if !function.enabled => return None,
        _ if context.core.functions.contains_key(name) => {
            return Some(Decision { function: name.clone(), config: reference.config.clone() });
        }
        Some(_) => "is broken. Mend that".to_owned(),
        None => format!(
            "does not exist. {}",
            did_you_mean(name, context.resources.names(Kind::DecisionFunction), "Create it")
        ),
    };
    report.add(
        Reason::MissingDecisionFunction,
        "spec.decisionFunction",
        format!("its DecisionFunction {name:?} {fault}"),
    );
    None
}

/// Lists the cataloged tables that a policy concerns, and reports those that its expression does not fit.
fn match_tables(
    policy: &Policy,
    context: &Context<'_>,
    fits: impl Fn(Binding<'_>) -> Result<(), ExpressionError>,
    (field, text): (&str, &str),
    report: &mut Report,
) {
    let (mut tables, mut unfit, mut first_error) = (Vec::new(), Vec::new(), None);
    let assigned =
        context.resources.data_sources().filter(|(name, ..)| policy.assignments.iter().any(|a| a.source == *name));
    for (name, _, source) in assigned {
        let catalog = context.catalogs.get(name);
        advice::on_targets(policy, name, source, catalog.map(AsRef::as_ref), report);
        let Some(catalog) = catalog else { continue };
        let concerns = |relation: &Relation| {
            if relation.parents.is_empty() {
                pattern::policy_matches(policy, &[relation])
            } else {
                pattern::policy_matches(policy, &catalog.lineage(relation))
            }
        };
        for relation in &catalog.relations {
            if concerns(relation) && pattern::table_matches(&source.catalog, &relation.schema, &relation.name) {
                let table = format!("{name}/{}.{}", relation.schema, relation.name);
                if let Err(error) = fits(Binding { catalog, relation }) {
                    first_error.get_or_insert_with(|| (table.clone(), error));
                    unfit.push(table.clone());
                }
                tables.push(table);
            }
        }
    }
    if let Some((table, error)) = first_error {
        let others = match unfit.len() - 1 {
            0 => String::new(),
            more => format!(" (nor {more} more, such as {:?})", unfit[1]),
        };
        let message =
            format!("{field} does not fit {table:?}{others}, so statements there fail: {}", error.describe(text));
        report.add(Reason::ExpressionDoesNotFit, format!("spec.{field}"), message);
    }
    let matched = tables.len();
    for list in [&mut tables, &mut unfit] {
        list.sort();
        list.truncate(Report::LISTED);
    }
    report.details = Details::Policy { matched, tables, unfit };
}
