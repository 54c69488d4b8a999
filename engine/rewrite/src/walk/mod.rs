//! One pass over a query that resolves its names as PostgreSQL will, guards what it calls, and plans the barrier.
//!
//! A node that no arm names is refused. Nodes with children are taken apart without `..`, so a parser that adds a
//! child fails to compile here.

mod barrier;
mod calls;
mod casts;
mod clock;
mod collation;
mod columns;
mod comparisons;
mod documents;
mod expression;
mod facts;
mod from;
mod grouping;
mod joins;
mod naming;
mod scope;
mod select;
mod statistics;
mod sublinks;
mod tables;
mod with;

use std::sync::Arc;

pub(crate) use collation::BYTEWISE;
pub(crate) use facts::Facts;
use foldhash::HashMap;
use rowgate_policy::{Decider, Listed, Outcome, Rule, VirtualSchema};
use rowgate_sql::Node;
pub(crate) use select::write_verb;

use self::scope::{Block, Cte, Read};
use crate::{
    Decide, Info, QueryFacts, Request, SearchPath,
    instance::Instance,
    lexed::Lexed,
    render::{Fragment, fragment_marker},
    system::{Listing, Listings},
};

/// Where a value goes. It decides what becomes of a `regclass` and its kin, whose type must not reach any expression
/// that could lend it to a value of the client's choosing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Place {
    /// To the client, with its type.
    Output,
    /// Into a comparison, as a bare identifier.
    Identifier,
    /// Anywhere else, as text.
    Value,
}

/// Notes each decision, because a cached rewrite holds only while they all come out the same.
pub(crate) struct Decisions<'a> {
    decide: &'a mut dyn Decide,
    /// There is none in the walk that finds it out.
    query: Option<QueryFacts>,
    pub made: Vec<(usize, Outcome)>,
    pub asks_about_query: bool,
}

impl Decider for Decisions<'_> {
    fn decide(&mut self, index: usize, rule: &Rule) -> Outcome {
        if rule.decides_by_query() && self.query.is_none() {
            self.asks_about_query = true;
            return Listed(self).decide(index, rule);
        }
        if let Some((_, outcome)) = self.made.iter().find(|(made, _)| *made == index) {
            return *outcome;
        }
        let outcome = self.decide.decide(index, rule, self.query.as_ref().filter(|_| rule.decides_by_query()));
        self.made.push((index, outcome));
        outcome
    }
}

pub(crate) struct Walker<'a> {
    pub request: Request<'a>,
    pub schema: &'a VirtualSchema,
    pub lexed: &'a Lexed<'a>,
    pub decisions: Decisions<'a>,
    pub listings: &'a Listings,
    pub listing: Option<Arc<Listing>>,
    pub info: Info,
    pub instances: Vec<Instance>,
    pub fragments: Vec<Fragment>,
    /// The path in force, which is another inside a system view.
    pub path: SearchPath,
    /// Whether the nodes at hand are PostgreSQL's own definition of a system view.
    pub in_system_view: bool,
    /// The query levels that enclose the node at hand, and the `WITH` queries in sight of it.
    blocks: Vec<Block>,
    ctes: Vec<Cte>,
    /// Every column reference so far. A part of the tree is examined by looking at the stretch that it added.
    reads: Vec<Read>,
    /// Counters that are read in the same way.
    hazards: usize,
    sublinks: usize,
    gates: usize,
    entries: usize,
    names_shown: usize,
    /// What the `FROM` items so far have cost, in columns.
    spent: usize,
    fence_everything: bool,
    blind_everything: bool,
    /// Whether PostgreSQL may put the node at hand on the inner side of an outer join or an anti-join. A condition
    /// that reads no column is then no longer sure to run before the scans.
    is_below_outer_join: bool,
    /// Whether the statement may have such a join anywhere.
    has_outer_join: bool,
    /// Whether the statement can meet a collation other than the default and `"C"`.
    has_collations: bool,
    /// Whether it draws a sample anywhere, so that a subquery may not give the same answer twice.
    has_sample: bool,
    parameter_uses: HashMap<i32, usize>,
}

impl<'a> Walker<'a> {
    pub fn new(
        request: Request<'a>,
        listings: &'a Listings,
        lexed: &'a Lexed<'a>,
        decide: &'a mut dyn Decide,
        query: Option<QueryFacts>,
    ) -> Self {
        Self {
            request,
            schema: request.schema,
            lexed,
            decisions: Decisions { decide, query, made: Vec::new(), asks_about_query: false },
            listings,
            listing: None,
            info: Info { query: QueryFacts { statement_type: "SELECT", ..QueryFacts::default() }, ..Info::default() },
            instances: Vec::new(),
            fragments: Vec::new(),
            path: request.path.clone(),
            in_system_view: false,
            blocks: Vec::new(),
            ctes: Vec::new(),
            reads: Vec::new(),
            hazards: 0,
            sublinks: 0,
            gates: 0,
            entries: 0,
            names_shown: 0,
            spent: 0,
            fence_everything: false,
            blind_everything: false,
            is_below_outer_join: false,
            has_outer_join: lexed.may_have_outer_join(),
            has_collations: request.schema.catalog.has_collations || lexed.has_keyword(&["collate"]),
            has_sample: lexed.has_keyword(&["tablesample"]),
            parameter_uses: lexed.parameter_uses(),
        }
    }

    /// Ends the walk.
    pub fn conclude(&mut self) -> Info {
        let is_alone = self.entries == 1;
        for instance in &mut self.instances {
            instance.fenced |= self.fence_everything || is_alone && instance.definition.prefers_join;
            instance.blind |= self.blind_everything;
        }
        let mut info = std::mem::take(&mut self.info);
        info.trace.rules.sort_unstable();
        info.trace.rules.dedup();
        info.changes.sort_unstable();
        info.changes.dedup();
        // A function that looks at the query is asked last, so that it is not asked about one that no longer holds.
        info.decisions = self.decisions.made.clone();
        info.decisions.sort_by_key(|(index, _)| self.schema.rules[*index].decides_by_query());
        info.query = self.decisions.query.take().unwrap_or(info.query);
        info.reads_clock_when_parsed = self.lexed.names_a_moment();
        info
    }

    /// A node that stands for SQL of the rewriter's own. Each NUL in it takes the next argument.
    pub fn fragment(&mut self, sql: String, args: Vec<Node>) -> Node {
        self.fragments.push(Fragment { sql, args });
        fragment_marker(self.fragments.len() - 1)
    }

    /// Walks a part of the tree that is below an outer join if `is_below` says so, or if the node at hand is.
    fn below_outer_join<T>(&mut self, is_below: bool, walk: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.is_below_outer_join;
        self.is_below_outer_join |= is_below;
        let result = walk(self);
        self.is_below_outer_join = before;
        result
    }

    /// Walks the definition of a system view, to which nothing of the client's statement is in sight.
    pub fn within_system_view<T>(&mut self, walk: impl FnOnce(&mut Self) -> T) -> T {
        let (blocks, ctes, query) =
            (std::mem::take(&mut self.blocks), std::mem::take(&mut self.ctes), self.info.query.clone());
        let (reads, path) = (self.reads.len(), std::mem::replace(&mut self.path, SearchPath::system()));
        let was_inside = std::mem::replace(&mut self.in_system_view, true);
        let result = walk(self);
        self.reads.truncate(reads);
        (self.blocks, self.ctes, self.path, self.in_system_view, self.info.query) =
            (blocks, ctes, path, was_inside, query);
        result
    }
}
