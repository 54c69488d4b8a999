//! Keeps the planner from running a condition that can fail on a column's statistics.
//!
//! To guess how many rows pass a test, the planner runs it on the column's common values and bounds, hidden ones too,
//! and finds those even through a fence. It does not look inside a `CASE`.

use rowgate_policy::catalog::oid;
use rowgate_sql::{Node, NodeEnum, ast, build};

use super::{
    Facts, Walker,
    barrier::{has_equality, is_subquery_test},
    comparisons::{STRINGS, is_scalar},
    facts::ANYWHERE,
};

impl Walker<'_> {
    /// Whether the planner may try an equality of these on any value. One side of a plain type settles which `=` it is.
    /// Of a `boolean` one it may keep just an operand, which is then a test of its own.
    pub(super) fn is_tame_equality(&self, left: &Facts, right: &Facts) -> bool {
        [left.ty, right.ty]
            .into_iter()
            .flatten()
            .any(|ty| is_scalar(ty) && ty != oid::BOOL && (!STRINGS.contains(&ty) || self.collates([left, right])))
    }

    /// For a condition that can fail and whose equalities and subqueries have to stay in the planner's sight.
    pub(super) fn hide_all_but_joins(&mut self, condition: &mut Node, facts: &Facts) {
        if facts.shows_statistics() {
            hide_parts(condition);
        }
        if facts.has_wild_equality {
            self.blind(facts);
        }
    }

    /// Leaves the planner no statistics at all for the tables that something comes from.
    pub(super) fn blind(&mut self, facts: &Facts) {
        self.blind_everything |= facts.has_left_scan;
        for &source in &facts.sources {
            match source {
                ANYWHERE => self.fence_everything = true,
                _ => self.instances[source].blind = true,
            }
        }
    }
}

/// A test that always holds, and that the planner cannot fold away.
pub(super) fn always() -> Node {
    let now = build::call(&["pg_catalog", "now"], Vec::new());
    let test = ast::NullTest {
        arg: Some(Box::new(now)),
        nulltesttype: ast::NullTestType::IsNotNull as i32,
        ..Default::default()
    };
    build::node(NodeEnum::NullTest(Box::new(test)))
}

pub(super) fn is_equality(test: &Node) -> bool {
    matches!(&test.node, Some(NodeEnum::AExpr(operation)) if build::as_names(&operation.name).last() == Some(&"="))
}

fn hide_parts(test: &mut Node) {
    let stays = is_equality(test) || is_subquery_test(test) || has_equality(test);
    match &mut test.node {
        Some(NodeEnum::BoolExpr(logic)) if stays => logic.args.iter_mut().for_each(hide_parts),
        // These take their type from their place.
        Some(NodeEnum::AConst(_) | NodeEnum::ParamRef(_)) => {}
        _ if stays => {}
        _ => *test = build::when(always(), std::mem::take(test)),
    }
}
