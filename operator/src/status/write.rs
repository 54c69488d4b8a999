//! Sends statuses, events and finalizers to the API server.

use futures::{StreamExt, stream::FuturesUnordered};
use kube::{
    Api, Resource, ResourceExt,
    api::{DynamicObject, Patch, PatchParams},
    runtime::events::{Event, EventType, Recorder, Reporter},
};
use rowgate_crds::{API_VERSION, FINALIZER, Key};
use serde_json::json;
use tokio::sync::watch;

use super::{Statuses, describe::Seen, queue::Write};
use crate::{
    Context, NAME, RETRY,
    store::{CONFLICT, NOT_FOUND, has_code},
    world::{Meta, resource_api},
};

const WRITERS: usize = 4;
const EVENT_NOTE_BYTES: usize = 1000;

impl Statuses {
    pub async fn write_for_ever(&self, context: &Context, mut enforced: watch::Receiver<u64>) {
        let recorder = Recorder::new(
            context.client.clone(),
            Reporter { controller: NAME.into(), instance: Some(context.pod.clone()) },
        );
        let mut writing = FuturesUnordered::new();
        loop {
            {
                let mut state = self.state.lock();
                let serial = *enforced.borrow_and_update();
                state.advance(serial);
                while writing.len() < WRITERS
                    && let Some(write) = state.next_write()
                {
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

    /// Whatever comes of it, the resource is looked at again afterwards.
    async fn write(&self, context: &Context, recorder: &Recorder, write: Write) {
        let key = &write.key;
        if let Ok(Err(error)) = tokio::time::timeout(20 * RETRY, self.send(context, recorder, &write)).await {
            if !has_code(&error, NOT_FOUND) && !has_code(&error, CONFLICT) {
                tracing::warn!("the status of {key} cannot be written, and is retried: {error}");
            }
            tokio::time::sleep(RETRY).await;
        }
        let mut state = self.state.lock();
        if let Some(tracked) = state.tracked.get_mut(key) {
            tracked.is_writing = false;
        }
        state.enqueue(key, false);
    }

    async fn send(&self, context: &Context, recorder: &Recorder, write: &Write) -> kube::Result<()> {
        let Write { key, meta, status, finalizers, failure } = write;
        let api = resource_api(&context.client, &context.namespace, key.kind);
        if let Some(status) = status {
            let resource = json!({
                "apiVersion": API_VERSION,
                "kind": key.kind.as_str(),
                "metadata": {"name": key.name, "uid": meta.uid},
                "status": status,
            });
            let written =
                api.patch_status(&key.name, &PatchParams::apply(NAME).force(), &Patch::Apply(resource)).await?;
            self.note_status(key, Seen::of(meta, status));
            if let Some((reason, message)) = failure {
                // An event is a courtesy, and the status says the same.
                let _ =
                    recorder.publish(&warning(reason, message), &written.object_ref(&key.kind.api_resource())).await;
            }
        }
        if let Some(finalizers) = finalizers {
            set_finalizers(&api, key, meta, finalizers).await?;
            self.note_finalizers(key, finalizers);
        }
        Ok(())
    }

    fn note_status(&self, key: &Key, seen: Seen) {
        let mut state = self.state.lock();
        if let Some(tracked) = state.tracked.get_mut(key) {
            tracked.seen = seen;
        }
    }

    fn note_finalizers(&self, key: &Key, finalizers: &[String]) {
        let mut state = self.state.lock();
        if let Some(intent) = state.tracked.get_mut(key).and_then(|tracked| tracked.intent.as_mut()) {
            intent.meta.finalizers = finalizers.to_vec();
        }
    }
}

fn warning(reason: &str, message: &str) -> Event {
    let note = Some(message[..message.floor_char_boundary(EVENT_NOTE_BYTES)].to_owned());
    Event { type_: EventType::Warning, reason: reason.to_owned(), note, action: "Reconcile".into(), secondary: None }
}

async fn set_finalizers(api: &Api<DynamicObject>, key: &Key, meta: &Meta, finalizers: &[String]) -> kube::Result<()> {
    // Applying only its own entry leaves the finalizers of others alone.
    let own: Vec<_> = finalizers.iter().filter(|finalizer| *finalizer == FINALIZER).collect();
    let resource = json!({
        "apiVersion": API_VERSION,
        "kind": key.kind.as_str(),
        "metadata": {"name": key.name, "uid": meta.uid, "finalizers": own},
    });
    let left = api.patch(&key.name, &PatchParams::apply(NAME).force(), &Patch::Apply(resource)).await?;
    // After a restore from backup the entry has another owner, and has to be taken out by hand.
    if own.is_empty() && left.finalizers().iter().any(|finalizer| finalizer == FINALIZER) {
        let patch = json!({"metadata": {"resourceVersion": left.resource_version(), "finalizers": finalizers}});
        api.patch(&key.name, &PatchParams::default(), &Patch::Merge(patch)).await?;
    }
    Ok(())
}
