//! Runs decision functions for one statement, and keeps what the audit record needs of them.

use std::time::{Duration, Instant};

use jiff::{Timestamp, tz::TimeZone};
use rowgate_audit::Decision;
use rowgate_crds::{LogLevel, OnError, PolicyType};
use rowgate_policy::{Access, Decider, Engine, Outcome, Rule};
use rowgate_rewrite::{Decide, QueryFacts};
use serde_json::{Map, Value, json};

pub struct Decisions<'a> {
    engine: &'a Engine,
    access: &'a Access,
    /// The time that functions see. Without one it is the present.
    at: Option<Timestamp>,
    /// `ctx.session`, which is made for the first call.
    session: Option<(String, Timestamp)>,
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

    fn session(&self) -> (String, Timestamp) {
        let (core, user, source) = (&self.engine.bundle().core, &self.access.user, &self.access.schema.source);
        let value = |key: &String| json!(self.engine.attribute(user, key).and_then(|(_, value)| value));
        let mut fields: Map<String, Value> = core.attributes.keys().map(|key| (key.clone(), value(key))).collect();
        let roles: Vec<_> =
            self.access.roles.iter().filter_map(|own| core.roles.get(&own.role)).map(|role| &role.role_name).collect();
        fields.extend([
            ("id".into(), json!(user.id)),
            ("username".into(), json!(user.username)),
            ("roles".into(), json!(roles)),
        ]);
        let now = self.at.unwrap_or_else(Timestamp::now);
        let clock = TimeZone::UTC.to_datetime(now);
        let time =
            json!({"now": format!("{now:.3}"), "hour": clock.hour(), "day_of_week": format!("{:?}", clock.weekday())});
        let source = json!({"name": source.name, "access_mode": source.access_mode});
        (format!(r#"{{"user":{},"time":{time},"datasource":{source}}}"#, Value::Object(fields)), now)
    }
}

impl Decide for Decisions<'_> {
    fn decide(&mut self, index: usize, rule: &Rule, query: Option<&QueryFacts>) -> Outcome {
        if let Some(made) = self.made.iter().find(|made| made.index == index) {
            return made.outcome;
        }
        let (Some(function), Some(call)) = (&rule.function, &rule.policy.decision) else { return Outcome::Failed };
        let started = Instant::now();
        let (session, now) = self.session.take().unwrap_or_else(|| self.session());
        let mut config = function.config.clone();
        config.extend(call.config.clone());
        let query = query.map(|query| format!(r#","query":{}"#, json!(query))).unwrap_or_default();
        let input = format!(r#"[{{"session":{session}{query}}},{}]"#, Value::Object(config));
        self.session = Some((session, now));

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
