//! The Kubernetes operator. It knows nothing of the wire protocol.
//!
//! ```text
//! watches --> world --> reconcile: discover, compile, publish, record changes
//!                                       \--> status (a queue of its own, so publishing never waits for it)
//! proxies' Leases --> fleet -----------------/
//! ```

mod certificate;
mod changes;
mod fleet;
mod metrics;
mod publish;
mod reconcile;
mod status;
mod store;
mod webhook;
mod world;

use std::{net::SocketAddr, sync::Arc, time::Duration};

use anyhow::{Context as _, anyhow};
use kube::{Api, Client, Resource};
use kube_lease_manager::LeaseManagerBuilder;
use rowgate_audit::Audit;
use rowgate_telemetry::http::serve_probes;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
pub use world::read_once;

use self::metrics::Metrics;

/// The name of the leader's Lease, and of the operator as a field manager.
const NAME: &str = rowgate_policy::bundle::LEADER_LEASE;
const RETRY: Duration = Duration::from_millis(500);

pub struct Config {
    pub client: Client,
    pub namespace: String,
    pub http_listen: SocketAddr,
    /// Where to listen, and the ValidatingWebhookConfiguration that points there.
    pub webhook: Option<(SocketAddr, String)>,
    /// The names to keep a certificate for the proxies under. With none there is no certificate.
    pub proxy_tls_names: Vec<String>,
    pub audit: rowgate_audit::Config,
}

/// What every part of the operator works with.
struct Context {
    client: Client,
    namespace: String,
    pod: String,
    metrics: Metrics,
    /// The highest serial that any live proxy enforces.
    newest_enforced: std::sync::atomic::AtomicU64,
    audit: Audit,
    registry: rowgate_telemetry::metrics::Registry,
}

impl Context {
    fn api<K: Resource<Scope = k8s_openapi::NamespaceResourceScope, DynamicType = ()>>(&self) -> Api<K> {
        Api::namespaced(self.client.clone(), &self.namespace)
    }
}

/// Runs until `stop` is cancelled. Every replica serves the webhook, and the leader does the rest.
pub async fn run(config: Config, stop: CancellationToken) -> anyhow::Result<()> {
    let mut registry = Default::default();
    let (metrics, pod) = (Metrics::new(&mut registry), config.audit.pod.clone());
    let audit = Audit::start(config.audit, &mut registry).map_err(|why| anyhow!(why))?;
    let context = Arc::new(Context {
        client: config.client,
        namespace: config.namespace,
        pod,
        metrics,
        newest_enforced: 0.into(),
        audit,
        registry,
    });
    let probes = TcpListener::bind(config.http_listen)
        .await
        .with_context(|| format!("--http-listen {} cannot be used", config.http_listen))?;
    tracing::info!(namespace = context.namespace, http = %probes.local_addr()?, "starting");
    match config.webhook {
        Some((address, configuration)) => {
            let listener = TcpListener::bind(address)
                .await
                .with_context(|| format!("--webhook-listen {address} cannot be used"))?;
            tokio::spawn(webhook::serve(context.clone(), listener, configuration));
        }
        None => context.metrics.set_ready(),
    }
    tokio::spawn(serve_probes(probes, context.clone()));
    if !config.proxy_tls_names.is_empty() {
        tokio::spawn(certificate::keep_for_proxies(context.clone(), config.proxy_tls_names));
    }

    while !stop.is_cancelled() {
        if let Err(error) = campaign(&context, &stop).await {
            tracing::warn!("the Lease {NAME} cannot be used: {error:#}");
            stop.run_until_cancelled(tokio::time::sleep(2 * RETRY)).await;
        }
    }
    context.audit.shut_down().await;
    Ok(())
}

/// Leads whenever it holds the Lease. The index's own version check keeps a leader that is late to notice harmless.
async fn campaign(context: &Arc<Context>, stop: &CancellationToken) -> anyhow::Result<()> {
    let builder = LeaseManagerBuilder::new(context.client.clone(), NAME)
        .with_namespace(&context.namespace)
        .with_identity(&context.pod);
    let Some(manager) = stop.run_until_cancelled(builder.with_duration(15).with_grace(12).build()).await else {
        return Ok(());
    };
    let (mut is_leader, holder) = manager?.watch().await;
    let lead = async {
        while is_leader.wait_for(|leads| *leads).await.is_ok() {
            tracing::info!("leading");
            context.metrics.leader.set(1);
            tokio::select! {
                () = reconcile::lead(context, stop) => return,
                _ = async { is_leader.wait_for(|leads| !*leads).await.is_ok() } => tracing::warn!("no longer leading"),
            }
            context.metrics.step_down();
        }
    };
    // A leader saves what it has recorded before it goes, and gets a moment for that.
    let stopped = async {
        stop.cancelled().await;
        tokio::time::sleep(Duration::from_secs(3 * context.metrics.leader.get().unsigned_abs())).await;
    };
    tokio::select! {
        () = lead => {}
        () = stopped => {}
    }
    // This releases the Lease, so that another replica need not wait for it to run out.
    drop(is_leader);
    tokio::time::timeout(Duration::from_secs(3), holder).await???;
    Ok(())
}
