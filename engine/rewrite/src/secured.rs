//! The secured relation: the subquery that stands in place of a table.

use rowgate_policy::{
    SCAN_ALIAS, Table, VirtualSchema,
    catalog::{Catalog, Oid, Part, PartKind, Relation, Type, oid},
    reads_column,
};
use rowgate_sql::{quote_identifier, quote_qualified};

use crate::{
    guard::types::{Reg, looks_up_names, runs_forbidden_check},
    walk::BYTEWISE,
};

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
