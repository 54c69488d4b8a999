//! What the walk finds out about each expression.

use rowgate_policy::catalog::{Oid, oid};
use rowgate_sql::Node;

use super::casts::INFERRED;
use crate::guard::types::Reg;

/// Stands among the sources of an expression that PostgreSQL could move into any scan of the statement.
pub(super) const ANYWHERE: usize = usize::MAX;

/// What the barrier needs to know of an expression.
#[derive(Clone, Default)]
pub(crate) struct Facts {
    /// Its base type where that is known. An untyped constant has `unknown`.
    pub ty: Option<Oid>,
    /// Whether evaluating it could fail.
    pub risky: bool,
    /// Whether it can differ from row to row.
    pub varies: bool,
    /// The filtered instances into whose scan PostgreSQL could move it.
    pub sources: Vec<usize>,
    /// Whether it comes from a subquery's column that need not read any table of that subquery.
    pub floats: bool,
    /// Whether it comes from a filtered instance by way of a `LIMIT`, which stops conditions but not statistics.
    pub has_left_scan: bool,
    /// Whether it is a column that `SEARCH` or `CYCLE` adds, which `*` leaves out at some query levels.
    pub may_miss_star: bool,
    /// Whether it holds an equality that could fail when the planner tries it on statistics.
    pub has_wild_equality: bool,
    /// Its collation where that is known. It is not taken over from a part.
    pub collation: Option<Oid>,
    /// Risky parts that are the same for every row. Evaluated once, up front, they fail or not whatever is hidden.
    pub gates: Vec<Node>,
    /// Whether it holds an equality through which PostgreSQL could carry a risky operand to other tables. From `a = b`
    /// and a safe `b = c` it derives `a = c`, and may run that in the scan of any table.
    pub equates: bool,
    /// Whether it is a literal, or arithmetic on literals. The planner works that out before any row is read.
    pub folded: bool,
    /// The type that the client wrote, while the node itself yields an `oid`.
    pub reg: Option<Reg>,
}

impl Facts {
    pub fn of(ty: Oid) -> Self {
        Self { ty: Some(ty), ..Self::default() }
    }

    pub fn literal(ty: Oid) -> Self {
        Self { folded: true, ..Self::of(ty) }
    }

    pub fn risky() -> Self {
        Self { risky: true, ..Self::default() }
    }

    /// Takes in what is known of a part of the expression.
    pub fn absorb(&mut self, part: Self) {
        self.risky |= part.risky;
        self.varies |= part.varies;
        self.equates |= part.equates;
        self.floats |= part.floats;
        self.may_miss_star |= part.may_miss_star;
        self.has_left_scan |= part.has_left_scan;
        self.has_wild_equality |= part.has_wild_equality;
        self.gates.extend(part.gates);
        for source in part.sources {
            if !self.sources.contains(&source) {
                self.sources.push(source);
            }
        }
    }

    pub fn is_folded(&self) -> bool {
        self.folded && self.is_settled()
    }

    /// Whether it is one value for the whole statement, and there without fail.
    pub fn is_settled(&self) -> bool {
        !self.varies && !self.risky && self.gates.is_empty()
    }

    /// Whether the planner could find statistics of hidden rows for it.
    pub fn shows_statistics(&self) -> bool {
        self.has_left_scan || !self.sources.is_empty()
    }

    /// Whether two values are known to need no conversion to be of one type.
    pub fn has_type_of(&self, other: &Self) -> bool {
        self.ty == other.ty && self.ty.is_some_and(|ty| ty != INFERRED)
    }

    pub fn is_untyped(&self) -> bool {
        self.ty == Some(oid::UNKNOWN)
    }
}
