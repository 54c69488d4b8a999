//! Keeps the planner from running a test that can fail on a column's statistics.
//!
//! To guess how many rows pass a test, the planner runs it on the column's most common values, hidden ones too, and
//! finds those even through a fence. It does not look inside a `COALESCE`.

use rowgate_policy::catalog::{Catalog, Oid};
use rowgate_sql::{Node, NodeEnum, ast, build};

use super::{Facts, Walker};

/// The built-in operators that it runs so, and that can fail on one value and not on another.
const MATCHING: [&str; 11] = ["~~", "!~~", "~~*", "!~~*", "~", "!~", "~*", "!~*", "@?", "@@", "@@@"];

/// It treats the functions behind `LIKE` and `~` as it does those operators.
pub(super) fn is_matching_function(name: &str) -> bool {
    name.ends_with("like") || name.ends_with("regexeq")
}

/// Whether a type holds a row. Comparing two rows can fail at a later field, and so tell that the earlier are equal.
pub(crate) fn holds_row(catalog: &Catalog, ty: Oid) -> bool {
    std::iter::successors(catalog.type_of(ty), |outer| catalog.type_of(outer.inner)).take(64).any(|ty| ty.kind == 'c')
}

impl Walker<'_> {
    pub(super) fn is_matching_operator(&self, name: &[Node]) -> bool {
        build::as_names(name).last().is_some_and(|symbol| MATCHING.contains(symbol)) || !self.is_reviewed(name)
    }

    pub(super) fn hide_statistics(&self, node: &mut Node, facts: &Facts) {
        // A set cannot stand in a `COALESCE`, and nor can it be part of a condition.
        if self.in_system_view || facts.is_set || !facts.shows_statistics() {
            return;
        }
        let node = match &mut node.node {
            Some(NodeEnum::NamedArgExpr(named)) => named.arg.get_or_insert_default(),
            _ => node,
        };
        let args = vec![std::mem::take(node)];
        *node = build::node(NodeEnum::CoalesceExpr(Box::new(ast::CoalesceExpr { args, ..Default::default() })));
    }
}
