//! The proxy's metrics. Every label has a bounded set of values.

use rowgate_audit::Status;
use rowgate_telemetry::metrics::{
    BundleMetrics, Counter, Counters, Gauge, Gauges, Histogram, Histograms, Registry, Seconds, labels,
};

pub(crate) struct Metrics {
    statements: Counters,
    duration: Histograms,
    own_time: Histograms,
    pool_wait: Histograms,
    logins: Counters,
    pub clients: Gauge,
    pub pool_connections: Gauges,
    pub pool_size: Gauges,
    pub pool_waiting: Gauges,
    /// For a miss, and for a hit.
    pub cache: [Counter; 2],
    /// For a function that passed, fired or failed.
    pub decisions: [Counter; 3],
    pub decision_time: Histogram,
    pub bundle: BundleMetrics,
    pub staleness: Seconds,
    pub load_errors: Counter,
}

/// One data source's series, looked up once so that a statement does not have to.
pub(crate) struct SourceMetrics {
    pub statements: [Counter; 3],
    pub duration: Histogram,
    pub own_time: Histogram,
    pub pool_wait: Histogram,
}

impl Metrics {
    pub fn new(registry: &mut Registry) -> Self {
        let cache: Counters = registry.add("rewrite_cache", "Lookups of a statement in the rewrite cache");
        let decisions: Counters = registry.add("decisions", "Calls of decision functions");
        let metrics = Self {
            statements: registry.add("statements", "Statements that have ended"),
            duration: registry
                .labelled_durations("statement_duration_seconds", "Time from a statement's arrival to its end"),
            own_time: registry
                .labelled_durations("statement_proxy_seconds", "Time spent deciding on and rewriting a statement"),
            pool_wait: registry
                .labelled_durations("pool_wait_seconds", "Time waited for an upstream connection when none was idle"),
            logins: registry.add("logins", "Attempts to log in"),
            clients: registry.add("client_connections", "Open client connections"),
            pool_connections: registry.add("pool_connections", "Open upstream connections"),
            pool_size: registry.add("pool_size", "The most upstream connections that may be open"),
            pool_waiting: registry.add("pool_waiting", "Sessions that wait for an upstream connection"),
            cache: ["miss", "hit"].map(|result| cache.get_or_create(&labels([("result", result)])).clone()),
            decisions: ["passed", "fired", "error"]
                .map(|outcome| decisions.get_or_create(&labels([("outcome", outcome)])).clone()),
            decision_time: registry.durations("decision_duration_seconds", "Time of one call of a decision function"),
            bundle: BundleMetrics::new(registry),
            staleness: registry
                .add("bundle_staleness_seconds", "Time since the bundle in force was last known to be the newest"),
            load_errors: registry.add("bundle_load_errors", "Times that new policies could not be loaded"),
        };
        // A series that is there from the start shows its first increase as one.
        for status in Status::ALL {
            metrics.logins(status);
        }
        metrics
    }

    pub fn logins(&self, status: Status) -> Counter {
        self.logins.get_or_create(&labels([("outcome", status.as_str())])).clone()
    }

    pub fn of_source(&self, name: &str) -> SourceMetrics {
        let histogram = |family: &Histograms| family.get_or_create(&labels([("data_source", name)])).clone();
        SourceMetrics {
            statements: Status::ALL.map(|status| {
                self.statements.get_or_create(&labels([("data_source", name), ("outcome", status.as_str())])).clone()
            }),
            duration: histogram(&self.duration),
            own_time: histogram(&self.own_time),
            pool_wait: histogram(&self.pool_wait),
        }
    }
}
