//! The client's `search_path`, which names aliases, and the upstream's, which the proxy derives from it.

use rowgate_policy::{VirtualSchema, glob};
use rowgate_sql::{quote_identifier, split_identifiers};

use crate::guard::operators::is_safe_on_path;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SearchPath {
    schemas: Vec<String>,
}

impl SearchPath {
    /// A value that is not a list of names finds nothing.
    pub fn parse(value: &str, username: &str) -> Self {
        let names = split_identifiers(value, ',').unwrap_or_default().into_iter().filter(|name| !name.is_empty());
        Self { schemas: names.map(|name| if name == "$user" { username.to_owned() } else { name }).collect() }
    }

    /// The value that a session starts with: the upstream's own, under its aliases.
    pub fn default_value(schema: &VirtualSchema) -> String {
        let names = split_identifiers(&schema.catalog.search_path, ',').unwrap_or_default();
        names.iter().map(|name| quote_identifier(schema.source.alias(name))).collect::<Vec<_>>().join(", ")
    }

    /// The path without schemas that the upstream does not have. Users differ in those, and can then share a cache.
    pub fn existing(&self, schema: &VirtualSchema) -> Self {
        let exists = |name: &&String| {
            schema
                .source
                .upstream_schema(name)
                .is_some_and(|upstream| schema.catalog.schemas.iter().any(|s| s.name == upstream))
        };
        let mut schemas: Vec<String> = Vec::new();
        for name in self.schemas.iter().filter(exists) {
            if !schemas.contains(name) {
                schemas.push(name.clone());
            }
        }
        Self { schemas }
    }

    pub(crate) fn system() -> Self {
        Self::default()
    }

    pub(crate) fn schemas(&self) -> impl Iterator<Item = &str> {
        self.schemas.iter().map(String::as_str)
    }

    /// The schemas in the order that PostgreSQL looks in them, which starts with `pg_catalog` unless that is listed.
    pub(crate) fn searched(&self) -> impl Iterator<Item = &str> {
        (!self.schemas().any(|name| name == "pg_catalog")).then_some("pg_catalog").into_iter().chain(self.schemas())
    }

    /// The upstream's `search_path`. Every relation, function and type is sent with its schema, so this only finds
    /// extensions' operators, and decides which names PostgreSQL prints without their schema.
    pub fn upstream_value(&self, schema: &VirtualSchema) -> String {
        let is_exposed = |upstream: &&str| {
            schema.source.catalog.iter().flat_map(|target| &target.schemas).any(|pattern| glob(pattern, upstream))
                || schema.catalog.operators.iter().any(|operator| operator.schema == *upstream)
        };
        let upstream = self.schemas().filter_map(|name| schema.source.upstream_schema(name));
        let safe = upstream
            .filter(|name| *name != "pg_catalog")
            .filter(is_exposed)
            .filter(|name| is_safe_on_path(schema, name));
        ["pg_catalog"].into_iter().chain(safe).map(quote_identifier).collect::<Vec<_>>().join(", ")
    }
}
