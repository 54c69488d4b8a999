//! Keeps dates and times from depending on the client's `TimeZone`, `DateStyle` and `IntervalStyle`.
//!
//! Every conversion that PostgreSQL would make in the session's zone is written out with the upstream's default zone.

use rowgate_sql::quote_literal;

use super::{
    ExpressionError, Planner, Result,
    typing::{Ty, Typed},
};
use crate::catalog::{Oid, oid};

pub(super) fn depends_on_settings(what: &str) -> ExpressionError {
    ExpressionError::new(format!("{what} depends on settings that a client can change. Write it another way"))
}

/// What follows the date and the time of day in an ISO literal.
fn zone(word: &str) -> &str {
    let time = word.get(10..).unwrap_or_default().trim_start_matches([' ', 't', 'T']);
    time.trim_start_matches(|c: char| c.is_ascii_digit() || c == ':' || c == '.').trim()
}

fn is_special(word: &str) -> bool {
    ["infinity", "-infinity", "epoch"].iter().any(|special| word.eq_ignore_ascii_case(special))
}

pub(super) fn check_literal(word: &str, to: Oid) -> Result<()> {
    let valid = match to {
        // Under `IntervalStyle = sql_standard` a leading minus applies to every later field.
        oid::INTERVAL if word.starts_with('-') && word.split_whitespace().count() > 1 => {
            let numbers = word.split_whitespace().filter(|field| field.contains(|c: char| c.is_ascii_digit()));
            return (numbers.count() == 1).then_some(()).ok_or_else(|| depends_on_settings("a leading minus here"));
        }
        oid::INTERVAL => word.contains(|c: char| c.is_ascii_digit()),
        oid::TIME => word.starts_with(|c: char| c.is_ascii_digit()),
        oid::TIMETZ => word.starts_with(|c: char| c.is_ascii_digit()) && word.contains(['+', '-', 'z']),
        _ => {
            let date = word.get(..10).filter(|date| date.as_bytes()[4] == b'-');
            is_special(word) || date.is_some_and(|date| date.parse::<jiff::civil::Date>().is_ok())
        }
    };
    let message =
        || format!("{word:?} is not an ISO date, time or interval. Write it like '2024-01-31 12:00' or '1 day'");
    valid.then_some(()).ok_or_else(|| ExpressionError::new(message()))
}

impl Planner<'_> {
    pub(super) fn zone_sql(&self) -> String {
        quote_literal(self.binding.map_or("UTC", |binding| &binding.catalog.time_zone))
    }

    /// A date or a wall-clock time as an instant.
    pub(super) fn to_instant(&self, value: Typed) -> Typed {
        let template = format!("pg_catalog.timezone({}, \0::pg_catalog.timestamp)", self.zone_sql());
        Typed::sql(template, [value], Ty::Of(oid::TIMESTAMPTZ))
    }

    /// An instant as a wall-clock time. Any other value is left as it is.
    pub(super) fn to_wall_clock(&self, value: Typed) -> Typed {
        match value.ty {
            Ty::Of(oid::TIMESTAMPTZ) => {
                Typed::sql(format!("pg_catalog.timezone({}, \0)", self.zone_sql()), [value], Ty::Of(oid::TIMESTAMP))
            }
            _ => value,
        }
    }

    pub(super) fn instant_literal(&self, literal: Typed) -> Typed {
        let word = literal.literal().unwrap_or_default().trim();
        if is_special(word) || !zone(word).is_empty() {
            Typed::sql("\0::pg_catalog.timestamptz", [literal], Ty::Of(oid::TIMESTAMPTZ))
        } else {
            self.to_instant(literal)
        }
    }

    /// Text from a row as a date or a time. Only ISO text reads the same in every session, so other text is NULL.
    pub(super) fn parse_moment(&self, text: Typed, to: Oid) -> Result<Typed> {
        let iso = Typed::sql(
            "pg_catalog.substring(\0::pg_catalog.text, '^ *[0-9]{4}-[0-9]{2}-[0-9]{2}.*')",
            [text],
            Ty::Of(oid::TEXT),
        );
        if to != oid::TIMESTAMPTZ {
            return Ok(Typed::sql(format!("\0::{}", self.type_sql(to)?), [iso], Ty::Of(to)));
        }
        let local = self.to_instant(iso.clone());
        let template = "CASE WHEN pg_catalog.textregexeq(\0, '^ *[0-9-]{10}[ Tt]*[0-9:.]* *$') THEN \0 \
                        ELSE \0::pg_catalog.timestamptz END";
        Ok(Typed::sql(template, [iso.clone(), local, iso], Ty::Of(to)))
    }

    /// A date or a time as the text that it has under `DateStyle = ISO`.
    pub(super) fn print_moment(&self, value: Typed) -> Typed {
        let text = Ty::Of(oid::TEXT);
        // JSON is the one output that ignores `DateStyle`.
        let iso = "pg_catalog.translate(pg_catalog.to_json(\0)::pg_catalog.text, 'T\"', ' ')";
        if value.oid() != Some(oid::TIMESTAMPTZ) {
            return Typed::sql(iso, [value], text);
        }
        let local = self.to_wall_clock(value.clone());
        let template = format!(
            "pg_catalog.textcat({iso}, pg_catalog.regexp_replace(pg_catalog.regexp_replace(pg_catalog.to_char(\
             pg_catalog.timestamp_mi(\0, pg_catalog.timezone('UTC', \0)), '+HH24:MI'), '^[+]-([0-9]+):-?', \
             E'-\\\\1:'), ':00$', ''))"
        );
        Typed::sql(template, [local.clone(), local, value], text)
    }
}
