//! The functions of the language: DataFusion's scalar functions that PostgreSQL has too, or can say exactly.

use rowgate_crds::did_you_mean;
use rowgate_sql::{ast, build};

use super::{
    ExpressionError, Planner, Result,
    lower::{holes, refused},
    time::depends_on_settings,
    typing::{Ty, Typed, is_integer, is_moment, is_number},
};
use crate::catalog::{Oid, oid};

/// Names, their signatures, and their result. In a signature `t` is text, `i` an integer, `n` any number and `b` bytes.
/// A result of 0 is the numeric type that PostgreSQL picks for the arguments.
const PLAIN: &[(&[&str], &[&str], Oid)] = &[
    (&["upper", "lower", "initcap", "reverse"], &["t"], oid::TEXT),
    (&["left", "right", "repeat"], &["ti"], oid::TEXT),
    (&["substr"], &["ti", "tii"], oid::TEXT),
    (&["substring"], &["ti", "tii", "tt"], oid::TEXT),
    (&["split_part"], &["tti"], oid::TEXT),
    (&["btrim", "ltrim", "rtrim"], &["t", "tt"], oid::TEXT),
    (&["replace", "translate"], &["ttt"], oid::TEXT),
    (&["regexp_replace"], &["ttt", "tttt"], oid::TEXT),
    (&["lpad", "rpad"], &["ti", "tit"], oid::TEXT),
    (&["overlay"], &["tti", "ttii"], oid::TEXT),
    (&["like_escape"], &["tt"], oid::TEXT),
    (&["md5"], &["t", "b"], oid::TEXT),
    (&["chr", "to_hex"], &["i"], oid::TEXT),
    (&["encode"], &["bt"], oid::TEXT),
    (&["decode"], &["tt"], oid::BYTEA),
    (&["sha224", "sha256", "sha384", "sha512"], &["b"], oid::BYTEA),
    (&["length", "octet_length", "bit_length"], &["t", "b"], oid::INT4),
    (&["char_length", "character_length", "ascii"], &["t"], oid::INT4),
    (&["strpos", "position"], &["tt"], oid::INT4),
    (&["starts_with"], &["tt"], oid::BOOL),
    (&["to_number"], &["tt"], oid::NUMERIC),
    (&["to_date"], &["tt"], oid::DATE),
    (&["make_date"], &["iii"], oid::DATE),
    (&["now"], &[""], oid::TIMESTAMPTZ),
    (&["pi"], &[""], oid::FLOAT8),
    (&["cbrt", "sin", "cos", "tan", "asin", "acos", "atan", "degrees", "radians"], &["n"], oid::FLOAT8),
    (&["abs", "floor", "ceil", "ceiling", "sign", "sqrt", "exp", "ln", "log10"], &["n"], 0),
    (&["round", "trunc"], &["n", "ni"], 0),
    (&["log"], &["n", "nn"], 0),
    (&["mod", "power", "pow"], &["nn"], 0),
];

const SPECIAL: [&str; 7] = ["concat", "concat_ws", "to_char", "date_part", "extract", "date_trunc", "timezone"];

/// Functions that quote a bad argument in their error, and the arguments that can be bad.
const QUOTING: [(&str, &[usize]); 10] = [
    ("to_number", &[0, 1]),
    ("to_date", &[0, 1]),
    ("make_date", &[0, 1, 2]),
    ("chr", &[0]),
    ("decode", &[0, 1]),
    ("encode", &[1]),
    ("regexp_replace", &[3]),
    ("date_part", &[0]),
    ("date_trunc", &[0]),
    ("timezone", &[0]),
];

impl Planner<'_> {
    pub(super) fn call(&mut self, call: &ast::FuncCall) -> Result<Typed> {
        let (["pg_catalog", name] | [name]) = build::as_names(&call.funcname)[..] else {
            return Err(refused("a function outside pg_catalog"));
        };
        let plain = PLAIN.iter().find(|(names, ..)| names.contains(&name));
        if plain.is_none() && !SPECIAL.contains(&name) {
            let known = PLAIN.iter().flat_map(|(names, ..)| names.iter().copied()).chain(SPECIAL);
            let mend = did_you_mean(name, known, "The policy guide lists the functions");
            return Err(ExpressionError::new(format!(
                "the function {name:?} is not part of the expression language. {mend}"
            )));
        }
        let aggregates = call.agg_star || call.agg_distinct || call.agg_filter.is_some() || !call.agg_order.is_empty();
        if aggregates || call.over.is_some() || call.func_variadic {
            return Err(refused("an aggregate, a window or VARIADIC"));
        }
        let args = self.all(&call.args)?;
        let risky = QUOTING.iter().filter(|(quoting, _)| *quoting == name).flat_map(|(_, places)| *places);
        self.fallible |= risky.filter_map(|place| args.get(*place)).any(|arg| arg.oid().is_some());
        let shown: Vec<String> = args.iter().map(|arg| self.show(&arg.ty)).collect();
        let lowered = match plain {
            Some((_, signatures, result)) => self.plain(name, signatures, *result, args)?,
            None => self.special(name, args)?,
        };
        lowered.ok_or_else(|| {
            ExpressionError::new(format!("{name} does not take ({}). Check its arguments", shown.join(", ")))
        })
    }

    fn plain(&mut self, name: &str, signatures: &[&str], result: Oid, args: Vec<Typed>) -> Result<Option<Typed>> {
        let fits = |(parameter, arg): (char, &Typed)| match (parameter, arg.oid()) {
            ('i', None) => arg.literal().is_none_or(|text| text.trim().parse::<i32>().is_ok()),
            (_, None) => true,
            ('t', _) => self.is_string(arg),
            ('b', Some(own)) => own == oid::BYTEA || self.is_string(arg),
            ('i', Some(own)) => is_integer(own),
            (_, Some(own)) => is_number(own),
        };
        let signature = signatures.iter().find(|s| s.len() == args.len() && s.chars().zip(&args).all(fits));
        let Some(signature) = signature else { return Ok(None) };
        let numbers: Vec<Oid> =
            signature.chars().zip(&args).filter(|(p, _)| *p == 'n').filter_map(|(_, a)| a.oid()).collect();
        let number = number_type(name, &numbers, args.len());
        let unknown = result == 0 && args.iter().any(|arg| arg.ty == Ty::Any);
        // citext has its own, case-blind, forms of these.
        let own_schema = args.first().and_then(Typed::oid).and_then(|own| self.found(own)).filter(|own| {
            own.name == "citext" && ["replace", "regexp_replace", "split_part", "strpos", "translate"].contains(&name)
        });
        let case_blind = own_schema.filter(|_| args[1].oid().is_none() || args[1].ty == args[0].ty);
        if let Some((schema, citext)) = case_blind.map(|own| (rowgate_sql::quote_identifier(&own.schema), own.oid)) {
            let mut args = args;
            args[1] = self.cast(args[1].clone(), citext, "")?;
            return Ok(Some(Typed::sql(format!("{schema}.{name}({})", holes(args.len())), args, Ty::Of(result))));
        }
        let mut converted = Vec::new();
        for (parameter, arg) in signature.chars().zip(args) {
            converted.push(match parameter {
                't' if arg.oid().is_some_and(|own| own < oid::FIRST_USER) => arg,
                't' => self.as_text(arg)?,
                'b' if arg.oid() == Some(oid::BYTEA) => arg,
                'b' => Typed::sql("pg_catalog.convert_to(\0, 'UTF8')", [self.as_text(arg)?], Ty::Of(oid::BYTEA)),
                'i' if name == "to_hex" || arg.oid() == Some(oid::INT4) => arg,
                'i' => self.cast(arg, oid::INT4, "")?,
                _ if arg.oid() == Some(number) => arg,
                _ => Typed::sql(format!("\0::{}", self.type_sql(number)?), [arg], Ty::Of(number)),
            });
        }
        let ty = if unknown { Ty::Any } else { Ty::Of(if result == 0 { number } else { result }) };
        Ok(Some(Typed::sql(format!("pg_catalog.{name}({})", holes(converted.len())), converted, ty)))
    }

    fn special(&mut self, name: &str, mut args: Vec<Typed>) -> Result<Option<Typed>> {
        let text = Ty::Of(oid::TEXT);
        if matches!(name, "concat" | "concat_ws") {
            let args = args.into_iter().map(|arg| self.printable(arg)).collect::<Result<Vec<_>>>()?;
            let enough = args.len() > usize::from(name == "concat_ws");
            return Ok(enough.then(|| Typed::sql(format!("pg_catalog.{name}({})", holes(args.len())), args, text)));
        }
        if name == "to_char" {
            args.reverse();
        }
        let Ok([word, value]) = <[Typed; 2]>::try_from(args) else { return Ok(None) };
        let own = match value.ty {
            _ if !self.is_string(&word) => return Ok(None),
            Ty::Any => return Ok(Some(Typed::sql("NULL", [], if name == "to_char" { text } else { Ty::Any }))),
            Ty::Of(own) if is_moment(own) || matches!(own, oid::INTERVAL | oid::TIME) => own,
            Ty::Of(own) if is_number(own) && name == "to_char" => own,
            _ => return Ok(None),
        };
        let unit = word.literal().unwrap_or_default().to_ascii_lowercase();
        let call = format!("pg_catalog.{name}(\0, \0)");
        // PostgreSQL takes a date as an instant in the session's zone in all of these but `extract` and `date_part`.
        let instant = |planner: &Self, value: Typed| if own == oid::DATE { planner.to_instant(value) } else { value };
        Ok(Some(match name {
            "to_char" if is_moment(own) && own != oid::TIMESTAMP => {
                if unit.split('"').step_by(2).any(|format| format.contains("tz") || format.contains("of")) {
                    return Err(depends_on_settings("the name or offset of a time zone"));
                }
                Typed::sql(call, [self.to_wall_clock(instant(self, value)), word], text)
            }
            "to_char" => Typed::sql(call, [value, word], text),
            "timezone" if is_moment(own) => {
                let ty = Ty::Of(if own == oid::TIMESTAMP { oid::TIMESTAMPTZ } else { oid::TIMESTAMP });
                Typed::sql(call, [self.as_text(word)?, instant(self, value)], ty)
            }
            "timezone" => return Ok(None),
            "date_trunc" if matches!(own, oid::DATE | oid::TIMESTAMPTZ) => {
                let template = format!("pg_catalog.date_trunc(\0, \0, {})", self.zone_sql());
                Typed::sql(template, [word, instant(self, value)], Ty::Of(oid::TIMESTAMPTZ))
            }
            "date_trunc" => Typed::sql(call, [word, value], Ty::Of(if own == oid::TIME { oid::INTERVAL } else { own })),
            _ if unit.starts_with("timezone") => return Err(depends_on_settings("the offset of a time zone")),
            _ => {
                let value = if unit == "epoch" { value } else { self.to_wall_clock(value) };
                Typed::sql(call, [word, value], Ty::Of(if name == "extract" { oid::NUMERIC } else { oid::FLOAT8 }))
            }
        }))
    }

    /// `current_date` and its kin.
    pub(super) fn clock(&mut self, value: &ast::SqlValueFunction) -> Result<Typed> {
        use ast::SqlValueFunctionOp as Op;
        let now = Typed::sql(super::plan::NOW, [], Ty::Of(oid::TIMESTAMPTZ));
        match value.op() {
            Op::SvfopCurrentTimestamp => Ok(now),
            Op::SvfopCurrentDate => self.cast(now, oid::DATE, ""),
            Op::SvfopLocaltimestamp => self.cast(now, oid::TIMESTAMP, ""),
            Op::SvfopLocaltime => self.cast(now, oid::TIME, ""),
            Op::SvfopCurrentUser | Op::SvfopCurrentRole | Op::SvfopSessionUser | Op::SvfopUser => {
                Err(ExpressionError::new("this would be Rowgate's own login upstream. Write {user.username}"))
            }
            _ => Err(refused("this keyword")),
        }
    }
}

/// The type in which a numeric function works on arguments of these types.
fn number_type(name: &str, types: &[Oid], arguments: usize) -> Oid {
    let has = |wanted: Oid| types.contains(&wanted);
    let floats = has(oid::FLOAT4) || has(oid::FLOAT8);
    match name {
        "abs" => types.first().copied().unwrap_or(oid::FLOAT8),
        "mod" if !floats && !has(oid::NUMERIC) => {
            if has(oid::INT8) {
                oid::INT8
            } else {
                oid::INT4
            }
        }
        "mod" => oid::NUMERIC,
        "round" | "trunc" | "log" if arguments == 2 => oid::NUMERIC,
        _ if has(oid::NUMERIC) && !floats => oid::NUMERIC,
        _ => oid::FLOAT8,
    }
}
