//! The settings that a client may read or change. None of them changes which rows a filter keeps.

use rowgate_policy::VirtualSchema;

use crate::{Refusal, refusal::Result};

/// A setting that belongs to the client's session, and follows it from one backend to the next.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Setting {
    pub name: &'static str,
    /// Where the value is kept upstream. A name under `rowgate.` holds a value that must have no effect there.
    pub upstream: &'static str,
}

macro_rules! settings {
    ($($name:literal $(=> $upstream:literal)?),* $(,)?) => {
        [$(Setting { name: $name, upstream: settings!(@upstream $name $($upstream)?) }),*]
    };
    (@upstream $name:literal) => { $name };
    (@upstream $name:literal $upstream:literal) => { $upstream };
}

pub static CHANGEABLE: [Setting; 39] = settings![
    "search_path" => "rowgate.search_path",
    "client_encoding",
    "statement_timeout",
    "row_security" => "rowgate.row_security",
    // A pooled backend must not be ended, or kept, on one client's say. The proxy has its own limits.
    "idle_in_transaction_session_timeout" => "rowgate.idle_in_transaction_session_timeout",
    "idle_session_timeout" => "rowgate.idle_session_timeout",
    "transaction_timeout" => "rowgate.transaction_timeout",
    "application_name",
    "bytea_output",
    "client_min_messages",
    "cursor_tuple_fraction",
    "DateStyle",
    "default_text_search_config",
    "default_transaction_deferrable",
    "default_transaction_isolation",
    "enable_bitmapscan",
    "enable_hashagg",
    "enable_hashjoin",
    "enable_incremental_sort",
    "enable_indexonlyscan",
    "enable_indexscan",
    "enable_material",
    "enable_memoize",
    "enable_mergejoin",
    "enable_nestloop",
    "enable_seqscan",
    "enable_sort",
    "escape_string_warning",
    "extra_float_digits",
    "geqo",
    "IntervalStyle",
    "jit",
    "lock_timeout",
    "plan_cache_mode",
    "quote_all_identifiers",
    "synchronize_seqscans",
    "TimeZone",
    "xmlbinary",
    "xmloption",
];

pub static SEARCH_PATH: &Setting = &CHANGEABLE[0];
pub static CLIENT_ENCODING: &Setting = &CHANGEABLE[1];
pub static STATEMENT_TIMEOUT: &Setting = &CHANGEABLE[2];

/// Settings that can be read, and say nothing of the upstream's content or whereabouts.
pub(crate) const READ_ONLY: [&str; 30] = [
    "array_nulls",
    "backslash_quote",
    "block_size",
    "default_table_access_method",
    "default_transaction_read_only",
    "default_with_oids",
    "in_hot_standby",
    "integer_datetimes",
    "lc_collate",
    "lc_ctype",
    "lc_messages",
    "lc_monetary",
    "lc_numeric",
    "lc_time",
    "max_connections",
    "max_function_args",
    "max_identifier_length",
    "max_index_keys",
    "max_parallel_workers_per_gather",
    "max_prepared_transactions",
    "server_encoding",
    "server_version",
    "server_version_num",
    "standard_conforming_strings",
    "timezone_abbreviations",
    "transaction_deferrable",
    "transaction_isolation",
    "transaction_read_only",
    "transform_null_equals",
    "work_mem",
];

/// The `client_encoding`s in which no byte of a character can be taken for a quote, by each name that they go by.
pub fn canonical_encoding(name: &str) -> Option<&'static str> {
    const SAFE: [&str; 18] = [
        "UTF8",
        "SQL_ASCII",
        "LATIN1",
        "LATIN2",
        "LATIN3",
        "LATIN4",
        "LATIN9",
        "WIN1250",
        "WIN1251",
        "WIN1252",
        "WIN1253",
        "WIN1254",
        "WIN1255",
        "WIN1256",
        "WIN1257",
        "KOI8R",
        "WIN866",
        "ISO_8859_5",
    ];
    let plain = |name: &str| name.chars().filter(char::is_ascii_alphanumeric).collect::<String>().to_ascii_uppercase();
    let name = match plain(name).replace("WINDOWS", "WIN").as_str() {
        "UNICODE" => "UTF8".to_owned(),
        "ISO88591" => "LATIN1".to_owned(),
        "ISO88592" => "LATIN2".to_owned(),
        "ISO885915" => "LATIN9".to_owned(),
        other => other.to_owned(),
    };
    SAFE.into_iter().find(|safe| plain(safe) == name)
}

pub(crate) fn changeable(name: &str) -> Option<&'static Setting> {
    CHANGEABLE.iter().find(|setting| setting.name.eq_ignore_ascii_case(name))
}

pub(crate) fn read_only(name: &str) -> Option<&'static str> {
    READ_ONLY.into_iter().find(|known| known.eq_ignore_ascii_case(name))
}

/// Settings that tell who the client is.
pub(crate) fn identity(username: &str) -> [(&'static str, &str); 3] {
    [("session_authorization", username), ("role", "none"), ("is_superuser", "off")]
}

pub(crate) fn unrecognized(name: &str) -> Box<Refusal> {
    Refusal::new("42704", format!("unrecognized configuration parameter \"{name}\""))
}

/// The setting and the value to give it. There is none for a request that is granted by doing nothing.
pub fn assignment(schema: &VirtualSchema, name: &str, value: &str) -> Result<Option<(&'static Setting, String)>> {
    let invalid = || Refusal::new("22023", format!("invalid value for parameter \"{name}\": \"{value}\""));
    let Some(setting) = changeable(name) else {
        let on = ["on", "true", "yes", "1", "t"].iter().any(|word| value.eq_ignore_ascii_case(word));
        return match name.to_ascii_lowercase().as_str() {
            "standard_conforming_strings"
            | "default_transaction_read_only"
            | "transaction_read_only"
            | "array_nulls"
                if on =>
            {
                Ok(None)
            }
            "role" if value.eq_ignore_ascii_case("none") => Ok(None),
            "default_transaction_read_only" | "transaction_read_only" => {
                Err(Refusal::new("25006", "cannot set transaction read-write mode").hint("Rowgate serves reads only."))
            }
            _ => Err(cannot_change(name)),
        };
    };
    let value = match schema.source.statement_timeout_ms {
        _ if setting == CLIENT_ENCODING => canonical_encoding(value)
            .ok_or_else(|| Refusal::unsupported(&format!("client_encoding \"{value}\"")))?
            .to_owned(),
        _ if setting == SEARCH_PATH => {
            rowgate_sql::split_identifiers(value, ',').map(|_| value.to_owned()).ok_or_else(invalid)?
        }
        Some(limit) if setting == STATEMENT_TIMEOUT => match milliseconds(value).ok_or_else(invalid)? {
            0 => limit.to_string(),
            wanted => wanted.min(limit).to_string(),
        },
        _ => value.to_owned(),
    };
    Ok(Some((setting, value)))
}

pub(crate) fn cannot_change(name: &str) -> Box<Refusal> {
    Refusal::unsupported(&format!("changing the parameter \"{name}\""))
}

/// Reads a time as PostgreSQL does in a setting whose unit is the millisecond.
pub fn milliseconds(value: &str) -> Option<u64> {
    let value = value.trim();
    let (number, unit) = value.split_at(value.find(char::is_alphabetic).unwrap_or(value.len()));
    let units = [("", 1.0), ("us", 0.001), ("ms", 1.0), ("s", 1e3), ("min", 6e4), ("h", 3.6e6), ("d", 8.64e7)];
    let number: f64 = number.trim().parse().ok().filter(|number| *number >= 0.0)?;
    units.into_iter().find(|(name, _)| *name == unit).map(|(_, scale)| (number * scale).round() as u64)
}
