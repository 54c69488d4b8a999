//! How the five policy types combine on one relation.

use rowgate_crds::{AccessMode, PolicyType};

use super::{Decider, Outcome, VirtualSchema};
use crate::{catalog::Relation, pattern};

/// What the rules do to a relation, before any expression is planned. Rules are given by their index.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Effects {
    pub denied: bool,
    pub broken: bool,
    /// Whether an allow names the relation without a glob.
    pub named: bool,
    /// Whether it shows rows or values that are restricted in a child, or in what it is a view of.
    pub shows_more: bool,
    pub filters: Vec<usize>,
    /// Every mask that applies, also one that another beats.
    pub masks: Vec<usize>,
    /// One for each of the relation's columns.
    pub columns: Vec<ColumnEffects>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct ColumnEffects {
    pub visible: bool,
    /// Whether a policy took it away, as opposed to nothing having granted it.
    pub removed: bool,
    pub mask: Option<usize>,
}

impl Effects {
    pub fn exists(&self) -> bool {
        !self.denied && self.columns.iter().any(|column| column.visible)
    }

    /// Whether the user sees all of the relation as it is.
    pub fn is_whole(&self, relation: &Relation) -> bool {
        let untouched = !self.denied && !self.broken && self.filters.is_empty() && !relation.columns.is_empty();
        untouched && self.columns.iter().all(|column| column.visible && column.mask.is_none())
    }

    /// Whether `child`, to which these effects belong, hides something that its parent shows.
    pub fn is_stricter(&self, child: &Relation, of_parent: &Self, parent: &Relation) -> bool {
        let stricter_column = |(column, own): (&crate::catalog::Column, &ColumnEffects)| {
            let shown = parent.columns.iter().zip(&of_parent.columns).find(|(other, _)| other.name == column.name);
            shown.is_some_and(|(_, shown)| {
                shown.visible && (own.removed || own.mask.is_some() && own.mask != shown.mask)
            })
        };
        self.denied
            || self.broken && !of_parent.broken
            || self.filters.iter().any(|filter| !of_parent.filters.contains(filter))
            || child.columns.iter().zip(&self.columns).any(stricter_column)
    }
}

impl VirtualSchema {
    pub(super) fn effects(&self, relation: &Relation, decider: &mut dyn Decider) -> Effects {
        let Relation { schema, name, columns, .. } = relation;
        let lineage = self.catalog.lineage(relation);
        let mut effects = Effects { columns: vec![ColumnEffects::default(); columns.len()], ..Effects::default() };
        let mut allowed = vec![false; columns.len()];
        let mut narrowed = false;

        for &index in self.matching(relation).iter() {
            let (rule, policy) = (&self.rules[index], &self.rules[index].policy);
            let outcome = match &rule.function {
                _ if policy.broken => Outcome::Failed,
                Some(_) => decider.decide(index, rule),
                None if policy.decision.is_some() => Outcome::Failed,
                None => Outcome::Fired,
            };
            let restricts = matches!(outcome, Outcome::Fired | Outcome::Failed);
            let covered =
                effects.columns.iter_mut().zip(columns).filter(|(_, c)| pattern::covers(policy, &lineage, &c.name));
            match policy.kind {
                _ if policy.shadow => {}
                PolicyType::ColumnAllow if outcome == Outcome::Fired => {
                    narrowed = true;
                    effects.named |= pattern::names_table(&policy.targets, schema, name);
                    for (allowed, column) in allowed.iter_mut().zip(columns) {
                        *allowed |= pattern::column_matches(&policy.targets, schema, name, &column.name);
                    }
                }
                // An allow that is broken, or that turns a statement down, must not open the table by falling away.
                PolicyType::ColumnAllow => {
                    narrowed |= restricts || outcome == Outcome::Passed && rule.decides_by_query()
                }
                _ if !restricts => {}
                PolicyType::TableDeny => effects.denied = true,
                PolicyType::ColumnDeny => covered.for_each(|(column, _)| column.removed = true),
                PolicyType::RowFilter | PolicyType::ColumnMask if policy.broken => effects.broken = true,
                PolicyType::RowFilter => effects.filters.push(index),
                PolicyType::ColumnMask => {
                    covered.for_each(|(column, _)| column.mask = column.mask.or(Some(index)));
                    effects.masks.push(index);
                }
            }
        }

        let open = self.source.access_mode == AccessMode::Open;
        let mut cataloged =
            self.source.catalog.iter().filter(|t| pattern::table_matches(std::slice::from_ref(t), schema, name));
        let cataloged: Vec<&String> = cataloged.by_ref().flat_map(|target| &target.columns).collect();
        for ((effect, column), allowed) in effects.columns.iter_mut().zip(columns).zip(allowed) {
            effect.removed |= narrowed && !allowed;
            effect.visible =
                !effect.removed && (open || allowed) && cataloged.iter().any(|glob| pattern::glob(glob, &column.name));
        }
        effects
    }
}
