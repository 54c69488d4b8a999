//! What the two servers share: their common flags, and how they stop.

mod operator;
mod proxy;

use std::{net::SocketAddr, path::PathBuf, time::Duration};

use anyhow::anyhow;
use clap::{Args, ValueEnum};
use rowgate_audit::Log;
use rowgate_crds::parse_duration;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

pub use self::{operator::Operator, proxy::Proxy};
use crate::arguments::size;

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
