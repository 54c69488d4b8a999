//! One record, and its metrics and spans, for each statement.

use std::{sync::Arc, time::Instant};

use rowgate_audit::{Client, Policy, Query, Record, Status};
use rowgate_policy::{Access, Outcome};
use rowgate_rewrite::{Command, Trace};
use rowgate_telemetry::traces::Finished;

use super::{Session, plan::Plan};
use crate::{decisions::Made, error::Error};

/// One run of a statement, from its arrival to its end.
pub(super) struct Attempt {
    pub text: Arc<str>,
    /// How many characters of the client's message come before the text.
    pub offset: usize,
    pub started: Instant,
    access: Arc<Access>,
    revision: Arc<str>,
    /// When planning began and ended, and when parsing ended within that.
    pub planned: (Instant, Instant),
    pub parsed: Option<Instant>,
    pub decisions: Vec<Made>,
    pub plan: Option<Arc<Plan>>,
    /// For a `FETCH` or an `EXECUTE`, the query whose rows it returns.
    pub source: Option<Arc<Plan>>,
    pub rows: u64,
    /// Whether it has been sent to run, as opposed to only bound.
    pub has_run: bool,
}

impl Attempt {
    /// Notes the policies that it is planned under.
    pub fn under(&mut self, session: &Session) {
        if !Arc::ptr_eq(&self.access, &session.access) {
            (self.access, self.revision) = (session.access.clone(), session.revision.clone());
        }
    }
}

impl Session {
    pub(super) fn attempt(&self, text: Arc<str>) -> Box<Attempt> {
        let (now, access, revision) = (Instant::now(), self.access.clone(), self.revision.clone());
        let (decisions, plan, source) = Default::default();
        Box::new(Attempt {
            text,
            offset: 0,
            started: now,
            access,
            revision,
            planned: (now, now),
            parsed: None,
            decisions,
            plan,
            source,
            rows: 0,
            has_run: false,
        })
    }

    pub(super) fn attempt_of(&self, plan: &Arc<Plan>) -> Box<Attempt> {
        let mut attempt = self.attempt(plan.text.clone());
        attempt.plan = Some(plan.clone());
        attempt
    }

    pub(super) fn record_success(&self, attempt: Box<Attempt>) {
        if attempt.plan.as_ref().is_none_or(|plan| plan.statement.info.command != Command::Empty) {
            self.record(&attempt, Status::Success, None, None);
        }
    }

    /// A portal that is closed before its last row has still shown the others.
    pub(super) fn record_unfinished(&self, attempt: Box<Attempt>) {
        if attempt.has_run {
            self.record_success(attempt);
        }
    }

    pub(super) fn record_refusal(&self, mut attempt: Box<Attempt>, refusal: &Error) {
        let is_denied = refusal.trace.denied || matches!(refusal.sqlstate, "42501" | "25006" | "0A000" | "42883");
        attempt.plan = None;
        self.record(
            &attempt,
            if is_denied { Status::Denied } else { Status::Error },
            Some(refusal.sqlstate),
            Some(&refusal.trace),
        );
    }

    /// Records every statement that will now never end.
    pub(super) fn abandon_all(&mut self, sqlstate: &str) {
        let running: Vec<_> = self.expected.drain(..).filter_map(|expectation| expectation.attempt).collect();
        running.iter().for_each(|attempt| self.record(attempt, Status::Error, Some(sqlstate), None));
        self.close_portals();
    }

    pub(super) fn record(&self, attempt: &Attempt, status: Status, sqlstate: Option<&str>, trace: Option<&Trace>) {
        let (elapsed, shared) = (attempt.started.elapsed(), &self.shared);
        let metrics = &self.pool.metrics;
        metrics.statements[status as usize].inc();
        metrics.duration.observe(elapsed.as_secs_f64());
        metrics.own_time.observe((attempt.planned.1 - attempt.planned.0).as_secs_f64());
        for made in &attempt.decisions {
            shared.metrics.decisions
                [if made.record.error.is_some() { 2 } else { usize::from(made.outcome == Outcome::Fired) }]
            .inc();
            shared.metrics.decision_time.observe(made.record.time_us as f64 / 1e6);
        }
        if let Some(tracer) = &shared.tracer {
            tracer.record(self.spans(attempt, &steps(attempt), status, sqlstate));
        }
        if !shared.audit.is_on() {
            return;
        }
        let shown = attempt.source.as_ref().or(attempt.plan.as_ref());
        let (schema, empty) = (shown.map_or(&attempt.access.schema, |plan| &plan.access.schema), Trace::default());
        let trace = trace.or(shown.map(|plan| &plan.statement.info.trace)).unwrap_or(&empty);
        // A function may also have been asked on account of a table that a view reads, or of the catalog.
        let others = attempt.decisions.iter().map(|made| made.index).filter(|index| !trace.rules.contains(index));
        let policy = |index: usize| {
            let (policy, made) =
                (&schema.rules.get(index)?.policy, attempt.decisions.iter().find(|made| made.index == index));
            let applies = made.is_none_or(|made| made.record.fire);
            Some(Policy {
                name: &policy.name,
                generation: policy.generation,
                kind: policy.kind.as_str(),
                mode: if policy.shadow { "shadow" } else { "enforce" },
                applied: applies && !policy.shadow,
                would_apply: policy.shadow.then_some(applies),
                decision: made.map(|made| &made.record),
            })
        };
        shared.audit.record(&Record::Query(Query {
            client: Client {
                user: &self.username,
                data_source: &schema.source.name,
                application_name: &self.settings.application_name,
                client_address: &self.address,
            },
            revision: &attempt.revision,
            sql: &attempt.text[..attempt.text.floor_char_boundary(shared.limits.statement_bytes)],
            rewritten_sql: attempt.plan.as_ref().map(|plan| plan.statement.sql.as_str()),
            tables: &trace.tables,
            policies: trace.rules.iter().copied().chain(others).filter_map(policy).collect(),
            status,
            sqlstate,
            rows: attempt.rows,
            duration_us: elapsed.as_micros() as u64,
        }));
    }

    /// A span has no SQL, since constants in it may be personal data.
    fn spans<'a>(
        &self,
        attempt: &'a Attempt,
        steps: &'a [(&'static str, Instant, Instant)],
        status: Status,
        sqlstate: Option<&str>,
    ) -> Finished<'a> {
        let mut attributes = vec![
            ("db.system.name", "postgresql".to_owned()),
            ("db.namespace", attempt.access.schema.source.name.clone()),
            ("user.name", self.username.to_string()),
            ("rowgate.outcome", status.as_str().to_owned()),
        ];
        attributes.extend(sqlstate.map(|sqlstate| ("db.response.status_code", sqlstate.to_owned())));
        Finished {
            name: "statement",
            started: attempt.started,
            steps,
            attributes,
            failed: status != Status::Success,
            carrier: &attempt.text,
        }
    }
}

fn steps(attempt: &Attempt) -> Vec<(&'static str, Instant, Instant)> {
    let (start, end) = attempt.planned;
    let parsed = attempt.parsed.unwrap_or(start).clamp(start, end);
    let mut steps = vec![("parse", start, parsed), ("rewrite", parsed, end)];
    let decided = attempt
        .decisions
        .iter()
        .map(|made| ("decide", made.started, made.started + std::time::Duration::from_micros(made.record.time_us)));
    steps.extend(decided.chain(attempt.plan.iter().map(|_| ("upstream", end, Instant::now()))));
    steps
}
