//! Tables and what hangs on them.

use serde::{Deserialize, Serialize};

use super::{Oid, is_default};

/// A table, partitioned table, view, materialized view or foreign table.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Relation {
    pub oid: Oid,
    pub schema: String,
    pub name: String,
    /// `relkind`
    pub kind: char,
    pub row_type: Oid,
    pub columns: Vec<Column>,
    #[serde(skip_serializing_if = "is_default")]
    pub parents: Vec<Oid>,
    /// What a view or materialized view reads directly.
    #[serde(skip_serializing_if = "is_default")]
    pub reads: Vec<Oid>,
    /// Whether a view calls a function that could read any table.
    #[serde(skip_serializing_if = "is_default")]
    pub reads_anything: bool,
    /// The relations and types that a view's definition names in any way, as in `'t'::regclass`.
    #[serde(skip_serializing_if = "is_default")]
    pub names: Vec<Oid>,
    /// A view's `pg_rewrite` row.
    #[serde(skip_serializing_if = "is_default")]
    pub rule: Oid,
    /// The query of a system view.
    #[serde(skip_serializing_if = "is_default")]
    pub definition: String,
    #[serde(skip_serializing_if = "is_default")]
    pub parts: Vec<Part>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Column {
    pub number: i16,
    pub name: String,
    #[serde(rename = "type")]
    pub type_oid: Oid,
    /// Whether it is a virtual generated column, which is an expression evaluated on each read.
    #[serde(skip_serializing_if = "is_default")]
    pub computed: bool,
    /// Its collation, unless it has none or the default.
    #[serde(skip_serializing_if = "is_default")]
    pub collation: Oid,
}

/// An index, a constraint, a default or a partition key.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Part {
    pub oid: Oid,
    pub kind: PartKind,
    /// An index's name.
    #[serde(skip_serializing_if = "is_default")]
    pub name: String,
    /// Every column that its definition names. Zero stands for the whole row.
    pub columns: Vec<i16>,
    /// The index behind a key, or the one that a foreign key refers to.
    #[serde(skip_serializing_if = "is_default")]
    pub index: Oid,
    /// The table that a foreign key refers to.
    #[serde(skip_serializing_if = "is_default")]
    pub foreign_table: Oid,
    /// Functions, sequences and other objects outside the table that its definition names.
    #[serde(skip_serializing_if = "is_default")]
    pub needs: Vec<Oid>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum PartKind {
    /// An index on plain columns that promises nothing about their values.
    PlainIndex,
    Index,
    /// A primary key that is not deferrable, on which the other columns depend.
    PrimaryKey,
    #[default]
    Constraint,
    Default,
    PartitionKey,
}

impl Relation {
    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }

    /// Whether its rows come from a query.
    pub fn is_view(&self) -> bool {
        matches!(self.kind, 'v' | 'm')
    }

    pub fn primary_key(&self) -> Option<&[i16]> {
        self.parts.iter().find(|part| part.kind == PartKind::PrimaryKey).map(|part| part.columns.as_slice())
    }
}
