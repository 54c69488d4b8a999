//! Keeps a condition of the client's from running on a row that a filter drops.
//!
//! PostgreSQL flattens a secured relation into the query and runs its filter in the table's scan. What runs above the
//! scan sees only visible rows, but conditions may be moved into it, in any order. So each one is:
//!
//! 1. left alone if it cannot fail on any row (`comparisons.rs` has the list, with reasons);
//! 2. else guarded, as `CASE WHEN <the row passes> THEN <condition> END`, while the others keep their indexes;
//! 3. else kept out by a fence, `OFFSET 0`, into which the safe conditions on that table are copied.

use rowgate_crds::PolicyType;
use rowgate_sql::{Node, NodeEnum, ast, build};

use super::{
    Facts, Place, Walker,
    facts::ANYWHERE,
    statistics::{always, is_equality},
};
use crate::{refusal::Result, render::guard_marker, secured::Barrier};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Clause {
    Where,
    InnerJoin,
    OuterJoin,
    FullJoin,
    Having,
}

impl Walker<'_> {
    pub(super) fn condition(&mut self, condition: &mut Node, clause: Clause) -> Result<()> {
        match &mut condition.node {
            Some(NodeEnum::BoolExpr(all)) if all.boolop() == ast::BoolExprType::AndExpr => {
                all.args.iter_mut().try_for_each(|part| self.condition(part, clause))
            }
            _ => self.conjunct(condition, clause),
        }
    }

    fn conjunct(&mut self, condition: &mut Node, clause: Clause) -> Result<()> {
        let (mark, sublinks) = (self.reads.len(), self.sublinks);
        let mut facts = match &mut condition.node {
            Some(NodeEnum::SubLink(link)) => self.sublink(link, Place::Value, clause == Clause::Where)?,
            _ => self.expression(condition, Place::Value)?,
        };
        if self.in_system_view {
            return Ok(());
        }
        // Only where a false condition drops rows does PostgreSQL evaluate a constant one before it reads any.
        let gates = std::mem::take(&mut facts.gates);
        let drops_rows = matches!(clause, Clause::Where | Clause::InnerJoin) && !self.is_below_outer_join;
        facts.risky |= !gates.is_empty() && !drops_rows;
        self.hazards += usize::from(facts.risky);
        let reads = &self.reads[mark..];
        if facts.risky {
            let spans_entries = reads.iter().any(|read| read.entry != reads[0].entry);
            self.protect(condition, &facts, clause, spans_entries);
            return Ok(());
        }
        let alone = reads
            .first()
            .and_then(|first| first.direct)
            .filter(|only| reads.iter().all(|read| read.direct == Some(*only)));
        let alone = alone.filter(|only| self.blocks.last().is_some_and(|block| block.instances.contains(only)));
        if let Some(instance) = alone.map(|only| &mut self.instances[only])
            && matches!(clause, Clause::Where | Clause::InnerJoin)
            && self.sublinks == sublinks
            && !instance.nullable
            && instance.definition.barrier != Barrier::None
        {
            instance.conditions.push(condition.clone());
        }
        if !gates.is_empty() && self.may_be_filtered() {
            self.gates += 1;
            let evaluated = build::operator(build::call(&["pg_catalog", "num_nulls"], gates), ">=", build::integer(0));
            *condition = build::and(vec![std::mem::take(condition), evaluated]);
        }
        Ok(())
    }

    /// An equality can carry a constant over to any table of the statement, also one that is still to come.
    fn may_be_filtered(&self) -> bool {
        self.listing.is_some() || self.schema.rules.iter().any(|rule| rule.policy.kind == PolicyType::RowFilter)
    }

    fn protect(&mut self, condition: &mut Node, facts: &Facts, clause: Clause, spans_entries: bool) {
        // Inside a CASE, PostgreSQL could no longer hash a join or turn a subquery into one.
        let could_join = is_subquery_test(condition) || spans_entries && has_equality(condition);
        let can_guard = !could_join && !matches!(clause, Clause::Having | Clause::FullJoin);
        let mut guards = Vec::new();
        for &source in &facts.sources {
            let (here, outside) = self.blocks.split_last().unzip();
            let is_in_sight =
                here.is_some_and(|here| here.in_sight().iter().any(|entry| entry.instance == Some(source)));
            if is_in_sight && can_guard {
                self.instances[source].guarded = true;
                guards.push(guard_marker(source));
            } else if !outside.unwrap_or_default().iter().any(|block| block.instances.contains(&source)) {
                // One of an enclosing query is seen to where this subquery ends, which then counts as able to fail.
                self.fence(&[source]);
            }
        }
        match clause {
            // PostgreSQL must recognise it, as something that is grouped by or that it can join on.
            Clause::Having | Clause::FullJoin if !is_equality(condition) => self.blind(facts),
            _ if !can_guard => self.hide_all_but_joins(condition, facts),
            // A table's own guard folds away only where its filter hides nothing.
            _ if guards.len() == 1 && facts.sources.len() == 1 && !facts.has_left_scan => {}
            _ => guards.extend(facts.shows_statistics().then(always)),
        }
        if facts.equates && (!guards.is_empty() || clause == Clause::Having) {
            // A guard may fold away, and `HAVING` may move to `WHERE`. PostgreSQL derives nothing from inside this.
            *condition = build::is_true(std::mem::take(condition));
        } else {
            self.fence_everything |= facts.equates;
        }
        if !guards.is_empty() {
            *condition = build::when(build::and(guards), std::mem::take(condition));
        }
    }

    /// For something volatile, which runs once for each row wherever it stands.
    pub(crate) fn fence_statement(&mut self) {
        self.fence_everything = true;
    }

    pub(super) fn fence(&mut self, sources: &[usize]) {
        for &source in sources {
            match source {
                ANYWHERE => self.fence_everything = true,
                _ => self.instances[source].fenced = true,
            }
        }
    }

    /// Ends a subquery in `FROM` or `WITH`, whose conditions may be moved onto the outer tables that it refers to.
    pub(super) fn fence_if_exposed(&mut self, mark: usize, hazards: usize) {
        let outer = self.correlation(mark);
        if self.hazards != hazards && !self.in_system_view {
            self.fence(&outer.sources);
        }
    }
}

pub(super) fn is_subquery_test(condition: &Node) -> bool {
    match &condition.node {
        Some(NodeEnum::SubLink(link)) => matches!(link.sub_link_type(), ast::SubLinkType::ExistsSublink | ast::SubLinkType::AnySublink),
        Some(NodeEnum::BoolExpr(not)) if not.boolop() == ast::BoolExprType::NotExpr => not.args.iter().any(|inner| {
            matches!(&inner.node, Some(NodeEnum::SubLink(link)) if link.sub_link_type() == ast::SubLinkType::ExistsSublink)
        }),
        _ => false,
    }
}

pub(super) fn has_equality(condition: &Node) -> bool {
    match &condition.node {
        Some(NodeEnum::AExpr(operation)) => {
            let is_subquery =
                |side: &Option<Box<Node>>| matches!(side.as_deref(), Some(Node { node: Some(NodeEnum::SubLink(_)) }));
            build::as_names(&operation.name).last() == Some(&"=")
                && !is_subquery(&operation.lexpr)
                && !is_subquery(&operation.rexpr)
        }
        Some(NodeEnum::BoolExpr(logic)) => logic.args.iter().any(has_equality),
        _ => false,
    }
}
