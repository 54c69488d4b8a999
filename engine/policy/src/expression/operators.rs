//! Comparisons, patterns, arithmetic and concatenation.

use datafusion_common::ScalarValue;
use datafusion_expr::{Expr, Operator, binary_expr};
use rowgate_sql::{ast, build, quote_identifier};

use super::{
    ExpressionError, Planner, Result,
    lower::{balanced, holes, refused},
    plan,
    typing::{Ty, Typed, is_integer, is_moment, is_number},
};
use crate::catalog::oid;

const BOOLEAN: Ty = Ty::Of(oid::BOOL);

impl Planner<'_> {
    pub(super) fn operation(&mut self, operation: &ast::AExpr) -> Result<Typed> {
        use ast::AExprKind as K;
        let [name] = build::as_names(&operation.name)[..] else { return Err(refused("OPERATOR(...)")) };
        match operation.kind() {
            K::AexprOpAny | K::AexprOpAll => return Err(refused("ANY or ALL over an array")),
            K::AexprSimilar => return Err(refused("SIMILAR TO")),
            K::AexprBetweenSym | K::AexprNotBetweenSym => return Err(refused("BETWEEN SYMMETRIC")),
            _ if operation.lexpr.is_none() => return self.sign(name, &operation.rexpr),
            _ => {}
        }
        let left = self.child(&operation.lexpr)?;
        let list = operation.rexpr.as_deref().map(build::as_list).unwrap_or_default();
        if operation.kind() == K::AexprIn {
            let items = self.list_items(list)?;
            return self.membership(left, items, name == "<>");
        }
        if let [low, high] = list {
            let (low, high) = (self.lower(low)?, self.lower(high)?);
            let within = self.compare(">=", left.clone(), low)?.expr.and(self.compare("<=", left, high)?.expr);
            return Ok(Typed::of(if operation.kind() == K::AexprBetween { within } else { !within }, oid::BOOL));
        }
        let right = self.child(&operation.rexpr)?;
        match (operation.kind(), name) {
            (K::AexprDistinct | K::AexprNotDistinct, _) => {
                let equal = self.compare("=", left.clone(), right.clone())?;
                let same = Typed::sql("COALESCE(\0, \0 IS NULL AND \0 IS NULL)", [equal, left, right], BOOLEAN);
                Ok(if operation.kind() == K::AexprDistinct { Typed::of(!same.expr, oid::BOOL) } else { same })
            }
            (K::AexprNullif, _) => {
                let equal = self.compare("=", left.clone(), right)?;
                let (left, ty) = self.unify(vec![left])?;
                Ok(Typed::sql("CASE WHEN \0 THEN NULL ELSE \0 END", [equal].into_iter().chain(left), ty))
            }
            (_, "=" | "<>" | "<" | "<=" | ">" | ">=") => self.compare(name, left, right),
            (_, "~~" | "!~~" | "~~*" | "!~~*") => self.like(name, left, right),
            (_, "+" | "-" | "*" | "/" | "%") => self.arithmetic(name, left, right),
            (_, "||") => self.concatenate(left, right),
            (_, "->" | "->>") => self.json_field(name, left, right),
            _ => Err(refused(&format!("the operator {name}"))),
        }
    }

    /// An extension's operator is named with its schema, so that the client's `search_path` cannot put text's in its
    /// place. Built-in comparisons need no schema: the proxy keeps any schema that overloads them off the path.
    pub(super) fn comparison_sql(&self, name: &str, operands: &Ty) -> String {
        let schema = match (self.binding, operands) {
            (Some(binding), Ty::Of(operands)) => binding.catalog.operator_schema(name, *operands),
            _ => None,
        };
        schema.map_or_else(|| name.to_owned(), |schema| format!("OPERATOR({}.{name})", quote_identifier(schema)))
    }

    pub(super) fn compare(&mut self, name: &str, left: Typed, right: Typed) -> Result<Typed> {
        let (pair, ty) = self.unify(vec![left, right])?;
        if ty == Ty::Of(oid::JSON) {
            return Err(ExpressionError::new("json values cannot be compared. Cast them to jsonb"));
        }
        let folded = || {
            let operator = match (name, plan::as_constant(&pair[0].expr)?, plan::as_constant(&pair[1].expr)?) {
                (_, a, b) if a.data_type() != b.data_type() => return None,
                ("=", ..) => Operator::Eq,
                ("<>", ..) => Operator::NotEq,
                // The order of strings is the collation's, which only PostgreSQL knows.
                (_, ScalarValue::Utf8(_), _) => return None,
                ("<", ..) => Operator::Lt,
                ("<=", ..) => Operator::LtEq,
                (">", ..) => Operator::Gt,
                _ => Operator::GtEq,
            };
            plan::fold(binary_expr(pair[0].expr.clone(), operator, pair[1].expr.clone()))
        };
        Ok(match folded() {
            Some(constant) => Typed::of(constant, oid::BOOL),
            None => Typed::sql(format!("(\0 {} \0)", self.comparison_sql(name, &ty)), pair, BOOLEAN),
        })
    }

    fn membership(&mut self, value: Typed, items: Vec<Typed>, negated: bool) -> Result<Typed> {
        let (all, ty) = self.unify([value.clone()].into_iter().chain(items.clone()).collect())?;
        let constant = all.iter().all(|item| plan::as_constant(&item.expr).is_some());
        let found = if constant || self.comparison_sql("=", &ty) != "=" {
            let tests = items.into_iter().map(|item| Ok(self.compare("=", value.clone(), item)?.expr));
            balanced(tests.collect::<Result<_>>()?, Expr::or)
        } else {
            Typed::sql(format!("(\0 IN ({}))", holes(all.len() - 1)), all, BOOLEAN).expr
        };
        let found = if negated { !found } else { found };
        Ok(Typed::of(constant.then(|| plan::fold(found.clone())).flatten().unwrap_or(found), oid::BOOL))
    }

    fn mismatch(&self, name: &str, left: &Typed, right: &Typed) -> ExpressionError {
        let (left, right) = (self.show(&left.ty), self.show(&right.ty));
        ExpressionError::new(format!("there is no operator {name} for {left} and {right}. Add a cast"))
    }

    fn like(&mut self, name: &str, text: Typed, pattern: Typed) -> Result<Typed> {
        if !self.is_string(&text) || !self.is_string(&pattern) {
            return Err(self.mismatch("LIKE", &text, &pattern));
        }
        let operator = self.comparison_sql(name, &text.ty);
        Ok(Typed::sql(format!("(\0 {operator} \0)"), [text, pattern], BOOLEAN))
    }

    fn sign(&mut self, name: &str, operand: &Option<Box<rowgate_sql::Node>>) -> Result<Typed> {
        let value = self.child(operand)?;
        match (name, value.ty.clone()) {
            ("+" | "-", Ty::Any | Ty::Null) => Ok(value),
            ("+" | "-", Ty::Of(own)) if is_number(own) || own == oid::INTERVAL => {
                Ok(Typed::sql(format!("(OPERATOR(pg_catalog.{name}) \0)"), [value], Ty::Of(own)))
            }
            _ => Err(refused(&format!("the prefix operator {name} on {}", self.show(&value.ty)))),
        }
    }

    fn arithmetic(&mut self, name: &str, left: Typed, right: Typed) -> Result<Typed> {
        let template = format!("(\0 OPERATOR(pg_catalog.{name}) \0)");
        if left.ty == Ty::Any || right.ty == Ty::Any {
            return Ok(Typed::sql(template, [left, right], Ty::Any));
        }
        let adds = matches!(name, "+" | "-");
        let (a, b) = match (left.oid(), right.oid()) {
            (Some(a), Some(b)) => (a, b),
            (Some(oid::JSONB), None) if name == "-" => (oid::JSONB, oid::TEXT),
            (Some(a), None) if is_moment(a) && name == "+" => (a, oid::INTERVAL),
            (Some(known), None) | (None, Some(known)) => (known, known),
            (None, None) => return Err(self.mismatch(name, &left, &right)),
        };
        let error = self.mismatch(name, &left, &right);
        let mut settle = |value: Typed, own| if value.oid().is_some() { Ok(value) } else { self.cast(value, own, "") };
        let (left, right) = (settle(left, a)?, settle(right, b)?);
        let result = match (a, b) {
            _ if is_number(a) && is_number(b) => match self.unify(vec![left.clone(), right.clone()])?.1 {
                Ty::Of(oid::FLOAT4 | oid::FLOAT8) if name == "%" => return Err(error),
                Ty::Of(oid::FLOAT4) if a != b => oid::FLOAT8,
                Ty::Of(common) => common,
                _ => return Err(error),
            },
            (oid::INTERVAL | oid::INT2 | oid::INT4, _) if name == "+" && is_moment(b) => {
                return self.arithmetic(name, right, left);
            }
            (oid::TIMESTAMPTZ, oid::INTERVAL) if adds => {
                let sum = Typed::sql(template, [self.to_wall_clock(left), right], Ty::Of(oid::TIMESTAMP));
                return Ok(self.to_instant(sum));
            }
            (oid::DATE, oid::INT2 | oid::INT4) if adds => oid::DATE,
            (oid::DATE | oid::TIMESTAMP, oid::INTERVAL) if adds => oid::TIMESTAMP,
            (oid::DATE, oid::DATE) if name == "-" => oid::INT4,
            _ if is_moment(a) && is_moment(b) && name == "-" => {
                return Ok(Typed::sql(template, self.unify(vec![left, right])?.0, Ty::Of(oid::INTERVAL)));
            }
            (oid::TIME | oid::INTERVAL, oid::INTERVAL) | (oid::MONEY, oid::MONEY) if adds => a,
            (oid::INTERVAL | oid::MONEY, _) if is_number(b) && matches!(name, "*" | "/") => a,
            (_, oid::INTERVAL | oid::MONEY) if is_number(a) && name == "*" => b,
            (oid::JSONB, oid::TEXT) if name == "-" => a,
            _ => return Err(error),
        };
        Ok(Typed::sql(template, [left, right], Ty::Of(result)))
    }

    fn concatenate(&mut self, left: Typed, right: Typed) -> Result<Typed> {
        let template = "(\0 OPERATOR(pg_catalog.||) \0)";
        let joins_its_own = |value: &Typed, other: &Typed| {
            let own = value.oid().filter(|own| other.oid().is_none_or(|other| other == *own))?;
            (matches!(own, oid::JSONB | oid::BYTEA) || self.category(own) == 'A').then_some(own)
        };
        if left.ty == Ty::Any || right.ty == Ty::Any {
            Ok(Typed::sql(template, [left, right], Ty::Any))
        } else if let Some(own) = joins_its_own(&left, &right).or(joins_its_own(&right, &left)) {
            Ok(Typed::sql(template, self.unify(vec![left, right])?.0, Ty::Of(own)))
        } else if self.is_string(&left) || self.is_string(&right) {
            let pair = [self.as_text(left)?, self.as_text(right)?];
            Ok(Typed::sql(template, pair, Ty::Of(oid::TEXT)))
        } else {
            Err(self.mismatch("||", &left, &right))
        }
    }

    pub(super) fn as_text(&mut self, value: Typed) -> Result<Typed> {
        if value.oid() == Some(oid::TEXT) { Ok(value) } else { self.cast(value, oid::TEXT, "") }
    }

    fn json_field(&mut self, name: &str, document: Typed, key: Typed) -> Result<Typed> {
        let is_index = key.oid().is_some_and(is_integer);
        if !matches!(document.ty, Ty::Any | Ty::Of(oid::JSON | oid::JSONB)) || !(is_index || self.is_string(&key)) {
            return Err(self.mismatch(name, &document, &key));
        }
        let key = if is_index { key } else { self.as_text(key)? };
        let ty = if name == "->>" { Ty::Of(oid::TEXT) } else { document.ty.clone() };
        Ok(Typed::sql(format!("(\0 OPERATOR(pg_catalog.{name}) \0)"), [document, key], ty))
    }
}
