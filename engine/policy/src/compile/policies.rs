//! Policies: their shape, their expressions, how those fit each table, and `requires`.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    sync::{Arc, OnceLock},
};

use rowgate_crds::{
    Key, Kind, PolicyMode, PolicySpec, PolicyType, Resources, SUBJECT_RULE, Spec, ValueType, did_you_mean,
};

use super::{Details, Memo, Reason, Report, Reports, advice, amend, sources::check_patterns};
use crate::{
    bundle::{Assignment, Core, Decision, Policy},
    catalog::{Catalog, Relation},
    expression::{Binding, Expression, ExpressionError, Planner, Values},
    pattern,
};

pub(super) struct Context<'a> {
    pub resources: &'a Resources,
    pub core: &'a Core,
    pub catalogs: &'a BTreeMap<String, Arc<Catalog>>,
}

pub(super) struct Checked {
    policy: Arc<Policy>,
    /// The same allow, for when what it requires is not there.
    closed: Option<Arc<Policy>>,
    report: Arc<Report>,
    /// Whether it is known whom and what it concerns.
    scoped: bool,
}

/// The field that holds a policy's expression, and its text.
fn expression_of(spec: &PolicySpec) -> Option<(&'static str, Option<&str>)> {
    match spec.kind {
        PolicyType::RowFilter => Some(("filterExpression", spec.filter_expression.as_deref())),
        PolicyType::ColumnMask => Some(("maskExpression", spec.mask_expression.as_deref())),
        _ => None,
    }
}

/// The faults in a policy by itself, its expression if that is sound, and whether its scope is known.
pub(super) fn check(spec: &PolicySpec) -> (Report, Option<Expression>, bool) {
    let mut report = Report::default();
    let kind = spec.kind.as_str();
    let mut scoped = check_patterns(&spec.targets, "spec.targets", &mut report) && !spec.targets.is_empty();
    let mut invalid = |field: &str, message: String| report.add(Reason::InvalidSpec, format!("spec.{field}"), message);
    if spec.targets.is_empty() {
        invalid("targets", "it has no targets. Add one".into());
    }
    for (place, target) in spec.targets.iter().enumerate() {
        let field = format!("targets[{place}]");
        match (spec.kind.takes_columns(), target.columns.len()) {
            (true, 0) => invalid(&field, format!("a target of a {kind} needs columns. List some, or \"*\"")),
            (true, 2..) if spec.kind == PolicyType::ColumnMask => {
                invalid(&field, "a target of a column_mask takes one column pattern. Use a target for each".into());
            }
            (false, 1..) => invalid(&field, format!("a target of a {kind} takes no columns. Remove them")),
            _ => {}
        }
    }
    if let Some(place) = spec.assignments.iter().position(|assignment| assignment.subject().is_none()) {
        scoped = false;
        invalid(&format!("assignments[{place}]"), SUBJECT_RULE.into());
    }
    if !spec.requires.is_empty() && spec.kind != PolicyType::ColumnAllow {
        invalid("requires", "only a column_allow takes requires. Remove it".into());
    }
    let own = expression_of(spec);
    for (field, text) in [("filterExpression", &spec.filter_expression), ("maskExpression", &spec.mask_expression)] {
        match (own.is_some_and(|(own, _)| own == field), text) {
            (true, None) => invalid(field, format!("a {kind} needs a {field}. Add one")),
            (false, Some(_)) => invalid(field, format!("a {kind} takes no {field}. Remove it, or change the type")),
            _ => {}
        }
    }
    let Some((field, Some(text))) = own else { return (report, None, scoped) };
    let parsed =
        Expression::parse(text).and_then(|parsed| plan(spec.kind, &parsed, &Values::new(), None).map(|()| parsed));
    match &parsed {
        Err(error) => {
            report.add(Reason::InvalidExpression, format!("spec.{field}"), format!("{field} {}", error.describe(text)))
        }
        Ok(parsed) => {
            advice::on_expression(parsed, text, field, &mut report);
            if parsed.placeholders.iter().any(|(key, _)| key == "roles") {
                let message = "{user.roles} is not available. Assign the policy to a role instead";
                report.add(Reason::InvalidExpression, format!("spec.{field}"), message);
            }
        }
    }
    (report, parsed.ok(), scoped)
}

/// Plans an expression for no table, or for a table and the columns of it that a mask covers.
fn plan(
    kind: PolicyType,
    expression: &Expression,
    values: &Values,
    on: Option<(Binding<'_>, &Policy)>,
) -> Result<(), ExpressionError> {
    let mut planner = Planner::new(on.map(|(binding, _)| binding), values);
    let Some((binding, policy)) = on.filter(|_| kind == PolicyType::ColumnMask) else {
        return if kind == PolicyType::RowFilter {
            planner.filter(expression).map(drop)
        } else {
            planner.mask(expression, None).map(drop)
        };
    };
    let lineage = binding.catalog.lineage(binding.relation);
    let mut covered = binding.relation.columns.iter().filter(|column| pattern::covers(policy, &lineage, &column.name));
    covered.try_for_each(|column| planner.mask(expression, Some(column)).map(drop))
}

fn resolve(name: &str, generation: i64, spec: &PolicySpec, context: &Context<'_>) -> Checked {
    let (mut report, expression, scoped) = check(spec);
    let (field, text) = expression_of(spec).map_or(("", ""), |(field, text)| (field, text.unwrap_or_default()));
    let reads: BTreeSet<String> = expression.iter().flat_map(Expression::keys).collect();
    let mut values = Values::new();
    for key in reads.iter().filter(|key| *key != "roles") {
        match context.core.attributes.get(key) {
            Some(attribute) => drop(values.insert(key.clone(), (attribute.value_type, attribute.default.clone()))),
            None if key == "username" || key == "id" => drop(values.insert(key.clone(), (ValueType::String, None))),
            None => {
                let known = context.core.attributes.keys().map(String::as_str).chain(["username", "id"]);
                let message =
                    format!("{{user.{key}}} has no AttributeDefinition. {}", did_you_mean(key, known, "Define it"));
                report.add(Reason::UndefinedAttribute, format!("spec.{field}"), message);
            }
        }
    }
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
        let concerns = |relation: &Relation| match relation.parents.is_empty() {
            true => pattern::policy_matches(policy, &[relation]),
            false => pattern::policy_matches(policy, &catalog.lineage(relation)),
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

/// The enabled policies by name, and a restriction whose scope is unknown if there is one.
pub(super) fn compile(
    memo: &mut Memo<PolicySpec, Checked>,
    context: &Context<'_>,
    reports: &mut Reports,
) -> (BTreeMap<String, Arc<Policy>>, Option<Key>) {
    let all = memo.map(context.resources.policies(), |name, generation, spec| resolve(name, generation, spec, context));
    reports.extend(all.iter().map(|(name, _, checked)| (Key::new(Kind::Policy, *name), checked.report.clone())));
    let enabled = || all.iter().filter(|(_, spec, _)| spec.enabled);
    let mut policies: BTreeMap<_, _> =
        enabled().map(|(name, _, checked)| ((*name).to_owned(), checked.policy.clone())).collect();

    // Closing one allow can close another that requires it, so this runs until nothing changes.
    let mut open: Vec<_> =
        enabled().filter_map(|(name, spec, checked)| Some((*name, *spec, checked.closed.as_ref()?))).collect();
    loop {
        let before = open.len();
        open.retain(|(name, spec, closed)| {
            let unmet = spec
                .requires
                .iter()
                .find_map(|required| Some((required, unmet(required, &policies, context.resources)?)));
            let Some((required, why)) = unmet else { return true };
            let message = format!("it grants nothing, because the Policy {required:?} that it requires {why}");
            amend(reports, Kind::Policy, name).add(Reason::RequirementNotMet, "spec.requires", message);
            policies.insert((*name).to_owned(), (*closed).clone());
            false
        });
        if open.len() == before {
            break;
        }
    }

    let mut readers: HashMap<&str, usize> = HashMap::new();
    all.iter().flat_map(|(_, _, checked)| &checked.policy.reads).for_each(|key| *readers.entry(key).or_default() += 1);
    for (name, _, spec) in context.resources.attributes() {
        let key = super::attributes::key_of(name, spec);
        let users = context.resources.users().filter(|(_, _, user)| user.attributes.contains_key(key)).count();
        let policies = readers.get(key).copied().unwrap_or_default();
        amend(reports, Kind::AttributeDefinition, name).details = Details::Usage { users, policies };
    }

    let narrows = |spec: &PolicySpec| {
        let mut sources = spec.assignments.iter().filter_map(|a| context.core.sources.get(&a.data_source));
        sources.any(|source| source.access_mode == rowgate_crds::AccessMode::Open)
    };
    let blocker = enabled().find(|(_, spec, checked)| !checked.scoped && (restricts(spec) || narrows(spec)));
    (policies, blocker.map(|(name, ..)| Key::new(Kind::Policy, *name)))
}

pub(super) fn restricts(spec: &PolicySpec) -> bool {
    spec.kind != PolicyType::ColumnAllow && spec.mode == PolicyMode::Enforce
}

fn unmet(required: &str, policies: &BTreeMap<String, Arc<Policy>>, resources: &Resources) -> Option<String> {
    match policies.get(required) {
        Some(policy) if policy.broken => Some("is broken. Mend that".into()),
        Some(policy) if policy.shadow => Some("is in shadow mode. Enforce it".into()),
        Some(_) => None,
        None if resources.contains(Kind::Policy, required) => Some("is disabled. Enable it".into()),
        None => Some(format!("does not exist. {}", did_you_mean(required, resources.names(Kind::Policy), "Create it"))),
    }
}
