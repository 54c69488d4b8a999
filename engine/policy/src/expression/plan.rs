//! The DataFusion side: the plan, constant folding, and the way back to SQL.
//!
//! DataFusion's own operators and functions differ from PostgreSQL's on `citext`, `numeric`, enums and much else, and
//! its unparser misquotes strings. So whatever reads a column is a [`Postgres`] function, which DataFusion binds and
//! carries but never evaluates, and the plan is printed here.

use std::sync::Arc;

use datafusion_common::{
    Column, DataFusionError, ScalarValue,
    arrow::datatypes::{DataType, Field, Schema},
    tree_node::TreeNode,
};
use datafusion_expr::{
    ColumnarValue, Expr, LogicalPlan, Operator, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
    lit, logical_plan::table_scan, simplify::SimplifyContext,
};
use datafusion_optimizer::simplify_expressions::ExprSimplifier;
use rowgate_sql::{quote_identifier, quote_literal};

use super::{ExpressionError, Result, SCAN_ALIAS};

/// Marks where an argument goes in a template. No name can hold it.
pub(super) const HOLE: &str = "\0";
pub(super) const NOW: &str = "pg_catalog.now()";

/// An operation that only PostgreSQL can evaluate.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Postgres {
    template: String,
    result: DataType,
    signature: Signature,
}

impl ScalarUDFImpl for Postgres {
    fn name(&self) -> &str {
        "postgres"
    }

    /// By default each call spells out all those inside it, again at every level.
    fn schema_name(&self, _: &[Expr]) -> datafusion_common::Result<String> {
        Ok(self.name().to_owned())
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> datafusion_common::Result<DataType> {
        Ok(self.result.clone())
    }

    fn invoke_with_args(&self, _: ScalarFunctionArgs) -> datafusion_common::Result<ColumnarValue> {
        Err(DataFusionError::NotImplemented("only PostgreSQL evaluates this".into()))
    }
}

/// DataFusion needs to tell conditions from other values, and nothing more.
fn data_type(boolean: bool) -> DataType {
    if boolean { DataType::Boolean } else { DataType::Utf8 }
}

pub(super) fn postgres(template: String, args: Vec<Expr>, boolean: bool) -> Expr {
    let signature = match args.len() {
        0 => Signature::nullary(Volatility::Volatile),
        count => Signature::any(count, Volatility::Volatile),
    };
    ScalarUDF::new_from_impl(Postgres { template, result: data_type(boolean), signature }).call(args)
}

pub(super) fn column(name: &str) -> Expr {
    Expr::Column(Column::new(Some(SCAN_ALIAS), name))
}

pub(super) fn as_constant(expr: &Expr) -> Option<&ScalarValue> {
    match expr {
        Expr::Literal(value, _) => Some(value),
        _ => None,
    }
}

/// Has DataFusion evaluate an expression of constants.
pub(super) fn fold(constants: Expr) -> Option<Expr> {
    let folded = ExprSimplifier::new(SimplifyContext::default()).simplify(constants).ok()?;
    matches!(as_constant(&folded), Some(ScalarValue::Boolean(_))).then_some(folded)
}

/// Whether some test in a filter reads no column, or may read none once PostgreSQL has folded its constants.
pub(super) fn may_read_no_column(filter: &Expr) -> bool {
    let is_suspect = |expr: &Expr| match expr {
        Expr::Literal(value, _) => value.is_null() || matches!(value, ScalarValue::Boolean(_)),
        Expr::Case(_) => true,
        Expr::ScalarFunction(call) => as_postgres(&call.func).is_none_or(|function| {
            let picks_one = ["CASE", "COALESCE"].iter().any(|word| function.template.contains(word));
            // PostgreSQL takes `a NOT IN (b, c)` and its like apart, into one test of `a` for each of the others.
            let is_list = call.args.len() > 2 && !call.args[0].any_column_refs();
            let is_test = function.result == DataType::Boolean;
            // A constant that comes out as NULL takes the column beside it out of the test.
            let is_typed_literal = function.template.starts_with("\0::") && as_constant(&call.args[0]).is_some();
            let is_constant = !expr.any_column_refs() && (is_test || !is_typed_literal && !reads_clock(expr));
            picks_one || is_test && is_list || is_constant
        }),
        _ => false,
    };
    *filter != lit(true) && filter.exists(|expr| Ok(is_suspect(expr))).unwrap_or(true)
}

fn reads_clock(expr: &Expr) -> bool {
    let is_clock = |expr: &Expr| match expr {
        Expr::ScalarFunction(call) => as_postgres(&call.func).is_some_and(|function| function.template == NOW),
        _ => false,
    };
    expr.exists(|expr| Ok(is_clock(expr))).unwrap_or(false)
}

fn as_postgres(function: &ScalarUDF) -> Option<&Postgres> {
    let function: &dyn std::any::Any = function.inner().as_ref();
    function.downcast_ref()
}

impl From<DataFusionError> for ExpressionError {
    fn from(error: DataFusionError) -> Self {
        Self::new(error.strip_backtrace())
    }
}

/// Scan -> Filter -> Projection. Each column comes with whether it is boolean.
pub(super) fn build<'a>(
    columns: impl Iterator<Item = (&'a str, bool)>,
    filters: Vec<Expr>,
    masks: Vec<Expr>,
) -> Result<LogicalPlan> {
    let fields: Vec<_> = columns.map(|(name, boolean)| Arc::new(Field::new(name, data_type(boolean), true))).collect();
    let mut plan = table_scan(Some(SCAN_ALIAS), &Schema::new(fields), None)?;
    for filter in filters.into_iter().filter(|filter| *filter != lit(true)) {
        plan = plan.filter(filter)?;
    }
    Ok(plan.project(masks.into_iter().enumerate().map(|(at, mask)| mask.alias(format!("mask {at}"))))?.build()?)
}

/// The SQL of a plan's filters, and of each value that it projects.
pub(super) fn print(mut plan: &LogicalPlan) -> Result<(Vec<String>, Vec<String>)> {
    let (mut filters, mut masks) = (Vec::new(), Vec::new());
    loop {
        plan = match plan {
            LogicalPlan::Projection(projection) => {
                masks = projection.expr.iter().map(sql).collect::<Result<_>>()?;
                &projection.input
            }
            LogicalPlan::Filter(filter) => {
                filters.insert(0, sql(&filter.predicate)?);
                &filter.input
            }
            LogicalPlan::TableScan(_) => return Ok((filters, masks)),
            _ => return Err(ExpressionError::new("its plan has a step that cannot be written as SQL")),
        };
    }
}

/// Every result is one term, so it can stand anywhere without brackets of its own.
fn sql(expr: &Expr) -> Result<String> {
    Ok(match expr {
        Expr::Alias(alias) => sql(&alias.expr)?,
        Expr::Column(column) => format!("{SCAN_ALIAS}.{}", quote_identifier(&column.name)),
        Expr::Literal(ScalarValue::Utf8(Some(text)), _) => quote_literal(text),
        Expr::Literal(ScalarValue::Int64(Some(number)), _) if *number < 0 => format!("({number})"),
        Expr::Literal(ScalarValue::Int64(Some(number)), _) => number.to_string(),
        Expr::Literal(ScalarValue::Int64(None), _) => "NULL::pg_catalog.int4".into(),
        Expr::Literal(ScalarValue::Boolean(Some(truth)), _) => truth.to_string(),
        Expr::Literal(ScalarValue::Boolean(None), _) => "NULL::pg_catalog.bool".into(),
        Expr::Literal(ScalarValue::Utf8(None), _) => "NULL".into(),
        Expr::Not(inner) => format!("(NOT {})", sql(inner)?),
        Expr::BinaryExpr(both) if matches!(both.op, Operator::And | Operator::Or) => {
            format!("({} {} {})", sql(&both.left)?, both.op, sql(&both.right)?)
        }
        Expr::Case(case) if case.expr.is_none() => {
            let mut text = String::from("CASE");
            for (when, then) in &case.when_then_expr {
                text += &format!(" WHEN {} THEN {}", sql(when)?, sql(then)?);
            }
            if let Some(otherwise) = &case.else_expr {
                text += &format!(" ELSE {}", sql(otherwise)?);
            }
            text + " END"
        }
        Expr::ScalarFunction(call) => {
            let function = as_postgres(&call.func).ok_or_else(|| unprintable(expr))?;
            let mut parts = function.template.split(HOLE);
            let mut text = parts.next().unwrap_or_default().to_owned();
            for (arg, after) in call.args.iter().zip(parts) {
                text += &sql(arg)?;
                text += after;
            }
            text
        }
        _ => return Err(unprintable(expr)),
    })
}

fn unprintable(expr: &Expr) -> ExpressionError {
    ExpressionError::new(format!("{} cannot be written as SQL", expr.variant_name()))
}
