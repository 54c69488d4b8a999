//! Runs decision functions for one statement, and keeps what the audit record needs of them.

use std::time::{Duration, Instant};

use jiff::Timestamp;
use rowgate_audit::Decision;
use rowgate_crds::{LogLevel, OnError, PolicyType};
use rowgate_policy::{Access, Decider, Engine, Outcome, Rule};
use rowgate_rewrite::{Decide, QueryFacts};
use serde_json::value::RawValue;

use crate::decision_input;

pub struct Decisions<'a> {
    engine: &'a Engine,
    access: &'a Access,
    /// The time that functions see. Without one it is the present.
    at: Option<Timestamp>,
    /// `ctx.session`, which is made for the first call.
    session: Option<(Box<RawValue>, Timestamp)>,
    pub made: Vec<Made>,
}

/// One call.
#[derive(Clone)]
pub struct Made {
    /// The rule's place in the virtual schema.
    pub index: usize,
    pub outcome: Outcome,
    pub record: Decision,
    pub started: Instant,
}

impl<'a> Decisions<'a> {
    pub fn new(engine: &'a Engine, access: &'a Access, at: Option<Timestamp>) -> Self {
        Self { engine, access, at, session: None, made: Vec::new() }
    }
}

impl Decide for Decisions<'_> {
    fn decide(&mut self, index: usize, rule: &Rule, query: Option<&QueryFacts>) -> Outcome {
        if let Some(made) = self.made.iter().find(|made| made.index == index) {
            return made.outcome;
        }
        let (Some(function), Some(call)) = (&rule.function, &rule.policy.decision) else { return Outcome::Failed };
        let started = Instant::now();
        let (session, now) = self.session.get_or_insert_with(|| {
            let now = self.at.unwrap_or_else(Timestamp::now);
            (decision_input::session(self.engine, self.access, now), now)
        });
        let input = decision_input::arguments(session, query, [&function.config, &call.config]);
        let verdict =
            rowgate_decision::call(&function.source, &input, Duration::try_from(now.as_duration()).unwrap_or_default());
        let (outcome, fire) = match (&verdict.fire, function.on_error) {
            (Ok(true), _) => (Outcome::Fired, true),
            (Ok(false), _) => (Outcome::Passed, false),
            (Err(_), OnError::Deny) => (Outcome::Failed, rule.policy.kind != PolicyType::ColumnAllow),
            (Err(_), OnError::Skip) => (Outcome::Skipped, false),
        };
        let mut logs = if function.log_level == LogLevel::Info { verdict.logs } else { Vec::new() };
        let error = verdict.fire.err();
        logs.extend(error.clone().filter(|_| function.log_level >= LogLevel::Error));
        let time_us = started.elapsed().as_micros() as u64;
        let record =
            Decision { function: function.name.clone(), fire, fuel_consumed: verdict.fuel, time_us, error, logs };
        self.made.push(Made { index, outcome, record, started });
        outcome
    }
}

/// For listing what a user sees outside any statement, under `Listed`.
impl Decider for Decisions<'_> {
    fn decide(&mut self, index: usize, rule: &Rule) -> Outcome {
        Decide::decide(self, index, rule, None)
    }
}
