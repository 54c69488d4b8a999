//! Errors as the client gets them.

use rowgate_rewrite::Refusal;

pub(crate) type Error = Box<Refusal>;

pub(crate) fn error(sqlstate: &'static str, message: impl Into<String>) -> Error {
    Refusal::new(sqlstate, message)
}

/// Why a session ends.
#[derive(Debug)]
pub(crate) enum End {
    /// The client has left, or can no longer be written to.
    Gone,
    /// The client is told this first.
    Fatal(Error),
}

pub(crate) type Flow<T = ()> = Result<T, End>;

impl From<std::io::Error> for End {
    fn from(_: std::io::Error) -> Self {
        Self::Gone
    }
}

pub(crate) fn fatal(sqlstate: &'static str, message: impl Into<String>) -> End {
    End::Fatal(error(sqlstate, message))
}

pub(crate) fn violation(message: impl Into<String>) -> End {
    fatal("08P01", message)
}

/// It names neither the host nor the cause, which are in the proxy's log.
pub(crate) fn upstream_unavailable() -> Error {
    error("08006", "the upstream database is not available").hint("Try again shortly. The proxy's log has the cause.")
}

pub(crate) fn audit_stalled() -> Error {
    error("53000", "the audit trail cannot be written, so nothing is served").hint("Try again shortly.")
}
