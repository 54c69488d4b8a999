//! The database as one set of policies shows it.

pub(crate) mod budget;
mod effects;
mod reach;
mod table;

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use foldhash::HashMap;
use parking_lot::RwLock;
use rowgate_crds::DecisionContext;
pub use table::{Table, TableColumn};

use self::{budget::Share, effects::Effects};
use crate::{
    bundle::{Core, Function, Policy, Source},
    catalog::{Catalog, Oid, Relation},
    expression::Values,
    pattern,
};

/// About what a map takes for one entry, beside what that points to.
const ENTRY_BYTES: usize = 64;

/// A policy that reaches a user.
#[derive(Debug)]
pub struct Rule {
    pub policy: Arc<Policy>,
    pub function: Option<Arc<Function>>,
}

impl Rule {
    pub(crate) fn new(policy: &Arc<Policy>, core: &Core) -> Self {
        let function = policy.decision.as_ref().and_then(|decision| core.functions.get(&decision.function));
        Self { policy: policy.clone(), function: function.cloned() }
    }

    /// Whether a decision function looks at each statement for it.
    pub fn decides_by_query(&self) -> bool {
        self.function.as_ref().is_some_and(|function| function.context == DecisionContext::Query)
    }
}

/// What came of a decision function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Outcome {
    Fired,
    Passed,
    /// It failed under `onError: deny`.
    Failed,
    /// It failed under `onError: skip`.
    Skipped,
}

/// Runs decision functions. It is asked only about rules whose targets match, and may be asked more than once.
pub trait Decider {
    /// `index` is the rule's place in [`VirtualSchema::rules`].
    fn decide(&mut self, index: usize, rule: &Rule) -> Outcome;
}

/// Decides as the catalog is listed: a function that looks at the statement leaves its objects in.
pub struct Listed<'a>(pub &'a mut dyn Decider);

impl Decider for Listed<'_> {
    fn decide(&mut self, index: usize, rule: &Rule) -> Outcome {
        use rowgate_crds::PolicyType::{ColumnAllow, ColumnMask};
        match rule.policy.kind {
            _ if !rule.decides_by_query() => self.0.decide(index, rule),
            ColumnAllow | ColumnMask => Outcome::Fired,
            _ => Outcome::Passed,
        }
    }
}

/// Tables are resolved and planned when they are first asked for.
pub struct VirtualSchema {
    /// Equal for schemas that show the same.
    pub id: String,
    pub source: Arc<Source>,
    pub catalog: Arc<Catalog>,
    /// In order of mask precedence.
    pub rules: Vec<Rule>,
    values: Values,
    matching: RwLock<HashMap<Oid, Arc<[usize]>>>,
    /// Tables on which no decision function has a say.
    settled: RwLock<HashMap<Oid, Option<Arc<Table>>>>,
    planned: RwLock<HashMap<(Oid, Effects), Arc<Table>>>,
    has_fallible_table: AtomicBool,
    /// What the maps hold. Once the budget is spent, nothing more is kept in them.
    share: Share,
}

/// Notes whether it was asked anything.
struct Watched<'a>(&'a mut dyn Decider, bool);

impl Decider for Watched<'_> {
    fn decide(&mut self, index: usize, rule: &Rule) -> Outcome {
        self.1 = true;
        self.0.decide(index, rule)
    }
}

impl VirtualSchema {
    pub(crate) fn new(
        id: String,
        source: Arc<Source>,
        catalog: Arc<Catalog>,
        rules: Vec<Rule>,
        values: Values,
    ) -> Self {
        let (matching, settled, planned, has_fallible_table) = Default::default();
        let value_bytes = serde_json::to_vec(&values.values().map(|(_, value)| value).collect::<Vec<_>>());
        let share = Share::new(1024 + size_of_val(&rules[..]) + 2 * value_bytes.map_or(0, |json| json.len()));
        Self { id, source, catalog, rules, values, matching, settled, planned, has_fallible_table, share }
    }

    /// The upstream relation behind a name of the client's. Whether it is visible is for [`Self::table`] to say.
    pub fn relation(&self, schema: &str, name: &str) -> Option<&Arc<Relation>> {
        self.catalog.relation_named(self.source.upstream_schema(schema)?, name)
    }

    /// The relation as the user has it, unless it is hidden.
    pub fn table(&self, relation: &Arc<Relation>, decider: &mut dyn Decider) -> Option<Arc<Table>> {
        if let Some(table) = self.settled.read().get(&relation.oid) {
            return table.clone();
        }
        let mut decider = Watched(decider, false);
        let table = self.resolve(relation, &mut decider);
        if !decider.1 && self.share.grow(ENTRY_BYTES) {
            self.settled.write().insert(relation.oid, table.clone());
        }
        table
    }

    /// Every table that the user can query.
    pub fn tables(&self, decider: &mut dyn Decider) -> Vec<Arc<Table>> {
        let named = self.catalog.relations.iter().filter(|relation| self.can_name(relation));
        let tables = named.filter_map(|relation| self.table(relation, decider));
        tables.filter(|table| !table.broken).collect()
    }

    /// Whether any table that has been asked for can fail with a raw value in the message.
    pub fn has_fallible_table(&self) -> bool {
        self.has_fallible_table.load(Ordering::Acquire)
    }

    fn resolve(&self, relation: &Arc<Relation>, decider: &mut dyn Decider) -> Option<Arc<Table>> {
        let mut effects = self.effects(relation, decider);
        if !effects.exists() {
            return None;
        }
        effects.shows_more = self.shows_more(relation, &effects, decider);
        if effects.shows_more && !effects.named {
            return None;
        }
        let key = (relation.oid, effects);
        if let Some(table) = self.planned.read().get(&key) {
            return Some(table.clone());
        }
        let table = Arc::new(Table::plan(self, relation, &key.1));
        self.has_fallible_table.fetch_or(table.fallible, Ordering::Release);
        if self.share.grow(ENTRY_BYTES + size_of::<Effects>() + size_of_val(&key.1.columns[..]) + table.bytes()) {
            self.planned.write().insert(key, table.clone());
        }
        Some(table)
    }

    /// Whether reading the relation would get around a restriction on its children or on what it is a view of.
    fn shows_more(&self, relation: &Relation, effects: &Effects, decider: &mut dyn Decider) -> bool {
        if !relation.is_view() {
            return self.has_stricter_child(relation, effects, decider);
        }
        let reached = self.catalog.closure(relation, |view| &view.reads);
        // What is not among the catalog's own relations is a system table or a sequence, which nobody sees whole.
        if reached.iter().flat_map(|view| &view.reads).any(|oid| self.catalog.relation(*oid).is_none()) {
            return true;
        }
        let mut restricted = |read: &Relation| {
            let effects = self.effects(read, decider);
            read.oid != relation.oid && (!effects.is_whole(read) || self.has_stricter_child(read, &effects, decider))
        };
        if reached.iter().any(|view| view.reads_anything) {
            self.catalog.relations.iter().any(|read| restricted(read))
        } else {
            reached.iter().any(|read| restricted(read))
        }
    }

    fn has_stricter_child(&self, parent: &Relation, effects: &Effects, decider: &mut dyn Decider) -> bool {
        let family = self.catalog.family(parent);
        family[1..].iter().any(|child| self.effects(child, decider).is_stricter(child, effects, parent))
    }

    /// The rules whose targets match a relation or, for restrictions, one of its ancestors.
    pub fn matching(&self, relation: &Relation) -> Arc<[usize]> {
        if let Some(matching) = self.matching.read().get(&relation.oid) {
            return matching.clone();
        }
        let lineage = self.catalog.lineage(relation);
        let matches = |rule: &Rule| pattern::policy_matches(&rule.policy, &lineage);
        let matching: Arc<[usize]> = (0..self.rules.len()).filter(|index| matches(&self.rules[*index])).collect();
        if self.share.grow(ENTRY_BYTES + size_of_val(&*matching)) {
            self.matching.write().insert(relation.oid, matching.clone());
        }
        matching
    }
}
