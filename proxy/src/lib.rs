//! The PostgreSQL proxy. It knows nothing of how a policy is resolved.
//!
//! ```text
//! bundle/ --snapshots--> login/ --> session/ --rewritten SQL--> upstream/ (pool) --bytes--> session/relay --> client
//! ```

mod bundle;
mod cancel;
mod decision_input;
mod decisions;
mod error;
mod login;
mod metrics;
mod server;
mod session;
mod shared;
mod signal;
mod turns;
mod upstream;
mod wire;

use std::{net::SocketAddr, path::PathBuf, time::Duration};

pub use decisions::Decisions;
pub use server::run;

pub struct Config {
    pub origin: Origin,
    pub listen: SocketAddr,
    pub http_listen: SocketAddr,
    /// The files of the certificate and of its key.
    pub tls: Option<(PathBuf, PathBuf)>,
    pub require_tls: bool,
    /// Where other pods reach this one, and where it reaches those that it cannot find by itself.
    pub advertise: Option<SocketAddr>,
    pub peers: Vec<String>,
    pub max_staleness: Option<Duration>,
    pub drain_delay: Duration,
    pub drain_timeout: Duration,
    pub audit: rowgate_audit::Config,
    pub limits: Limits,
}

/// Where the policies come from.
pub enum Origin {
    Files { paths: Vec<PathBuf>, namespace: Option<String>, audit_state: Option<PathBuf> },
    Cluster { client: kube::Client, namespace: String },
}

#[derive(Clone, Copy)]
pub struct Limits {
    pub connections: usize,
    pub user_connections: usize,
    pub login_time: Duration,
    pub idle_transaction: Duration,
    pub pool_wait: Duration,
    pub message_bytes: usize,
    pub statement_bytes: usize,
    pub prepared_statements: usize,
    pub portals: usize,
    pub cache_bytes: usize,
}
