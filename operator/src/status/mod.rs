//! Statuses, finalizers and events.
//!
//! A status is written only when it differs from what the API server has. The most recently changed go first, so a
//! fresh edit does not wait behind a backlog.

mod describe;

use std::{
    collections::{BTreeMap, BinaryHeap, HashMap},
    sync::Arc,
};

use futures::{StreamExt, stream::FuturesUnordered};
use kube::{
    api::{Patch, PatchParams},
    runtime::events::{Event, EventType, Recorder, Reporter},
};
use parking_lot::Mutex;
use rowgate_catalog::Discovered;
use rowgate_crds::{FINALIZER, Key, Kind};
use rowgate_policy::{Details, Report};
use rowgate_telemetry::metrics::labels;
use serde_json::{Value, json};
use tokio::sync::{Notify, watch};

use self::describe::{Intent, Seen};
use crate::{
    Context, NAME, RETRY,
    store::has_code,
    world::{Meta, World, resource_api},
};

const WRITERS: usize = 4;

/// How a pass went.
pub(crate) struct Outcome {
    pub reports: BTreeMap<Key, Arc<Report>>,
    pub upstreams: BTreeMap<String, Discovered>,
    /// The serial of the bundle in force, and why that is not the one for these resources if it is not.
    pub serial: u64,
    pub held_up: Option<String>,
}

#[derive(Default)]
struct Tracked {
    intent: Option<Intent>,
    seen: Seen,
    /// The pass in which the intent last changed.
    pass: u64,
    is_queued: bool,
    is_writing: bool,
}

#[derive(Default)]
struct State {
    tracked: HashMap<Key, Tracked>,
    queue: BinaryHeap<(u64, Key)>,
    pass: u64,
    enforced: u64,
}

#[derive(Default)]
pub(crate) struct Statuses {
    state: Mutex<State>,
    wake: Notify,
}

/// One resource's turn.
struct Write {
    key: Key,
    meta: Meta,
    status: Option<Value>,
    finalizers: Option<Vec<String>>,
    /// The reason and the message of a failure that is new.
    failure: Option<(String, String)>,
}

impl State {
    fn enqueue(&mut self, key: &Key, is_fresh: bool) {
        if let Some(tracked) =
            self.tracked.get_mut(key).filter(|tracked| tracked.intent.is_some() && (is_fresh || !tracked.is_queued))
        {
            tracked.is_queued = true;
            self.queue.push((tracked.pass, key.clone()));
        }
    }

    fn next(&mut self) -> Option<Write> {
        while let Some((_, key)) = self.queue.pop() {
            let Some(tracked) = self.tracked.get_mut(&key).filter(|tracked| tracked.is_queued) else { continue };
            tracked.is_queued = false;
            let Some(intent) = tracked.intent.as_ref().filter(|_| !tracked.is_writing) else { continue };
            let (status, failure) = intent
                .status(self.enforced, &tracked.seen)
                .map_or((None, None), |(status, failure)| (Some(status), failure));
            let finalizers = intent.finalizers(key.kind);
            if status.is_some() || finalizers.is_some() {
                tracked.is_writing = true;
                return Some(Write { key, meta: intent.meta.clone(), status, finalizers, failure });
            }
        }
        None
    }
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
        let mut counts = [[0; 2]; Kind::ALL.len()];
        for (key, report) in &outcome.reports {
            let (Some(meta), Some(tracked)) = (world.metas.get(key), state.tracked.get_mut(key)) else { continue };
            counts[key.kind as usize][usize::from(report.is_sound())] += 1;
            let upstream = outcome
                .upstreams
                .get(&key.name)
                .filter(|_| key.kind == Kind::DataSource)
                .map(|upstream| upstream.attempt.clone());
            // A new leader leaves a data source's status alone until it has read the upstream itself.
            if upstream == Some(None) && tracked.intent.is_none() && tracked.seen.was_ready(meta) {
                continue;
            }
            let is_same = |known: &Intent| {
                known.meta == *meta
                    && known.upstream == upstream
                    && (Arc::ptr_eq(&known.report, report) || known.report == *report)
            };
            if tracked
                .intent
                .as_ref()
                .is_some_and(|known| is_same(known) && (known.held_up.is_none() || known.held_up == outcome.held_up))
            {
                continue;
            }
            // What proxies enforce of a resource changes with its spec and its faults, and not with its counts.
            let is_settled =
                |known: &&Intent| known.held_up.is_none() && known.is_enforced_like(meta, report, &upstream);
            let (serial, held_up) = match tracked.intent.as_ref().filter(is_settled) {
                Some(known) => (known.serial, None),
                None if tracked.intent.is_none() && tracked.seen.was_ready(meta) => (0, None),
                None => (outcome.serial, outcome.held_up.clone()),
            };
            // A resource that was itself edited goes before those that merely follow from the edit.
            let is_edited = tracked.seen.generation != meta.generation;
            (tracked.intent, tracked.pass) = (
                Some(Intent { meta: meta.clone(), report: report.clone(), upstream, serial, held_up }),
                2 * pass + u64::from(is_edited),
            );
            state.enqueue(key, true);
        }
        for (kind, (ready, count)) in Kind::ALL
            .into_iter()
            .zip(counts)
            .flat_map(|(kind, counts)| ["false", "true"].into_iter().zip(counts).map(move |own| (kind, own)))
        {
            context.metrics.resources.get_or_create(&labels([("kind", kind.as_str()), ("ready", ready)])).set(count);
        }
        self.wake.notify_one();
    }

    pub async fn write_for_ever(&self, context: &Context, mut enforced: watch::Receiver<u64>) {
        let recorder = Recorder::new(
            context.client.clone(),
            Reporter { controller: NAME.into(), instance: Some(context.pod.clone()) },
        );
        let mut writing = FuturesUnordered::new();
        loop {
            {
                let mut state = self.state.lock();
                let (before, now) = (state.enforced, *enforced.borrow_and_update());
                state.enforced = now;
                let was_waiting = |tracked: &Tracked| {
                    tracked.intent.as_ref().is_some_and(|intent| before < intent.serial && intent.serial <= now)
                };
                let arrived: Vec<Key> = if now > before {
                    state.tracked.iter().filter(|(_, own)| was_waiting(own)).map(|(key, _)| key.clone()).collect()
                } else {
                    vec![]
                };
                arrived.iter().for_each(|key| state.enqueue(key, false));
                while let Some(write) = (writing.len() < WRITERS).then(|| state.next()).flatten() {
                    writing.push(self.write(context, &recorder, write));
                }
                context.metrics.backlog.set((state.queue.len() + writing.len()) as i64);
            }
            tokio::select! {
                Some(()) = writing.next() => {}
                () = self.wake.notified() => {}
                Ok(()) = enforced.changed() => {}
            }
        }
    }

    async fn write(&self, context: &Context, recorder: &Recorder, write: Write) {
        let Write { key, meta, status, finalizers, failure } = write;
        let api = resource_api(&context.client, &context.namespace, key.kind);
        let send = async {
            if let Some(status) = &status {
                let resource = json!({"apiVersion": rowgate_crds::API_VERSION, "kind": key.kind.as_str(), "metadata": {"name": key.name, "uid": meta.uid}, "status": status});
                let written =
                    api.patch_status(&key.name, &PatchParams::apply(NAME).force(), &Patch::Apply(resource)).await?;
                self.state
                    .lock()
                    .tracked
                    .get_mut(&key)
                    .into_iter()
                    .for_each(|tracked| tracked.seen = Seen::of(&meta, status));
                if let Some((reason, message)) = failure {
                    let note = Some(message[..message.floor_char_boundary(1000)].to_owned());
                    let event =
                        Event { type_: EventType::Warning, reason, note, action: "Reconcile".into(), secondary: None };
                    // An event is a courtesy, and the status says the same.
                    let _ =
                        recorder.publish(&event, &kube::Resource::object_ref(&written, &key.kind.api_resource())).await;
                }
            }
            if let Some(finalizers) = &finalizers {
                // Applying only its own entry leaves the finalizers of others alone.
                let own: Vec<_> = finalizers.iter().filter(|finalizer| *finalizer == FINALIZER).collect();
                let resource = json!({"apiVersion": rowgate_crds::API_VERSION, "kind": key.kind.as_str(), "metadata": {"name": key.name, "uid": meta.uid, "finalizers": own}});
                let mut left = api.patch(&key.name, &PatchParams::apply(NAME).force(), &Patch::Apply(resource)).await?;
                // After a restore from backup the entry has another owner, and has to be taken out by hand.
                if own.is_empty()
                    && left
                        .metadata
                        .finalizers
                        .as_ref()
                        .is_some_and(|left| left.iter().any(|finalizer| finalizer == FINALIZER))
                {
                    let patch = json!({"metadata": {"resourceVersion": left.metadata.resource_version.take(), "finalizers": finalizers}});
                    api.patch(&key.name, &PatchParams::default(), &Patch::Merge(patch)).await?;
                }
                let mut state = self.state.lock();
                state
                    .tracked
                    .get_mut(&key)
                    .and_then(|tracked| tracked.intent.as_mut())
                    .into_iter()
                    .for_each(|intent| intent.meta.finalizers.clone_from(finalizers));
            }
            Ok(())
        };
        let result: kube::Result<()> = tokio::time::timeout(20 * RETRY, send).await.unwrap_or(Ok(()));
        if let Err(error) = result {
            if !has_code(&error, 404) && !has_code(&error, 409) {
                tracing::warn!("the status of {key} cannot be written, and is retried: {error}");
            }
            tokio::time::sleep(RETRY).await;
        }
        let mut state = self.state.lock();
        state.tracked.get_mut(&key).into_iter().for_each(|tracked| tracked.is_writing = false);
        state.enqueue(&key, false);
    }
}

/// Whether anything still depends on a resource.
fn is_in_use(report: &Report) -> bool {
    matches!(report.details, Details::Usage { users, policies } if users + policies > 0)
}
