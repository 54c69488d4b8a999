//! What discovery found in an upstream. It holds structure only: no rows, statistics or sizes.

pub mod oid;
mod relation;

use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
pub use oid::Oid;
pub use relation::*;
use serde::{Deserialize, Serialize};

/// One upstream database. Each list is in order of identifier.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Catalog {
    /// `server_version_num`
    pub server_version: u32,
    pub server_encoding: String,
    /// The default `TimeZone`, in which policies read dates and times.
    pub time_zone: String,
    /// The default `search_path`.
    pub search_path: String,
    /// Whether any column, field or domain has a collation other than the default and `"C"`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub has_collations: bool,
    pub schemas: Vec<Schema>,
    pub relations: Vec<Arc<Relation>>,
    /// The relations of `pg_catalog` and `information_schema`.
    pub system: Vec<Arc<Relation>>,
    pub types: Vec<Type>,
    /// Functions, operators and casts that are not built in.
    pub functions: Vec<Function>,
    pub operators: Vec<Operator>,
    pub casts: Vec<Cast>,
    /// Built-in functions that take one argument, and so can be called as if they were a column.
    pub unary_builtins: Vec<String>,
    /// Built-in functions that only implement an operator.
    pub operator_builtins: Vec<String>,
    #[serde(skip)]
    index: OnceLock<Index>,
    #[serde(skip)]
    digest: OnceLock<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Schema {
    pub oid: Oid,
    pub name: String,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Type {
    pub oid: Oid,
    pub schema: String,
    pub name: String,
    /// `typtype`
    pub kind: char,
    /// `typcategory`
    pub category: char,
    /// What a domain is over, an array holds or a range spans.
    #[serde(skip_serializing_if = "is_default")]
    pub inner: Oid,
    #[serde(skip_serializing_if = "is_default")]
    pub array: Oid,
    /// The `pg_class` row of a composite type or of a table's row type.
    #[serde(skip_serializing_if = "is_default")]
    pub relation: Oid,
    /// The types of the fields of a free-standing composite type.
    #[serde(skip_serializing_if = "is_default")]
    pub fields: Vec<Oid>,
    #[serde(skip_serializing_if = "is_default")]
    pub labels: Vec<String>,
    /// Whether a cast to it runs a function that is not built in, in a domain's check or a range's canonical form.
    #[serde(skip_serializing_if = "is_default")]
    pub runs_code: bool,
    /// The functions that make a domain's check count so.
    #[serde(skip_serializing_if = "is_default")]
    pub calls: Vec<Oid>,
    /// The functions, types and relations, sequences too, that a domain's default and checks name.
    #[serde(skip_serializing_if = "is_default")]
    pub needs: Vec<Oid>,
    /// Whether `GROUP BY` works on it.
    #[serde(skip_serializing_if = "is_default")]
    pub groupable: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub extension: Oid,
    /// Its domain constraints, and its input and output functions where they are not built in.
    #[serde(skip_serializing_if = "is_default")]
    pub parts: Vec<Oid>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Function {
    pub oid: Oid,
    pub schema: String,
    pub name: String,
    pub extension: Option<String>,
    /// Whether it is an extension's immutable C code, which computes on its arguments and reads nothing.
    pub pure: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Operator {
    pub schema: String,
    pub name: String,
    pub left: Oid,
    pub right: Oid,
    pub function: Oid,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cast {
    pub source: Oid,
    pub target: Oid,
    pub function: Oid,
}

#[derive(Debug, Default)]
struct Index {
    relations: HashMap<String, Vec<Arc<Relation>>>,
    types: HashMap<String, Vec<usize>>,
    functions: HashMap<String, Vec<usize>>,
    children: HashMap<Oid, Vec<Oid>>,
    /// For each type that is not built in, the relations with a column that is made of it.
    uses: HashMap<Oid, Vec<Oid>>,
}

pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Catalog {
    fn index(&self) -> &Index {
        self.index.get_or_init(|| {
            let mut index = Index::default();
            for relation in self.relations.iter().chain(&self.system) {
                index.relations.entry(relation.name.clone()).or_default().push(relation.clone());
                for parent in &relation.parents {
                    index.children.entry(*parent).or_default().push(relation.oid);
                }
            }
            for relation in &self.relations {
                for part in relation.columns.iter().flat_map(|column| self.type_parts(column.type_oid)) {
                    index.uses.entry(part).or_default().push(relation.oid);
                }
            }
            for (position, found) in self.types.iter().enumerate() {
                index.types.entry(found.name.clone()).or_default().push(position);
            }
            for (position, function) in self.functions.iter().enumerate() {
                index.functions.entry(function.name.clone()).or_default().push(position);
            }
            index
        })
    }

    /// Equal for equal catalogs.
    pub fn digest(&self) -> &str {
        self.digest.get_or_init(|| crate::bundle::digest_of(self))
    }

    /// A relation that is not a system one.
    pub fn relation(&self, oid: Oid) -> Option<&Arc<Relation>> {
        self.relations.binary_search_by_key(&oid, |relation| relation.oid).ok().map(|at| &self.relations[at])
    }

    /// Any relation, a system one too.
    pub fn relation_named(&self, schema: &str, name: &str) -> Option<&Arc<Relation>> {
        self.index().relations.get(name)?.iter().find(|relation| relation.schema == schema)
    }

    pub fn type_of(&self, oid: Oid) -> Option<&Type> {
        self.types.binary_search_by_key(&oid, |found| found.oid).ok().map(|at| &self.types[at])
    }

    pub fn types_named(&self, name: &str) -> impl Iterator<Item = &Type> {
        self.index().types.get(name).into_iter().flatten().map(|at| &self.types[*at])
    }

    pub fn function(&self, oid: Oid) -> Option<&Function> {
        self.functions.binary_search_by_key(&oid, |function| function.oid).ok().map(|at| &self.functions[at])
    }

    pub fn functions_named(&self, name: &str) -> impl Iterator<Item = &Function> {
        self.index().functions.get(name).into_iter().flatten().map(|at| &self.functions[*at])
    }

    /// A type and all that it is made of, but for built-in types.
    pub fn type_parts(&self, oid: Oid) -> Vec<Oid> {
        let mut parts = if oid >= oid::FIRST_USER { vec![oid] } else { Vec::new() };
        let mut at = 0;
        while let Some(found) = parts.get(at).and_then(|part| self.type_of(*part)) {
            for part in found.fields.iter().chain([&found.inner]) {
                if *part >= oid::FIRST_USER && !parts.contains(part) {
                    parts.push(*part);
                }
            }
            at += 1;
        }
        parts
    }

    /// The relations with a column that is made of a type.
    pub fn relations_using(&self, oid: Oid) -> impl Iterator<Item = &Arc<Relation>> {
        self.index().uses.get(&oid).into_iter().flatten().filter_map(|relation| self.relation(*relation))
    }

    /// The type beneath any domains.
    pub fn base_type(&self, oid: Oid) -> Oid {
        let beneath = |oid: &Oid| self.type_of(*oid).filter(|found| found.kind == 'd').map(|domain| domain.inner);
        std::iter::successors(Some(oid), beneath).take(64).last().unwrap_or(oid)
    }

    /// The schema of an operator that an extension defines for two values of its own type.
    pub fn operator_schema(&self, name: &str, operands: Oid) -> Option<&str> {
        let fits = |op: &&Operator| {
            op.name == name
                && op.left == operands
                && op.right == operands
                && self.function(op.function).is_some_and(|f| f.pure)
        };
        self.operators.iter().find(fits).map(|operator| operator.schema.as_str())
    }

    /// Partitions and inheritance children, one level down.
    pub fn children(&self, oid: Oid) -> &[Oid] {
        self.index().children.get(&oid).map_or(&[], Vec::as_slice)
    }

    /// The relation, followed by its ancestors.
    pub fn lineage<'a>(&'a self, relation: &'a Relation) -> Vec<&'a Relation> {
        self.closure(relation, |relation| &relation.parents)
    }

    /// The relation, followed by its descendants.
    pub fn family<'a>(&'a self, relation: &'a Relation) -> Vec<&'a Relation> {
        self.closure(relation, |relation| self.children(relation.oid))
    }

    /// The relation, followed by every one that can be reached through `next`.
    pub fn closure<'a>(&'a self, start: &'a Relation, next: impl Fn(&'a Relation) -> &'a [Oid]) -> Vec<&'a Relation> {
        let mut found = vec![start];
        let mut seen = foldhash::HashSet::default();
        let mut at = 0;
        while let Some(relation) = found.get(at).copied() {
            let unseen = next(relation).iter().filter(|oid| **oid != start.oid && seen.insert(**oid));
            found.extend(unseen.filter_map(|oid| self.relation(*oid)).map(Arc::as_ref));
            at += 1;
        }
        found
    }
}
