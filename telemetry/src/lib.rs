//! What both servers show of themselves: logs, traces, metrics and the HTTP endpoints.

pub mod http;
pub mod metrics;
pub mod traces;

use std::io::IsTerminal;

use tracing_subscriber::EnvFilter;

/// Sends logs to standard error. `level` is a level, or a list of directives as in `RUST_LOG`.
pub fn init_logs(json: bool, level: &str) -> Result<(), String> {
    let filter = EnvFilter::try_new(format!("warn,kube_lease_manager=off,rowgate={level}"))
        .map_err(|error| format!("--log-level: {error}"))?;
    let logs = tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr).with_target(false);
    if json {
        logs.json().flatten_event(true).try_init()
    } else {
        logs.with_ansi(std::io::stderr().is_terminal()).try_init()
    }
    .map_err(|error| error.to_string())
}
