//! What the compiler has to say about each resource.

use rowgate_crds::Drift;
use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
}

/// The cause of a finding, as a condition's reason names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Reason {
    Undecodable,
    InvalidSpec,
    InvalidExpression,
    InvalidSource,
    UndefinedAttribute,
    InvalidAttributeValue,
    ExpressionDoesNotFit,
    MissingDecisionFunction,
    RequirementNotMet,
    MissingRole,
    BrokenRole,
    MissingSecret,
    InvalidSecret,
    Duplicate,
    UpstreamUnreachable,
    UnknownReference,
    MatchesNothing,
    Suspicious,
}

impl Reason {
    pub fn severity(self) -> Severity {
        match self {
            Self::UnknownReference | Self::MatchesNothing | Self::Suspicious => Severity::Warning,
            _ => Severity::Error,
        }
    }

    /// Whether only an edit of the resource itself can mend it.
    pub fn stalls(self) -> bool {
        matches!(self, Self::Undecodable | Self::InvalidSpec | Self::InvalidExpression | Self::InvalidSource)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Finding {
    pub reason: Reason,
    /// The field, such as `spec.targets[0].tables`.
    pub field: String,
    /// The cause and the mend.
    pub message: String,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Report {
    pub findings: Vec<Finding>,
    pub details: Details,
}

/// What a status shows beside its conditions.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Details {
    #[default]
    None,
    Source {
        tables: usize,
        server_version: u32,
        drift: Drift,
    },
    /// Each list has at most [`Report::LISTED`] names.
    Policy {
        matched: usize,
        tables: Vec<String>,
        unfit: Vec<String>,
    },
    Role {
        members: usize,
        names: Vec<String>,
    },
    User {
        username: String,
        id: String,
        roles: Vec<String>,
    },
    Usage {
        users: usize,
        policies: usize,
    },
}

impl Report {
    /// How many names a list in a status has at most.
    pub const LISTED: usize = 50;

    pub(super) fn add(&mut self, reason: Reason, field: impl Into<String>, message: impl Into<String>) {
        self.findings.push(Finding { reason, field: field.into(), message: message.into() });
    }

    pub fn of(&self, severity: Severity) -> impl Iterator<Item = &Finding> {
        self.findings.iter().filter(move |finding| finding.reason.severity() == severity)
    }

    pub fn is_sound(&self) -> bool {
        self.of(Severity::Error).next().is_none()
    }
}
