//! What all sessions of a proxy have in common.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering},
    },
    time::{Duration, Instant},
};

use arc_swap::ArcSwapOption;
use foldhash::HashMap;
use rowgate_audit::Audit;
use rowgate_policy::{Credentials, Engine, UpstreamLogin, bundle::Bundle};
use rowgate_rewrite::Rewriter;
use rowgate_telemetry::{
    http::Probes,
    metrics::{Registry, labels},
    traces::Tracer,
};

use crate::{
    Config, Limits,
    cancel::Cancels,
    error::{Error, error},
    login::Gate,
    metrics::Metrics,
    signal::Signal,
    turns::Turns,
    upstream::{Pool, PoolConfig},
};

/// One consistent state of the policies. It never changes; a new one takes its place.
pub(crate) struct Snapshot {
    pub serial: u64,
    pub revision: String,
    pub engine: Engine,
    pub credentials: Credentials,
    /// By data source.
    pub pools: HashMap<String, Arc<Pool>>,
}

pub(crate) struct Shared {
    pub limits: Limits,
    pub snapshot: ArcSwapOption<Snapshot>,
    pub rewriter: Rewriter,
    pub audit: Audit,
    pub metrics: Metrics,
    pub tracer: Option<Arc<Tracer>>,
    pub cancels: Cancels,
    pub gate: Gate,
    /// Set when the proxy stops being ready, and raised when its sessions should end.
    pub is_stopping: AtomicBool,
    pub draining: Signal,
    /// Raised when the sessions that are left must end at once.
    pub cut: Signal,
    pub turns: Turns,
    pub has_one_thread: bool,
    registry: Registry,
    max_staleness: Option<Duration>,
    started: Instant,
    /// When the snapshot was last known to be the newest, in milliseconds since the start.
    confirmed: AtomicU64,
}

impl Shared {
    pub fn new(config: &Config, tracer: Option<Arc<Tracer>>) -> Result<Self, String> {
        let mut registry = Registry::default();
        Ok(Self {
            limits: config.limits,
            snapshot: ArcSwapOption::empty(),
            rewriter: Rewriter::new(config.limits.cache_bytes as u64).for_statements_of(config.limits.statement_bytes),
            audit: Audit::start(config.audit.clone(), &mut registry)?,
            metrics: Metrics::new(&mut registry),
            tracer,
            cancels: Cancels::new(config.peers.clone()),
            gate: Gate::new(config)?,
            is_stopping: AtomicBool::new(false),
            draining: Signal::default(),
            cut: Signal::default(),
            turns: Turns::default(),
            has_one_thread: tokio::runtime::Handle::current().metrics().num_workers() == 1,
            registry,
            max_staleness: config.max_staleness,
            started: Instant::now(),
            confirmed: AtomicU64::new(0),
        })
    }

    /// Puts new policies in force. Pools whose settings are the same are kept.
    pub fn install(&self, serial: u64, revision: String, bundle: Bundle, credentials: Credentials) {
        let previous = self.snapshot.load_full();
        let mut pools = HashMap::default();
        for (name, source) in &bundle.core.sources {
            let Some(secrets) = credentials.upstreams.get(name) else { continue };
            let login = UpstreamLogin { address: source.address.clone(), secrets: secrets.clone() };
            let config = PoolConfig {
                login,
                size: source.pool_size as usize,
                statement_timeout_ms: source.statement_timeout_ms,
            };
            let kept =
                previous.as_ref().and_then(|previous| previous.pools.get(name)).filter(|pool| pool.config == config);
            pools.insert(
                name.clone(),
                kept.cloned().unwrap_or_else(|| Arc::new(Pool::new(name, config, self.metrics.of_source(name)))),
            );
        }
        let engine = Engine::new(bundle, previous.as_ref().map(|previous| &previous.engine));
        tracing::info!(serial, revision, "policies are in force");
        let snapshot = Arc::new(Snapshot { serial, revision, engine, credentials, pools });
        self.confirm();
        self.snapshot.store(Some(snapshot.clone()));
        for (name, old) in previous.iter().flat_map(|previous| &previous.pools) {
            if !snapshot.pools.get(name).is_some_and(|new| Arc::ptr_eq(old, new)) {
                old.retire();
            }
        }
    }

    /// Notes that nothing newer than the snapshot exists.
    pub fn confirm(&self) {
        self.confirmed.store(self.started.elapsed().as_millis() as u64, Ordering::Relaxed);
    }

    fn staleness(&self) -> Duration {
        self.started.elapsed().saturating_sub(Duration::from_millis(self.confirmed.load(Ordering::Relaxed)))
    }

    pub fn check_staleness(&self) -> Result<(), Error> {
        match self.max_staleness {
            Some(limit) if self.staleness() > limit => {
                Err(error("57P03", "the proxy's policies may be out of date, so nothing is served"))
            }
            _ => Ok(()),
        }
    }
}

impl Probes for Shared {
    fn readiness(&self) -> Result<(), &'static str> {
        match self.snapshot.load().as_ref() {
            _ if self.is_stopping.load(Ordering::Relaxed) => Err("draining"),
            None => Err("no bundle is loaded"),
            Some(_) => self.check_staleness().map_err(|_| "the bundle is too stale"),
        }
    }

    fn metrics(&self) -> String {
        let metrics = &self.metrics;
        self.audit.update_metrics();
        metrics.staleness.set(self.staleness().as_secs_f64());
        [&metrics.pool_connections, &metrics.pool_size, &metrics.pool_waiting]
            .into_iter()
            .for_each(|family| family.clear());
        if let Some(snapshot) = self.snapshot.load_full() {
            metrics.bundle.show(&snapshot.revision, snapshot.serial);
            for (name, pool) in &snapshot.pools {
                let (idle, busy, waiting) = pool.usage();
                for (state, count) in [("idle", idle), ("busy", busy)] {
                    metrics
                        .pool_connections
                        .get_or_create(&labels([("data_source", name), ("state", state)]))
                        .set(count as i64);
                }
                metrics.pool_size.get_or_create(&labels([("data_source", name)])).set(pool.config.size as i64);
                metrics.pool_waiting.get_or_create(&labels([("data_source", name)])).set(waiting as i64);
            }
        }
        self.registry.encode()
    }
}
