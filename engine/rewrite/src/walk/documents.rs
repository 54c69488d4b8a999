//! The syntax of SQL/XML and SQL/JSON.

use rowgate_sql::{Node, NodeEnum, ast};

use super::{Facts, Place, Walker, naming::syntax_name};
use crate::{Refusal, guard::functions::is_allowed, refusal::Result};

/// The children of one node.
#[derive(Default)]
struct Parts<'n> {
    values: Vec<&'n mut Node>,
    types: Vec<&'n mut ast::TypeName>,
    window: Option<&'n mut ast::WindowDef>,
    /// Whether it has a `DEFAULT`, which is cast to its type.
    has_default: bool,
}

impl<'n> Parts<'n> {
    fn value(mut self, value: &'n mut Option<Box<Node>>) -> Self {
        self.values.extend(value.as_deref_mut());
        self
    }

    fn list(mut self, values: &'n mut [Node]) -> Self {
        self.values.extend(values);
        self
    }

    fn typed(mut self, name: &'n mut Option<ast::TypeName>) -> Self {
        self.types.extend(name);
        self
    }

    fn output(self, output: &'n mut Option<ast::JsonOutput>) -> Self {
        output.iter_mut().fold(self, |parts, ast::JsonOutput { type_name, returning: _ }| parts.typed(type_name))
    }

    fn json(self, value: &'n mut Option<Box<ast::JsonValueExpr>>) -> Self {
        value.iter_mut().fold(self, |parts, value| parts.json_value(value))
    }

    fn json_value(self, value: &'n mut ast::JsonValueExpr) -> Self {
        let ast::JsonValueExpr { raw_expr, formatted_expr, format: _ } = value;
        self.value(raw_expr).value(formatted_expr)
    }

    fn pair(self, pair: &'n mut ast::JsonKeyValue) -> Self {
        let ast::JsonKeyValue { key, value } = pair;
        self.value(key).json(value)
    }

    fn behavior(mut self, behavior: &'n mut Option<Box<ast::JsonBehavior>>) -> Self {
        self.has_default |= behavior.as_ref().is_some_and(|behavior| behavior.expr.is_some());
        behavior.iter_mut().fold(self, |parts, behavior| parts.value(&mut behavior.expr))
    }

    fn path(self, path: &'n mut Option<Box<ast::JsonTablePathSpec>>) -> Self {
        path.iter_mut().fold(self, |parts, path| parts.value(&mut path.string))
    }

    fn aggregate(mut self, aggregate: &'n mut Option<Box<ast::JsonAggConstructor>>) -> Self {
        let Some(ast::JsonAggConstructor { output, agg_filter, agg_order, over, location: _ }) =
            aggregate.as_deref_mut()
        else {
            return self;
        };
        self.window = over.as_deref_mut();
        self.output(output).value(agg_filter).list(agg_order)
    }
}

impl Walker<'_> {
    /// The last resort of the expression walk: a node that is not named here is refused.
    pub(super) fn document(&mut self, node: &mut NodeEnum) -> Result<Facts> {
        use NodeEnum as N;
        self.guard_newer_syntax(node)?;
        let parts = Parts::default();
        let parts = match node {
            N::XmlExpr(xml) => {
                let ast::XmlExpr {
                    named_args,
                    args,
                    xpr: _,
                    op: _,
                    name: _,
                    arg_names: _,
                    xmloption: _,
                    indent: _,
                    r#type: _,
                    typmod: _,
                    location: _,
                } = &mut **xml;
                parts.list(named_args).list(args)
            }
            N::XmlSerialize(xml) => {
                let ast::XmlSerialize { expr, type_name, xmloption: _, indent: _, location: _ } = &mut **xml;
                parts.value(expr).typed(type_name)
            }
            N::ResTarget(named) => parts.value(&mut named.val),
            N::RangeTableFuncCol(column) => {
                let ast::RangeTableFuncCol {
                    type_name,
                    colexpr,
                    coldefexpr,
                    colname: _,
                    for_ordinality: _,
                    is_not_null: _,
                    location: _,
                } = &mut **column;
                parts.typed(type_name).value(colexpr).value(coldefexpr)
            }
            N::JsonValueExpr(value) => parts.json_value(value),
            N::JsonKeyValue(pair) => parts.pair(pair),
            N::JsonArgument(argument) => parts.json(&mut argument.val),
            N::JsonObjectConstructor(ast::JsonObjectConstructor {
                exprs,
                output,
                absent_on_null: _,
                unique: _,
                location: _,
            })
            | N::JsonArrayConstructor(ast::JsonArrayConstructor { exprs, output, absent_on_null: _, location: _ }) => {
                parts.list(exprs).output(output)
            }
            N::JsonArrayQueryConstructor(array) => {
                let ast::JsonArrayQueryConstructor { query, output, format: _, absent_on_null: _, location: _ } =
                    &mut **array;
                let mut link = ast::SubLink {
                    subselect: query.take(),
                    sub_link_type: ast::SubLinkType::ArraySublink as i32,
                    ..Default::default()
                };
                let mut facts = self.sublink(&mut link, Place::Value, false)?;
                *query = link.subselect;
                facts.absorb(self.parts(parts.output(output))?);
                return Ok(facts);
            }
            N::JsonObjectAgg(object) => {
                let ast::JsonObjectAgg { constructor, arg, absent_on_null: _, unique: _ } = &mut **object;
                self.info.query.has_aggregation = true;
                arg.iter_mut().fold(parts.aggregate(constructor), |parts, pair| parts.pair(pair))
            }
            N::JsonArrayAgg(array) => {
                let ast::JsonArrayAgg { constructor, arg, absent_on_null: _ } = &mut **array;
                self.info.query.has_aggregation = true;
                parts.aggregate(constructor).json(arg)
            }
            N::JsonIsPredicate(test) => parts.value(&mut test.expr),
            N::JsonScalarExpr(scalar) => {
                let ast::JsonScalarExpr { expr, output, location: _ } = &mut **scalar;
                parts.value(expr).output(output)
            }
            N::JsonParseExpr(parse) => {
                let ast::JsonParseExpr { expr, output, unique_keys: _, location: _ } = &mut **parse;
                parts.json(expr).output(output)
            }
            N::JsonSerializeExpr(serialize) => {
                let ast::JsonSerializeExpr { expr, output, location: _ } = &mut **serialize;
                parts.json(expr).output(output)
            }
            N::JsonFuncExpr(call) => {
                let ast::JsonFuncExpr {
                    context_item,
                    pathspec,
                    passing,
                    output,
                    on_empty,
                    on_error,
                    op: _,
                    column_name: _,
                    wrapper: _,
                    quotes: _,
                    location: _,
                } = &mut **call;
                parts
                    .json(context_item)
                    .value(pathspec)
                    .list(passing)
                    .output(output)
                    .behavior(on_empty)
                    .behavior(on_error)
            }
            N::JsonTableColumn(column) => {
                let ast::JsonTableColumn {
                    type_name,
                    pathspec,
                    columns,
                    on_empty,
                    on_error,
                    coltype: _,
                    name: _,
                    format: _,
                    wrapper: _,
                    quotes: _,
                    location: _,
                } = &mut **column;
                parts.typed(type_name).path(pathspec).list(columns).behavior(on_empty).behavior(on_error)
            }
            _ => return Err(Refusal::unsupported("this kind of expression")),
        };
        self.parts(parts)
    }

    /// An upstream from before some syntax reads it as a call of whatever function has that name.
    fn guard_newer_syntax(&mut self, node: &NodeEnum) -> Result<()> {
        use NodeEnum as N;
        let since = match node {
            N::JsonObjectConstructor(_) | N::JsonArrayConstructor(_) | N::JsonArrayQueryConstructor(_) => 16,
            N::JsonObjectAgg(_) | N::JsonArrayAgg(_) => 16,
            N::JsonFuncExpr(_) | N::JsonScalarExpr(_) | N::JsonParseExpr(_) | N::JsonSerializeExpr(_) => 17,
            _ => return Ok(()),
        };
        if self.schema.catalog.server_version / 10_000 >= since {
            return Ok(());
        }
        let name = syntax_name(node).unwrap_or_default();
        let mut own = self.schema.catalog.functions_named(name).peekable();
        let has_own = own.peek().is_some();
        // `json(x)` is then a cast.
        if (has_own || name == "json") && own.all(|function| is_allowed(self.schema, function)) {
            self.fence_everything |= has_own;
            return Ok(());
        }
        Err(Refusal::new("42883", format!("function {name} does not exist")))
    }

    fn parts(&mut self, parts: Parts<'_>) -> Result<Facts> {
        self.hazards += 1;
        for name in parts.types {
            let ty = self.plain_type(name)?;
            if parts.has_default {
                self.guard_cast(&Facts::default(), ty, name.location)?;
            }
        }
        let mut facts = parts.window.map(|window| self.window(window)).transpose()?.unwrap_or_default();
        for value in parts.values {
            facts.absorb(self.expression(value, Place::Value)?);
        }
        Ok(facts)
    }

    pub(super) fn xml_table(&mut self, table: &mut ast::RangeTableFunc) -> Result<()> {
        let ast::RangeTableFunc { docexpr, rowexpr, namespaces, columns, lateral: _, alias: _, location: _ } = table;
        self.parts(Parts::default().value(docexpr).value(rowexpr).list(namespaces).list(columns)).map(drop)
    }

    pub(super) fn json_table(&mut self, table: &mut ast::JsonTable) -> Result<()> {
        let ast::JsonTable { context_item, pathspec, passing, columns, on_error, alias: _, lateral: _, location: _ } =
            table;
        self.parts(Parts::default().json(context_item).path(pathspec).list(passing).list(columns).behavior(on_error))
            .map(drop)
    }
}
