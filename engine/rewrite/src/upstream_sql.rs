//! The one door: an upstream connection sends only an [`UpstreamSql`], and only this crate can make one.

use std::{fmt, sync::Arc};

use rowgate_sql::{TokenKind, ascii_token, quote_literal};

use crate::Setting;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct UpstreamSql(Arc<str>);

impl UpstreamSql {
    pub(crate) fn new(sql: impl Into<Arc<str>>) -> Self {
        Self(sql.into())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for UpstreamSql {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The statements that the proxy sends on its own account.
pub mod housekeeping {
    use super::*;

    /// Succeeds and does nothing, unless the transaction has failed.
    pub(crate) const NOTHING: &str = "RESET rowgate.nothing";

    pub fn begin() -> UpstreamSql {
        UpstreamSql::new("BEGIN")
    }

    pub fn commit() -> UpstreamSql {
        UpstreamSql::new("COMMIT")
    }

    /// Ends whatever a client that went away has left open.
    pub fn abandon() -> UpstreamSql {
        UpstreamSql::new("ROLLBACK; CLOSE ALL")
    }

    /// Fails, and so aborts the transaction as the error that a client gets in its place would have.
    pub fn fail() -> UpstreamSql {
        UpstreamSql::new("SELECT rowgate_refused_this_statement")
    }

    /// One row with one value. Unlike a query, it does not fix the transaction's snapshot.
    pub fn show(setting: &Setting) -> UpstreamSql {
        UpstreamSql::new(format!("SHOW {}", setting.upstream))
    }

    /// One row: the number of open cursors, then each value in UTF-8 and hexadecimal, whatever the client's encoding.
    pub fn read_back(names: impl Iterator<Item = &'static str>) -> UpstreamSql {
        let mut sql = String::from("SELECT (SELECT pg_catalog.count(*) FROM pg_catalog.pg_cursors WHERE is_holdable)");
        for name in names {
            sql += &format!(
                ", pg_catalog.encode(pg_catalog.convert_to(pg_catalog.current_setting('{name}', true), 'UTF8'), 'hex')"
            );
        }
        UpstreamSql::new(sql)
    }

    /// Gives each setting its value, or its default where there is none.
    pub fn apply<'a>(settings: impl Iterator<Item = (&'static str, Option<&'a str>)>) -> UpstreamSql {
        let mut calls = Vec::new();
        for (name, value) in settings {
            let call = |value: &str| format!("pg_catalog.set_config('{name}', {value}, false)");
            // `ISO` alone would keep the order of day and month that the last user chose.
            calls.extend((value.is_none() || name == "DateStyle").then(|| call("NULL")));
            calls.extend(value.map(|value| call(&literal(value))));
        }
        UpstreamSql::new(format!("SELECT {}", calls.join(", ")))
    }

    /// The settings under which [`apply`] could be cut short, or made to wait.
    pub const HINDRANCES: [&str; 2] = ["statement_timeout", "default_transaction_deferrable"];

    pub fn reset_hindrances() -> UpstreamSql {
        UpstreamSql::new(HINDRANCES.map(|name| format!("RESET {name}")).join("; "))
    }

    /// Sets one value inside a transaction without fixing its snapshot.
    pub fn set(name: &'static str, value: &str) -> UpstreamSql {
        // `SET` takes each quoted value as one name of a path, so the path is written as the list that it is.
        let value = match rowgate_sql::split_identifiers(value, ',').filter(|_| name == "search_path") {
            Some(names) => names.iter().map(|name| literal(name)).collect::<Vec<_>>().join(", "),
            None => literal(value),
        };
        UpstreamSql::new(format!("SET {name} = {value}"))
    }

    fn literal(value: &str) -> String {
        let quoted = quote_literal(value);
        if value.is_ascii() { quoted } else { ascii_token(TokenKind::String, &quoted).unwrap_or_else(|| "NULL".into()) }
    }
}
