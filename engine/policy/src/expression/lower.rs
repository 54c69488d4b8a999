//! Walks an expression's tree. Whatever is not named here is refused.

use datafusion_common::ScalarValue;
use datafusion_expr::{Case, Expr, lit};
use rowgate_crds::ValueType;
use rowgate_sql::{
    Node, NodeEnum,
    ast::{self, a_const::Val},
};

use super::{
    ExpressionError, Planner, Result, parse, plan,
    typing::{Ty, Typed},
};
use crate::{bundle::Value, catalog::oid};

pub(super) fn refused(construct: &str) -> ExpressionError {
    ExpressionError::new(format!("{construct} is not part of the expression language"))
}

pub(super) fn holes(count: usize) -> String {
    vec![plan::HOLE; count].join(", ")
}

impl Planner<'_> {
    pub(super) fn child(&mut self, node: &Option<Box<Node>>) -> Result<Typed> {
        self.lower(node.as_deref().ok_or_else(|| refused("an empty operand"))?)
    }

    pub(super) fn all(&mut self, nodes: &[Node]) -> Result<Vec<Typed>> {
        nodes.iter().map(|node| self.lower(node)).collect()
    }

    pub(super) fn condition(&mut self, node: &Node) -> Result<Expr> {
        let value = self.lower(node)?;
        match value.ty {
            Ty::Null => Ok(lit(ScalarValue::Boolean(None))),
            Ty::Of(oid::BOOL) | Ty::Any => Ok(value.expr),
            other => {
                Err(ExpressionError::new(format!("a condition must be boolean, and this one is {}", self.show(&other))))
            }
        }
    }

    pub(super) fn lower(&mut self, node: &Node) -> Result<Typed> {
        use NodeEnum as N;
        let (location, lowered) = match node.node.as_ref().ok_or_else(|| refused("an empty node"))? {
            N::AConst(constant) => (constant.location, Self::constant(constant)),
            N::ParamRef(parameter) => (parameter.location - 1, self.scalar_placeholder(parameter)),
            N::ColumnRef(column) => (column.location, self.column(column)),
            N::AExpr(operation) => (operation.location, self.operation(operation)),
            N::BoolExpr(logic) => (logic.location, self.logic(logic)),
            N::NullTest(test) => (test.location, self.null_test(test)),
            N::BooleanTest(test) => (test.location, self.boolean_test(test)),
            N::CaseExpr(case) => (case.location, self.case(case)),
            N::CoalesceExpr(call) => (call.location, self.choice("COALESCE", &call.args)),
            N::MinMaxExpr(call) if call.op() == ast::MinMaxOp::IsLeast => {
                (call.location, self.choice("LEAST", &call.args))
            }
            N::MinMaxExpr(call) => (call.location, self.choice("GREATEST", &call.args)),
            N::TypeCast(cast) => (cast.location, self.written_cast(cast)),
            N::FuncCall(call) => (call.location, self.call(call)),
            N::SqlvalueFunction(value) => (value.location, self.clock(value)),
            N::SubLink(link) => (link.location, self.sublink(link)),
            N::AArrayExpr(array) => (array.location, Err(refused("ARRAY[...]"))),
            N::RowExpr(row) => (row.location, Err(refused("a row constructor"))),
            N::CollateClause(collate) => (collate.location, Err(refused("COLLATE"))),
            N::NamedArgExpr(argument) => (argument.location, Err(refused("a named argument"))),
            N::AIndirection(_) => (-1, Err(refused("a subscript or a field"))),
            _ => (-1, Err(refused("this construct"))),
        };
        lowered.map_err(|error| ExpressionError { offset: error.offset.or(parse::offset(location)), ..error })
    }

    fn constant(constant: &ast::AConst) -> Result<Typed> {
        Ok(match &constant.val {
            None => Typed::null(),
            Some(Val::Ival(number)) => Typed::integer(Some(number.ival.into())),
            Some(Val::Boolval(truth)) => Typed::of(lit(truth.boolval), oid::BOOL),
            Some(Val::Sval(text)) => Typed::text(Some(&text.sval), false),
            Some(Val::Fval(number)) => match number.fval.parse::<i64>() {
                Ok(number) => Typed::integer(Some(number)),
                Err(_) => {
                    Typed::sql("\0::pg_catalog.numeric", [Typed::text(Some(&number.fval), false)], Ty::Of(oid::NUMERIC))
                }
            },
            Some(Val::Bsval(_)) => return Err(refused("a bit string")),
        })
    }

    /// A placeholder's values, and whether it is a list.
    fn placeholder(&self, parameter: &ast::ParamRef) -> Result<(Vec<Typed>, bool)> {
        let key = usize::try_from(parameter.number - 1).ok().and_then(|at| self.keys.get(at));
        let key = key.ok_or_else(|| refused("a parameter"))?;
        let Some((value_type, value)) = self.values.get(key) else {
            // Without a table only the shape is checked, and the compiler reports an undefined key by itself.
            let any = (vec![Typed::sql("NULL", [], Ty::Any)], false);
            return self
                .binding
                .map_or(Ok(any), |_| Err(ExpressionError::new(format!("{{user.{key}}} is not defined"))));
        };
        let values = match (value, value_type) {
            (Some(Value::String(text)), _) => vec![Typed::text(Some(text), true)],
            (Some(Value::Integer(number)), _) => vec![Typed::integer(Some(*number))],
            (Some(Value::Boolean(truth)), _) => vec![Typed::of(lit(*truth), oid::BOOL)],
            // A list holds only strings, so its elements may stand for numbers as quoted constants do.
            (Some(Value::List(items)), _) if !items.is_empty() => {
                items.iter().map(|i| Typed::text(Some(i), false)).collect()
            }
            (_, ValueType::List) => vec![Typed::text(None, false)],
            (_, ValueType::String) => vec![Typed::text(None, true)],
            (_, ValueType::Integer) => vec![Typed::integer(None)],
            (_, ValueType::Boolean) => vec![Typed::of(lit(ScalarValue::Boolean(None)), oid::BOOL)],
        };
        Ok((values, *value_type == ValueType::List))
    }

    fn scalar_placeholder(&self, parameter: &ast::ParamRef) -> Result<Typed> {
        match self.placeholder(parameter)? {
            (mut values, false) => Ok(values.remove(0)),
            _ => Err(ExpressionError::new("a list attribute can only stand inside IN (...)")),
        }
    }

    /// The items of an `IN` list, with each list attribute expanded.
    pub(super) fn list_items(&mut self, nodes: &[Node]) -> Result<Vec<Typed>> {
        let mut items = Vec::new();
        for node in nodes {
            match &node.node {
                Some(NodeEnum::ParamRef(parameter)) => items.extend(self.placeholder(parameter)?.0),
                _ => items.push(self.lower(node)?),
            }
        }
        Ok(items)
    }

    fn logic(&mut self, logic: &ast::BoolExpr) -> Result<Typed> {
        let args = logic.args.iter().map(|arg| self.condition(arg)).collect::<Result<Vec<_>>>()?;
        let constant = args.iter().all(|arg| plan::as_constant(arg).is_some());
        let expr = match logic.boolop() {
            ast::BoolExprType::AndExpr => balanced(args, Expr::and),
            ast::BoolExprType::OrExpr => balanced(args, Expr::or),
            _ => !balanced(args, Expr::and),
        };
        Ok(Typed::of(constant.then(|| plan::fold(expr.clone())).flatten().unwrap_or(expr), oid::BOOL))
    }

    fn null_test(&mut self, test: &ast::NullTest) -> Result<Typed> {
        let value = self.child(&test.arg)?;
        let wants_null = test.nulltesttype() == ast::NullTestType::IsNull;
        Ok(match plan::as_constant(&value.expr) {
            Some(constant) => Typed::of(lit(constant.is_null() == wants_null), oid::BOOL),
            None => {
                Typed::sql(if wants_null { "(\0 IS NULL)" } else { "(\0 IS NOT NULL)" }, [value], Ty::Of(oid::BOOL))
            }
        })
    }

    fn boolean_test(&mut self, test: &ast::BooleanTest) -> Result<Typed> {
        use ast::BoolTestType as T;
        let value = self.condition(test.arg.as_deref().ok_or_else(|| refused("an empty operand"))?)?;
        let words = match test.booltesttype() {
            T::IsTrue => "TRUE",
            T::IsNotTrue => "NOT TRUE",
            T::IsFalse => "FALSE",
            T::IsNotFalse => "NOT FALSE",
            T::IsUnknown => "UNKNOWN",
            T::IsNotUnknown | T::Undefined => "NOT UNKNOWN",
        };
        Ok(Typed::sql(format!("(\0 IS {words})"), [Typed::of(value, oid::BOOL)], Ty::Of(oid::BOOL)))
    }

    fn case(&mut self, case: &ast::CaseExpr) -> Result<Typed> {
        let subject = case.arg.as_deref().map(|subject| self.lower(subject)).transpose()?;
        let (mut conditions, mut results) = (Vec::new(), Vec::new());
        for arm in &case.args {
            let Some(NodeEnum::CaseWhen(arm)) = &arm.node else { return Err(refused("this CASE")) };
            conditions.push(match (&subject, arm.expr.as_deref()) {
                (None, Some(condition)) => self.condition(condition)?,
                (subject, _) => {
                    let value = self.child(&arm.expr)?;
                    self.compare("=", subject.clone().unwrap_or_else(Typed::null), value)?.expr
                }
            });
            results.push(self.child(&arm.result)?);
        }
        results.push(case.defresult.as_deref().map_or(Ok(Typed::null()), |result| self.lower(result))?);
        // The type comes from every branch, the dead ones too, so that it is the same for every user.
        let (results, ty) = self.unify(results)?;
        let mut live = Vec::new();
        for (condition, result) in conditions.into_iter().chain([lit(true)]).zip(results) {
            let result = match ty {
                Ty::Of(common) if result.ty != ty && !(common == oid::TEXT && result.oid().is_some()) => {
                    self.cast(result, common, "")?
                }
                _ => result,
            };
            match plan::as_constant(&condition) {
                None => live.push((Box::new(condition), Box::new(result.expr))),
                Some(ScalarValue::Boolean(Some(true))) if live.is_empty() => {
                    return Ok(Typed { expr: result.expr, ty });
                }
                Some(ScalarValue::Boolean(Some(true))) => {
                    return Ok(Typed { expr: Expr::Case(Case::new(None, live, Some(Box::new(result.expr)))), ty });
                }
                Some(_) => {}
            }
        }
        Ok(Typed::null())
    }

    /// `COALESCE`, `LEAST` or `GREATEST`.
    fn choice(&mut self, name: &str, args: &[Node]) -> Result<Typed> {
        let args = self.all(args)?;
        let (args, ty) = self.unify(args)?;
        Ok(if ty == Ty::Null { Typed::null() } else { Typed::sql(format!("{name}({})", holes(args.len())), args, ty) })
    }
}

/// Joins at least one condition in a tree whose depth grows only with the logarithm of their number.
pub(super) fn balanced(mut args: Vec<Expr>, join: fn(Expr, Expr) -> Expr) -> Expr {
    if args.len() <= 1 {
        return args.pop().unwrap_or(lit(false));
    }
    let right = args.split_off(args.len() / 2);
    join(balanced(args, join), balanced(right, join))
}
