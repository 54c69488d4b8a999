//! The language of filters and masks.
//!
//! PostgreSQL's parser reads an expression, so that its precedence and its literals are PostgreSQL's. It is then
//! bound and typed against the catalog and lowered into a DataFusion plan, Scan -> Filter -> Projection, in which
//! DataFusion decides what depends on the user alone. `plan.rs` prints that plan, and says why it does so itself.

mod cast;
mod functions;
mod lower;
mod operators;
mod parse;
mod plan;
mod subquery;
mod time;
mod typing;

use std::{collections::BTreeMap, fmt};

use datafusion_expr::Expr;
pub(crate) use parse::Expression;
use rowgate_crds::ValueType;

use self::{subquery::Range, typing::Ty};
use crate::{
    bundle::Value,
    catalog::{Catalog, Column, Oid, Relation, oid},
};

/// What the SQL of a filter or a mask calls the relation that it is on.
pub const SCAN_ALIAS: &str = "_rowgate_t";

/// The type of each `{user.KEY}`, and its value unless that is missing.
pub(crate) type Values = BTreeMap<String, (ValueType, Option<Value>)>;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ExpressionError {
    pub message: String,
    /// The offset in bytes into the expression's text.
    pub offset: Option<usize>,
}

impl ExpressionError {
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), offset: None }
    }

    /// The message with its position, and the text that stands there.
    pub fn describe<'a>(&'a self, text: &'a str) -> impl fmt::Display {
        fmt::from_fn(move |f| match self.offset.and_then(|offset| text.split_at_checked(offset)) {
            Some((before, after)) => {
                let near: String = after.lines().next().unwrap_or_default().chars().take(30).collect();
                write!(f, "at position {} ({near:?}): {}", before.chars().count() + 1, self.message)
            }
            None => f.write_str(&self.message),
        })
    }
}

type Result<T> = std::result::Result<T, ExpressionError>;

/// Whether the SQL of a filter or a mask names a raw column. Text that only looks like the name counts too.
pub fn reads_column(sql: &str, name: &str) -> bool {
    let reference = format!("{SCAN_ALIAS}.{}", rowgate_sql::quote_identifier(name));
    sql.split(&reference).skip(1).any(|rest| !rest.starts_with(|c: char| c.is_ascii_alphanumeric() || c == '_'))
}

/// The relation that expressions are planned for.
#[derive(Clone, Copy)]
pub(crate) struct Binding<'a> {
    pub catalog: &'a Catalog,
    pub relation: &'a Relation,
}

/// Plans the expressions on one relation. With no binding it checks all that can be checked without a table.
pub(crate) struct Planner<'a> {
    binding: Option<Binding<'a>>,
    values: &'a Values,
    /// The key of each placeholder of the expression at hand.
    keys: Vec<String>,
    in_filter: bool,
    /// The tables of each subquery that encloses the node at hand.
    scopes: Vec<Vec<Range<'a>>>,
    subquery_tables: usize,
    has_subquery: bool,
    fallible: bool,
}

/// A relation's expressions as SQL.
pub(crate) struct Plan {
    pub filters: Vec<String>,
    pub masks: Vec<String>,
    pub has_subquery: bool,
    pub may_read_no_column: bool,
    pub fallible: bool,
}

impl<'a> Planner<'a> {
    pub fn new(binding: Option<Binding<'a>>, values: &'a Values) -> Self {
        let (keys, scopes) = Default::default();
        Self {
            binding,
            values,
            keys,
            in_filter: false,
            scopes,
            subquery_tables: 0,
            has_subquery: false,
            fallible: false,
        }
    }

    pub fn filter(&mut self, expression: &Expression) -> Result<Expr> {
        (self.in_filter, self.keys) = (true, expression.keys());
        self.condition(&expression.tree)
    }

    /// The masked value and its type. There is no value when, for this user, the mask is the column itself.
    pub fn mask(&mut self, expression: &Expression, column: Option<&Column>) -> Result<(Option<Expr>, Oid)> {
        (self.in_filter, self.keys) = (false, expression.keys());
        let value = self.lower(&expression.tree)?;
        let Some(column) = column else { return Ok((Some(value.expr), oid::TEXT)) };
        let own = self.base(column.type_oid);
        let result = match value.ty {
            Ty::Of(result) => result,
            Ty::Null => own,
            Ty::Literal(_) | Ty::Any => oid::TEXT,
        };
        // The cast is to the base type and has no length, so nothing is cut short or trips a domain's check.
        let kept = if own == oid::NAME { oid::TEXT } else { own };
        let shown = if self.are_alike(result, own) { kept } else { result };
        if shown == kept && value.expr == plan::column(&column.name) {
            return Ok((None, column.type_oid));
        }
        Ok((Some(self.cast(value, shown, "")?.expr), shown))
    }

    pub fn finish(self, filters: Vec<Expr>, masks: Vec<Expr>) -> Result<Plan> {
        let columns = self.binding.iter().flat_map(|binding| &binding.relation.columns);
        let columns = columns.map(|column| (column.name.as_str(), self.base(column.type_oid) == oid::BOOL));
        // A subquery is opaque here, so it may be anything.
        let may_read_no_column = self.has_subquery || filters.iter().any(plan::may_read_no_column);
        let (filters, masks) = plan::print(&plan::build(columns, filters, masks)?)?;
        Ok(Plan { filters, masks, has_subquery: self.has_subquery, may_read_no_column, fallible: self.fallible })
    }
}
