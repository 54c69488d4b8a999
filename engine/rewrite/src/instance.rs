//! One use of a secured relation in a statement, with the guard or the fence that the barrier has given it.

use std::sync::Arc;

use rowgate_policy::{SCAN_ALIAS, catalog::oid};
use rowgate_sql::{Node, quote_identifier};

use crate::{
    render::{Fragment, HOLE},
    secured::{Barrier, Definition, SYSTEM_COLUMNS},
};

/// The helper column that says whether a row passes its filter.
const PASSES: &str = "_rowgate_passes";

/// One reference to a relation in a statement.
pub(crate) struct Instance {
    pub definition: Arc<Definition>,
    /// The table's name for a message. A system relation has none.
    pub label: Option<Arc<str>>,
    /// What the statement calls it, and the names that it gives its columns.
    pub alias: String,
    pub column_aliases: Vec<String>,
    pub only: bool,
    /// A `TABLESAMPLE` clause.
    pub sample: Option<Fragment>,
    /// Whether its whole row is used, or a `*` that cannot be spelt out, so that it can have no extra column.
    pub sealed: bool,
    /// Whether an outer join can fill it with NULLs.
    pub nullable: bool,
    pub fenced: bool,
    pub guarded: bool,
    /// Whether it is fenced so that not even its statistics get out.
    pub blind: bool,
    /// Whether its filter has to be tied to the scan; see [`Definition::may_leave_scan`].
    pub anchored: bool,
    pub system_columns: Vec<&'static str>,
    /// Safe conditions on it alone, which keep their indexes by going inside a fence.
    pub conditions: Vec<Node>,
}

impl Instance {
    pub fn new(definition: Arc<Definition>, label: Option<Arc<str>>, alias: String) -> Self {
        Self {
            fenced: matches!(definition.barrier, Barrier::Fence | Barrier::Opaque),
            definition,
            label,
            alias,
            column_aliases: Vec::new(),
            only: false,
            sample: None,
            sealed: false,
            nullable: false,
            guarded: false,
            blind: false,
            anchored: false,
            system_columns: Vec::new(),
            conditions: Vec::new(),
        }
    }

    fn is_fenced(&self) -> bool {
        self.definition.barrier != Barrier::None && (self.fenced || self.blind || self.guarded && self.sealed)
    }

    fn has_helper(&self) -> bool {
        self.guarded && !self.is_fenced()
    }

    /// Whether `*` would show a column that it should not.
    pub fn has_extra_columns(&self) -> bool {
        !self.sealed && (self.has_helper() || !self.system_columns.is_empty())
    }

    /// True for a row that passes the filter, and for one that an outer join has made up.
    pub fn guard(&self) -> Fragment {
        let helper = || format!("{}.{PASSES} IS NOT FALSE", quote_identifier(&self.alias));
        // Behind a fence every row passes, but the `CASE` still keeps the planner from the statistics.
        Fragment { sql: if self.has_helper() { helper() } else { "pg_catalog.now() IS NOT NULL".into() }, args: vec![] }
    }

    pub fn secured(&self) -> Fragment {
        let definition = &*self.definition;
        let mut columns = Vec::with_capacity(definition.columns.len() + 1);
        for column in &definition.columns {
            let name = quote_identifier(&column.name);
            columns.push(
                column
                    .value
                    .as_ref()
                    .map_or_else(|| format!("{SCAN_ALIAS}.{name}"), |value| format!("{value} AS {name}")),
            );
        }
        for name in self.system_columns.iter().filter(|_| !self.sealed) {
            columns.push(match SYSTEM_COLUMNS.iter().find(|(known, _)| known == name) {
                Some((_, oid::OID)) if definition.from.is_none() => format!("0::pg_catalog.oid AS {name}"),
                _ if definition.from.is_none() => format!("'0'::pg_catalog.xid AS {name}"),
                _ => format!("{SCAN_ALIAS}.{name}"),
            });
        }
        if let Some(filter) = definition.filter.as_ref().filter(|_| self.has_helper()) {
            columns.push(format!("({filter}) IS TRUE AS {PASSES}"));
        }
        let mut fragment = Fragment { sql: format!("SELECT {}", columns.join(", ")), args: vec![] };
        if let Some(from) = &definition.from {
            fragment.sql += &format!(" FROM {}{from} {SCAN_ALIAS}", if self.only { "ONLY " } else { "" });
        }
        if let Some(sample) = &self.sample {
            fragment.sql += &sample.sql;
            fragment.args.extend_from_slice(&sample.args);
        }
        if let Some(filter) = &definition.filter {
            fragment.sql += &format!(" WHERE {}", self.held_in_scan(filter));
        }
        if self.is_fenced() && definition.barrier != Barrier::Opaque && !self.conditions.is_empty() {
            self.add_conditions(&mut fragment);
        }
        fragment.sql = format!("({}{})", fragment.sql, if self.is_fenced() { " OFFSET 0" } else { "" });
        if self.is_fenced() && self.blind {
            fragment.sql = self.without_statistics(&fragment.sql);
        }
        fragment
    }

    /// The planner follows only bare columns into a subquery.
    fn without_statistics(&self, fence: &str) -> String {
        let own = self.definition.columns.iter().map(|column| column.name.as_str());
        let names = own.chain(self.system_columns.iter().copied().filter(|_| !self.sealed));
        let column = |(at, name)| (format!("c{at}"), format!("COALESCE(c{at}, c{at}) AS {}", quote_identifier(name)));
        let (inner, outer): (Vec<_>, Vec<_>) = names.enumerate().map(column).unzip();
        format!("(SELECT {} FROM {fence} {SCAN_ALIAS}({}) OFFSET 0)", outer.join(", "), inner.join(", "))
    }

    /// The filter, in a form that PostgreSQL runs nowhere but in the scan, unless a fence sees to that.
    fn held_in_scan(&self, filter: &str) -> String {
        // It reads a column that every table has, and that no constant can fold away.
        let anchored = || format!("CASE WHEN {SCAN_ALIAS}.tableoid OPERATOR(pg_catalog.<>) '0' THEN {filter} END");
        match (self.definition.barrier, self.anchored) {
            _ if self.is_fenced() => filter.to_owned(),
            (Barrier::Subquery, true) => anchored(),
            // PostgreSQL makes a join only of a subquery that stands by itself in a condition.
            (Barrier::Subquery, false) => format!("({filter}) IS TRUE"),
            // The first copy is for the indexes.
            (_, true) => format!("{filter} AND {}", anchored()),
            (_, false) => filter.to_owned(),
        }
    }

    /// The conditions use the statement's names, so they go on a subquery that has those names.
    fn add_conditions(&self, fragment: &mut Fragment) {
        let names: Vec<String> = self.column_aliases.iter().map(|name| quote_identifier(name)).collect();
        let names = if names.is_empty() { String::new() } else { format!("({})", names.join(", ")) };
        let holes = vec![HOLE.to_string(); self.conditions.len()].join(" AND ");
        fragment.sql =
            format!("SELECT * FROM ({}) {}{names} WHERE {holes}", fragment.sql, quote_identifier(&self.alias));
        fragment.args.extend_from_slice(&self.conditions);
    }
}
