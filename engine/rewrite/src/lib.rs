//! A client's statement and a virtual schema in; safe SQL or a refusal out. This crate does no I/O.
//!
//! ```text
//! text --lex--> cache --miss--> parse --> command --> walk (names, guard, barrier) --> deparse --> render
//! ```
//!
//! The walk puts a marker in place of each table, and notes what the barrier needs of it. `render` writes the secured
//! relations last, when all of that is known.

mod cache;
mod command;
mod guard;
mod instance;
mod lexed;
mod messages;
mod path;
mod refusal;
mod render;
mod secured;
pub mod settings;
mod statement;
mod system;
mod upstream_sql;
mod walk;

use std::{ops::Range, sync::Arc};

pub use cache::Rewriter;
pub use messages::Message;
pub use path::SearchPath;
pub use refusal::Refusal;
use rowgate_policy::{Outcome, Rule, VirtualSchema, catalog::Oid};
pub use settings::Setting;
pub use statement::{Command, Info, QueryFacts, QueryTable, Statement, Trace, prepared_name};
pub use upstream_sql::{UpstreamSql, housekeeping};

/// Everything that a rewrite depends on, beside the text and the decision functions.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub schema: &'a VirtualSchema,
    pub username: &'a str,
    pub path: &'a SearchPath,
    /// As the client declared them. Zero leaves a type to PostgreSQL.
    pub parameter_types: &'a [Oid],
}

/// Runs decision functions for one statement. Asked twice about a rule, it gives the same answer.
pub trait Decide {
    /// `query` is there for a function whose context is the query.
    fn decide(&mut self, index: usize, rule: &Rule, query: Option<&QueryFacts>) -> Outcome;
}

pub enum Rewritten {
    /// `parsed` is when reading the text ended and rewriting it began.
    One { statement: Arc<Statement>, cached: bool, parsed: std::time::Instant },
    /// The text parses, and holds these statements. Each is rewritten when its turn comes.
    Several(Vec<Range<usize>>),
}

impl Statement {
    /// Whether every decision function that shaped the statement still says the same.
    pub fn still_holds(&self, schema: &VirtualSchema, decide: &mut dyn Decide) -> bool {
        self.info.still_holds(schema, decide)
    }
}

impl Info {
    fn still_holds(&self, schema: &VirtualSchema, decide: &mut dyn Decide) -> bool {
        self.decisions.iter().all(|(index, outcome)| {
            let rule = &schema.rules[*index];
            decide.decide(*index, rule, rule.decides_by_query().then_some(&self.query)) == *outcome
        })
    }
}
