//! Which functions may be called.

use std::sync::LazyLock;

use foldhash::HashMap;
use rowgate_policy::{VirtualSchema, catalog::Function};

use crate::SearchPath;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Plain,
    Aggregate,
    /// Volatile, or an administrator's own, of which nothing is known.
    Volatile,
}

static REVIEWED: LazyLock<HashMap<&str, Kind>> = LazyLock::new(|| {
    let mut kind = Kind::Plain;
    let mut reviewed = HashMap::default();
    for line in include_str!("functions.txt").lines().filter(|line| !line.starts_with('#')) {
        match line {
            "[aggregate]" => kind = Kind::Aggregate,
            "[volatile]" => kind = Kind::Volatile,
            _ => reviewed.extend(line.split_whitespace().map(|name| (name, kind))),
        }
    }
    reviewed
});

/// Helpers of `information_schema` that drivers call too. They only compute.
const INFORMATION_SCHEMA: [&str; 7] = [
    "_pg_expandarray",
    "_pg_char_max_length",
    "_pg_numeric_precision",
    "_pg_numeric_precision_radix",
    "_pg_numeric_scale",
    "_pg_datetime_precision",
    "_pg_char_octet_length",
];

/// The reviewed functions that return a set. Those of JSON are named without their `json` or `jsonb`.
const SETS: [&str; 22] = [
    "unnest",
    "generate_series",
    "generate_subscripts",
    "regexp_matches",
    "regexp_split_to_table",
    "string_to_table",
    "_array_elements",
    "_array_elements_text",
    "_each",
    "_each_text",
    "_object_keys",
    "_populate_recordset",
    "_to_recordset",
    "_path_query",
    "_path_query_tz",
    "ts_debug",
    "ts_parse",
    "ts_token_type",
    "pg_get_keywords",
    "pg_options_to_table",
    "pg_timezone_names",
    "_pg_expandarray",
];

pub(crate) fn returns_set(name: &str) -> bool {
    SETS.contains(&name.strip_prefix("jsonb").or_else(|| name.strip_prefix("json")).unwrap_or(name))
}

pub(crate) fn builtin(schema: &VirtualSchema, name: &str) -> Option<Kind> {
    let implements_operator =
        || schema.catalog.operator_builtins.binary_search_by(|known| known.as_str().cmp(name)).is_ok();
    // Someone with the right to may have put a function of their own into pg_catalog, under a reviewed name.
    let overloaded =
        || schema.catalog.functions_named(name).any(|own| own.schema == "pg_catalog" && !is_allowed(schema, own));
    let reviewed = REVIEWED.get(name).copied().or_else(|| implements_operator().then_some(Kind::Plain));
    reviewed
        .filter(|_| !overloaded())
        .or_else(|| schema.source.allows_function("pg_catalog", name).then_some(Kind::Volatile))
}

pub(crate) fn is_allowed(schema: &VirtualSchema, function: &Function) -> bool {
    is_citext_overload(function) || schema.source.allows_function(&function.schema, &function.name)
}

/// citext has case-blind forms of some reviewed functions, without which its columns would behave as text.
fn is_citext_overload(function: &Function) -> bool {
    function.extension.as_deref() == Some("citext")
        && (REVIEWED.contains_key(function.name.as_str()) || function.name == "citext")
}

/// The upstream schema to call a function in, and its kind. No schema means that PostgreSQL may pick among overloads.
pub(crate) fn resolve<'a>(
    schema: &'a VirtualSchema,
    path: &SearchPath,
    written: Option<&str>,
    name: &str,
) -> Option<(Option<&'a str>, Kind)> {
    let own_in = |client_schema: &str| {
        let upstream = schema.source.upstream_schema(client_schema)?;
        schema.catalog.functions_named(name).find(|own| own.schema == upstream && is_allowed(schema, own))
    };
    let kind_of = |own: &Function| {
        if is_citext_overload(own) { builtin(schema, name).unwrap_or(Kind::Plain) } else { Kind::Volatile }
    };
    let own = match written {
        Some("pg_catalog") => None,
        Some("information_schema") => {
            return INFORMATION_SCHEMA.contains(&name).then_some((Some("information_schema"), Kind::Plain));
        }
        Some(written) => {
            return own_in(written)
                .filter(|own| all_allowed(schema, name, |s| s == own.schema))
                .map(|own| (Some(&*own.schema), kind_of(own)));
        }
        None => path.schemas().find_map(own_in),
    };
    match (builtin(schema, name), own) {
        (Some(_), Some(own)) if all_allowed(schema, name, |_| true) => Some((None, kind_of(own))),
        (Some(kind), _) => Some((Some("pg_catalog"), kind)),
        (None, own) => own
            .filter(|own| all_allowed(schema, name, |s| s == own.schema))
            .map(|own| (Some(&*own.schema), kind_of(own))),
    }
}

fn all_allowed(schema: &VirtualSchema, name: &str, within: impl Fn(&str) -> bool) -> bool {
    schema.catalog.functions_named(name).all(|own| !within(&own.schema) || is_allowed(schema, own))
}

/// What `value.name` may do when `name` is not a field: PostgreSQL then takes it as `name(value)`, or as a cast.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum AsField {
    Harmless,
    /// It could call a function that may be called.
    Allowed(Kind),
    ForbiddenBuiltin,
    /// It could reach an object of the upstream's own that the user must not know of.
    Hidden,
}

pub(crate) fn as_field(schema: &VirtualSchema, name: &str) -> AsField {
    let catalog = &schema.catalog;
    let reviewed = builtin(schema, name);
    let is_unary = catalog.unary_builtins.binary_search_by(|known| known.as_str().cmp(name)).is_ok();
    let mut casts = catalog.types_named(name).filter(|found| found.kind != 'c');
    if reviewed.is_none()
        && (is_unary || catalog.types_named(name).any(|found| found.schema == "pg_catalog" && found.kind != 'c'))
    {
        AsField::ForbiddenBuiltin
    } else if !all_allowed(schema, name, |_| true) || casts.any(|found| found.schema != "pg_catalog") {
        AsField::Hidden
    } else if catalog.functions_named(name).any(|own| !is_citext_overload(own)) {
        AsField::Allowed(Kind::Volatile)
    } else {
        reviewed.filter(|_| is_unary).map_or(AsField::Harmless, AsField::Allowed)
    }
}
