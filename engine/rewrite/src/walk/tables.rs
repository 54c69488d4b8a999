//! Table references. Every one is replaced, also where no policy applies.

use std::sync::Arc;

use rowgate_policy::{Listed, Table, catalog::Relation};
use rowgate_sql::{Node, NodeEnum, ast, build};

use super::{
    Facts, Place, Walker,
    scope::{Column, Entry, Shape},
};
use crate::{
    QueryTable, Refusal,
    guard::relations::{Found, lookup},
    instance::Instance,
    lexed::RESERVED,
    refusal::Result,
    render::{Fragment, relation_marker},
    secured::{Barrier, Definition},
};

/// How much text of filters and masks costs as much as a column does.
const BYTES_A_COLUMN: usize = 32;

impl<'a> Walker<'a> {
    pub(super) fn table(&mut self, item: &mut Node, sample: Option<Fragment>) -> Result<()> {
        let Some(NodeEnum::RangeVar(table)) = &mut item.node else {
            return Err(Refusal::unsupported("this table reference"));
        };
        let not_a_table =
            || Refusal::new("0A000", "TABLESAMPLE clause can only be applied to tables and materialized views");
        if let Some(cte) = self.ctes.iter().rev().find(|cte| cte.name == table.relname && table.schemaname.is_empty()) {
            if sample.is_some() {
                return Err(not_a_table().at(table.location));
            }
            // One that comes later in a WITH RECURSIVE has not been walked, so nothing is known of its columns.
            self.fence_everything |= cte.shape.is_none();
            self.hazards += usize::from(cte.can_fail);
            self.reads.extend_from_slice(&cte.reads);
            let anything = Facts { varies: true, has_left_scan: true, ..Facts::risky() };
            let shape = cte.shape.clone().unwrap_or(Shape { columns: Vec::new(), unlisted: Some(anything) });
            self.add_range(table.alias.as_ref(), &table.relname, shape);
            return Ok(());
        }
        let (definition, schema, label, withheld) = match self.relation(table)? {
            Found::Table(listed) => {
                let (shown, withheld) = self.decide_for_statement(&listed)?;
                if sample.is_some() && matches!(shown.relation.kind, 'v' | 'f') {
                    return Err(not_a_table().at(table.location));
                }
                (
                    Definition::of(self.schema, &shown),
                    listed.schema.clone(),
                    Some(listed.relation.name.as_str().into()),
                    withheld,
                )
            }
            Found::System(_) if sample.is_some() => {
                return Err(Refusal::unsupported("TABLESAMPLE on a system relation"));
            }
            Found::System(relation) => match self.system_relation(relation) {
                Some(definition) => (definition, relation.schema.clone(), None, Vec::new()),
                None => return self.system_view(item, relation),
            },
        };

        let name = table.alias.as_ref().map_or(&table.relname, |alias| &alias.aliasname).clone();
        let column_aliases: Vec<&str> = table.alias.iter().flat_map(|alias| build::as_names(&alias.colnames)).collect();
        if column_aliases.len() > definition.columns.len() {
            let (have, given) = (definition.columns.len(), column_aliases.len());
            return Err(Refusal::new(
                "42P10",
                format!("table \"{name}\" has {have} columns available but {given} columns specified"),
            ));
        }
        // Two tables of one name from different schemas may stand side by side, but two subqueries may not.
        let index = self.instances.len();
        let schema = table.alias.is_none().then_some(schema);
        let is_namesake = |entry: &Entry| entry.name == name && entry.schema.is_some() && entry.schema != schema;
        let has_namesake = schema.is_some() && self.blocks.iter().flat_map(|block| &block.entries).any(is_namesake);
        let alias = if has_namesake { format!("{RESERVED}a{index}") } else { name.clone() };
        if has_namesake {
            self.info.renamed.push((alias.clone(), name.clone()));
        }

        let sources = Vec::from_iter((definition.barrier != Barrier::None).then_some(index));
        let columns = definition.columns.iter().map(|column| Column {
            name: column.name.clone(),
            facts: Facts {
                risky: !column.safe,
                varies: true,
                sources: sources.clone(),
                floats: definition.from.is_none(),
                collation: column.collation,
                reg: column.reg,
                ..Facts::of(column.type_oid)
            },
            instance: Some(index),
        });
        let shape = Shape { columns: columns.collect(), unlisted: None }.renamed(&column_aliases);
        self.hazards += usize::from(definition.can_fail);
        self.spent += definition.expression_bytes() / BYTES_A_COLUMN;
        let mut instance = Instance::new(Arc::new(definition), label, alias.clone());
        instance.column_aliases = column_aliases.into_iter().map(str::to_owned).collect();
        (instance.only, instance.sample) = (!table.inh, sample);
        instance.anchored = self.is_below_outer_join && instance.definition.may_leave_scan;
        self.instances.push(instance);
        self.block().instances.push(index);
        self.add_entry(Entry {
            name,
            alias: alias.clone(),
            schema,
            shape,
            instance: Some(index),
            shows_columns: true,
            withheld,
            id: 0,
        });

        let colnames = table.alias.take().map(|alias| alias.colnames).unwrap_or_default();
        let alias = Some(ast::Alias { aliasname: alias, colnames });
        *table = ast::RangeVar {
            relname: relation_marker(index),
            inh: true,
            relpersistence: "p".into(),
            alias,
            ..Default::default()
        };
        Ok(())
    }

    fn relation(&mut self, table: &ast::RangeVar) -> Result<Found<'a>> {
        let ast::RangeVar { catalogname, schemaname, relname, location, .. } = table;
        if !catalogname.is_empty() && *catalogname != self.schema.source.database {
            let message =
                format!("cross-database references are not implemented: \"{catalogname}.{schemaname}.{relname}\"");
            return Err(Refusal::new("0A000", message).at(*location));
        }
        let (schema, rules) = (self.schema, &mut self.info.trace.rules);
        let written = (!schemaname.is_empty()).then_some(schemaname.as_str());
        let mut is_hidden = false;
        let passed = |hidden: &Relation| {
            is_hidden = true;
            rules.extend_from_slice(&schema.matching(hidden));
        };
        let found = lookup(schema, &self.path, written, relname, &mut Listed(&mut self.decisions), passed);
        self.info.trace.denied |= is_hidden && found.is_none();
        let shown = written.map_or_else(|| relname.clone(), |written| format!("{written}.{relname}"));
        let traced = match &found {
            Some(Found::Table(table)) => Some(format!("{}.{relname}", table.schema)),
            Some(Found::System(_)) => None,
            None => self
                .path
                .schemas()
                .find(|name| written.is_none() && schema.relation(name, relname).is_some())
                .map(|name| format!("{name}.{relname}"))
                .or(Some(shown.clone())),
        };
        self.info.trace.tables.extend(traced.filter(|name| !self.info.trace.tables.contains(name)));
        found.ok_or_else(|| Refusal::new("42P01", format!("relation \"{shown}\" does not exist")).at(*location))
    }

    /// The table as this statement has it, and the listed columns that it lacks.
    fn decide_for_statement(&mut self, listed: &Table) -> Result<(Arc<Table>, Vec<String>)> {
        let relation = &listed.relation;
        self.info.trace.rules.extend_from_slice(&self.schema.matching(relation));
        let named = QueryTable {
            datasource: self.schema.source.name.clone(),
            schema: listed.schema.clone(),
            table: relation.name.clone(),
        };
        if !self.info.query.tables.contains(&named) {
            self.info.query.tables.push(named);
        }
        let shown = self.schema.table(relation, &mut self.decisions).filter(|shown| !shown.broken);
        let shown = shown.ok_or_else(|| Refusal::denied("table", &relation.name))?;
        self.info.fallible |= shown.fallible;
        let names = listed.columns.iter().map(|column| &column.name);
        let withheld =
            names.filter(|name| !std::ptr::eq(listed, &*shown) && shown.column(name).is_none()).cloned().collect();
        Ok((shown, withheld))
    }

    /// Puts the view's own definition in its place, so that it is made of the user's catalog and not the upstream's.
    fn system_view(&mut self, item: &mut Node, view: &Relation) -> Result<()> {
        let Some(NodeEnum::RangeVar(table)) = item.node.take() else {
            return Err(Refusal::unsupported("this table reference"));
        };
        // A byte of its text takes about the memory of a column.
        self.spent += view.definition.len();
        let mut query = rowgate_sql::parse(&view.definition)?.pop().and_then(|raw| raw.stmt).unwrap_or_default();
        let shape =
            self.within_system_view(|walker| walker.subquery(&mut query, Place::Value)).map_err(|mut refusal| {
                refusal.location = None;
                refusal.at(table.location)
            })?;
        self.hazards += 1;
        self.add_range(table.alias.as_ref(), &view.name, shape);
        if let Some(entry) = self.block().entries.last_mut().filter(|_| table.alias.is_none()) {
            entry.schema = Some(view.schema.clone());
        }
        let alias = table.alias.unwrap_or_else(|| ast::Alias { aliasname: view.name.clone(), colnames: vec![] });
        let range = ast::RangeSubselect { lateral: false, subquery: Some(query), alias: Some(alias) };
        item.node = Some(NodeEnum::RangeSubselect(Box::new(range)));
        Ok(())
    }

    /// A subquery cannot be sampled, so the clause goes on the table inside it.
    pub(super) fn sampled_table(&mut self, item: &mut Node) -> Result<()> {
        let Some(NodeEnum::RangeTableSample(sample)) = item.node.take() else {
            return Err(Refusal::unsupported("this sample"));
        };
        let ast::RangeTableSample { relation, method, mut args, repeatable, location } = *sample;
        let ([method @ ("system" | "bernoulli")] | ["pg_catalog", method @ ("system" | "bernoulli")]) =
            build::as_names(&method)[..]
        else {
            let name = build::as_names(&method).join(".");
            return Err(Refusal::new("42704", format!("tablesample method {name} does not exist")).at(location));
        };
        let mut sql = format!(" TABLESAMPLE pg_catalog.{method} ({})", vec!["\0"; args.len()].join(", "));
        if let Some(seed) = repeatable {
            sql += " REPEATABLE (\0)";
            args.push(*seed);
        }
        let facts = self.with_window(0..0, |walker| walker.all(&mut args, Place::Value))?;
        self.fence(&facts.sources);
        self.hazards += 1;
        *item = *relation.unwrap_or_default();
        self.table(item, Some(Fragment { sql, args }))
    }

    /// Whether a name stands for a table whose rows are all in its partitions, or for something with no children.
    pub(crate) fn is_partitioned(&mut self, table: &ast::RangeVar) -> bool {
        !matches!(self.relation(table), Ok(Found::Table(found)) if found.relation.kind == 'r')
    }
}
