//! Which relation a name stands for.

use std::sync::Arc;

use rowgate_policy::{
    Decider, Table, VirtualSchema,
    catalog::{Relation, oid},
};

use crate::SearchPath;

pub(crate) enum Found<'a> {
    Table(Arc<Table>),
    System(&'a Arc<Relation>),
}

/// A hidden relation is passed over as a missing one is, so the search goes on along the path. `passed` is told of it.
pub(crate) fn lookup<'a>(
    schema: &'a VirtualSchema,
    path: &SearchPath,
    written: Option<&str>,
    name: &str,
    decider: &mut dyn Decider,
    mut passed: impl FnMut(&Relation),
) -> Option<Found<'a>> {
    let mut within = |client_schema: &str| {
        let relation = schema.relation(client_schema, name)?;
        if relation.oid < oid::FIRST_USER {
            return Some(Found::System(relation));
        }
        let table = schema.table(relation, decider);
        if table.is_none() {
            passed(relation);
        }
        table.map(Found::Table)
    };
    match written {
        Some(written) => within(written),
        None => path.searched().find_map(&mut within),
    }
}
