//! Why a statement is not sent.

use rowgate_sql::SyntaxError;

use crate::Trace;

/// An error in PostgreSQL's terms. It speaks of the client's text, and never names a policy.
#[derive(Clone, Debug, Default)]
pub struct Refusal {
    pub sqlstate: &'static str,
    pub message: String,
    pub hint: Option<String>,
    /// In characters from 1.
    pub position: Option<usize>,
    /// What had been looked at by then, for the audit trail.
    pub trace: Box<Trace>,
    /// In bytes from 0, until the text is at hand to count characters in.
    pub(crate) location: Option<usize>,
}

pub(crate) type Result<T> = std::result::Result<T, Box<Refusal>>;

impl Refusal {
    pub fn new(sqlstate: &'static str, message: impl Into<String>) -> Box<Self> {
        Box::new(Self { sqlstate, message: message.into(), ..Self::default() })
    }

    pub(crate) fn unsupported(what: &str) -> Box<Self> {
        Self::new("0A000", format!("{what} is not supported by Rowgate"))
    }

    pub(crate) fn write(command: &str) -> Box<Self> {
        Self::new("25006", format!("cannot execute {command} in a read-only transaction"))
            .hint("Rowgate serves reads only.")
    }

    pub(crate) fn denied(what: &str, name: &str) -> Box<Self> {
        Self::new("42501", format!("permission denied for {what} {name}"))
    }

    pub fn hint(mut self: Box<Self>, hint: impl Into<String>) -> Box<Self> {
        self.hint = Some(hint.into());
        self
    }

    pub(crate) fn at(mut self: Box<Self>, location: i32) -> Box<Self> {
        self.location = self.location.or(usize::try_from(location).ok());
        self
    }

    pub(crate) fn placed_in(mut self: Box<Self>, text: &str) -> Box<Self> {
        let before = self.location.and_then(|location| text.get(..location));
        self.position = self.position.or(before.map(|before| before.chars().count() + 1));
        self
    }
}

impl From<SyntaxError> for Box<Refusal> {
    fn from(error: SyntaxError) -> Self {
        Box::new(Refusal { position: error.position, ..*Refusal::new(error.sqlstate, error.message) })
    }
}
