//! The audit trail: its records, the bounded queue in front of each sink, and the sinks.

mod changes;
mod file;
mod line;
mod queue;
mod record;
mod table;

use std::{path::PathBuf, sync::Arc, time::Duration};

pub use changes::{Entry, Ledger};
pub use record::*;
use rowgate_telemetry::metrics::{Counter, Counters, Gauge, Registry, labels};
pub use table::quote_table;

use self::queue::Queue;

#[derive(Clone, Debug, PartialEq)]
pub enum Log {
    Off,
    StandardOutput,
    File(PathBuf),
}

#[derive(Clone)]
pub struct Config {
    pub log: Log,
    /// A URL and a table.
    pub database: Option<(String, String)>,
    /// How much may wait for each sink.
    pub queue_bytes: usize,
    /// How long a statement waits for room before it is refused.
    pub wait: Duration,
    /// Drops records, and counts them, where a statement would wait.
    pub drops: bool,
    pub pod: String,
}

/// A sink has fallen so far behind that no statement may start.
#[derive(Debug)]
pub struct Stalled;

pub struct Audit {
    config: Config,
    queues: Vec<Arc<Queue>>,
    records: Counter,
    dropped: Counter,
    queued: Gauge,
}

impl Audit {
    /// Fails if the file cannot be opened. A database that is down only makes its queue fill.
    pub fn start(config: Config, registry: &mut Registry) -> Result<Self, String> {
        let errors: Counters =
            registry.add("audit_sink_errors", "Failed writes to an audit sink, each of which is retried");
        let mut queues = Vec::new();
        let mut queue = |sink: &str| {
            queues.push(Arc::new(Queue::new(errors.get_or_create(&labels([("sink", sink)])).clone())));
            queues[queues.len() - 1].clone()
        };
        match &config.log {
            Log::Off => {}
            Log::StandardOutput => file::start(None, queue("file"))?,
            Log::File(path) => file::start(Some(path.clone()), queue("file"))?,
        }
        if let Some((url, name)) = &config.database {
            tokio::spawn(table::write(url.clone(), quote_table(name)?, queue("database")));
        }
        registry
            .add::<Gauge>("audit_queue_limit_bytes", "How much may wait for one audit sink")
            .set(config.queue_bytes as i64);
        Ok(Self {
            config,
            queues,
            records: registry.add("audit_records", "Audit records made"),
            dropped: registry.add("audit_dropped", "Audit records dropped because a queue was full"),
            queued: registry.add("audit_queue_bytes", "What waits for the slowest audit sink"),
        })
    }

    pub fn is_on(&self) -> bool {
        !self.queues.is_empty()
    }

    /// Whether a statement may start now. Its record is then taken whatever happens, so nothing runs unrecorded.
    pub fn has_room(&self) -> bool {
        self.config.drops || self.queues.iter().all(|queue| queue.bytes() < self.config.queue_bytes)
    }

    pub async fn wait_for_room(&self) -> Result<(), Stalled> {
        self.wait(self.config.wait, || self.has_room()).await
    }

    pub fn record(&self, record: &Record<'_>) {
        if !self.is_on() {
            return;
        }

        self.records.inc();
        // Refusals are recorded too, and must not grow the queue without end. Past twice its size they are counted.
        let is_refusal = matches!(record, Record::Query(Query { sqlstate: Some("53000"), .. }) | Record::Login(_));
        let limit = match (self.config.drops, is_refusal) {
            (true, _) => self.config.queue_bytes,
            (false, true) => 2 * self.config.queue_bytes + (1 << 20),
            (false, false) => usize::MAX,
        };
        let push = |line: &[u8]| self.queues.iter().filter(|queue| queue.push(line, limit)).count();
        let taken = line::with_line(record, &self.config.pod, push);
        if taken < self.queues.len() && self.dropped.inc().is_multiple_of(10_000) {
            tracing::error!(total = self.dropped.get(), "an audit queue is full, and records are being dropped");
        }
    }

    /// Waits until every sink has written all that was recorded.
    pub async fn flush(&self, patience: Duration) -> Result<(), Stalled> {
        self.wait(patience, || self.queues.iter().all(|queue| queue.bytes() == 0)).await
    }

    /// Flushes, and says so if records are lost.
    pub async fn shut_down(&self) {
        if self.flush(self.config.wait.max(Duration::from_secs(3))).await.is_err() {
            let lost = self.queues.iter().map(|queue| queue.bytes()).max();
            tracing::error!(bytes = lost, "an audit sink is still stalled, and the records that wait for it are lost");
        }
    }

    async fn wait(&self, patience: Duration, is_done: impl Fn() -> bool) -> Result<(), Stalled> {
        let waiting = async {
            while !is_done() {
                tokio::time::sleep(Duration::from_millis(5)).await;
            }
        };
        tokio::time::timeout(patience, waiting).await.map_err(|_| Stalled)
    }

    pub fn update_metrics(&self) {
        self.queued.set(self.queues.iter().map(|queue| queue.bytes()).max().unwrap_or_default() as i64);
    }
}
