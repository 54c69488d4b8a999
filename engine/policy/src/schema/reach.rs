//! What else has a bearing on a relation, for tools that reason about access without running a statement.

use std::{collections::BTreeSet, sync::Arc};

use super::VirtualSchema;
use crate::catalog::Relation;

impl VirtualSchema {
    /// Whether a client can name it. One cannot when another schema's alias has taken its schema's name.
    pub fn can_name(&self, relation: &Relation) -> bool {
        self.source.upstream_schema(self.source.alias(&relation.schema)) == Some(&relation.schema)
    }

    /// The relation, and all whose rows it may show: its children and, for a view, whatever that reads.
    pub fn drawn_on<'a>(&'a self, relation: &'a Relation) -> Vec<&'a Relation> {
        let read = self.catalog.closure(relation, |view| &view.reads);
        if read.iter().any(|view| view.reads_anything) {
            return self.catalog.relations.iter().map(Arc::as_ref).collect();
        }
        read.into_iter().flat_map(|read| self.catalog.family(read)).collect()
    }

    /// Every rule whose decision function [`Self::table`] might ask about a relation.
    pub fn deciding_rules(&self, relation: &Relation) -> BTreeSet<usize> {
        let matching = self.drawn_on(relation).into_iter().flat_map(|drawn| self.matching(drawn).to_vec());
        matching.filter(|rule| self.rules[*rule].function.is_some() && !self.rules[*rule].policy.shadow).collect()
    }
}
