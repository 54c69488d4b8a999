//! `pg_catalog` and `information_schema` as each user has them.
//!
//! Nothing is imitated. The upstream's own catalog tables are secured like any other table, its system views are
//! rebuilt from their own definitions on top of those, and the functions that describe objects answer only for the
//! objects that are listed. The SQL here is written with `{name}` for the sets in [`Listing`].

mod describe;
mod listing;
mod names;
mod relations;
mod session;

use std::sync::Arc;

pub(crate) use listing::{Listing, Listings};
use rowgate_policy::Listed;
use rowgate_sql::quote_literal;

use crate::walk::Walker;

/// The one role in the catalog. It has the client's name, and owns everything.
const ROLE: &str = "10";

impl Walker<'_> {
    fn listing(&mut self) -> Arc<Listing> {
        if let Some(listing) = &self.listing {
            return listing.clone();
        }
        let tables = self.schema.tables(&mut Listed(&mut self.decisions));
        let key = format!("{} {:?}", self.schema.id, self.decisions.made);
        let listing =
            self.listings.get_or_make(key, || Listing::new(self.schema, tables, &mut Listed(&mut self.decisions)));
        self.listing.insert(listing).clone()
    }

    /// Fills in a template. It takes one pass, so a value that looks like a `{name}` stays a value.
    fn fill(&mut self, template: &str) -> String {
        let mut parts = template.split('{');
        let mut sql = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            match part.split_once('}').and_then(|(name, rest)| Some((self.value_of(name)?, rest))) {
                Some((value, rest)) => sql.extend([&*value, rest]),
                None => sql.extend(["{", part]),
            }
        }
        sql
    }

    fn value_of(&mut self, name: &str) -> Option<Arc<str>> {
        Some(match name {
            "" => return None,
            "role" => ROLE.into(),
            "user" => {
                self.info.personal = true;
                quote_literal(self.request.username).into()
            }
            "database" => quote_literal(&self.schema.source.database).into(),
            "on_path" => self.relations_on_path().into(),
            "settings" => session::readable_settings().into(),
            _ => self.listing().set(name)?,
        })
    }

    /// SQL that puts aliases in place of the upstream's schema names in text that PostgreSQL has printed.
    fn aliased(&self, sql: String) -> String {
        let mut aliases = self.schema.source.aliases.iter().peekable();
        if aliases.peek().is_none() {
            return sql;
        }
        // A mark keeps each replaced name from being replaced again.
        let replaced = aliases.fold(sql, |sql, (upstream, alias)| {
            // Under `quote_all_identifiers` even a plain name has quotes.
            let spellings = [rowgate_sql::quote_identifier(upstream), format!("\"{}\"", upstream.replace('"', "\"\""))];
            let [plain, quoted] = spellings.map(|name| -> String {
                name.chars().flat_map(|c| [(c.is_ascii_punctuation()).then_some('\\'), Some(c)]).flatten().collect()
            });
            let pattern = quote_literal(&format!("(?<![[:alnum:]_\".\\001])(?:{plain}|{quoted})\\."));
            let replacement =
                quote_literal(&format!("\u{1}{}\u{1}.", rowgate_sql::quote_identifier(alias).replace('\\', "\\\\")));
            format!("pg_catalog.regexp_replace({sql}, {pattern}, {replacement}, 'g')")
        });
        format!("pg_catalog.replace({replaced}, pg_catalog.chr(1), '')")
    }
}
