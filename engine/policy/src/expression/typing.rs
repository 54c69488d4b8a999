//! PostgreSQL's type rules, as far as the language needs them.

use datafusion_common::ScalarValue;
use datafusion_expr::{Expr, lit};
use rowgate_sql::quote_qualified;

use super::{ExpressionError, Planner, Result, plan};
use crate::catalog::{Oid, Type, oid};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Ty {
    /// A quoted constant or a string attribute, which takes the type of what it meets.
    Literal(Literal),
    Null,
    /// What cannot be known without a catalog.
    Any,
    /// Never a domain.
    Of(Oid),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Literal {
    /// A missing attribute has none.
    pub text: Option<String>,
    pub is_attribute: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Typed {
    pub expr: Expr,
    pub ty: Ty,
}

impl Typed {
    pub fn of(expr: Expr, oid: Oid) -> Self {
        Self { expr, ty: Ty::Of(oid) }
    }

    pub fn text(text: Option<&str>, is_attribute: bool) -> Self {
        let text = text.map(str::to_owned);
        Self { expr: lit(ScalarValue::Utf8(text.clone())), ty: Ty::Literal(Literal { text, is_attribute }) }
    }

    pub fn null() -> Self {
        Self { expr: lit(ScalarValue::Utf8(None)), ty: Ty::Null }
    }

    pub fn integer(number: Option<i64>) -> Self {
        let wide = number.is_some_and(|number| i32::try_from(number).is_err());
        Self::of(lit(ScalarValue::Int64(number)), if wide { oid::INT8 } else { oid::INT4 })
    }

    /// An operation on `args`, each of which goes where the template has a NUL.
    pub fn sql(template: impl Into<String>, args: impl IntoIterator<Item = Self>, ty: Ty) -> Self {
        let args = args.into_iter().map(|arg| arg.expr).collect();
        Self { expr: plan::postgres(template.into(), args, matches!(ty, Ty::Of(oid::BOOL) | Ty::Any)), ty }
    }

    pub fn oid(&self) -> Option<Oid> {
        match self.ty {
            Ty::Of(oid) => Some(oid),
            _ => None,
        }
    }

    pub fn literal(&self) -> Option<&str> {
        match &self.ty {
            Ty::Literal(literal) => literal.text.as_deref(),
            _ => None,
        }
    }
}

/// Types that convert to each later one of their ladder without being asked.
const LADDERS: [&[Oid]; 3] = [
    &[oid::INT2, oid::INT4, oid::INT8, oid::NUMERIC, oid::FLOAT4, oid::FLOAT8],
    &[oid::DATE, oid::TIMESTAMP, oid::TIMESTAMPTZ],
    &[oid::TIME, oid::TIMETZ],
];

pub(super) fn is_number(oid: Oid) -> bool {
    LADDERS[0].contains(&oid)
}

pub(super) fn is_integer(oid: Oid) -> bool {
    LADDERS[0][..3].contains(&oid)
}

pub(super) fn is_moment(oid: Oid) -> bool {
    LADDERS[1].contains(&oid)
}

impl Planner<'_> {
    pub(super) fn found(&self, oid: Oid) -> Option<&Type> {
        self.binding?.catalog.type_of(oid)
    }

    pub(super) fn base(&self, oid: Oid) -> Oid {
        self.binding.map_or(oid, |binding| binding.catalog.base_type(oid))
    }

    pub(super) fn category(&self, oid: Oid) -> char {
        let known = oid::WELL_KNOWN.iter().find(|known| known.0 == oid).map(|known| known.2);
        known.or(self.found(oid).map(|found| found.category)).unwrap_or('U')
    }

    pub(super) fn type_sql(&self, oid: Oid) -> Result<String> {
        match (oid::WELL_KNOWN.iter().find(|known| known.0 == oid), self.found(oid)) {
            (Some(known), _) => Ok(format!("pg_catalog.{}", known.1)),
            (None, Some(found)) => Ok(quote_qualified(&found.schema, &found.name)),
            (None, None) => Err(ExpressionError::new(format!("type {oid} is not in the catalog"))),
        }
    }

    /// A type's name for a message.
    pub(super) fn show(&self, ty: &Ty) -> String {
        match ty {
            Ty::Of(oid) => self.type_sql(*oid).unwrap_or_default().trim_start_matches("pg_catalog.").to_owned(),
            Ty::Literal(_) => "a string".into(),
            Ty::Null | Ty::Any => "NULL".into(),
        }
    }

    pub(super) fn is_string(&self, value: &Typed) -> bool {
        value.oid().is_none_or(|oid| self.category(oid) == 'S')
    }

    /// Whether two types are of one category and can be converted to each other.
    pub(super) fn are_alike(&self, a: Oid, b: Oid) -> bool {
        let money = |a, b| a == oid::MONEY && matches!(b, oid::INT4 | oid::INT8 | oid::NUMERIC);
        self.common(a, b).is_some() || money(b, a)
    }

    fn common(&self, a: Oid, b: Oid) -> Option<Oid> {
        let higher = |ladder: &&[Oid]| {
            let place = |oid| ladder.iter().position(|step| *step == oid);
            Some(ladder[place(a)?.max(place(b)?)])
        };
        let strings = self.category(a) == 'S' && self.category(b) == 'S';
        let oids = a == oid::OID && is_integer(b) || b == oid::OID && is_integer(a);
        (a == b)
            .then_some(a)
            .or(LADDERS.iter().find_map(higher))
            .or(strings.then_some(oid::TEXT))
            .or(oids.then_some(oid::OID))
    }

    /// Brings values that are compared with, or stand in for, each other to one type.
    pub(super) fn unify(&mut self, values: Vec<Typed>) -> Result<(Vec<Typed>, Ty)> {
        if values.iter().any(|value| value.ty == Ty::Any) {
            return Ok((values, Ty::Any));
        }
        let mut common = None;
        for next in values.iter().filter_map(Typed::oid) {
            let so_far = common.unwrap_or(next);
            common = Some(self.common(so_far, next).ok_or_else(|| {
                let (a, b) = (self.show(&Ty::Of(so_far)), self.show(&Ty::Of(next)));
                ExpressionError::new(format!("{a} and {b} do not go together. Cast one of them"))
            })?);
        }
        if common.is_none() && values.iter().all(|value| value.ty == Ty::Null) {
            return Ok((values, Ty::Null));
        }
        let common = common.unwrap_or(oid::TEXT);
        let values = values.into_iter().map(|value| self.adapt(value, common));
        Ok((values.collect::<Result<_>>()?, Ty::Of(common)))
    }

    /// Readies a value for a place where PostgreSQL will convert it to `to` by itself.
    pub(super) fn adapt(&mut self, value: Typed, to: Oid) -> Result<Typed> {
        match &value.ty {
            Ty::Literal(Literal { is_attribute: true, .. }) if matches!(self.category(to), 'N' | 'B') => {
                let to = self.show(&Ty::Of(to));
                Err(ExpressionError::new(format!("a string attribute and {to} do not go together. Cast one of them")))
            }
            Ty::Literal(Literal { text: Some(text), .. }) => {
                self.check_literal(text, to)?;
                Ok(if to == oid::TIMESTAMPTZ { self.instant_literal(value) } else { value })
            }
            Ty::Of(oid::DATE | oid::TIMESTAMP) if to == oid::TIMESTAMPTZ => Ok(self.to_instant(value)),
            Ty::Of(oid::TIME) if to == oid::TIMETZ => Err(super::time::depends_on_settings("time beside timetz")),
            _ => Ok(value),
        }
    }

    pub(super) fn check_literal(&self, text: &str, to: Oid) -> Result<()> {
        let word = text.trim().to_ascii_lowercase();
        let valid = match to {
            _ if is_integer(to) => word.parse::<i64>().is_ok(),
            _ if is_number(to) => word.parse::<f64>().is_ok(),
            _ if is_moment(to) || matches!(to, oid::INTERVAL | oid::TIME | oid::TIMETZ) => {
                return super::time::check_literal(&word, to);
            }
            oid::BOOL => ["t", "f", "true", "false", "y", "n", "yes", "no", "on", "off", "1", "0"].contains(&&*word),
            oid::UUID => uuid::Uuid::try_parse(&word.replace(['-', '{', '}'], "")).is_ok(),
            oid::JSON | oid::JSONB => serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok(),
            _ => self.found(to).is_none_or(|found| found.kind != 'e' || found.labels.iter().any(|label| label == text)),
        };
        valid
            .then_some(())
            .ok_or_else(|| ExpressionError::new(format!("{text:?} is not a valid {}", self.show(&Ty::Of(to)))))
    }
}
