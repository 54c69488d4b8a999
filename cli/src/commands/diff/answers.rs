//! `diff` runs no decision function. It tries every combination of their answers.

use std::{
    collections::{BTreeSet, HashMap},
    sync::Arc,
};

use rowgate_crds::{OnError, PolicyType};
use rowgate_policy::{Access, Decider, Engine, Outcome, Rule, Table, catalog::Relation};
use serde_json::json;

const MOST_COMBINATIONS: usize = 4096;

/// Each policy that has a function, with all that the function's answer depends on.
pub fn signatures(engine: &Engine, access: &Access) -> BTreeSet<(String, String)> {
    let (core, source) = (&engine.bundle().core, &access.schema.source);
    let context = || {
        let value = |key| engine.attribute(&access.user, key).and_then(|(_, value)| value);
        let attributes: Vec<_> = core.attributes.keys().map(|key| (key, value(key))).collect();
        let roles: Vec<_> =
            access.roles.iter().filter_map(|own| core.roles.get(&own.role)).map(|role| &role.role_name).collect();
        json!([attributes, roles, access.user.id, source.name, source.access_mode, source.aliases])
    };
    let signature = |rule: &Rule| {
        let (function, call) = (rule.function.as_ref()?, rule.policy.decision.as_ref()?);
        let own = json!([function.source, function.context, function.config, function.on_error]);
        Some((rule.policy.name.clone(), json!([own, call.config, rule.policy.kind, context()]).to_string()))
    };
    access.schema.rules.iter().filter_map(signature).collect()
}

/// A policy's name, and the side that it is asked on unless both sides get the same answer.
type Question<'a> = (&'a str, Option<usize>);

fn question<'a>(rule: &'a Rule, side: usize, same: &BTreeSet<String>) -> Question<'a> {
    (&rule.policy.name, (!same.contains(&rule.policy.name)).then_some(side))
}

/// Only for an allow is an error different from both of the other answers.
fn outcomes(rule: &Rule) -> &'static [Outcome] {
    match rule.function.as_ref().filter(|_| rule.policy.kind == PolicyType::ColumnAllow).map(|own| own.on_error) {
        None => &[Outcome::Fired, Outcome::Passed],
        Some(OnError::Deny) => &[Outcome::Fired, Outcome::Passed, Outcome::Failed],
        Some(OnError::Skip) => &[Outcome::Fired, Outcome::Passed, Outcome::Skipped],
    }
}

struct Assumed<'a> {
    answers: &'a HashMap<Question<'a>, Outcome>,
    side: usize,
    same: &'a BTreeSet<String>,
}

impl Decider for Assumed<'_> {
    fn decide(&mut self, _: usize, rule: &Rule) -> Outcome {
        // What is not among the questions is in shadow mode, and has no effect.
        self.answers.get(&question(rule, self.side, self.same)).copied().unwrap_or(Outcome::Passed)
    }
}

/// A relation as it may be before and after, once for each combination. There is no list when they are too many.
/// `same` has the policies whose function answers both sides alike.
pub fn possible_tables(
    sides: [Option<(&Access, &Arc<Relation>)>; 2],
    same: &BTreeSet<String>,
) -> Option<Vec<[Option<Arc<Table>>; 2]>> {
    let mut questions = HashMap::new();
    for (side, found) in sides.iter().enumerate() {
        let Some((access, relation)) = found else { continue };
        for rule in access.schema.deciding_rules(relation).into_iter().map(|rule| &access.schema.rules[rule]) {
            questions.insert(question(rule, side, same), outcomes(rule));
        }
    }
    let count = questions.values().try_fold(1, |count: usize, outcomes| count.checked_mul(outcomes.len()));
    let combination = |mut number: usize| {
        let mut answers = HashMap::new();
        for (question, outcomes) in &questions {
            answers.insert(*question, outcomes[number % outcomes.len()]);
            number /= outcomes.len();
        }
        [0, 1].map(|side| {
            let (access, relation) = sides[side]?;
            access.schema.table(relation, &mut Assumed { answers: &answers, side, same }).filter(|table| !table.broken)
        })
    };
    Some((0..count.filter(|count| *count <= MOST_COMBINATIONS)?).map(combination).collect())
}
