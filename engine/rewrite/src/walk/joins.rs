//! Joins, and the columns that `USING` and `NATURAL` merge.

use rowgate_sql::{ast, build};

use super::{
    Facts, Walker,
    barrier::Clause,
    scope::{Column, Entry, Shape},
};
use crate::{Refusal, guard::printing::quote_in_place, refusal::Result};

impl Walker<'_> {
    pub(super) fn join(&mut self, join: &mut ast::JoinExpr) -> Result<()> {
        use ast::JoinType::{JoinFull, JoinInner, JoinLeft, JoinRight};
        let kind = join.jointype();
        let ast::JoinExpr {
            larg: Some(left),
            rarg: Some(right),
            is_natural,
            using_clause,
            join_using_alias,
            quals,
            alias,
            jointype: _,
            rtindex: _,
        } = join
        else {
            return Err(Refusal::unsupported("this join"));
        };
        self.info.query.join_count += 1;
        let start = self.block().entries.len();
        self.below_outer_join(!matches!(kind, JoinInner | JoinLeft), |walker| walker.range(left))?;
        let middle = self.block().entries.len();
        self.below_outer_join(!matches!(kind, JoinInner | JoinRight), |walker| walker.range(right))?;
        self.check_spent()?;
        let end = self.block().entries.len();
        let nullable = match kind {
            JoinInner => start..start,
            JoinLeft => middle..end,
            JoinRight => start..middle,
            _ => start..end,
        };
        for instance in self.instances_of(nullable) {
            self.instances[instance].nullable = true;
        }
        if let Some(condition) = quals {
            let clause = match kind {
                JoinInner => Clause::InnerJoin,
                JoinFull => Clause::FullJoin,
                _ => Clause::OuterJoin,
            };
            self.with_window(start..end, |walker| {
                walker.below_outer_join(kind != JoinInner, |walker| walker.condition(condition, clause))
            })?;
        }
        if !*is_natural && using_clause.is_empty() && alias.is_none() {
            return Ok(());
        }

        // The join now has a list of columns of its own, which an extra column of a table would get into.
        for instance in self.instances_of(start..end) {
            self.instances[instance].sealed |= *is_natural || alias.is_some();
        }
        let withheld: Vec<String> =
            self.block().entries[start..].iter().flat_map(|entry| entry.withheld.clone()).collect();
        if let Some(name) =
            build::as_names(using_clause).into_iter().find(|name| withheld.iter().any(|gone| gone == name))
        {
            return Err(Refusal::denied("column", name));
        }
        let (left, right) = (self.take_columns(start..middle), self.take_columns(middle..end));
        let common = left
            .columns
            .iter()
            .map(|column| &*column.name)
            .filter(|name| right.columns.iter().any(|c| c.name == *name));
        let names: Vec<String> = if *is_natural {
            common.map(str::to_owned).collect()
        } else {
            build::as_names(using_clause).into_iter().map(str::to_owned).collect()
        };
        let shape = self.merge(left, right, &names, *is_natural);
        if let Some(using) = join_using_alias {
            let shape = Shape { columns: shape.columns[..names.len()].to_vec(), unlisted: None };
            self.add_entry(Entry {
                name: using.aliasname.clone(),
                alias: using.aliasname.clone(),
                shape,
                ..Entry::default()
            });
        }
        if let Some(using) = join_using_alias {
            quote_in_place(&mut using.aliasname);
        }
        if alias.is_some() {
            self.block().entries[start..].iter_mut().for_each(|entry| entry.name.clear());
        }
        self.add_range(alias.as_ref(), "", shape);
        if let Some(entry) = self.block().entries.last_mut() {
            entry.withheld.clone_from(&withheld);
        }
        Ok(())
    }

    fn instances_of(&mut self, entries: std::ops::Range<usize>) -> Vec<usize> {
        self.block().entries[entries].iter().filter_map(|entry| entry.instance).collect()
    }

    /// The columns that some entries show, which from now on a join shows in their place.
    fn take_columns(&mut self, entries: std::ops::Range<usize>) -> Shape {
        let mut shape = Shape::default();
        for entry in self.block().entries[entries].iter_mut().filter(|entry| entry.shows_columns) {
            entry.shows_columns = false;
            shape.columns.extend_from_slice(&entry.shape.columns);
            if let Some(unlisted) = &entry.shape.unlisted {
                shape.unlisted.get_or_insert_default().absorb(unlisted.clone());
            }
        }
        shape
    }

    /// The columns of a join on `names`, whose equalities are conditions like any other.
    fn merge(&mut self, mut left: Shape, mut right: Shape, names: &[String], is_natural: bool) -> Shape {
        let mut shape = Shape::default();
        if left.unlisted.is_some() || right.unlisted.is_some() {
            let mut any = left.any_column();
            any.absorb(right.any_column());
            if is_natural {
                // Any listed column may be compared with an unlisted one, and then stand for it.
                any.risky = true;
                self.hazards += 1;
                self.fence_statement();
                self.blind(&any);
                left.facts_mut().chain(right.facts_mut()).for_each(|facts| *facts = any.clone());
            }
            shape.unlisted = Some(any);
        }
        for name in names {
            let side = |side: &Shape| {
                side.columns.iter().find(|c| c.name == *name).map_or_else(|| side.any_column(), |c| c.facts.clone())
            };
            let (mut facts, other) = (side(&left), side(&right));
            let comparable = self.are_comparable(&facts, &other);
            let is_tame = self.is_tame_equality(&facts, &other);
            let is_converted = !facts.has_type_of(&other);
            (facts.ty, facts.collation) = (facts.ty.filter(|_| !is_converted), self.collation([&facts, &other]));
            facts.absorb(Facts { risky: other.risky || !comparable, ..other });
            if facts.risky {
                self.hazards += 1;
                self.fence_statement();
                if !is_tame {
                    self.blind(&facts);
                }
            }
            facts.risky |= is_converted;
            shape.columns.push(Column { name: name.clone(), facts, instance: None });
        }
        shape
            .columns
            .extend(left.columns.into_iter().chain(right.columns).filter(|column| !names.contains(&column.name)));
        shape
    }
}
