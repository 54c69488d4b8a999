//! A statement that has been through the guard.

use std::{ops::Range, sync::Arc};

use rowgate_policy::{Outcome, catalog::Oid};
use serde::Serialize;

use crate::{Setting, UpstreamSql, render::PREPARED};

#[derive(Debug)]
pub struct Statement {
    pub sql: UpstreamSql,
    pub info: Arc<Info>,
    /// The parts of the SQL that the client did not write, each with the table that it stands for if it does.
    pub(crate) inserted: Vec<(Range<usize>, Option<Arc<str>>)>,
}

/// What is the same for statements that differ only in their constants.
#[derive(Debug, Default)]
pub struct Info {
    pub command: Command,
    /// The command tag for the client, where the upstream's would be another.
    pub tag: Option<&'static str>,
    /// The settings that running it may change.
    pub changes: Vec<&'static Setting>,
    /// The parameter types to declare upstream.
    pub parameter_types: Vec<Oid>,
    pub trace: Trace,
    /// Whether a constant such as `'now'` is fixed when it is parsed, so that it must not share a prepared statement.
    pub reads_clock_when_parsed: bool,
    /// Whether a `COMMIT` or a `ROLLBACK` begins another transaction.
    pub chains: bool,
    /// Whether it depends on who the user is, beyond the virtual schema.
    pub(crate) personal: bool,
    /// Whether a policy's expression in it could fail with a raw value in the message.
    pub(crate) fallible: bool,
    /// Text in upstream messages, and what the client should read in its place.
    pub(crate) renamed: Vec<(String, String)>,
    /// It holds only while each of these rules comes out the same.
    pub(crate) decisions: Vec<(usize, Outcome)>,
    pub(crate) query: QueryFacts,
}

/// What the session has to do beside sending the SQL.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Command {
    #[default]
    Query,
    /// Only white space and comments.
    Empty,
    Begin,
    /// `COMMIT` or `ROLLBACK`.
    End,
    /// `SAVEPOINT`, `RELEASE` or `ROLLBACK TO`.
    Savepoint,
    /// Afterwards the changed settings go back to the values that the session started with.
    Reset,
    Declare {
        name: String,
        hold: bool,
    },
    Fetch {
        name: String,
    },
    Close {
        name: Option<String>,
    },
    /// `query` is a range of the client's text.
    Prepare {
        name: String,
        types: Vec<Oid>,
        query: Range<usize>,
    },
    /// The SQL needs [`Statement::executing`].
    Execute {
        name: String,
    },
    Deallocate {
        name: Option<String>,
    },
    DiscardAll,
}

/// The tables and policies that a statement touched.
#[derive(Clone, Debug, Default)]
pub struct Trace {
    /// As `schema.table`, by the client's names.
    pub tables: Vec<String>,
    /// Places in `VirtualSchema::rules`.
    pub rules: Vec<usize>,
    /// Whether it names a hidden table, or a function that it may not call. It is then certain to fail.
    pub denied: bool,
}

/// `ctx.query` of a decision function.
#[derive(Clone, Debug, Default, Serialize)]
pub struct QueryFacts {
    pub tables: Vec<QueryTable>,
    pub columns: Vec<String>,
    pub join_count: usize,
    pub has_aggregation: bool,
    pub has_subquery: bool,
    pub has_where: bool,
    pub statement_type: &'static str,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct QueryTable {
    pub datasource: String,
    pub schema: String,
    pub table: String,
}

impl Statement {
    /// An `EXECUTE`, bound to the name that its prepared statement has upstream.
    pub fn executing(&self, number: u128) -> UpstreamSql {
        UpstreamSql::new(self.sql.as_str().replacen(PREPARED, &prepared_name(number), 1))
    }
}

/// What a prepared statement is called upstream.
pub fn prepared_name(number: u128) -> String {
    // Each Bind asks for one, and `format!` is slow on a number this wide.
    let mut name = String::with_capacity(40);
    name += "rowgate_";
    name.extend((0..32).rev().map(|digit| char::from(b"0123456789abcdef"[(number >> (4 * digit)) as usize & 15])));
    name
}
