//! The items of a `FROM` clause, but for tables and joins.

use rowgate_policy::catalog::oid;
use rowgate_sql::{Node, NodeEnum, ast, build};

use super::{
    Facts, Place, Walker,
    naming::column_name,
    scope::{Column, Entry, Shape},
};
use crate::{Refusal, guard::functions::returns_set, refusal::Result};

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
    pub(super) fn check_spent(&self) -> Result<()> {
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
}

/// Of any other expression the deparser would print nothing, or what cannot stand there.
fn is_printed_in_from(call: &Node) -> bool {
    use NodeEnum as N;
    matches!(
        call.node,
        Some(N::FuncCall(_) | N::CoalesceExpr(_) | N::MinMaxExpr(_) | N::SqlvalueFunction(_) | N::XmlExpr(_))
    )
}
