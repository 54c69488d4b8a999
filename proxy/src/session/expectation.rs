//! What each message that is sent upstream leaves behind, for its answer to be matched to.

use std::sync::Arc;

use super::{plan::Plan, records::Attempt};
use crate::error::Error;

/// The message that ends an answer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Answer {
    Parsed,
    Bound,
    Closed,
    Described,
    Ran,
    /// ReadyForQuery, after a simple query.
    Ready,
    /// ReadyForQuery, after a Sync.
    Synced,
    /// Nothing was sent. The proxy answers with this empty message, in its turn.
    Local(u8),
}

pub(super) enum Audience {
    Client,
    /// Only an error reaches the client. A row or a description is kept.
    Proxy,
    /// The same, and an error ends the session, since what follows must not run without this.
    Vital,
    /// Not even an error matters.
    Nobody,
    /// It is meant to fail, and the client gets this error in its place.
    Refused(Error),
}

/// What to take back if a Parse or a Close does not succeed.
#[derive(Default)]
pub(super) struct Undo {
    pub upstream: Option<u128>,
    pub client: Option<Box<[u8]>>,
    pub evicted: Option<u128>,
}

pub(super) struct Expectation {
    pub answer: Answer,
    pub audience: Audience,
    /// The statement that messages are about.
    pub plan: Option<Arc<Plan>>,
    /// The run that this ends, or else fails.
    pub attempt: Option<Box<Attempt>>,
    /// The portal that is bound or run, or the statement that is described.
    pub name: Option<Box<[u8]>>,
    pub undo: Option<Box<Undo>>,
}

impl Expectation {
    pub fn new(answer: Answer, audience: Audience) -> Self {
        Self { answer, audience, plan: None, attempt: None, name: None, undo: None }
    }

    pub fn about(answer: Answer, audience: Audience, plan: &Arc<Plan>) -> Self {
        Self { plan: Some(plan.clone()), ..Self::new(answer, audience) }
    }

    pub fn own_query() -> Self {
        Self::new(Answer::Ready, Audience::Proxy)
    }

    pub fn runs(&self) -> bool {
        self.answer == Answer::Ran
    }
}
