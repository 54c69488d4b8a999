//! Statuses, finalizers and events.
//!
//! A status is written only when it differs from what the API server has. The most recently changed go first, so a
//! fresh edit does not wait behind a backlog.

mod describe;
mod queue;
mod write;

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use parking_lot::Mutex;
use rowgate_catalog::Discovered;
use rowgate_crds::{Key, Kind};
use rowgate_policy::Report;
use rowgate_telemetry::metrics::labels;
use serde_json::Value;
use tokio::sync::Notify;

use self::{
    describe::{Intent, Seen},
    queue::{State, Tracked},
};
use crate::{
    Context,
    world::{Meta, World},
};

/// How a pass went.
pub(crate) struct Outcome {
    pub reports: BTreeMap<Key, Arc<Report>>,
    pub upstreams: BTreeMap<String, Discovered>,
    /// The serial of the bundle in force, and why that is not the one for these resources if it is not.
    pub serial: u64,
    pub held_up: Option<String>,
}

#[derive(Default)]
pub(crate) struct Statuses {
    state: Mutex<State>,
    wake: Notify,
}

impl Statuses {
    /// Notes a status as the API server has it.
    pub fn observe(&self, key: Key, meta: &Meta, status: &Value) {
        let (mut state, seen) = (self.state.lock(), Seen::of(meta, status));
        let tracked = state.tracked.entry(key.clone()).or_default();
        if std::mem::replace(&mut tracked.seen, seen).digest != tracked.seen.digest {
            state.enqueue(&key, false);
            self.wake.notify_one();
        }
    }

    /// Notes what each status should now say.
    pub fn intend(&self, context: &Context, world: &World, outcome: &Outcome) {
        let mut state = self.state.lock();
        state.pass += 1;
        let pass = state.pass;
        state.tracked.retain(|key, _| world.metas.contains_key(key));
        // By kind, and by whether they are sound.
        let mut counts: HashMap<(Kind, bool), i64> = HashMap::new();
        for (key, report) in &outcome.reports {
            let (Some(meta), Some(tracked)) = (world.metas.get(key), state.tracked.get_mut(key)) else { continue };
            *counts.entry((key.kind, report.is_sound())).or_default() += 1;
            let Some(intent) = outcome.new_intent(key, meta, report, tracked) else { continue };
            // A resource that was itself edited goes before those that merely follow from the edit.
            let is_edited = tracked.seen.generation != meta.generation;
            tracked.intent = Some(intent);
            tracked.priority = 2 * pass + u64::from(is_edited);
            state.enqueue(key, true);
        }
        for kind in Kind::ALL {
            for (is_sound, ready) in [(false, "false"), (true, "true")] {
                let count = counts.get(&(kind, is_sound)).copied().unwrap_or_default();
                context
                    .metrics
                    .resources
                    .get_or_create(&labels([("kind", kind.as_str()), ("ready", ready)]))
                    .set(count);
            }
        }
        self.wake.notify_one();
    }
}

impl Outcome {
    /// What a resource's status should follow from, unless that is what it follows from already.
    fn new_intent(&self, key: &Key, meta: &Meta, report: &Arc<Report>, tracked: &Tracked) -> Option<Intent> {
        let upstream = self
            .upstreams
            .get(&key.name)
            .filter(|_| key.kind == Kind::DataSource)
            .map(|upstream| upstream.attempt.clone());
        let (serial, held_up) = match &tracked.intent {
            None if tracked.seen.was_ready(meta) => {
                // A new leader leaves a data source's status alone until it has read the upstream itself.
                if upstream == Some(None) {
                    return None;
                }
                (0, None)
            }
            None => (self.serial, self.held_up.clone()),
            Some(known) => {
                let is_same = known.meta == *meta
                    && known.upstream == upstream
                    && (Arc::ptr_eq(&known.report, report) || known.report == *report);
                if is_same && (known.held_up.is_none() || known.held_up == self.held_up) {
                    return None;
                }
                // What proxies enforce of a resource changes with its spec and its faults, and not with its counts.
                if known.held_up.is_none() && known.is_enforced_like(meta, report, &upstream) {
                    (known.serial, None)
                } else {
                    (self.serial, self.held_up.clone())
                }
            }
        };
        Some(Intent { meta: meta.clone(), report: report.clone(), upstream, serial, held_up })
    }
}
