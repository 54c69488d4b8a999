//! The two servers.

use std::{
    net::{IpAddr, SocketAddr},
    path::PathBuf,
    process::ExitCode,
    sync::Arc,
    time::Duration,
};

use anyhow::{Context, anyhow};
use clap::{Args, ValueEnum};
use rowgate_audit::Log;
use rowgate_crds::parse_duration;
use rowgate_proxy::{Limits, Origin};
use rowgate_telemetry::traces::Tracer;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use super::{block_on, cluster};
use crate::{arguments::size, output::Finding};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Overflow {
    /// Statements wait for room, and are then refused.
    Block,
    /// Records are dropped, and counted.
    Drop,
}

/// What both servers take.
#[derive(Args)]
struct Server {
    /// The namespace to serve. In a cluster the default is the current context's.
    #[arg(long, short, env = "ROWGATE_NAMESPACE")]
    namespace: Option<String>,
    /// Where /healthz, /readyz and /metrics are served.
    #[arg(long, env = "ROWGATE_HTTP_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:5435")]
    http_listen: SocketAddr,
    /// This process's name in audit records and Leases. The default is the host's name and the process number.
    #[arg(long, env = "ROWGATE_POD_NAME", value_name = "NAME")]
    pod_name: Option<String>,
    /// The form of the log on standard error.
    #[arg(long, env = "ROWGATE_LOG_FORMAT", default_value = "text")]
    log_format: LogFormat,
    /// How much is logged.
    #[arg(long, env = "ROWGATE_LOG_LEVEL", default_value = "info", value_parser = ["error", "warn", "info", "debug", "trace"])]
    log_level: String,
    /// Where audit records go: a file, - for standard output, or off.
    #[arg(long, env = "ROWGATE_AUDIT_LOG", value_name = "FILE", default_value = "-", help_heading = "Audit")]
    audit_log: PathBuf,
    /// Also write audit records to a table of this database, as a postgres:// URL.
    #[arg(long, env = "ROWGATE_AUDIT_DATABASE", hide_env_values = true, value_name = "URL", help_heading = "Audit")]
    audit_database: Option<String>,
    /// That table, which Rowgate creates.
    #[arg(
        long,
        env = "ROWGATE_AUDIT_TABLE",
        value_name = "NAME",
        default_value = "public.rowgate_audit",
        help_heading = "Audit"
    )]
    audit_table: String,
    /// How much may wait for each sink.
    #[arg(long, env = "ROWGATE_AUDIT_QUEUE_SIZE", value_name = "SIZE", default_value = "16MiB", value_parser = size, help_heading = "Audit")]
    audit_queue_size: usize,
    /// How long a statement waits for room in a full queue.
    #[arg(long, env = "ROWGATE_AUDIT_WAIT", value_name = "TIME", default_value = "5s", value_parser = parse_duration, help_heading = "Audit")]
    audit_wait: Duration,
    /// What a full queue does.
    #[arg(long, env = "ROWGATE_AUDIT_OVERFLOW", default_value = "block", help_heading = "Audit")]
    audit_overflow: Overflow,
}

impl Server {
    /// Starts the log, and returns how to audit.
    fn start(&self) -> anyhow::Result<rowgate_audit::Config> {
        rowgate_telemetry::init_logs(self.log_format == LogFormat::Json, &self.log_level)
            .map_err(|why| anyhow!(why))?;
        rowgate_audit::quote_table(&self.audit_table).map_err(|why| anyhow!("--audit-table: {why}"))?;
        let url = self.audit_database.clone().filter(|url| !url.is_empty());
        anyhow::ensure!(
            url.as_ref().is_none_or(|url| url.starts_with("postgres")),
            "--audit-database is not a postgres:// URL"
        );
        let host = || std::env::var("HOSTNAME").unwrap_or_else(|_| "rowgate".into());
        Ok(rowgate_audit::Config {
            log: match self.audit_log.to_str() {
                Some("off") => Log::Off,
                Some("-") => Log::StandardOutput,
                _ => Log::File(self.audit_log.clone()),
            },
            database: url.map(|url| (url, self.audit_table.clone())),
            queue_bytes: self.audit_queue_size.max(1),
            wait: self.audit_wait,
            drops: self.audit_overflow == Overflow::Drop,
            pod: self.pod_name.clone().unwrap_or_else(|| format!("{}-{}", host(), std::process::id())),
        })
    }
}

/// Cancelled by SIGTERM or SIGINT. A second one ends the process at once.
fn stop_signal() -> anyhow::Result<CancellationToken> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let stop = CancellationToken::new();
    let token = stop.clone();
    tokio::spawn(async move {
        loop {
            tokio::select! {
                _ = terminate.recv() => {}
                _ = interrupt.recv() => {}
            }
            if token.is_cancelled() {
                std::process::exit(1);
            }
            token.cancel();
        }
    });
    Ok(stop)
}

/// Serve PostgreSQL clients, each with only what its user may see.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  rowgate proxy --manifests policies/\n  rowgate proxy --namespace rowgate --listen 0.0.0.0:5434 --tls-cert tls.crt --tls-key tls.key"
)]
pub struct Proxy {
    /// A file or a folder of manifests to enforce. Without any, the operator's bundle is.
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
        let (flags, traces) = (self.limits, tracer.clone());
        let served = block_on(threads, async move {
            let origin = if self.manifests.is_empty() {
                let (client, namespace) = cluster(self.server.namespace).await?;
                Origin::Cluster { client, namespace }
            } else {
                Origin::Files { paths: self.manifests, namespace: self.server.namespace, audit_state: self.audit_state }
            };
            let limits = Limits {
                connections: flags.max_connections,
                user_connections: flags.max_user_connections,
                login_time: flags.login_timeout,
                idle_transaction: flags.idle_transaction_timeout,
                pool_wait: flags.pool_timeout,
                message_bytes: flags.max_message_size,
                statement_bytes: flags.max_statement_size,
                prepared_statements: flags.max_prepared_statements,
                portals: flags.max_portals,
                cache_bytes: flags.rewrite_cache_size,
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
        tracer.iter().for_each(|tracer| tracer.shut_down());
        served.map(|()| ExitCode::SUCCESS)
    }
}

/// Compile the namespace's resources into the bundle that proxies enforce, and report on each.
#[derive(Args)]
#[command(after_help = "Examples:\n  rowgate operator --namespace rowgate --http-listen 127.0.0.1:5436")]
pub struct Operator {
    /// Where the validating webhook is served.
    #[arg(long, env = "ROWGATE_WEBHOOK_LISTEN", value_name = "ADDR", requires = "webhook_configuration")]
    webhook_listen: Option<SocketAddr>,
    /// The ValidatingWebhookConfiguration that calls it, whose certificate the operator keeps.
    #[arg(long, env = "ROWGATE_WEBHOOK_CONFIGURATION", value_name = "NAME", requires = "webhook_listen")]
    webhook_configuration: Option<String>,
    /// Keep a certificate for these names and addresses in the Secret rowgate-proxy-tls.
    #[arg(long, env = "ROWGATE_PROXY_TLS_NAMES", value_name = "NAME", value_delimiter = ',')]
    proxy_tls_names: Vec<String>,
    #[command(flatten)]
    server: Server,
}

impl Operator {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let audit = self.server.start()?;
        block_on(Some(2), async move {
            let (client, namespace) = cluster(self.server.namespace).await?;
            let webhook = self.webhook_listen.zip(self.webhook_configuration);
            let config = rowgate_operator::Config {
                client,
                namespace,
                http_listen: self.server.http_listen,
                webhook,
                proxy_tls_names: self.proxy_tls_names,
                audit,
            };
            rowgate_operator::run(config, stop_signal()?).await.map_err(|error| Finding(format!("{error:#}")))?;
            Ok(ExitCode::SUCCESS)
        })
    }
}
