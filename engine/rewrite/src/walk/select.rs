//! Queries: `SELECT`, `VALUES` and set operations.

use rowgate_policy::catalog::oid;
use rowgate_sql::{Node, NodeEnum, ast, build};

use super::{
    Facts, Place, Walker,
    barrier::Clause,
    naming::column_name,
    scope::{Block, Column, Shape},
};
use crate::{Refusal, refusal::Result};

/// The name of a statement that changes rows.
pub(crate) fn write_verb(statement: &NodeEnum) -> Option<&'static str> {
    match statement {
        NodeEnum::InsertStmt(_) => Some("INSERT"),
        NodeEnum::UpdateStmt(_) => Some("UPDATE"),
        NodeEnum::DeleteStmt(_) => Some("DELETE"),
        NodeEnum::MergeStmt(_) => Some("MERGE"),
        NodeEnum::CreateTableAsStmt(_) => Some("CREATE TABLE AS"),
        _ => None,
    }
}

/// PostgreSQL's own limit, without which nested stars would double the walk's work at each level.
fn check_width(shape: &Shape) -> Result<()> {
    if shape.columns.len() > 1664 {
        Err(Refusal::new("54011", "target lists can have at most 1664 entries"))
    } else {
        Ok(())
    }
}

impl Walker<'_> {
    /// `place` is where its columns go.
    pub(crate) fn subquery(&mut self, query: &mut Node, place: Place) -> Result<Shape> {
        match &mut query.node {
            Some(NodeEnum::SelectStmt(select)) => self.select(select, place, None),
            other => Err(Refusal::write(other.as_ref().and_then(write_verb).unwrap_or("this statement"))),
        }
    }

    /// `recursive` is the `WITH` query that this is the body of, if that may refer to itself.
    pub(super) fn select(
        &mut self,
        select: &mut ast::SelectStmt,
        place: Place,
        recursive: Option<usize>,
    ) -> Result<Shape> {
        if select.into_clause.is_some() {
            return Err(Refusal::write("SELECT INTO"));
        }
        if !select.locking_clause.is_empty() {
            return Err(Refusal::write("SELECT FOR UPDATE"));
        }
        let ctes = self.ctes.len();
        if let Some(with) = &mut select.with_clause {
            self.with(with)?;
        }
        self.blocks.push(Block::default());
        let mut shape = match (&mut select.larg, &mut select.rarg) {
            (Some(left), Some(right)) => self.set_operation(left, right, place, recursive)?,
            _ if !select.values_lists.is_empty() => {
                let shape = self.values(&mut select.values_lists, place)?;
                // Its `ORDER BY` has it in sight under this name.
                self.add_range(None, "*VALUES*", shape.clone());
                shape
            }
            _ => Shape::default(),
        };
        shape = self.clauses(select, shape, place)?;
        self.blocks.pop();
        self.ctes.truncate(ctes);
        if select.limit_count.is_some() || select.limit_offset.is_some() {
            // PostgreSQL moves no condition into a query that has a limit, so its columns are just values.
            for facts in shape.facts_mut() {
                let (ty, collation, has_left_scan) = (facts.ty, facts.collation, facts.shows_statistics());
                *facts = Facts { ty, collation, has_left_scan, varies: true, ..Facts::default() };
            }
        }
        Ok(shape)
    }

    /// `given` holds the columns of a set operation or of `VALUES`.
    fn clauses(&mut self, select: &mut ast::SelectStmt, given: Shape, place: Place) -> Result<Shape> {
        let is_plain = select.larg.is_none() && select.values_lists.is_empty();
        let ast::SelectStmt {
            distinct_clause,
            target_list,
            from_clause,
            where_clause,
            group_clause,
            having_clause,
            window_clause,
            sort_clause,
            limit_offset,
            limit_count,
            // These were refused or walked above.
            into_clause: _,
            locking_clause: _,
            with_clause: _,
            values_lists: _,
            larg: _,
            rarg: _,
            group_distinct: _,
            limit_option: _,
            op: _,
            all: _,
        } = select;
        self.info.query.join_count += from_clause.len().saturating_sub(1);
        self.info.query.has_where |= where_clause.is_some();
        self.info.query.has_aggregation |= !group_clause.is_empty() || having_clause.is_some();
        self.block().has_grouping_sets =
            group_clause.iter().any(|item| matches!(item.node, Some(NodeEnum::GroupingSet(_))));
        from_clause.iter_mut().try_for_each(|item| self.range(item))?;
        if let Some(condition) = where_clause {
            self.condition(condition, Clause::Where)?;
        }
        if group_clause.iter().any(|item| build::as_integer_constant(item).is_some()) {
            self.expand_stars(target_list);
        }
        self.find_keys(group_clause, target_list);
        if !self.block().keyed.is_empty() {
            self.expand_stars(target_list);
        }
        let mut shape = if is_plain { self.targets(target_list, place)? } else { given };
        if self.block().has_aggregate || !group_clause.is_empty() || !distinct_clause.is_empty() {
            // It is not flattened, so its columns stay with its rows.
            shape.facts_mut().for_each(|facts| facts.floats = false);
        }
        // An item here must stay equal to the same expression in the select list, whatever became of that.
        let inner = if place == Place::Identifier { place } else { Place::Output };
        let keyed = std::mem::take(&mut self.block().keyed);
        group_clause.iter_mut().try_for_each(|item| self.group_item(item, &shape, inner))?;
        self.block().keyed = keyed;
        if let Some(condition) = having_clause {
            self.condition(condition, Clause::Having)?;
        }
        window_clause.iter_mut().try_for_each(|window| self.expression(window, Place::Value).map(drop))?;
        let inner = if distinct_clause.is_empty() { inner } else { place };
        for item in sort_clause.iter_mut().chain(distinct_clause.iter_mut().filter(|item| item.node.is_some())) {
            self.sort_item(item, &shape, inner)?;
        }
        for limit in [limit_offset, limit_count].into_iter().flatten() {
            self.hazards += usize::from(build::as_integer_constant(limit).is_none_or(|rows| rows < 0));
            self.expression(limit, Place::Value)?;
            self.free_constant(limit);
        }
        self.group_by_dependents(group_clause);
        if self.block().instances.clone().iter().any(|instance| self.instances[*instance].has_extra_columns()) {
            self.expand_stars(target_list);
        }
        Ok(shape)
    }

    fn targets(&mut self, targets: &mut [Node], place: Place) -> Result<Shape> {
        let mut shape = Shape::default();
        for target in targets {
            check_width(&shape)?;
            let Some(NodeEnum::ResTarget(target)) = &mut target.node else {
                return Err(Refusal::unsupported("this select list"));
            };
            let ast::ResTarget { name, val: Some(value), indirection: _, location: _ } = &mut **target else {
                continue;
            };
            let (mark, is_reference) = (self.reads.len(), matches!(value.node, Some(NodeEnum::ColumnRef(_))));
            if let Some(mut starred) = self.star_target(value)? {
                starred.facts_mut().for_each(|facts| self.make_column(facts, is_reference, mark));
                shape.columns.extend(starred.columns.into_iter().map(|column| Column { instance: None, ..column }));
                if let Some(unlisted) = starred.unlisted {
                    shape.unlisted.get_or_insert_default().absorb(unlisted);
                }
                continue;
            }
            let written = if name.is_empty() { column_name(value) } else { Some(name.clone()) };
            let mut facts = self.expression(value, place)?;
            self.make_column(&mut facts, is_reference, mark);
            facts.ty = facts.ty.map(|ty| if ty == oid::UNKNOWN && place != Place::Identifier { oid::TEXT } else { ty });
            let Some(written) = written else {
                shape.unlisted.get_or_insert_default().absorb(facts);
                continue;
            };
            // Inside a statement the name is always spelt out, so PostgreSQL cannot resolve it otherwise than the walk.
            let is_bare_column = matches!(value.node, Some(NodeEnum::ColumnRef(_)));
            // The deparser prints `'t'::boolean` as `true`.
            let loses_name = written == "bool" && !is_bare_column;
            if name.is_empty()
                && (place != Place::Output && !is_bare_column
                    || loses_name
                    || column_name(value).as_ref() != Some(&written))
            {
                name.clone_from(&written);
            }
            shape.columns.push(Column { name: written, facts, instance: None });
        }
        check_width(&shape).map(|()| shape)
    }

    /// Turns what holds for an expression, which made the reads since `mark`, into what holds for a column of it.
    fn make_column(&mut self, facts: &mut Facts, is_reference: bool, mark: usize) {
        facts.risky |= !std::mem::take(&mut facts.gates).is_empty();
        // Anything that is computed may fold to a constant.
        facts.floats |= !is_reference || self.reads[mark..].iter().any(|read| read.depth + 1 != self.blocks.len());
        (facts.collation, facts.may_miss_star) = (self.collation([&*facts]), false);
        self.hazards += usize::from(!self.collates([&*facts]));
    }

    fn sort_item(&mut self, item: &mut Node, shape: &Shape, place: Place) -> Result<()> {
        let value = match &mut item.node {
            Some(NodeEnum::SortBy(sort)) => {
                self.guard_operator(&mut sort.use_op, None, sort.location)?;
                sort.node.as_deref_mut()
            }
            _ => Some(item),
        };
        match value {
            Some(value)
                if !shape.columns.iter().any(|column| Some(&*column.name) == super::naming::bare_name(value)) =>
            {
                self.expression(value, place).map(drop)
            }
            _ => Ok(()),
        }
    }

    fn set_operation(
        &mut self,
        left: &mut ast::SelectStmt,
        right: &mut ast::SelectStmt,
        place: Place,
        recursive: Option<usize>,
    ) -> Result<Shape> {
        let place = if place == Place::Output { Place::Value } else { place };
        let names_shown = self.names_shown;
        let left = self.select(left, place, None)?;
        // Beside a column of identifiers, a `regclass` is one too.
        let has_identifiers =
            self.names_shown == names_shown && left.columns.iter().any(|column| column.facts.ty == Some(oid::OID));
        let place = if has_identifiers { Place::Identifier } else { place };
        if let Some(cte) = recursive {
            // The recursive term reads rows that have already come out, which have the types of the first term.
            let settled = |facts: &Facts| Facts { ty: facts.ty, varies: true, ..Facts::default() };
            let columns = left.columns.iter().map(|column| Column { facts: settled(&column.facts), ..column.clone() });
            let shape = Shape { columns: columns.collect(), unlisted: left.unlisted.as_ref().map(settled) };
            let names = self.ctes[cte].shape.take().unwrap_or_default().columns;
            self.ctes[cte].shape = Some(shape.renamed(&names.iter().map(|column| &*column.name).collect::<Vec<_>>()));
        }
        let right = self.select(right, place, None)?;
        Ok(self.either(left, right))
    }

    /// The columns of rows that come from one of two places.
    fn either(&mut self, mut left: Shape, right: Shape) -> Shape {
        if left.unlisted.is_some() || right.unlisted.is_some() {
            let mut any = Facts { risky: true, ..left.any_column() };
            any.absorb(right.any_column());
            self.hazards += 1;
            left.columns.iter_mut().for_each(|column| column.facts = any.clone());
            left.unlisted = left.unlisted.map(|_| any);
            return left;
        }
        for (column, other) in left.columns.iter_mut().zip(right.columns) {
            let facts = &mut column.facts;
            self.hazards += usize::from(!self.collates([&*facts, &other.facts]));
            facts.collation = self.collation([&*facts, &other.facts]);
            if facts.is_untyped() {
                facts.ty = other.facts.ty;
            } else if facts.ty.is_none() || !facts.has_type_of(&other.facts) && !other.facts.is_untyped() {
                // One side is converted, which can fail.
                (facts.ty, facts.risky) = (None, true);
                self.hazards += 1;
            }
            facts.absorb(Facts { varies: true, ..other.facts });
        }
        left
    }

    fn values(&mut self, rows: &mut [Node], place: Place) -> Result<Shape> {
        let place = if place == Place::Output { Place::Value } else { place };
        let mut shape: Option<Shape> = None;
        for row in rows {
            let Some(NodeEnum::List(row)) = &mut row.node else { return Err(Refusal::unsupported("this VALUES list")) };
            let mut own = Shape::default();
            for (at, value) in row.items.iter_mut().enumerate() {
                let expands = super::naming::is_star(value);
                let mut facts = self.expression(value, place)?;
                self.make_column(&mut facts, false, self.reads.len());
                if expands {
                    own.unlisted.get_or_insert_default().absorb(facts.clone());
                }
                own.columns.push(Column { name: format!("column{}", at + 1), facts, instance: None });
            }
            shape = Some(match shape {
                Some(shape) => self.either(shape, own),
                None if own.unlisted.is_some() => self.either(own.clone(), own),
                None => own,
            });
        }
        let mut shape = shape.unwrap_or_default();
        shape
            .columns
            .iter_mut()
            .filter(|column| column.facts.is_untyped())
            .for_each(|column| column.facts.ty = Some(oid::TEXT));
        Ok(shape)
    }
}
