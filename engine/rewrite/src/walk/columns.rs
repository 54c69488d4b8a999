//! Column references, whole rows and `*`.

use rowgate_sql::{Node, NodeEnum, ast, build};

use super::{
    Facts, Place, Walker,
    facts::ANYWHERE,
    naming::is_star,
    scope::{Column, Entry, Read, Shape},
};
use crate::{
    Refusal,
    guard::functions::{AsField, Kind, as_field},
    refusal::Result,
    secured::{Barrier, SYSTEM_COLUMNS},
};

/// Where an entry is: the query level, and the place among its entries.
type At = (usize, usize);

impl Walker<'_> {
    fn entry(&self, (depth, index): At) -> &Entry {
        &self.blocks[depth].entries[index]
    }

    /// The entries in sight at a level.
    fn sight(&self, depth: usize) -> impl Iterator<Item = (At, &Entry)> {
        let block = &self.blocks[depth];
        let first = block.window.as_ref().map_or(0, |window| window.start);
        block.in_sight().iter().enumerate().map(move |(index, entry)| ((depth, first + index), entry))
    }

    fn note(&mut self, at: At, direct: Option<usize>, facts: &Facts) {
        self.reads.push(Read { depth: at.0, entry: self.entry(at).id, direct, sources: facts.sources.clone() });
    }

    pub(super) fn column(&mut self, node: &mut Node) -> Result<Facts> {
        let starred = is_star(node);
        let Some(NodeEnum::ColumnRef(reference)) = &mut node.node else {
            return Err(Refusal::unsupported("this column"));
        };
        let location = reference.location;
        let column = reference.fields.last().and_then(build::as_name).unwrap_or_default().to_owned();
        if reference.fields.len() == 1 {
            return if starred {
                Ok(Facts::risky())
            } else {
                self.bare_column(&column, node).map_err(|refusal| refusal.at(location))
            };
        }
        let at = self.qualifier(reference)?;
        if starred {
            return Ok(self.whole_row(at));
        }
        let entry = self.entry(at);
        if let Some(found) = entry.shape.columns.iter().find(|found| found.name == column).cloned() {
            return Ok(self.found(at, found, node));
        }
        if entry.withheld.contains(&column) {
            return Err(Refusal::denied("column", &column).at(location));
        }
        let (table, is_open, is_table) = (entry.name.clone(), entry.shape.unlisted.is_some(), entry.instance.is_some());
        if let Some(facts) = self.system_column(at, &column) {
            return Ok(facts);
        }
        let missing = Refusal::new("42703", format!("column {table}.{column} does not exist")).at(location);
        let may_be_call = self.guard_field(&column, location, missing.clone())?;
        // Even a function made since the catalog was read must not be reached on a table's row.
        if is_table && !may_be_call {
            let columns = self.entry(at).shape.columns.iter().map(|column| column.name.as_str());
            return Err(match rowgate_crds::closest(&column, columns) {
                Some(meant) => missing.hint(format!("Perhaps you meant to reference the column \"{table}.{meant}\".")),
                None => missing,
            });
        }
        let row = self.whole_row(at);
        Ok(Facts { risky: may_be_call || !is_open || self.entry(at).shape.any_column().risky, ..row })
    }

    /// Refuses `value.name` where it could be a call that is not allowed. Returns whether it could be one that is.
    pub(super) fn guard_field(&mut self, name: &str, location: i32, missing: Box<Refusal>) -> Result<bool> {
        match as_field(self.schema, name) {
            _ if self.in_system_view => Ok(false),
            AsField::Harmless => Ok(false),
            AsField::Allowed(kind) => {
                // An aggregate that is written so can be given no `FILTER`.
                self.fence_everything |= kind != Kind::Plain;
                self.info.query.has_aggregation |= kind == Kind::Aggregate;
                Ok(true)
            }
            AsField::ForbiddenBuiltin => {
                Err(Refusal::new("42883", format!("function {name} does not exist")).at(location))
            }
            AsField::Hidden => Err(missing),
        }
    }

    /// Finds the entry that a reference of two or more parts names, and makes the reference one of two.
    fn qualifier(&mut self, reference: &mut ast::ColumnRef) -> Result<At> {
        let qualifiers = build::as_names(&reference.fields[..reference.fields.len() - 1]);
        let fail = |sqlstate, message: String| Err(Refusal::new(sqlstate, message).at(reference.location));
        let (schema, table) = match qualifiers[..] {
            [table] => (None, table),
            [schema, table] => (Some(schema), table),
            [database, schema, table] if database == self.schema.source.database => (Some(schema), table),
            [_, _, _] => {
                return fail(
                    "0A000",
                    format!(
                        "cross-database references are not implemented: {}",
                        build::as_names(&reference.fields).join(".")
                    ),
                );
            }
            _ => {
                return fail(
                    "42601",
                    format!(
                        "improper qualified name (too many dotted names): {}",
                        build::as_names(&reference.fields).join(".")
                    ),
                );
            }
        };
        let is_named =
            |entry: &Entry| entry.name == table && schema.is_none_or(|schema| entry.schema.as_deref() == Some(schema));
        let levels = || (0..self.blocks.len()).rev();
        let found = levels()
            .map(|depth| self.sight(depth).filter(|(_, entry)| is_named(entry)).collect::<Vec<_>>())
            .find(|found| !found.is_empty());
        let (at, alias) = match found.as_deref() {
            Some([(at, entry)]) => (*at, entry.alias.clone()),
            Some([(_, a), (_, b), ..]) if a.alias == b.alias => {
                return fail("42712", format!("table name \"{table}\" specified more than once"));
            }
            Some(_) => return fail("42P09", format!("table reference \"{table}\" is ambiguous")),
            None if self.blocks.iter().flat_map(|block| &block.entries).any(|entry| entry.alias == table) => {
                return fail("42P01", format!("invalid reference to FROM-clause entry for table \"{table}\""));
            }
            None => return fail("42P01", format!("missing FROM-clause entry for table \"{table}\"")),
        };
        if (at.0 + 1..self.blocks.len())
            .any(|depth| self.sight(depth).any(|(_, entry)| entry.alias == alias && !entry.name.is_empty()))
        {
            return Err(Refusal::unsupported("naming a table by its schema from under an alias of the same name")
                .at(reference.location));
        }
        reference.fields.splice(..reference.fields.len() - 1, [build::name(&alias)]);
        Ok(at)
    }

    fn bare_column(&mut self, name: &str, node: &mut Node) -> Result<Facts> {
        // An entry whose columns are not all known may have this one, and then hides any further out.
        let mut possible: Option<Facts> = None;
        for depth in (0..self.blocks.len()).rev() {
            let shown = || self.sight(depth).filter(|(_, entry)| entry.shows_columns);
            let found = shown()
                .find_map(|(at, entry)| Some((at, entry.shape.columns.iter().find(|c| c.name == name)?.clone())));
            if let Some((at, column)) = found {
                let Some(mut possible) = possible else { return Ok(self.found(at, column, node)) };
                self.note(at, None, &column.facts);
                possible.absorb(column.facts);
                return Ok(possible);
            }
            if shown().any(|(_, entry)| entry.withheld.iter().any(|gone| gone == name)) {
                return Err(Refusal::denied("column", name));
            }
            let (open, tables): (Vec<At>, Vec<At>) = (
                shown().filter(|(_, entry)| entry.shape.unlisted.is_some()).map(|(at, _)| at).collect(),
                shown().filter(|(_, entry)| entry.instance.is_some()).map(|(at, _)| at).collect(),
            );
            if let Some(facts) = tables.into_iter().find_map(|at| self.system_column(at, name)) {
                return Ok(facts);
            }
            for at in open {
                let facts = self.entry(at).shape.any_column();
                self.note(at, None, &facts);
                possible.get_or_insert_default().absorb(facts);
            }
        }
        let row =
            (0..self.blocks.len()).rev().find_map(|depth| self.sight(depth).find(|(_, entry)| entry.name == name));
        let Some((at, alias)) = row.map(|(at, entry)| (at, entry.alias.clone())) else {
            // PostgreSQL will say that it does not exist. Should it not, nothing is known of what it reads.
            self.fence_everything |= possible.is_none();
            return Ok(possible.unwrap_or_else(Facts::risky));
        };
        if alias != name && possible.is_none() {
            *node = build::column(&[&alias]);
        }
        let mut facts = self.whole_row(at);
        facts.absorb(possible.unwrap_or_default());
        Ok(facts)
    }

    fn found(&mut self, at: At, column: Column, node: &mut Node) -> Facts {
        self.note(at, column.instance.filter(|_| self.entry(at).instance == column.instance), &column.facts);
        self.depend_on_key(at.0, &column, node);
        Facts { varies: true, ..column.facts }
    }

    fn system_column(&mut self, at: At, name: &str) -> Option<Facts> {
        let index = self.entry(at).instance?;
        let instance = &mut self.instances[index];
        let (name, ty) = SYSTEM_COLUMNS
            .into_iter()
            .find(|(known, _)| *known == name && instance.definition.system_columns.contains(known))?;
        if !instance.system_columns.contains(&name) {
            instance.system_columns.push(name);
        }
        let sources = Vec::from_iter((instance.definition.barrier != Barrier::None).then_some(index));
        let facts = Facts { varies: true, sources, ..Facts::of(ty) };
        self.note(at, None, &facts);
        Some(facts)
    }

    fn whole_row(&mut self, at: At) -> Facts {
        if let Some(instance) = self.entry(at).instance {
            self.instances[instance].sealed = true;
        }
        let shape = &self.entry(at).shape;
        let mut facts = Facts { risky: true, ..shape.any_column() };
        // A row of no columns is a constant.
        facts.sources.extend((shape.columns.is_empty() && shape.unlisted.is_none()).then_some(ANYWHERE));
        self.note(at, None, &facts);
        facts
    }

    /// The columns of a select-list item that ends in `*`.
    pub(super) fn star_target(&mut self, value: &mut Node) -> Result<Option<Shape>> {
        if !is_star(value) {
            return Ok(None);
        }
        let level = self.blocks.len() - 1;
        let entries: Vec<At> = match &mut value.node {
            Some(NodeEnum::ColumnRef(star)) if star.fields.len() == 1 => {
                self.sight(level).filter(|(_, e)| e.shows_columns).map(|(at, _)| at).collect()
            }
            Some(NodeEnum::ColumnRef(star)) => vec![self.qualifier(star)?],
            _ => return Ok(Some(Shape { columns: vec![], unlisted: Some(self.expression(value, Place::Value)?) })),
        };
        // Only a `*` whose parts all have names at this level can be spelt out later.
        if entries.iter().any(|at| at.0 != level || self.entry(*at).name.is_empty())
            || entries.iter().any(|at| self.has_twin_columns(*at))
        {
            let same_level =
                if entries.iter().all(|at| at.0 == level) { self.blocks[level].instances.clone() } else { vec![] };
            for instance in
                entries.iter().filter_map(|at| self.entry(*at).instance).chain(same_level).collect::<Vec<_>>()
            {
                self.instances[instance].sealed = true;
            }
        }
        let mut shape = Shape::default();
        for at in entries {
            let own = self.entry(at).shape.clone();
            let any = own.any_column();
            self.hazards += usize::from(any.risky);
            self.note(at, None, &any);
            let (unsure, sure): (Vec<_>, Vec<_>) =
                own.columns.into_iter().partition(|column| column.facts.may_miss_star);
            shape
                .columns
                .extend(sure.into_iter().map(|column| Column { facts: Facts { reg: None, ..column.facts }, ..column }));
            for unlisted in unsure.into_iter().map(|column| column.facts).chain(own.unlisted) {
                shape.unlisted.get_or_insert_default().absorb(unlisted);
            }
        }
        Ok(Some(shape))
    }

    /// Whether column aliases have given two columns of a table one name.
    fn has_twin_columns(&self, at: At) -> bool {
        let entry = self.entry(at);
        let renamed = entry.instance.map_or(0, |instance| self.instances[instance].column_aliases.len());
        let names = || entry.shape.columns.iter().map(|column| &column.name);
        names().take(renamed).any(|name| names().filter(|other| *other == name).count() > 1)
    }

    /// Spells out each `*` that covers a table of this level, where that can be done.
    pub(super) fn expand_stars(&mut self, targets: &mut Vec<Node>) {
        let level = self.blocks.len() - 1;
        let expand = |target: &Node| -> Option<Vec<Node>> {
            let Some(NodeEnum::ResTarget(target)) = &target.node else { return None };
            let value = target.val.as_deref().filter(|value| is_star(value))?;
            let Some(NodeEnum::ColumnRef(star)) = &value.node else { return None };
            let covered: Vec<(At, &Entry)> = match build::as_names(&star.fields)[..] {
                [] => self.sight(level).filter(|(_, entry)| entry.shows_columns).collect(),
                [.., alias] => {
                    vec![self.sight(level).find(|(_, entry)| entry.alias == alias && !entry.name.is_empty())?]
                }
            };
            if covered.is_empty()
                || covered.iter().any(|(at, entry)| entry.name.is_empty() || self.has_twin_columns(*at))
            {
                return None;
            }
            let columns = covered.into_iter().flat_map(|(_, entry)| match entry.instance {
                Some(_) => {
                    entry.shape.columns.iter().map(|column| build::column(&[&entry.alias, &column.name])).collect()
                }
                None => vec![build::star(&entry.alias)],
            });
            Some(columns.map(|column| build::target(column, "")).collect())
        };
        *targets = std::mem::take(targets)
            .into_iter()
            .flat_map(|target| expand(&target).unwrap_or_else(|| vec![target]))
            .collect();
    }
}
