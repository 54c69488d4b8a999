//! What can be said of a policy by itself: its fields and its expression.

use rowgate_crds::{PolicySpec, PolicyType, SUBJECT_RULE};

use crate::{
    bundle::Policy,
    compile::{Reason, Report, advice, sources::check_patterns},
    expression::{Binding, Expression, ExpressionError, Planner, Values},
    pattern,
};

/// The field that holds a policy's expression, and its text.
pub(super) fn expression_of(spec: &PolicySpec) -> Option<(&'static str, Option<&str>)> {
    match spec.kind {
        PolicyType::RowFilter => Some(("filterExpression", spec.filter_expression.as_deref())),
        PolicyType::ColumnMask => Some(("maskExpression", spec.mask_expression.as_deref())),
        _ => None,
    }
}

/// The faults in a policy by itself, its expression if that is sound, and whether its scope is known.
pub(in crate::compile) fn check(spec: &PolicySpec) -> (Report, Option<Expression>, bool) {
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
pub(super) fn plan(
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
