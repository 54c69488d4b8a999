//! Lines that wait for one sink.

use std::{
    sync::atomic::{AtomicUsize, Ordering},
    time::Duration,
};

use parking_lot::Mutex;
use rowgate_telemetry::metrics::Counter;

/// How long a sink lets records gather. Polling spares each statement the cost of waking another thread.
pub(crate) const GATHER: Duration = Duration::from_millis(20);
pub(crate) const RETRY: Duration = Duration::from_millis(250);

pub(crate) struct Queue {
    lines: Mutex<Vec<u8>>,
    /// Includes what the sink has taken and not yet written.
    bytes: AtomicUsize,
    errors: Counter,
}

impl Queue {
    pub fn new(errors: Counter) -> Self {
        Self { lines: Mutex::default(), bytes: AtomicUsize::new(0), errors }
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Ordering::Relaxed)
    }

    pub fn push(&self, line: &[u8], limit: usize) -> bool {
        let fits = self.bytes() < limit;
        if fits {
            self.bytes.fetch_add(line.len(), Ordering::Relaxed);
            self.lines.lock().extend_from_slice(line);
        }
        fits
    }

    /// Swaps what waits for the sink's last batch, which it has written.
    pub fn take(&self, batch: &mut Vec<u8>) {
        self.bytes.fetch_sub(batch.len(), Ordering::Relaxed);
        batch.clear();
        batch.shrink_to(1 << 20);
        std::mem::swap(&mut *self.lines.lock(), batch);
    }

    /// Counts a failure, and logs the first of a run of them.
    pub fn failed(&self, sink: &str, error: &str, is_failing: &mut bool) {
        self.errors.inc();
        if !std::mem::replace(is_failing, true) {
            tracing::error!("audit records cannot be written to {sink}, and wait: {}", error.escape_debug());
        }
    }
}
