//! Everything that one virtual schema lists, as SQL constants.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use foldhash::HashMap;
use quick_cache::{OptionsBuilder, Weighter, sync::Cache};
use rowgate_policy::{
    Decider, Table, VirtualSchema,
    catalog::{Oid, Part, PartKind, Relation, oid},
};
use rowgate_sql::{quote_identifier, quote_literal, quote_qualified};
use serde_json::{Value, json};

use crate::guard::{functions::is_allowed, operators::is_trusted, types};

const CACHE_BYTES: u64 = 32 << 20;

pub(crate) struct Listings(Cache<String, Arc<Listing>, ByBytes>);

#[derive(Clone)]
struct ByBytes;

impl Weighter<String, Arc<Listing>> for ByBytes {
    fn weight(&self, key: &String, listing: &Arc<Listing>) -> u64 {
        let objects = [&listing.relations, &listing.types, &listing.functions].into_iter().flatten();
        let names: usize = objects.map(|(_, schema, name)| 96 + schema.len() + name.len()).sum();
        let sets: usize = listing.sets.values().map(|set| 64 + set.len()).sum();
        (key.len() + names + 64 * listing.schemas.len() + sets) as u64
    }
}

impl Default for Listings {
    fn default() -> Self {
        // One shard, so that a single large listing fits.
        let options =
            OptionsBuilder::new().shards(1).estimated_items_capacity(256).weight_capacity(CACHE_BYTES).build();
        let options = options.expect("both capacities are given");
        Self(Cache::with_options(options, ByBytes, Default::default(), Default::default()))
    }
}

impl Listings {
    pub fn get_or_make(&self, key: String, make: impl FnOnce() -> Listing) -> Arc<Listing> {
        self.0.get(&key).unwrap_or_else(|| {
            let listing = Arc::new(make());
            self.0.insert(key, listing.clone());
            listing
        })
    }
}

pub(crate) struct Listing {
    /// Tables and indexes, and the types, schemas and functions that are not built in: identifier, schema and name.
    pub relations: Vec<(Oid, String, String)>,
    pub types: Vec<(Oid, String, String)>,
    pub schemas: Vec<(Oid, String)>,
    pub functions: Vec<(Oid, String, String)>,
    sets: HashMap<&'static str, Arc<str>>,
}

/// One column, as one number. The SQL works it out in the same way.
fn column_key(relation: Oid, number: i16) -> i64 {
    i64::from(relation) * 2048 + i64::from(number)
}

#[derive(Default)]
struct Builder<'a> {
    tables: HashMap<Oid, &'a Table>,
    sets: BTreeMap<&'static str, BTreeSet<i64>>,
    maps: BTreeMap<&'static str, serde_json::Map<String, Value>>,
}

const ID_SETS: [&str; 18] = [
    "tables",
    "indexes",
    "composites",
    "constraints",
    "defaults",
    "rules",
    "types",
    "schemas",
    "functions",
    "extensions",
    "whole",
    "plain_views",
    "plain_types",
    "in_hierarchy",
    "flattened",
    "indexed",
    "referential",
    "partitioned",
];
const COLUMN_SETS: [&str; 3] = ["hidden_columns", "masked_columns", "defaulted_columns"];
const MAPS: [&str; 5] = ["columns", "last_column", "mask_types", "view_stubs", "schema_names"];

impl Listing {
    pub fn new(schema: &VirtualSchema, tables: Vec<Arc<Table>>, decider: &mut dyn Decider) -> Self {
        let (catalog, source) = (&schema.catalog, &schema.source);
        let mut builder = Builder {
            tables: tables.iter().map(|table| (table.relation.oid, &**table)).collect(),
            ..Builder::default()
        };
        let mut listing =
            Self { relations: vec![], types: vec![], schemas: vec![], functions: vec![], sets: HashMap::default() };
        let mut schemas: BTreeSet<&str> = tables.iter().map(|table| table.relation.schema.as_str()).collect();
        schemas.extend(["pg_catalog", "information_schema"]);

        for found in catalog.types.iter().filter(|found| found.oid >= oid::FIRST_USER) {
            if !types::is_listed(schema, found, decider) {
                continue;
            }
            builder.add("types", found.oid);
            let is_known = |needed: &Oid| match catalog.type_of(*needed) {
                Some(named) => types::is_listed(schema, named, decider),
                None => is_trusted(schema, *needed) || builder.tables.contains_key(needed),
            };
            let is_plain = found.needs.iter().all(is_known);
            builder.extend("plain_types", is_plain.then_some(found.oid));
            builder.extend(
                if found.kind == 'd' { "constraints" } else { "functions" },
                found.parts.iter().copied().filter(|_| found.kind != 'r' && is_plain),
            );
            builder.extend("composites", (!found.fields.is_empty()).then_some(found.relation));
            builder.extend("extensions", (found.extension != 0).then_some(found.extension));
            schemas.insert(&found.schema);
            listing.types.push((found.oid, source.alias(&found.schema).to_owned(), found.name.clone()));
        }
        for function in
            catalog.functions.iter().filter(|function| source.allows_function(&function.schema, &function.name))
        {
            builder.add("functions", function.oid);
            schemas.insert(&function.schema);
            listing.functions.push((function.oid, source.alias(&function.schema).to_owned(), function.name.clone()));
        }
        for known in &catalog.schemas {
            if schemas.contains(known.name.as_str()) || types::is_schema_open(schema, &known.name, decider) {
                builder.add("schemas", known.oid);
                builder.put("schema_names", known.oid, source.alias(&known.name).into());
                listing.schemas.push((known.oid, source.alias(&known.name).to_owned()));
            }
        }
        for table in &tables {
            listing.relations.push((table.relation.oid, table.schema.clone(), table.relation.name.clone()));
            builder.table(schema, table);
            for part in &table.relation.parts {
                if builder.part(schema, table, part) && !part.name.is_empty() {
                    listing.relations.push((part.oid, table.schema.clone(), part.name.clone()));
                }
            }
        }
        listing.sets = builder.finish();
        listing
    }

    pub fn set(&self, name: &str) -> Option<Arc<str>> {
        self.sets.get(name).cloned()
    }
}

impl Builder<'_> {
    fn add(&mut self, set: &'static str, member: impl Into<i64>) {
        self.sets.entry(set).or_default().insert(member.into());
    }

    fn extend(&mut self, set: &'static str, members: impl IntoIterator<Item = Oid>) {
        members.into_iter().for_each(|member| self.add(set, member));
    }

    fn has(&self, set: &str, member: Oid) -> bool {
        self.sets.get(set).is_some_and(|members| members.contains(&member.into()))
    }

    fn put(&mut self, map: &'static str, key: impl ToString, value: Value) {
        self.maps.entry(map).or_default().insert(key.to_string(), value);
    }

    fn table(&mut self, schema: &VirtualSchema, table: &Table) {
        let (relation, id) = (&*table.relation, table.relation.oid);
        let numbers: Vec<i16> = table.columns.iter().map(|column| column.number).collect();
        let last = numbers.last().copied().unwrap_or_default();
        self.add("tables", id);
        self.put("columns", id, json!(numbers));
        self.put("last_column", id, last.into());
        // `pg_dump` needs the numbers of columns to have no gaps, so a hidden one looks like one that was dropped.
        (1..last)
            .filter(|number| !numbers.contains(number))
            .for_each(|number| self.add("hidden_columns", column_key(id, number)));
        for column in table.columns.iter().filter(|column| column.mask.is_some()) {
            self.add("masked_columns", column_key(id, column.number));
            self.put("mask_types", column_key(id, column.number), column.type_oid.into());
        }
        let is_whole = table.filter.is_none() && table.shows_all_columns() && !table.shows_more;
        self.extend("whole", is_whole.then_some(id));
        let is_open = |named: &Oid| match schema.catalog.relation(*named) {
            Some(_) => self.tables.get(named).is_some_and(|table| table.shows_all_columns()),
            None => self.has("composites", *named) || self.has("types", *named),
        };
        if relation.is_view() && is_whole && !relation.reads_anything && relation.names.iter().all(is_open) {
            self.add("plain_views", id);
            self.add("rules", relation.rule);
        } else if relation.is_view() {
            // Its real definition names things that the user cannot see.
            let column = |column: &rowgate_policy::TableColumn| {
                let found = schema.catalog.type_of(column.type_oid);
                let name = found
                    .map_or("text".into(), |found| quote_qualified(schema.source.alias(&found.schema), &found.name));
                format!("NULL::{name} AS {}", quote_identifier(&column.name))
            };
            self.put(
                "view_stubs",
                id,
                format!(
                    " SELECT {}\n  WHERE false;",
                    table.columns.iter().map(column).collect::<Vec<_>>().join(",\n    ")
                )
                .into(),
            );
        }
        let is_related =
            relation.kind == 'p' || !relation.parents.is_empty() || !schema.catalog.children(id).is_empty();
        if is_related && self.keeps_hierarchy(schema, relation) {
            self.add("in_hierarchy", id);
            self.extend("partitioned", (relation.kind == 'p').then_some(id));
        } else if is_related || relation.kind == 'f' {
            self.add("flattened", id);
        }
    }

    /// A hierarchy is shown only when all of it is visible with the same columns. Otherwise each table stands alone.
    fn keeps_hierarchy(&mut self, schema: &VirtualSchema, relation: &Relation) -> bool {
        if self.has("in_hierarchy", relation.oid) || self.has("flattened", relation.oid) {
            return self.has("in_hierarchy", relation.oid);
        }
        let lineage = schema.catalog.lineage(relation);
        let roots = lineage.iter().filter(|ancestor| ancestor.parents.is_empty());
        let members: Vec<&Relation> = roots.flat_map(|root| schema.catalog.family(root)).collect();
        let fits = |member: &&Relation| {
            let Some(table) = self.tables.get(&member.oid).filter(|_| member.kind != 'f') else { return false };
            let inherits = |parent: &Oid| {
                self.tables.get(parent).is_some_and(|parent| {
                    let has_all = parent.columns.iter().all(|own| {
                        table
                            .column(&own.name)
                            .is_some_and(|c| c.type_oid == own.type_oid && c.mask.is_some() == own.mask.is_some())
                    });
                    has_all && (parent.relation.kind != 'p' || parent.columns.len() == table.columns.len())
                })
            };
            let mut keys = member.parts.iter().filter(|part| part.kind == PartKind::PartitionKey);
            member.parents.iter().all(inherits)
                && keys.all(|key| key.columns.iter().all(|number| table.shows_raw(*number)))
        };
        let kept = members.iter().all(fits);
        let visible: Vec<Oid> =
            members.iter().map(|member| member.oid).filter(|member| self.tables.contains_key(member)).collect();
        self.extend(if kept { "in_hierarchy" } else { "flattened" }, visible);
        kept
    }

    /// Lists an index, a constraint or a default if all that it names is visible, and it is true of what the user sees.
    fn part(&mut self, schema: &VirtualSchema, table: &Table, part: &Part) -> bool {
        if !self.is_shown(schema, table, part) {
            return false;
        }
        let id = table.relation.oid;
        match part.kind {
            PartKind::PlainIndex | PartKind::Index => {
                self.add("indexes", part.oid);
                self.add("indexed", id);
            }
            PartKind::PrimaryKey | PartKind::Constraint => {
                self.add("constraints", part.oid);
                self.extend("referential", [id, part.foreign_table].into_iter().filter(|_| part.foreign_table != 0));
            }
            PartKind::Default => {
                self.add("defaults", part.oid);
                self.add("defaulted_columns", column_key(id, part.columns.first().copied().unwrap_or_default()));
            }
            PartKind::PartitionKey => {}
        }
        true
    }

    fn is_shown(&self, schema: &VirtualSchema, table: &Table, part: &Part) -> bool {
        let shows = |number: &i16| match (part.kind, *number) {
            (_, 0) => table.shows_all_columns() || part.index != 0,
            (PartKind::PlainIndex, _) => table.columns.iter().any(|column| column.number == *number),
            _ => table.shows_raw(*number),
        };
        let is_known = |needed: &Oid| {
            self.has("types", *needed)
                || schema.catalog.function(*needed).is_some_and(|own| is_allowed(schema, own))
                || self.tables.contains_key(needed)
        };
        let owner = if part.foreign_table == 0 { Some(table) } else { self.tables.get(&part.foreign_table).copied() };
        let index_is_shown = |owner: &Table| {
            owner.relation.parts.iter().any(|index| index.oid == part.index && self.is_shown(schema, owner, index))
        };
        part.columns.iter().all(shows)
            && part.needs.iter().all(is_known)
            && owner.is_some_and(|owner| part.index == 0 || index_is_shown(owner))
    }

    fn finish(mut self) -> HashMap<&'static str, Arc<str>> {
        let union = |sets: &[&str]| {
            sets.iter().filter_map(|set| self.sets.get(set)).flatten().copied().collect::<BTreeSet<i64>>()
        };
        let (relations, objects) = (union(&["tables", "indexes", "composites"]), union(&ID_SETS[..10]));
        self.sets.extend([("relations", relations), ("objects", objects)]);
        let array = |name: &'static str, element: &str| {
            let members: Vec<String> = self.sets.get(name).into_iter().flatten().map(i64::to_string).collect();
            (name, format!("'{{{}}}'::pg_catalog.{element}[]", members.join(",")).into())
        };
        let map = |name: &'static str| {
            let map = Value::Object(self.maps.get(name).cloned().unwrap_or_default());
            (name, format!("{}::pg_catalog.jsonb", quote_literal(&map.to_string())).into())
        };
        let ids = ID_SETS.into_iter().chain(["relations", "objects"]).map(|name| array(name, "oid"));
        ids.chain(COLUMN_SETS.map(|name| array(name, "int8"))).chain(MAPS.map(map)).collect()
    }
}
