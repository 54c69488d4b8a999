//! Names: the columns of the relation itself, and subqueries that read other raw tables.

use rowgate_crds::did_you_mean;
use rowgate_sql::{Node, NodeEnum, ast, build, quote_identifier, quote_qualified};

use super::{
    ExpressionError, Planner, Result,
    lower::refused,
    plan,
    typing::{Ty, Typed},
};
use crate::catalog::{Relation, oid};

/// A table in a subquery's `FROM`.
pub(super) struct Range<'a> {
    /// What the author calls it, and what the SQL does.
    name: String,
    alias: String,
    relation: Option<&'a Relation>,
}

/// A piece of SQL, and the values that go into its holes.
#[derive(Default)]
struct Text {
    template: String,
    args: Vec<Typed>,
}

impl Text {
    fn push(&mut self, words: &str, value: Typed) {
        self.template += words;
        self.template += plan::HOLE;
        self.args.push(value);
    }
}

impl<'a> Planner<'a> {
    pub(super) fn column(&mut self, reference: &ast::ColumnRef) -> Result<Typed> {
        let parts = build::as_names(&reference.fields);
        let (schema, table, name) = match parts[..] {
            _ if parts.len() < reference.fields.len() => return Err(refused("*")),
            [name] => (None, None, name),
            [table, name] => (None, Some(table), name),
            [schema, table, name] => (Some(schema), Some(table), name),
            _ => return Err(refused("a name of more than three parts")),
        };
        let Some(binding) = self.binding else { return Ok(Typed::sql("NULL", [], Ty::Any)) };
        let is_named = |relation: &Relation, called: &str| {
            table.is_none_or(|table| table == called) && schema.is_none_or(|schema| schema == relation.schema)
        };
        let mut candidates = Vec::new();
        for scope in self.scopes.iter().rev() {
            let ranges = scope.iter().filter_map(|range| Some((range, range.relation?)));
            let named: Vec<_> = ranges.filter(|(range, relation)| is_named(relation, &range.name)).collect();
            let mut found = named.iter().filter_map(|(range, relation)| Some((range, relation.column(name)?)));
            match (found.next(), found.next()) {
                (Some((range, column)), None) => {
                    let sql = format!("{}.{}", range.alias, quote_identifier(name));
                    return Ok(Typed::sql(sql, [], Ty::Of(self.base(column.type_oid))));
                }
                (Some(_), Some(_)) => {
                    return Err(ExpressionError::new(format!("column {name:?} is ambiguous. Name its table")));
                }
                _ => candidates.extend(named.iter().map(|(_, relation)| *relation)),
            }
            if table.is_some() && !candidates.is_empty() {
                break;
            }
        }
        let lineage = binding.catalog.lineage(binding.relation);
        if (table.is_none() || candidates.is_empty())
            && lineage.iter().any(|relation| is_named(relation, &relation.name))
        {
            if let Some(column) = binding.relation.column(name) {
                return Ok(Typed::of(plan::column(name), self.base(column.type_oid)));
            }
            candidates.push(binding.relation);
        }
        let known = candidates.iter().flat_map(|relation| &relation.columns).map(|column| column.name.as_str());
        let mend = did_you_mean(name, known, "Correct the expression, or narrow the targets");
        Err(ExpressionError::new(format!("there is no column {:?}. {mend}", parts.join("."))))
    }

    pub(super) fn sublink(&mut self, link: &ast::SubLink) -> Result<Typed> {
        let Some(NodeEnum::SelectStmt(select)) = link.subselect.as_ref().and_then(|select| select.node.as_ref()) else {
            return Err(refused("this subquery"));
        };
        let mut tested = match link.sub_link_type() {
            _ if !self.in_filter => return Err(refused("a subquery in a mask")),
            ast::SubLinkType::ExistsSublink => None,
            ast::SubLinkType::AnySublink if link.oper_name.is_empty() => Some(self.child(&link.testexpr)?),
            _ => return Err(refused("a subquery other than EXISTS or IN")),
        };
        self.has_subquery = true;
        let mut text = Text::default();
        let compared = self.select(select, &mut tested, &mut text)?;
        let template = match tested {
            None => format!("EXISTS ({})", text.template),
            Some(tested) => {
                text.args.insert(0, tested);
                format!("(\0 {} ANY ({}))", self.comparison_sql("=", &compared), text.template)
            }
        };
        Ok(Typed::sql(template, text.args, Ty::Of(oid::BOOL)))
    }

    /// Writes a subquery. For `IN`, it brings `tested` and the subquery's column to one type, and returns that.
    fn select(&mut self, select: &ast::SelectStmt, tested: &mut Option<Typed>, text: &mut Text) -> Result<Ty> {
        let distinct_on = select.distinct_clause.iter().any(|on| on.node.is_some());
        let rest = ast::SelectStmt {
            from_clause: vec![],
            where_clause: None,
            distinct_clause: vec![],
            target_list: vec![],
            ..select.clone()
        };
        if distinct_on || rest != build::select(vec![]) {
            return Err(refused("a subquery with more than SELECT, FROM, JOIN and WHERE"));
        }
        self.scopes.push(Vec::new());
        let mut from = Text::default();
        for (place, item) in select.from_clause.iter().enumerate() {
            from.template += if place == 0 { " FROM " } else { ", " };
            self.range(item, &mut from)?;
        }
        if let Some(condition) = &select.where_clause {
            from.push(" WHERE ", Typed::of(self.condition(condition)?, oid::BOOL));
        }
        let mut compared = Ty::Any;
        text.template += "SELECT";
        if let Some(value) = tested.take() {
            let [Node { node: Some(NodeEnum::ResTarget(target)) }] = &select.target_list[..] else {
                return Err(ExpressionError::new("the subquery of IN must select one column"));
            };
            let pair = vec![value, self.child(&target.val)?];
            let (mut pair, ty) = self.unify(pair)?;
            let column = match (pair.remove(1), &ty) {
                (column, Ty::Of(common)) if column.oid().is_none() => self.cast(column, *common, "")?,
                (column, _) => column,
            };
            text.push(" ", column);
            (*tested, compared) = (pair.pop(), ty);
        }
        self.scopes.pop();
        text.template += &from.template;
        text.args.extend(from.args);
        Ok(compared)
    }

    fn range(&mut self, item: &Node, text: &mut Text) -> Result<()> {
        match &item.node {
            Some(NodeEnum::RangeVar(table)) if table.alias.as_ref().is_none_or(|alias| alias.colnames.is_empty()) => {
                let relation = self.binding.map(|_| self.raw_table(table)).transpose()?;
                self.subquery_tables += 1;
                let alias = format!("_rowgate_s{}", self.subquery_tables);
                let named = relation.map(|relation| quote_qualified(&relation.schema, &relation.name));
                text.template +=
                    &format!("{}{} {alias}", if table.inh { "" } else { "ONLY " }, named.unwrap_or_default());
                // A view's own expressions can fail on rows that the user may not see.
                self.fallible |= relation.is_some_and(|relation| relation.kind == 'v');
                let name = table.alias.as_ref().map_or(&table.relname, |alias| &alias.aliasname).clone();
                if let Some(scope) = self.scopes.last_mut() {
                    scope.push(Range { name, alias, relation });
                }
                Ok(())
            }
            Some(NodeEnum::JoinExpr(join))
                if !join.is_natural && join.using_clause.is_empty() && join.alias.is_none() =>
            {
                let (Some(left), Some(right)) = (&join.larg, &join.rarg) else { return Err(refused("this join")) };
                text.template += "(";
                self.range(left, text)?;
                text.template += match join.jointype() {
                    ast::JoinType::JoinInner if join.quals.is_none() => " CROSS JOIN ",
                    ast::JoinType::JoinInner => " JOIN ",
                    ast::JoinType::JoinLeft => " LEFT JOIN ",
                    _ => return Err(refused("a RIGHT or FULL join")),
                };
                self.range(right, text)?;
                if let Some(condition) = &join.quals {
                    text.push(" ON ", Typed::of(self.condition(condition)?, oid::BOOL));
                }
                text.template += ")";
                Ok(())
            }
            _ => Err(refused("anything in FROM but tables and JOIN ... ON")),
        }
    }

    /// A bare name is looked for beside the filtered table, and then in `public`.
    fn raw_table(&self, table: &ast::RangeVar) -> Result<&'a Relation> {
        let found = self.binding.and_then(|binding| {
            let named = |schema: &str| binding.catalog.relation_named(schema, &table.relname);
            match table.schemaname.as_str() {
                "" => named(&binding.relation.schema).or_else(|| named("public")),
                schema => named(schema),
            }
        });
        found.map(AsRef::as_ref).ok_or_else(|| ExpressionError {
            message: format!("the upstream has no table {:?}. Name it with its upstream schema", table.relname),
            offset: super::parse::offset(table.location),
        })
    }
}
