//! Which resource's status is written next.

use std::collections::{BinaryHeap, HashMap};

use rowgate_crds::Key;
use serde_json::Value;

use super::describe::{Intent, Seen};
use crate::world::Meta;

#[derive(Default)]
pub(super) struct Tracked {
    pub intent: Option<Intent>,
    pub seen: Seen,
    /// The highest is written first. It grows with the pass in which the intent last changed.
    pub priority: u64,
    is_queued: bool,
    pub is_writing: bool,
}

#[derive(Default)]
pub(super) struct State {
    pub tracked: HashMap<Key, Tracked>,
    pub queue: BinaryHeap<(u64, Key)>,
    pub pass: u64,
    enforced: u64,
}

/// One resource's turn.
pub(super) struct Write {
    pub key: Key,
    pub meta: Meta,
    pub status: Option<Value>,
    pub finalizers: Option<Vec<String>>,
    /// The reason and the message of a failure that is new.
    pub failure: Option<(String, String)>,
}

impl State {
    pub fn enqueue(&mut self, key: &Key, is_fresh: bool) {
        if let Some(tracked) =
            self.tracked.get_mut(key).filter(|tracked| tracked.intent.is_some() && (is_fresh || !tracked.is_queued))
        {
            tracked.is_queued = true;
            self.queue.push((tracked.priority, key.clone()));
        }
    }

    /// Notes which serial every live proxy enforces, and queues the resources that were waiting for it.
    pub fn advance(&mut self, enforced: u64) {
        let before = std::mem::replace(&mut self.enforced, enforced);
        if enforced <= before {
            return;
        }
        let was_waiting = |tracked: &Tracked| {
            tracked.intent.as_ref().is_some_and(|intent| before < intent.serial && intent.serial <= enforced)
        };
        let arrived: Vec<Key> =
            self.tracked.iter().filter(|(_, own)| was_waiting(own)).map(|(key, _)| key.clone()).collect();
        for key in &arrived {
            self.enqueue(key, false);
        }
    }

    pub fn next_write(&mut self) -> Option<Write> {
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
