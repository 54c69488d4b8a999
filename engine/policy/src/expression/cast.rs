//! Casts, written or implied.

use rowgate_sql::{ast, build};

use super::{
    ExpressionError, Planner, Result,
    time::depends_on_settings,
    typing::{Literal, Ty, Typed, is_moment, is_number},
};
use crate::catalog::{Oid, oid};

impl Planner<'_> {
    pub(super) fn written_cast(&mut self, cast: &ast::TypeCast) -> Result<Typed> {
        let value = self.child(&cast.arg)?;
        let name = cast.type_name.as_ref().ok_or_else(|| ExpressionError::new("a cast needs a type"))?;
        let modifiers: Option<Vec<String>> =
            name.typmods.iter().map(|modifier| Some(build::as_integer_constant(modifier)?.to_string())).collect();
        let modifiers = match modifiers.ok_or_else(|| ExpressionError::new("a type's modifiers must be integers"))? {
            modifiers if modifiers.is_empty() => String::new(),
            modifiers => format!("({})", modifiers.join(", ")),
        };
        match self.type_named(&build::as_names(&name.names), !name.array_bounds.is_empty())? {
            Some(to) => self.cast(value, to, &modifiers),
            None => Ok(Typed { ty: Ty::Any, ..value }),
        }
    }

    /// There is no answer for a type that only a catalog could know.
    fn type_named(&self, names: &[&str], array: bool) -> Result<Option<Oid>> {
        let (name, schema) = (names.last().copied().unwrap_or_default(), names.iter().rev().nth(1).copied());
        let Some(binding) = self.binding else {
            return Ok(oid::WELL_KNOWN.iter().find(|known| known.1 == name && !array).map(|known| known.0));
        };
        let schemas =
            schema.map_or_else(|| vec!["pg_catalog", &binding.relation.schema, "public"], |schema| vec![schema]);
        let found = schemas.iter().find_map(|schema| binding.catalog.types_named(name).find(|t| t.schema == *schema));
        // What a `reg` type means depends on the client's `search_path`.
        let found =
            found.filter(|found| found.kind != 'p' && !(found.oid < oid::FIRST_USER && name.starts_with("reg")));
        let found = found.ok_or_else(|| ExpressionError::new(format!("there is no type {name:?} to cast to")))?;
        Ok(Some(if array { found.array } else { found.oid }))
    }

    pub(super) fn cast(&mut self, value: Typed, to: Oid, modifiers: &str) -> Result<Typed> {
        let base = self.base(to);
        let to_string = self.category(base) == 'S';
        let value = match value.ty.clone() {
            Ty::Literal(Literal { text: Some(text), .. }) => {
                self.check_literal(&text, base)?;
                if base == oid::TIMESTAMPTZ { self.instant_literal(value) } else { value }
            }
            Ty::Of(from) if from == to && modifiers.is_empty() && !to_string && !self.in_filter => value,
            Ty::Of(_) if to_string => self.printable(value)?,
            Ty::Of(from) => self.convert(value, from, base)?,
            _ => value,
        };
        self.fallible |= to != base;
        Ok(Typed::sql(format!("\0::{}{modifiers}", self.type_sql(to)?), [value], Ty::Of(base)))
    }

    fn convert(&mut self, value: Typed, from: Oid, to: Oid) -> Result<Typed> {
        let from_string = self.category(from) == 'S';
        let is_json = |oid| matches!(oid, oid::JSON | oid::JSONB);
        let arrays = self.category(from) == 'A' && self.category(to) == 'A';
        self.fallible |= from_string || arrays || is_json(from) || matches!(to, oid::FLOAT4 | oid::FLOAT8);
        match (from, to) {
            _ if from == to => Ok(value),
            _ if from_string && is_moment(to) => self.parse_moment(value, to),
            (_, oid::TIMETZ) => Err(depends_on_settings("a cast to timetz")),
            (_, oid::INTERVAL) if from_string && self.in_filter => Err(depends_on_settings("text as an interval")),
            (oid::TIMESTAMPTZ, oid::DATE | oid::TIMESTAMP | oid::TIME) => Ok(self.to_wall_clock(value)),
            (oid::DATE | oid::TIMESTAMP, oid::TIMESTAMPTZ) => Ok(self.to_instant(value)),
            (oid::INT4, oid::BOOL) | (oid::BOOL, oid::INT4) | (oid::MONEY, oid::NUMERIC) => Ok(value),
            (oid::TIMESTAMP | oid::INTERVAL, oid::TIME) | (oid::TIME, oid::INTERVAL) => Ok(value),
            (oid::JSONB, _) if is_number(to) || to == oid::BOOL => Ok(value),
            _ if from_string || arrays || self.are_alike(from, to) || is_json(from) && is_json(to) => Ok(value),
            _ if self.category(from) == self.category(to) && matches!(self.category(to), 'I' | 'V') => Ok(value),
            _ => {
                let (from, to) = (self.show(&value.ty), self.show(&Ty::Of(to)));
                Err(ExpressionError::new(format!("{from} cannot be cast to {to}")))
            }
        }
    }

    /// Readies a value for a place where PostgreSQL will print it.
    pub(super) fn printable(&mut self, value: Typed) -> Result<Typed> {
        let Some(own) = value.oid() else { return Ok(value) };
        let container = self.found(own).filter(|found| matches!(found.category, 'A' | 'R' | 'C'));
        let printed = container.map_or(own, |found| self.base(found.inner));
        let varies =
            is_moment(printed) || matches!(printed, 0 | oid::FLOAT4 | oid::FLOAT8 | oid::INTERVAL | oid::BYTEA);
        match own {
            _ if is_moment(own) => Ok(self.print_moment(value)),
            _ if varies && self.in_filter => Err(depends_on_settings(&format!("{} as text", self.show(&value.ty)))),
            // Under another `bytea_output` the same characters of it would show more bytes.
            oid::BYTEA => {
                let hex = "pg_catalog.textcat(E'\\\\x', pg_catalog.encode(\0, 'hex'))";
                Ok(Typed::sql(hex, [value], Ty::Of(oid::TEXT)))
            }
            _ => Ok(value),
        }
    }
}
