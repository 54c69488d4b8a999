//! What one resource's status says.

use std::sync::Arc;

use rowgate_crds::{
    CommonStatus, Condition, DataSourceStatus, FINALIZER, FORCE_DELETE, Kind, PolicyStatus, RoleStatus, UsageStatus,
    UsedBy, UserStatus,
};
use rowgate_policy::{Details, Finding, Report, Severity, bundle::digest};
use serde_json::{Value, json};

use crate::world::Meta;

const MESSAGE_BYTES: usize = 4096;

/// All that a status follows from, but for how far the proxies have got.
pub(super) struct Intent {
    pub meta: Meta,
    pub report: Arc<Report>,
    /// For a data source that is being read: how the last reading went, once there has been one.
    pub upstream: Option<Option<Result<(), String>>>,
    /// The first bundle that has the resource as it is now, or why there is none yet.
    pub serial: u64,
    pub held_up: Option<String>,
}

/// What is needed of the status that the API server has.
#[derive(Default)]
pub(super) struct Seen {
    pub digest: String,
    pub generation: i64,
    uid: String,
    conditions: Vec<SeenCondition>,
}

struct SeenCondition {
    kind: Box<str>,
    status: Box<str>,
    reason: Box<str>,
    since: Box<str>,
}

impl SeenCondition {
    fn of(condition: &Value) -> Self {
        let field = |name: &str| Box::<str>::from(condition[name].as_str().unwrap_or_default());
        Self {
            kind: field("type"),
            status: field("status"),
            reason: field("reason"),
            since: field("lastTransitionTime"),
        }
    }
}

impl Seen {
    pub fn of(meta: &Meta, status: &Value) -> Self {
        Self {
            digest: digest(status.to_string().as_bytes()),
            generation: status["observedGeneration"].as_i64().unwrap_or(-1),
            uid: meta.uid.clone(),
            conditions: status["conditions"].as_array().into_iter().flatten().map(SeenCondition::of).collect(),
        }
    }

    fn condition(&self, kind: &str) -> Option<&SeenCondition> {
        self.conditions.iter().find(|condition| *condition.kind == *kind)
    }

    pub fn was_ready(&self, meta: &Meta) -> bool {
        (&self.uid, self.generation) == (&meta.uid, meta.generation)
            && self.condition("Ready").is_some_and(|ready| *ready.status == *"True")
    }
}

impl Intent {
    pub fn is_enforced_like(
        &self,
        meta: &Meta,
        report: &Report,
        upstream: &Option<Option<Result<(), String>>>,
    ) -> bool {
        (&self.meta.uid, self.meta.generation) == (&meta.uid, meta.generation)
            && self.report.is_sound() == report.is_sound()
            && self.upstream == *upstream
    }

    /// The finalizers that it should have, if those are not the ones that it has.
    pub fn finalizers(&self, kind: Kind) -> Option<Vec<String>> {
        let can_be_held = matches!(kind, Kind::AttributeDefinition | Kind::DecisionFunction);
        let is_released = self.meta.is_deleting && (self.meta.is_forced || !self.meta.is_held());
        let wanted = can_be_held && is_in_use(&self.report) && !is_released;
        let others = self.meta.finalizers.iter().filter(|finalizer| *finalizer != FINALIZER).cloned();
        (wanted != self.meta.is_held()).then(|| others.chain(wanted.then(|| FINALIZER.to_owned())).collect())
    }

    /// The status to write, unless it is there already, with the failure that it reports if that is new.
    pub fn status(&self, enforced: u64, seen: &Seen) -> Option<(Value, Option<(String, String)>)> {
        let (meta, report) = (&self.meta, &*self.report);
        let faults: Vec<_> = report.of(Severity::Error).collect();
        let (reason, message) = self.readiness(&faults, enforced, seen);
        let is_on_its_way = matches!(&*reason, "Propagating" | "Discovering" | "NotPublished");
        let condition = |kind: &str, is_true: bool, reason: &str, message: &str| {
            let status = if is_true { "True" } else { "False" };
            let since =
                seen.condition(kind).filter(|known| *known.status == *status).map(|known| known.since.to_string());
            Condition {
                kind: kind.into(),
                status: status.into(),
                reason: reason.into(),
                message: message[..message.floor_char_boundary(MESSAGE_BYTES)].into(),
                observed_generation: meta.generation,
                last_transition_time: since.unwrap_or_else(|| format!("{:.0}", jiff::Timestamp::now())),
            }
        };
        let mut conditions = vec![condition("Ready", reason == "Enforced", &reason, &message)];
        if is_on_its_way {
            conditions.push(condition("Reconciling", true, &reason, &message));
        }
        if let Some(fault) = faults.iter().find(|fault| fault.reason.stalls()) {
            conditions.push(condition("Stalled", true, &format!("{:?}", fault.reason), &fault.message));
        }
        if let Some(Some(attempt)) = &self.upstream {
            conditions.push(match attempt {
                Ok(()) => condition("UpstreamReachable", true, "Reachable", "its catalog was read"),
                Err(why) => condition("UpstreamReachable", false, "UpstreamUnreachable", why),
            });
        }
        let warnings =
            report.of(Severity::Warning).take(Report::LISTED).map(|warning| warning.message.clone()).collect();
        let status = self.with_details(CommonStatus { observed_generation: meta.generation, conditions, warnings });

        let is_known =
            seen.generation == meta.generation && seen.condition("Ready").is_some_and(|ready| *ready.reason == *reason);
        let is_failure = reason != "Enforced" && !matches!(&*reason, "Propagating" | "Discovering");
        (Seen::of(meta, &status).digest != seen.digest)
            .then(|| (status, (is_failure && !is_known).then_some((reason, message))))
    }

    /// The reason and the message of the `Ready` condition. The first that holds is the one to tell.
    fn readiness(&self, faults: &[&Finding], enforced: u64, seen: &Seen) -> (String, String) {
        if let Some(first) = faults.first() {
            let messages: Vec<&str> = faults.iter().map(|fault| fault.message.as_str()).collect();
            return (format!("{:?}", first.reason), messages.join("; "));
        }
        if let Details::Usage { users, policies } = &self.report.details
            && self.meta.is_deleting
            && !self.meta.is_forced
            && is_in_use(&self.report)
        {
            let mend = format!("Change those, or annotate it {FORCE_DELETE}=true");
            return ("InUse".into(), format!("its deletion waits for {users} users and {policies} policies. {mend}"));
        }
        if let Some(Some(Err(why))) = &self.upstream {
            return ("UpstreamUnreachable".into(), why.clone());
        }
        if let Some(why) = &self.held_up {
            return ("NotPublished".into(), why.clone());
        }
        if self.upstream == Some(None) {
            return ("Discovering".into(), "the upstream's catalog is being read".into());
        }
        // A proxy that falls behind later does not take back what was true of this generation.
        if self.serial > enforced && !seen.was_ready(&self.meta) {
            return ("Propagating".into(), "not every live proxy enforces it yet".into());
        }
        ("Enforced".into(), "every live proxy enforces it".into())
    }

    fn with_details(&self, common: CommonStatus) -> Value {
        match self.report.details.clone() {
            Details::None => json!(common),
            Details::Source { tables, server_version, drift } => {
                let server_version = Some(format!("{}.{}", server_version / 10_000, server_version % 10_000));
                json!(DataSourceStatus { common, tables: Some(tables as i64), server_version, drift: Some(drift) })
            }
            Details::Policy { matched, tables, unfit } => {
                json!(PolicyStatus { common, matched_tables: Some(matched as i64), tables, unfit_tables: unfit })
            }
            Details::Role { members, names } => {
                json!(RoleStatus { common, members: Some(members as i64), effective_members: names })
            }
            Details::User { username, id, roles } => {
                json!(UserStatus { common, username: Some(username), id: Some(id), effective_roles: roles })
            }
            Details::Usage { users, policies } => {
                let used_by =
                    UsedBy { users: self.meta.is_deleting.then_some(users as i64), policies: policies as i64 };
                json!(UsageStatus { common, used_by: Some(used_by) })
            }
        }
    }
}

/// Whether anything still depends on a resource.
fn is_in_use(report: &Report) -> bool {
    matches!(report.details, Details::Usage { users, policies } if users + policies > 0)
}
