//! The operator's metrics and probes.

use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use rowgate_telemetry::{
    http::Probes,
    metrics::{BundleMetrics, Counter, Counters, Gauge, Gauges, Histogram, Registry, labels},
};

use crate::Context;

pub(crate) struct Metrics {
    pub leader: Gauge,
    pub succeeded: Counter,
    pub failed: Counter,
    pub duration: Histogram,
    pub resources: Gauges,
    pub backlog: Gauge,
    pub live_proxies: Gauge,
    pub reachable: Gauges,
    /// The revision and the serial that were last published.
    pub published: Mutex<Option<(String, u64)>>,
    bundle: BundleMetrics,
    is_ready: AtomicBool,
}

impl Metrics {
    pub fn new(registry: &mut Registry) -> Self {
        let reconciles: Counters = registry.add("reconciles", "Passes from the resources to a published bundle");
        let [succeeded, failed] =
            ["success", "error"].map(|outcome| reconciles.get_or_create(&labels([("outcome", outcome)])).clone());
        Self {
            leader: registry.add("leader", "Whether this replica leads"),
            succeeded,
            failed,
            duration: registry.durations("reconcile_duration_seconds", "Time of one pass"),
            resources: registry.add("resources", "Resources, by whether they are sound"),
            backlog: registry.add("status_backlog", "Statuses that wait to be written"),
            live_proxies: registry.add("live_proxies", "Proxies whose Lease is current"),
            reachable: registry
                .add("upstream_reachable", "Whether the last reading of an upstream's catalog succeeded"),
            published: Mutex::default(),
            bundle: BundleMetrics::new(registry),
            is_ready: AtomicBool::new(false),
        }
    }

    /// What only a leader knows must not linger, or alerts would stick.
    pub fn step_down(&self) {
        self.leader.set(0);
        self.backlog.set(0);
        self.live_proxies.set(0);
        self.resources.clear();
        self.reachable.clear();
        *self.published.lock() = None;
    }

    pub fn set_ready(&self) {
        self.is_ready.store(true, Ordering::Relaxed);
    }
}

impl Probes for Context {
    fn readiness(&self) -> Result<(), &'static str> {
        if self.metrics.is_ready.load(Ordering::Relaxed) { Ok(()) } else { Err("the webhook has no certificate yet") }
    }

    fn metrics(&self) -> String {
        self.audit.update_metrics();
        if let Some((revision, serial)) = &*self.metrics.published.lock() {
            self.metrics.bundle.show(revision, *serial);
        }
        self.registry.encode()
    }
}
