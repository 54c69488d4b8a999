//! What is in sight at a place in a query.

use std::ops::Range;

use super::{Facts, Walker, facts::ANYWHERE};

/// The columns of a table, a subquery or a function.
#[derive(Clone, Default)]
pub(crate) struct Shape {
    pub columns: Vec<Column>,
    /// When there may be more columns, or other names, than are listed: what holds for any of them.
    pub unlisted: Option<Facts>,
}

#[derive(Clone)]
pub(crate) struct Column {
    pub name: String,
    pub facts: Facts,
    /// The instance whose own column it is.
    pub instance: Option<usize>,
}

impl Shape {
    /// Columns that may be anything but do not come from a filtered scan.
    pub fn unknown() -> Self {
        Self { columns: Vec::new(), unlisted: Some(Facts { varies: true, ..Facts::default() }) }
    }

    /// What holds for every column.
    pub fn any_column(&self) -> Facts {
        let mut facts = Facts { varies: true, ..Facts::default() };
        self.columns
            .iter()
            .map(|column| &column.facts)
            .chain(&self.unlisted)
            .for_each(|part| facts.absorb(part.clone()));
        facts
    }

    pub fn facts_mut(&mut self) -> impl Iterator<Item = &mut Facts> {
        self.columns.iter_mut().map(|column| &mut column.facts).chain(&mut self.unlisted)
    }

    /// Applies a list of column aliases.
    pub fn renamed(mut self, names: &[&str]) -> Self {
        if self.unlisted.is_some() && !names.is_empty() {
            // Positions are not known, so any name may be any column.
            let facts = self.any_column();
            let columns =
                names.iter().map(|name| Column { name: (*name).to_owned(), facts: facts.clone(), instance: None });
            return Self { columns: columns.collect(), unlisted: Some(facts) };
        }
        self.columns.iter_mut().zip(names).for_each(|(column, name)| column.name = (*name).to_owned());
        self
    }
}

/// One item of a `FROM` clause, or a join of some.
#[derive(Default)]
pub(super) struct Entry {
    pub id: usize,
    /// What the client calls it. It is empty once a join's alias has hidden it, and for a subquery without one.
    pub name: String,
    /// What the rewritten statement calls it.
    pub alias: String,
    /// The schema of a table that has no alias.
    pub schema: Option<String>,
    pub shape: Shape,
    pub instance: Option<usize>,
    /// Whether its columns answer to bare names. They do not once a join has listed them as its own.
    pub shows_columns: bool,
    /// Columns that a decision function has taken out of this statement.
    pub withheld: Vec<String>,
}

/// One level of a query.
#[derive(Default)]
pub(super) struct Block {
    pub entries: Vec<Entry>,
    /// The entries in sight, when that is not all of them.
    pub window: Option<Range<usize>>,
    /// The instances that stand in its own `FROM`.
    pub instances: Vec<usize>,
    /// The instances whose whole key it groups by, and the columns of those that it goes on to use.
    pub keyed: Vec<usize>,
    pub dependents: Vec<(usize, String, bool)>,
    pub has_grouping_sets: bool,
    pub has_aggregate: bool,
    /// How many calls so far would mean something else in a subquery: over a window, or an aggregate of no column.
    pub unmovable_calls: usize,
}

impl Block {
    pub fn in_sight(&self) -> &[Entry] {
        self.window.clone().map_or(&self.entries, |window| &self.entries[window])
    }
}

/// A `WITH` query.
pub(super) struct Cte {
    pub name: String,
    /// There is none until it has been walked.
    pub shape: Option<Shape>,
    /// Whether anything in it can fail, and what it reads of enclosing queries.
    pub can_fail: bool,
    pub reads: Vec<Read>,
}

/// One reference to a column.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Read {
    /// The query level, and the entry at that level.
    pub depth: usize,
    pub entry: usize,
    /// The instance, when the reference would mean the same beside that instance alone.
    pub direct: Option<usize>,
    pub sources: Vec<usize>,
}

impl Walker<'_> {
    pub(super) fn block(&mut self) -> &mut Block {
        if self.blocks.is_empty() {
            self.blocks.push(Block::default());
        }
        let last = self.blocks.len() - 1;
        &mut self.blocks[last]
    }

    pub(super) fn add_entry(&mut self, mut entry: Entry) {
        // Here PostgreSQL keeps a computed column as a placeholder, even a constant. It gives one that reads no table
        // to a neighbour's scan, where the conditions on it then run.
        if self.is_below_outer_join || self.blocks.iter().any(|block| block.has_grouping_sets) {
            for facts in entry.shape.facts_mut().filter(|facts| facts.floats) {
                facts.absorb(Facts { sources: vec![ANYWHERE], ..Facts::default() });
            }
        }
        self.entries += 1;
        let id = self.entries;
        // Each name is then looked for among one more entry.
        self.spent += entry.shape.columns.len() + self.block().entries.len() / 4;
        self.block().entries.push(Entry { id, ..entry });
    }

    /// Runs `walk` with only some of the current level's entries in sight.
    pub(super) fn with_window<T>(&mut self, window: Range<usize>, walk: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.block().window.replace(window);
        let result = walk(self);
        self.block().window = before;
        result
    }

    /// Drops the reads since `mark` that were of levels which have ended, and returns what holds for the others.
    pub(super) fn correlation(&mut self, mark: usize) -> Facts {
        let depth = self.blocks.len();
        let mut outer = self.reads.split_off(mark);
        outer.retain(|read| read.depth < depth);
        let mut facts = Facts::default();
        for read in &mut outer {
            read.direct = None;
            facts.absorb(Facts { varies: true, sources: read.sources.clone(), ..Facts::default() });
        }
        self.reads.extend(outer);
        facts
    }
}
