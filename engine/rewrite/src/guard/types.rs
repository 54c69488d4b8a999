//! Which types a user may name.

use rowgate_policy::{
    Decider, VirtualSchema,
    catalog::{Oid, Type, oid},
    glob,
};

use super::operators::is_trusted;
use crate::SearchPath;

/// The types whose values are identifiers that print as the names of objects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reg {
    Class,
    Type,
    Namespace,
    Proc,
    Procedure,
    Role,
    Oper,
    Operator,
    Collation,
}

const REGS: [(Reg, &str, Oid); 9] = [
    (Reg::Class, "regclass", 2205),
    (Reg::Type, "regtype", 2206),
    (Reg::Namespace, "regnamespace", 4089),
    (Reg::Proc, "regproc", 24),
    (Reg::Procedure, "regprocedure", 2202),
    (Reg::Role, "regrole", 4096),
    (Reg::Oper, "regoper", 2203),
    (Reg::Operator, "regoperator", 2204),
    (Reg::Collation, "regcollation", 4191),
];

pub(crate) const ACL_ITEM: Oid = 1033;
pub(crate) const ACL_ARRAY: Oid = 1034;

impl Reg {
    pub fn of(oid: Oid) -> Option<Self> {
        REGS.iter().find(|reg| reg.2 == oid).map(|reg| reg.0)
    }

    pub fn named(name: &str) -> Option<Self> {
        REGS.iter().find(|reg| reg.1 == name).map(|reg| reg.0)
    }

    pub fn name(self) -> &'static str {
        REGS[self as usize].1
    }
}

/// Whether reading a value of this type from text, or printing one, looks up the name of an object.
pub(crate) fn looks_up_names(schema: &VirtualSchema, oid: Oid) -> bool {
    let catalog = &schema.catalog;
    let own = catalog.type_parts(oid).into_iter().chain([oid]).filter_map(|part| catalog.type_of(part));
    let parts = own.flat_map(|part| part.fields.iter().copied().chain([part.oid, part.inner]));
    let mut parts = parts.flat_map(|part| [part, catalog.type_of(part).map_or(0, |found| found.inner)]);
    parts.any(|part| Reg::of(part).is_some() || part == ACL_ITEM)
}

/// What a type is made of at any depth, built-in types too. A cast to it casts to each of these.
pub(crate) fn parts(schema: &VirtualSchema, oid: Oid) -> Vec<Oid> {
    reachable(schema, oid, |_| &[]).split_off(1)
}

/// A type, followed by its parts and by whatever `also` names of any of them.
fn reachable(schema: &VirtualSchema, oid: Oid, also: impl Fn(&Type) -> &[Oid]) -> Vec<Oid> {
    let catalog = &schema.catalog;
    let (mut found, mut at) = (vec![oid], 0);
    while let Some(outer) = found.get(at).copied() {
        if let Some(outer) = catalog.type_of(outer) {
            let columns = catalog.relation(outer.relation).into_iter().flat_map(|table| &table.columns);
            let others = outer.fields.iter().chain([&outer.inner]).chain(also(outer));
            for part in columns.map(|column| &column.type_oid).chain(others) {
                found.extend((*part != 0 && !found.contains(part)).then_some(part));
            }
        }
        at += 1;
    }
    found
}

/// Whether making a value of a type runs a domain's check that calls a function which is not allowed.
pub(crate) fn runs_forbidden_check(schema: &VirtualSchema, oid: Oid) -> bool {
    // A catalog that was saved without `calls` does not say which functions they are.
    let is_forbidden =
        |domain: &Type| domain.calls.is_empty() || !domain.calls.iter().all(|own| is_trusted(schema, *own));
    let all = reachable(schema, oid, |outer| &outer.needs);
    all.into_iter().filter_map(|part| schema.catalog.type_of(part)).any(|part| part.runs_code && is_forbidden(part))
}

/// The type that a name stands for, among those that `accept` takes.
pub(crate) fn lookup<'a>(
    schema: &'a VirtualSchema,
    path: &SearchPath,
    written: Option<&str>,
    name: &str,
    mut accept: impl FnMut(&Type) -> bool,
) -> Option<&'a Type> {
    let mut within = |client_schema: &str| {
        let upstream = schema.source.upstream_schema(client_schema)?;
        schema.catalog.types_named(name).find(|found| found.schema == upstream).filter(|found| accept(found))
    };
    match written {
        Some(written) => within(written),
        None => within("pg_catalog").or_else(|| path.schemas().find_map(within)),
    }
}

/// Whether the catalog lists a type.
pub(crate) fn is_listed(schema: &VirtualSchema, found: &Type, decider: &mut dyn Decider) -> bool {
    let catalog = &schema.catalog;
    if found.oid < oid::FIRST_USER {
        return true;
    }
    let is_derived = found.kind == 'm' || found.kind == 'b' && found.category == 'A';
    if let Some(inner) = catalog.type_of(found.inner).filter(|_| is_derived) {
        return is_listed(schema, inner, decider);
    }
    if let Some(relation) = catalog.relation(found.relation) {
        return schema.table(relation, decider).is_some_and(|table| !table.broken);
    }
    let mut users = catalog.relations_using(found.oid).peekable();
    if users.peek().is_some() {
        let mut tables = users.filter_map(|relation| schema.table(relation, decider));
        return tables
            .any(|table| table.columns.iter().any(|column| catalog.type_parts(column.type_oid).contains(&found.oid)));
    }
    // A type that no column has belongs to whoever can see its schema.
    let inner = found.fields.iter().chain([&found.inner]).filter_map(|part| catalog.type_of(*part)).collect::<Vec<_>>();
    !found.runs_code
        && is_schema_open(schema, &found.schema, decider)
        && inner.iter().all(|part| is_listed(schema, part, decider))
}

/// Whether an upstream schema has a visible table, or is on the allowlist and has no table at all.
pub(crate) fn is_schema_open(schema: &VirtualSchema, upstream: &str, decider: &mut dyn Decider) -> bool {
    let mut relations = schema.catalog.relations.iter().filter(|relation| relation.schema == upstream).peekable();
    if relations.peek().is_some() {
        return relations.any(|relation| schema.table(relation, decider).is_some());
    }
    let exists = schema.catalog.schemas.iter().any(|known| known.name == upstream);
    let mut patterns = schema.source.catalog.iter().flat_map(|target| &target.schemas);
    exists
        && schema.source.access_mode == rowgate_crds::AccessMode::Open
        && patterns.any(|pattern| glob(pattern, upstream))
}

/// Whether values of a type may be made. A row type names every column, so it takes seeing them all.
pub(crate) fn is_usable(schema: &VirtualSchema, found: &Type, decider: &mut dyn Decider) -> bool {
    let catalog = &schema.catalog;
    if found.oid < oid::FIRST_USER {
        return found.relation == 0 && catalog.type_of(found.inner).is_none_or(|inner| inner.relation == 0);
    }
    let mut parts = catalog.type_parts(found.oid).into_iter().filter_map(|part| catalog.type_of(part));
    let whole = parts.all(|part| match catalog.relation(part.relation) {
        Some(relation) => schema.table(relation, decider).is_some_and(|table| {
            let mut pairs = table.columns.iter().zip(&relation.columns);
            table.columns.len() == relation.columns.len()
                && pairs.all(|(shown, own)| shown.type_oid == own.type_oid && !looks_up_names(schema, own.type_oid))
        }),
        None => true,
    });
    whole
        && !looks_up_names(schema, found.oid)
        && !runs_forbidden_check(schema, found.oid)
        && is_listed(schema, found, decider)
}
