//! The items of a `FROM` clause, but for tables.

use rowgate_policy::catalog::oid;
use rowgate_sql::{Node, NodeEnum, ast, build};

use super::{
    Facts, Place, Walker,
    barrier::Clause,
    naming::column_name,
    scope::{Column, Entry, Shape},
};
use crate::{
    Refusal,
    guard::{functions::returns_set, printing::quote_in_place},
    refusal::Result,
};

/// In all the `FROM` items of a statement together.
const MOST_COLUMNS: usize = 2_000_000;

impl Walker<'_> {
    pub(super) fn range(&mut self, item: &mut Node) -> Result<()> {
        use NodeEnum as N;
        self.check_spent()?;
        match &mut item.node {
            Some(N::RangeVar(_)) => self.table(item, None),
            Some(N::RangeTableSample(_)) => self.sampled_table(item),
            Some(N::JoinExpr(join)) => self.join(join),
            Some(N::RangeSubselect(range)) => {
                let ast::RangeSubselect { lateral, subquery: Some(query), alias } = &mut **range else {
                    return Err(Refusal::unsupported("an empty subquery"));
                };
                self.info.query.has_subquery = true;
                let (mark, hazards) = (self.reads.len(), self.hazards);
                let siblings = if *lateral { self.block().entries.len() } else { 0 };
                let shape = self.with_window(0..siblings, |walker| walker.subquery(query, Place::Value))?;
                self.fence_if_exposed(mark, hazards);
                self.add_range(alias.as_ref(), "", shape);
                Ok(())
            }
            Some(N::RangeFunction(range)) => self.functions(range),
            Some(N::RangeTableFunc(table)) => {
                self.xml_table(table)?;
                self.add_range(table.alias.as_ref(), "xmltable", Shape::unknown());
                Ok(())
            }
            Some(N::JsonTable(table)) => {
                self.json_table(table)?;
                self.add_range(table.alias.as_ref(), "json_table", Shape::unknown());
                Ok(())
            }
            _ => Err(Refusal::unsupported("this kind of FROM item")),
        }
    }

    /// A few bytes of text can name a wide table or a system view, so the length of the text bounds nothing here.
    fn check_spent(&self) -> Result<()> {
        if self.spent > MOST_COLUMNS {
            return Err(Refusal::new("54000", "statement reads too many tables and columns").hint("Split it up."));
        }
        Ok(())
    }

    pub(super) fn add_range(&mut self, alias: Option<&ast::Alias>, default_name: &str, shape: Shape) {
        let name = alias.map_or(default_name, |alias| &alias.aliasname).to_owned();
        let shape = shape.renamed(&alias.map(|alias| build::as_names(&alias.colnames)).unwrap_or_default());
        self.add_entry(Entry { alias: name.clone(), name, shape, shows_columns: true, ..Entry::default() });
    }

    /// A function's scan runs on rows that have already left their own scans, so its columns have no sources.
    fn functions(&mut self, range: &mut ast::RangeFunction) -> Result<()> {
        let ast::RangeFunction { functions, alias, coldeflist, ordinality, lateral: _, is_rowsfrom: _ } = range;
        self.hazards += 1;
        self.column_definitions(coldeflist)?;
        let (mut name, mut result, mut is_own) = (None, Facts::default(), false);
        for item in functions.iter_mut() {
            let Some(NodeEnum::List(ast::List { items })) = &mut item.node else {
                return Err(Refusal::unsupported("this function"));
            };
            let [call, definitions] = &mut items[..] else { return Err(Refusal::unsupported("this function")) };
            if let Some(NodeEnum::List(definitions)) = &mut definitions.node {
                self.column_definitions(&mut definitions.items)?;
            }
            let (written, fragments) = (column_name(call), self.fragments.len());
            // PostgreSQL turns this one, and only as it is written here, into one call for each array.
            if let Some(NodeEnum::FuncCall(unnest)) = &mut call.node
                && build::as_names(&unnest.funcname) == ["unnest"]
                && unnest.args.len() > 1
                && self.schema.catalog.functions_named("unnest").next().is_none()
            {
                self.call(call)?;
                if let Some(NodeEnum::FuncCall(unnest)) = &mut call.node {
                    unnest.funcname = build::names(&["unnest"]);
                }
            } else {
                result = self.expression(call, Place::Value)?;
            }
            let stands_for_sql =
                self.fragments.len() > fragments && column_name(call).is_some_and(|name| name.starts_with('_'));
            if column_name(call) != written || !is_printed_in_from(call) {
                let is_set = stands_for_sql
                    && self.fragments.last().is_some_and(|fragment| {
                        ["pg_catalog.", "ROWS FROM"].iter().any(|start| fragment.sql.starts_with(start))
                    });
                if !is_set {
                    *call = self.fragment("COALESCE(\0)".into(), vec![std::mem::take(call)]);
                }
            }
            is_own |= written.as_ref().is_some_and(|name| self.schema.catalog.functions_named(name).next().is_some());
            name.get_or_insert(written.unwrap_or_else(|| "?column?".to_owned()));
        }
        let name = name.unwrap_or_default();
        // Its name is spelt out, so that PostgreSQL cannot resolve a qualifier otherwise than the walk.
        alias.get_or_insert_with(|| ast::Alias { aliasname: name.clone(), colnames: vec![] });
        let is_scalar =
            |ty: &u32| self.schema.catalog.type_of(*ty).is_some_and(|found| !matches!(found.kind, 'c' | 'p'));
        let mut shape = match result
            .ty
            .filter(is_scalar)
            .filter(|_| functions.len() == 1 && matches!(&*name, "unnest" | "generate_series"))
        {
            Some(ty) => {
                let column = |name: &str, ty| Column {
                    name: name.to_owned(),
                    facts: Facts { varies: true, collation: result.collation, ..Facts::of(ty) },
                    instance: None,
                };
                let mut columns = vec![column(alias.as_ref().map_or(&name, |alias| &alias.aliasname), ty)];
                columns.extend(ordinality.then(|| column("ordinality", oid::INT8)));
                Shape { columns, unlisted: None }
            }
            None => {
                let defined = coldeflist.iter().filter_map(|definition| match &definition.node {
                    Some(NodeEnum::ColumnDef(definition)) => Some(definition.colname.as_str()),
                    _ => None,
                });
                Shape::unknown().renamed(&defined.collect::<Vec<_>>())
            }
        };
        for facts in shape.facts_mut() {
            // A call that folds to a constant gets no scan, and nor does one whose body PostgreSQL puts in its place.
            facts.floats = !returns_set(&name);
            (facts.risky, facts.has_left_scan) = (is_own, is_own);
        }
        self.add_range(alias.as_ref(), &name, shape);
        Ok(())
    }

    fn column_definitions(&mut self, definitions: &mut [Node]) -> Result<()> {
        for definition in definitions {
            let Some(NodeEnum::ColumnDef(definition)) = &mut definition.node else {
                return Err(Refusal::unsupported("this column"));
            };
            if let Some(collation) = &mut definition.coll_clause {
                self.guard_collation(&collation.collname, collation.location)?;
            }
            definition.type_name.iter_mut().try_for_each(|name| self.plain_type(name).map(drop))?;
        }
        Ok(())
    }

    fn join(&mut self, join: &mut ast::JoinExpr) -> Result<()> {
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

/// Of any other expression the deparser would print nothing, or what cannot stand there.
fn is_printed_in_from(call: &Node) -> bool {
    use NodeEnum as N;
    matches!(
        call.node,
        Some(N::FuncCall(_) | N::CoalesceExpr(_) | N::MinMaxExpr(_) | N::SqlvalueFunction(_) | N::XmlExpr(_))
    )
}
