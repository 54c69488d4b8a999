//! The registry, and the kinds of metric that Rowgate uses.

use std::sync::atomic::AtomicU64;

pub use prometheus_client::metrics::{counter::Counter, gauge::Gauge, histogram::Histogram};
use prometheus_client::{metrics::family::Family, registry::Metric};

pub type Labels = Vec<(&'static str, String)>;
pub type Counters = Family<Labels, Counter>;
pub type Gauges = Family<Labels, Gauge>;
pub type Histograms = Family<Labels, Histogram, fn() -> Histogram>;
pub type Seconds = Gauge<f64, AtomicU64>;

pub struct Registry(prometheus_client::registry::Registry);

impl Default for Registry {
    fn default() -> Self {
        Self(prometheus_client::registry::Registry::with_prefix("rowgate"))
    }
}

impl Registry {
    pub fn add<M: Metric + Clone + Default>(&mut self, name: &str, help: &str) -> M {
        self.with(name, help, M::default())
    }

    pub fn durations(&mut self, name: &str, help: &str) -> Histogram {
        self.with(name, help, durations())
    }

    pub fn labelled_durations(&mut self, name: &str, help: &str) -> Histograms {
        self.with(name, help, Histograms::new_with_constructor(durations))
    }

    fn with<M: Metric + Clone>(&mut self, name: &str, help: &str, metric: M) -> M {
        self.0.register(name, help, metric.clone());
        metric
    }

    /// In the OpenMetrics text format.
    pub fn encode(&self) -> String {
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = prometheus_client::encoding::text::encode(&mut text, &self.0);
        text
    }
}

fn durations() -> Histogram {
    Histogram::new([0.000_025, 0.000_1, 0.000_25, 0.001, 0.002_5, 0.01, 0.025, 0.1, 0.25, 1.0, 2.5, 10.0, 60.0])
}

/// The encoder writes values as they are, so they are escaped here.
pub fn labels<const N: usize>(pairs: [(&'static str, &str); N]) -> Labels {
    pairs.map(|(name, value)| (name, value.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))).into()
}

/// What both servers say of the bundle that is in force.
pub struct BundleMetrics {
    info: Gauges,
    serial: Gauge,
    age: Seconds,
}

impl BundleMetrics {
    pub fn new(registry: &mut Registry) -> Self {
        Self {
            info: registry.add("bundle_info", "The revision of the bundle in force"),
            serial: registry.add("bundle_serial", "Grows with each bundle"),
            age: registry.add("bundle_age_seconds", "Time since the bundle in force was published"),
        }
    }

    /// A serial is the time of publication in milliseconds.
    pub fn show(&self, revision: &str, serial: u64) {
        self.info.clear();
        self.info.get_or_create(&labels([("revision", revision)])).set(1);
        self.serial.set(serial as i64);
        let now = std::time::UNIX_EPOCH.elapsed().unwrap_or_default();
        self.age.set((now.as_secs_f64() - serial as f64 / 1000.0).max(0.0));
    }
}
