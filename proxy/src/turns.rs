//! A tree takes hundreds of times the memory of its text, so long statements take turns to be rewritten.

use std::sync::Arc;

use tokio::sync::Semaphore;

/// Those above this have a queue of their own, so that they cannot hold up a report of ordinary length.
const HUGE_BYTES: usize = 128 << 10;

pub(crate) struct Turns {
    long: Arc<Semaphore>,
    huge: Arc<Semaphore>,
}

impl Default for Turns {
    fn default() -> Self {
        Self { long: Arc::new(Semaphore::new(2)), huge: Arc::new(Semaphore::new(1)) }
    }
}

impl Turns {
    pub fn queue_for(&self, bytes: usize) -> Arc<Semaphore> {
        if bytes > HUGE_BYTES { self.huge.clone() } else { self.long.clone() }
    }
}
