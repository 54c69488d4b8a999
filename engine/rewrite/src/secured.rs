//! The secured relation: the subquery that stands in place of a table.

use std::sync::Arc;

use rowgate_policy::{
    SCAN_ALIAS, Table, VirtualSchema,
    catalog::{Catalog, Oid, Part, PartKind, Relation, Type, oid},
    reads_column,
};
use rowgate_sql::{Node, quote_identifier, quote_qualified};

use crate::{
    guard::types::{Reg, looks_up_names, runs_forbidden_check},
    render::{Fragment, HOLE},
    walk::BYTEWISE,
};

/// The helper column that says whether a row passes its filter.
const PASSES: &str = "_rowgate_passes";

/// A relation's visible columns and rows, as SQL on [`SCAN_ALIAS`].
#[derive(Debug)]
pub(crate) struct Definition {
    pub columns: Vec<DefinedColumn>,
    /// The upstream relation. Without one the columns are constants.
    pub from: Option<String>,
    pub filter: Option<String>,
    pub barrier: Barrier,
    /// Whether its filter's subquery could reach an index as a join. That is worth a fence where the statement has no
    /// other table, whose join the fence would keep from the indexes.
    pub prefers_join: bool,
    /// Whether its filter may read no column. Below an outer join, PostgreSQL 16 and later test that at the join.
    pub may_leave_scan: bool,
    /// The names of the primary key's columns, when all of them are shown as they are.
    pub key: Vec<String>,
    /// The system columns that may be read, such as `tableoid`.
    pub system_columns: &'static [&'static str],
    /// Whether merely reading it can fail.
    pub can_fail: bool,
}

#[derive(Debug)]
pub(crate) struct DefinedColumn {
    pub name: String,
    pub type_oid: Oid,
    /// SQL for its value, unless that is the upstream column of the same name.
    pub value: Option<String>,
    /// Whether its value is there for any row, without a chance of failing.
    pub safe: bool,
    pub collation: Option<Oid>,
    /// The type that it has upstream, when it is shown as a bare identifier.
    pub reg: Option<Reg>,
}

/// What it takes to keep the client's conditions from seeing rows that the filter drops.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Barrier {
    /// There is no such row.
    None,
    /// The filter runs in the scan, so only an unsafe condition needs anything.
    AsNeeded,
    /// The same, with a subquery that must be held in the scan, as row security does. In a fence it may be a join.
    Subquery,
    /// The filter may run late. Safe conditions can still go inside the fence.
    Fence,
    /// It is a view, whose columns are expressions that could fail on any row, so nothing goes inside.
    Opaque,
}

pub(crate) const SYSTEM_COLUMNS: [(&str, Oid); 6] = [
    ("tableoid", oid::OID),
    ("xmin", oid::XID),
    ("cmin", oid::CID),
    ("xmax", oid::XID),
    ("cmax", oid::CID),
    ("ctid", oid::TID),
];

impl Definition {
    pub fn of(schema: &VirtualSchema, table: &Table) -> Self {
        let relation = &table.relation;
        let column = |column: &rowgate_policy::TableColumn| {
            let mut value = column.mask.as_ref().map(|(sql, _)| sql.clone());
            let mut type_oid = schema.catalog.base_type(column.type_oid);
            // A value of a `reg` type would lend that type, and so its view of every name, to any expression it meets.
            if (type_oid >= oid::FIRST_USER || !matches!(type_oid, oid::TEXT | oid::INT4 | oid::INT8))
                && looks_up_names(schema, type_oid)
            {
                let raw = value.unwrap_or_else(|| format!("{SCAN_ALIAS}.{}", quote_identifier(&column.name)));
                (value, type_oid) = (Some(format!("{raw}::pg_catalog.text")), oid::TEXT);
            }
            let safe = value.is_none() && !column.computed && relation.kind != 'v';
            // A `name` lends `"C"` to a literal that it is compared with, which any other collation would meet.
            let collation =
                Some(column.collation).filter(|own| value.is_none() && (type_oid != oid::NAME || *own == BYTEWISE));
            // A literal beside such a value would take its type, and be put to the check.
            if let Some(plain) = unchecked_type(schema, column.type_oid) {
                let raw = value.unwrap_or_else(|| format!("{SCAN_ALIAS}.{}", quote_identifier(&column.name)));
                (value, type_oid) =
                    (Some(format!("{raw}::{}", quote_qualified(&plain.schema, &plain.name))), plain.oid);
            }
            DefinedColumn { name: column.name.clone(), type_oid, value, safe, collation, reg: None }
        };
        let key =
            relation.primary_key().filter(|key| key.iter().all(|number| table.shows_raw(*number))).unwrap_or_default();
        let barrier = match relation.kind {
            _ if table.filter.is_none() => Barrier::None,
            'v' => Barrier::Opaque,
            _ if has_foreign_rows(&schema.catalog, relation) => Barrier::Fence,
            _ if table.filter_has_subquery => Barrier::Subquery,
            _ => Barrier::AsNeeded,
        };
        Self {
            columns: table.columns.iter().map(column).collect(),
            from: Some(qualified(relation)),
            filter: table.filter.clone(),
            barrier,
            prefers_join: barrier == Barrier::Subquery && filter_reads_index(table),
            may_leave_scan: table.filter_may_read_no_column,
            key: table
                .columns
                .iter()
                .filter(|column| key.contains(&column.number))
                .map(|column| column.name.clone())
                .collect(),
            system_columns: match relation.kind {
                'v' => &[],
                // Where a row lies, and which transaction wrote it, tell of the rows and columns around it.
                _ if table.filter.is_some() || !table.shows_all_columns() => &["tableoid"],
                _ => &["tableoid", "xmin", "cmin", "xmax", "cmax", "ctid"],
            },
            can_fail: matches!(relation.kind, 'v' | 'f') || table.fallible,
        }
    }

    /// The length of its filter and its masks.
    pub fn expression_bytes(&self) -> usize {
        self.columns.iter().flat_map(|column| &column.value).chain(&self.filter).map(String::len).sum()
    }
}

/// The type under a domain whose check the user may not run, or under an array of one.
fn unchecked_type(schema: &VirtualSchema, ty: Oid) -> Option<&Type> {
    if ty < oid::FIRST_USER || looks_up_names(schema, ty) || !runs_forbidden_check(schema, ty) {
        return None;
    }
    let catalog = &schema.catalog;
    let base = catalog.type_of(catalog.base_type(ty))?;
    let plain = match base.category {
        'A' => catalog.type_of(catalog.type_of(catalog.base_type(base.inner))?.array),
        // As text it would lose its fields.
        'C' => return Some(base),
        _ => Some(base),
    };
    plain.filter(|plain| !runs_forbidden_check(schema, plain.oid)).or_else(|| catalog.type_of(oid::TEXT))
}

/// Another server may be sent a condition or a sort while the filter stays here.
fn has_foreign_rows(catalog: &Catalog, relation: &Relation) -> bool {
    catalog.family(relation).iter().any(|member| member.kind == 'f')
}

/// A guess, which decides only between two safe plans.
fn filter_reads_index(table: &Table) -> bool {
    let (relation, filter) = (&table.relation, table.filter.as_deref().unwrap_or_default());
    let is_index = |part: &&Part| matches!(part.kind, PartKind::PlainIndex | PartKind::Index | PartKind::PrimaryKey);
    let is_indexed = |number| relation.parts.iter().filter(is_index).any(|index| index.columns.contains(&number));
    relation.columns.iter().any(|column| is_indexed(column.number) && reads_column(filter, &column.name))
}

pub(crate) fn qualified(relation: &Relation) -> String {
    quote_qualified(&relation.schema, &relation.name)
}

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
