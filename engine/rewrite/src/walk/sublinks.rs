//! Subqueries in expressions: `EXISTS`, `IN`, `ANY`, `ARRAY(...)` and scalar ones.

use rowgate_policy::catalog::oid;
use rowgate_sql::{Node, NodeEnum, ast, build};

use super::{Facts, Place, Walker, comparisons::is_comparison, naming::is_star, scope::Column};
use crate::{Refusal, refusal::Result};

impl Walker<'_> {
    /// `is_conjunct` says that it stands by itself in a `WHERE`.
    pub(super) fn sublink(&mut self, link: &mut ast::SubLink, place: Place, is_conjunct: bool) -> Result<Facts> {
        use ast::SubLinkType as T;
        let kind = link.sub_link_type();
        let ast::SubLink {
            testexpr,
            oper_name,
            subselect: Some(query),
            location,
            xpr: _,
            sub_link_type: _,
            sub_link_id: _,
        } = link
        else {
            return Err(Refusal::unsupported("an empty subquery"));
        };
        self.sublinks += 1;
        self.info.query.has_subquery = true;
        let tested = testexpr.as_deref_mut().map(|tested| self.expression(tested, Place::Identifier)).transpose()?;
        self.guard_operator(oper_name, None, *location)?;
        let (mark, hazards, was_fenced) = (self.reads.len(), self.hazards, self.fence_everything);
        if kind == T::ExistsSublink {
            drop_unread_star(query);
        }
        let is_compared = tested.is_some() || kind == T::ExprSublink && place == Place::Identifier;
        let place = if is_compared { Place::Identifier } else { Place::Value };
        let may_be_anti_join = kind == T::ExistsSublink && !is_conjunct;
        let shape = self.below_outer_join(may_be_anti_join, |walker| walker.subquery(query, place))?;
        let mut facts = self.correlation(mark);
        facts.varies |= self.fence_everything != was_fenced;
        let is_correlated = facts.varies;
        facts.varies |= self.has_sample;
        let can_fail = self.hazards != hazards;
        let column = match &shape.columns[..] {
            [column] if shape.unlisted.is_none() => column.facts.clone(),
            _ => Facts { risky: true, ..shape.any_column() },
        };
        match (kind, tested) {
            (T::ExistsSublink, _) => (facts.ty, facts.risky) = (Some(oid::BOOL), can_fail),
            (_, Some(tested)) => {
                // PostgreSQL makes a join of such an IN, so its subquery does not run from within the outer scan.
                let is_join = is_conjunct && kind == T::AnySublink && !is_correlated && tested.varies;
                let compares = build::as_names(oper_name).last().is_none_or(|symbol| is_comparison(symbol))
                    && self.is_reviewed(oper_name);
                facts.ty = Some(oid::BOOL);
                facts.risky = can_fail && !is_join
                    || !compares
                    || !self.are_comparable(&tested, &Facts { varies: true, ..column.clone() });
                // Of `LIKE ANY (SELECT 'a')` PostgreSQL makes a plain `LIKE`.
                let is_tame = |column: &Column| self.is_tame_equality(&tested, &column.facts);
                facts.has_wild_equality = !compares || shape.unlisted.is_some() || !shape.columns.iter().all(is_tame);
                facts.absorb(tested);
                facts.absorb(Facts { varies: true, ..column });
                facts.equates |= facts.risky || !facts.gates.is_empty();
            }
            // It fails on a second row, whatever is in it.
            _ => {
                let ty = if column.is_untyped() { Some(oid::TEXT) } else { column.ty };
                (facts.ty, facts.risky) = (ty.filter(|_| kind == T::ExprSublink), true);
                facts.collation = column.collation;
            }
        }
        Ok(facts)
    }
}

/// A plain `EXISTS (SELECT * ...)` reads no column, so a mask among them is no reason for a fence.
fn drop_unread_star(query: &mut Node) {
    let Some(NodeEnum::SelectStmt(select)) = &mut query.node else { return };
    let is_bare_star = |target: &Node| match &target.node {
        Some(NodeEnum::ResTarget(target)) => target.val.as_deref().is_some_and(|value| {
            is_star(value) && matches!(&value.node, Some(NodeEnum::ColumnRef(star)) if star.fields.len() == 1)
        }),
        _ => false,
    };
    let clauses = [&select.distinct_clause, &select.group_clause, &select.sort_clause, &select.window_clause];
    let is_plain = clauses.iter().all(|clause| clause.is_empty())
        && select.having_clause.is_none()
        && select.limit_offset.is_none()
        && select.limit_count.is_none();
    if is_plain && !select.from_clause.is_empty() && matches!(&select.target_list[..], [only] if is_bare_star(only)) {
        select.target_list.clear();
    }
}
