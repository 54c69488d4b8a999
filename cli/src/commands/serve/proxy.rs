use std::{
    net::{IpAddr, SocketAddr},
    path::PathBuf,
    process::ExitCode,
    sync::Arc,
    time::Duration,
};

use anyhow::{Context, anyhow};
use clap::Args;
use rowgate_crds::parse_duration;
use rowgate_proxy::{Limits, Origin};
use rowgate_telemetry::traces::Tracer;

use super::{Server, stop_signal};
use crate::{arguments::size, commands::block_on, input::cluster, output::Finding};

/// Serve PostgreSQL clients, each with only what its user may see.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  rowgate proxy --manifests policies/\n  rowgate proxy --namespace rowgate --listen 0.0.0.0:5434 --tls-cert tls.crt --tls-key tls.key"
)]
pub struct Proxy {
    /// A file or a folder of manifests to enforce. Without any, the operator's bundle is enforced.
    #[arg(long, env = "ROWGATE_MANIFESTS", value_name = "PATH")]
    manifests: Vec<PathBuf>,
    /// Where clients connect.
    #[arg(long, env = "ROWGATE_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:5434")]
    listen: SocketAddr,
    /// The certificate for clients, in PEM form. It is read again when it changes.
    #[arg(long, env = "ROWGATE_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// Its private key.
    #[arg(long, env = "ROWGATE_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Refuse clients that do not use TLS.
    #[arg(long, env = "ROWGATE_REQUIRE_TLS")]
    require_tls: bool,
    /// Threads that serve clients. The default is one for every two processors.
    #[arg(long, env = "ROWGATE_THREADS", value_name = "COUNT")]
    threads: Option<usize>,
    /// Where other pods reach this one with cancel requests. The default is --listen.
    #[arg(long, env = "ROWGATE_ADVERTISE_ADDRESS", value_name = "IP[:PORT]")]
    advertise_address: Option<String>,
    /// Other proxies to pass cancel requests on to. In a cluster they are found without this.
    #[arg(long, env = "ROWGATE_PEERS", value_name = "HOST:PORT", value_delimiter = ',')]
    peers: Vec<String>,
    /// Refuse statements once the policies have not been known to be current for this long.
    #[arg(long, env = "ROWGATE_MAX_STALENESS", value_name = "TIME", value_parser = parse_duration)]
    max_staleness: Option<Duration>,
    /// After SIGTERM, how long to go on serving while readiness is down.
    #[arg(long, env = "ROWGATE_DRAIN_DELAY", value_name = "TIME", default_value = "0s", value_parser = parse_duration)]
    drain_delay: Duration,
    /// After that, how long transactions have to finish.
    #[arg(long, env = "ROWGATE_DRAIN_TIMEOUT", value_name = "TIME", default_value = "25s", value_parser = parse_duration)]
    drain_timeout: Duration,
    #[command(flatten)]
    server: Server,
    /// With --manifests, a file that remembers the resources, so that changes made between runs are recorded.
    #[arg(long, env = "ROWGATE_AUDIT_STATE", value_name = "FILE", help_heading = "Audit")]
    audit_state: Option<PathBuf>,
    #[command(flatten)]
    limits: LimitFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
struct LimitFlags {
    /// Client connections.
    #[arg(long, env = "ROWGATE_MAX_CONNECTIONS", value_name = "COUNT", default_value_t = 10_000)]
    max_connections: usize,
    /// Client connections of one user.
    #[arg(long, env = "ROWGATE_MAX_USER_CONNECTIONS", value_name = "COUNT", default_value_t = 10_000)]
    max_user_connections: usize,
    /// Time to log in.
    #[arg(long, env = "ROWGATE_LOGIN_TIMEOUT", value_name = "TIME", default_value = "30s", value_parser = parse_duration)]
    login_timeout: Duration,
    /// Time that a client may hold an upstream connection without sending or reading.
    #[arg(long, env = "ROWGATE_IDLE_TRANSACTION_TIMEOUT", value_name = "TIME", default_value = "10m", value_parser = parse_duration)]
    idle_transaction_timeout: Duration,
    /// Time to wait for an upstream connection.
    #[arg(long, env = "ROWGATE_POOL_TIMEOUT", value_name = "TIME", default_value = "30s", value_parser = parse_duration)]
    pool_timeout: Duration,
    /// One message from a client, with its parameters.
    #[arg(long, env = "ROWGATE_MAX_MESSAGE_SIZE", value_name = "SIZE", default_value = "16MiB", value_parser = size)]
    max_message_size: usize,
    /// The text of one statement.
    #[arg(long, env = "ROWGATE_MAX_STATEMENT_SIZE", value_name = "SIZE", default_value = "4MiB", value_parser = size)]
    max_statement_size: usize,
    /// Prepared statements of one session.
    #[arg(long, env = "ROWGATE_MAX_PREPARED_STATEMENTS", value_name = "COUNT", default_value_t = 10_000)]
    max_prepared_statements: usize,
    /// Portals and cursors of one session.
    #[arg(long, env = "ROWGATE_MAX_PORTALS", value_name = "COUNT", default_value_t = 1_000)]
    max_portals: usize,
    /// The cache of rewritten statements. With 0 there is none.
    #[arg(long, env = "ROWGATE_REWRITE_CACHE_SIZE", value_name = "SIZE", default_value = "32MiB", value_parser = size)]
    rewrite_cache_size: usize,
}

impl LimitFlags {
    fn to_limits(&self) -> Limits {
        Limits {
            connections: self.max_connections,
            user_connections: self.max_user_connections,
            login_time: self.login_timeout,
            idle_transaction: self.idle_transaction_timeout,
            pool_wait: self.pool_timeout,
            message_bytes: self.max_message_size,
            statement_bytes: self.max_statement_size,
            prepared_statements: self.max_prepared_statements,
            portals: self.max_portals,
            cache_bytes: self.rewrite_cache_size,
        }
    }
}

impl Proxy {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let audit = self.server.start()?;
        anyhow::ensure!(!self.require_tls || self.tls_cert.is_some(), "--require-tls needs --tls-cert and --tls-key");
        rowgate_manifests::list(&self.manifests)
            .map_err(|problem| anyhow!("--manifests {}: {}", problem.file.display(), problem.message))?;
        let with_port = |text: &String| {
            text.parse().or_else(|_| text.parse::<IpAddr>().map(|ip| SocketAddr::new(ip, self.listen.port())))
        };
        let advertise = self
            .advertise_address
            .as_ref()
            .map(with_port)
            .transpose()
            .context("--advertise-address is not an IP address")?;
        let tracer = Tracer::from_environment().map_err(|why| anyhow!(why))?.map(Arc::new);
        // Each connection is a file, and the usual soft limit is far below --max-connections.
        let _ = rlimit::increase_nofile_limit(u64::MAX);
        let threads = self.threads.or(std::thread::available_parallelism().ok().map(|count| count.get().div_ceil(2)));
        let limits = self.limits.to_limits();
        let traces = tracer.clone();
        let served = block_on(threads, async move {
            let origin = if self.manifests.is_empty() {
                let (client, namespace) = cluster(self.server.namespace).await?;
                Origin::Cluster { client, namespace }
            } else {
                Origin::Files { paths: self.manifests, namespace: self.server.namespace, audit_state: self.audit_state }
            };
            let config = rowgate_proxy::Config {
                origin,
                listen: self.listen,
                http_listen: self.server.http_listen,
                tls: self.tls_cert.zip(self.tls_key),
                require_tls: self.require_tls,
                advertise,
                peers: self.peers,
                max_staleness: self.max_staleness,
                drain_delay: self.drain_delay,
                drain_timeout: self.drain_timeout,
                audit,
                limits,
            };
            rowgate_proxy::run(config, traces, stop_signal()?)
                .await
                .map_err(|error| Finding(format!("{error:#}")).into())
        });
        if let Some(tracer) = &tracer {
            tracer.shut_down();
        }
        served.map(|()| ExitCode::SUCCESS)
    }
}
