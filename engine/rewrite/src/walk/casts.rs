//! Types: in casts, in column definitions and on parameters.

use rowgate_policy::{
    Listed,
    catalog::{Oid, Type, oid},
};
use rowgate_sql::{Node, NodeEnum, ast, build};

use super::{
    Facts, Place, Walker, collation,
    comparisons::{STRINGS, is_integer},
};
use crate::{
    Refusal,
    guard::{
        operators::is_trusted,
        types::{self, ACL_ARRAY, ACL_ITEM, Reg},
    },
    refusal::Result,
};

impl<'a> Walker<'a> {
    /// The type that a name stands for, among those that the user may make values of or, with `listed`, know of.
    pub(crate) fn find_type(&mut self, name: &ast::TypeName, listed: bool) -> Result<&'a Type> {
        let parts = build::as_names(&name.names);
        let shown = format!("{}{}", parts.join("."), if name.array_bounds.is_empty() { "" } else { "[]" });
        let missing = || Refusal::new("42704", format!("type \"{shown}\" does not exist")).at(name.location);
        let (written, own) = match parts[..] {
            [own] => (None, own),
            [schema, own] => (Some(schema), own),
            [database, schema, own] if database == self.schema.source.database => (Some(schema), own),
            _ => return Err(missing()),
        };
        let (schema, decisions) = (self.schema, &mut self.decisions);
        let accept = |found: &Type| match listed {
            true => types::is_listed(schema, found, &mut Listed(decisions)),
            false => types::is_usable(schema, found, &mut Listed(decisions)),
        };
        let found =
            types::lookup(schema, &self.path, written, own, accept).filter(|_| !name.pct_type).ok_or_else(missing)?;
        if name.array_bounds.is_empty() { Ok(found) } else { schema.catalog.type_of(found.array).ok_or_else(missing) }
    }

    pub(super) fn is_type_name(&mut self, names: &[Node]) -> bool {
        self.find_type(&ast::TypeName { names: names.to_vec(), ..Default::default() }, false)
            .is_ok_and(|found| found.kind != 'c')
    }

    /// Checks a type's name and puts the upstream's in its place.
    fn type_name(&mut self, name: &mut ast::TypeName) -> Result<&'a Type> {
        let found = self.find_type(name, false)?;
        crate::guard::printing::check_modifiers(name, found.oid < oid::FIRST_USER)?;
        let element = if name.array_bounds.is_empty() { Some(found) } else { self.schema.catalog.type_of(found.inner) };
        match element {
            // The catalog shows privileges as text, since reading an `aclitem` tells whether a role exists.
            _ if found.oid == ACL_ITEM || found.oid == ACL_ARRAY => {
                name.names = build::names(&[
                    "pg_catalog",
                    if found.oid == ACL_ARRAY && name.array_bounds.is_empty() { "_text" } else { "text" },
                ]);
                return self.find_type(name, false);
            }
            // With its schema the deparser would print it as `char`, which has a length of one.
            Some(element) if element.oid == oid::BPCHAR && name.typmods.is_empty() => {
                name.names = build::names(&["bpchar"])
            }
            Some(element) if element.schema != "pg_catalog" || name.names.len() > 2 => {
                name.names = build::names(&[&element.schema, &element.name])
            }
            _ => {}
        }
        Ok(found)
    }

    /// A type in a place where no value can be checked on its way in, so that it cannot be a `reg` type.
    pub(super) fn plain_type(&mut self, name: &mut ast::TypeName) -> Result<Oid> {
        let found = self.type_name(name)?;
        if types::looks_up_names(self.schema, found.oid) {
            return Err(Refusal::unsupported(&format!("the type {} in this place", found.name)).at(name.location));
        }
        Ok(found.oid)
    }

    pub(super) fn cast(&mut self, node: &mut Node, place: Place) -> Result<Facts> {
        let Some(NodeEnum::TypeCast(cast)) = &mut node.node else { return Err(Refusal::unsupported("this cast")) };
        let ast::TypeCast { arg: Some(value), type_name: Some(name), location } = &mut **cast else {
            return Err(Refusal::unsupported("this cast"));
        };
        let to = self.type_name(name)?;
        let element = Reg::of(to.inner).filter(|_| to.category == 'A');
        if let Some(reg) = Reg::of(to.oid).or(element) {
            let (mut value, location) = (std::mem::take(&mut **value), *location);
            let facts = match element {
                Some(_) => self.identifiers(&mut value, reg, place),
                None => self.identifier(&mut value, reg, false),
            };
            *node = value;
            return facts.map_err(|refusal| refusal.at(location));
        }
        let base = self.schema.catalog.base_type(to.oid);
        // From a number these would print the name of any text search object, in whatever schema.
        let is_search_object = [to.oid, to.inner].iter().any(|own| [oid::REGCONFIG, oid::REGDICTIONARY].contains(own));
        if is_search_object
            && build::as_string_constant(value).is_none_or(|name| name.contains(|c: char| c.is_ascii_digit()))
        {
            let name = std::mem::take(&mut **value);
            **value = build::call(
                &["pg_catalog", "regexp_replace"],
                vec![build::cast(name, "text"), build::string("[0-9]{5,}"), build::string("0"), build::string("g")],
            );
        }
        let is_constant = build::as_constant(value).is_some();
        let is_text = self
            .schema
            .catalog
            .type_of(self.element_type(Some(base)).unwrap_or(base))
            .is_some_and(|found| found.category == 'S');
        let mut facts = self.expression(value, if is_text { Place::Value } else { Place::Identifier })?;

        let is_untyped = facts.is_untyped();
        facts.risky |= !is_untyped && self.guard_cast(&facts, to.oid, *location)?;
        // A constant is converted before any row is read, unless a domain's check has to run or the locale has a say.
        let is_early = to.oid == base
            && if is_constant { base != oid::MONEY || is_untyped } else { is_untyped && name.typmods.is_empty() };
        let is_total =
            to.oid == base && name.typmods.is_empty() && facts.ty.is_some_and(|from| self.always_converts(from, base));
        let folded = facts.folded && is_constant && is_untyped && is_early;
        let collation = self.collation([&facts]).map(|own| self.collation_as(own, to.oid));
        Ok(Facts { ty: Some(base), collation, risky: facts.risky || !is_early && !is_total, folded, ..facts })
    }

    /// Refuses a cast that could run a function which is not trusted. Returns whether it could run one that is.
    pub(super) fn guard_cast(&mut self, value: &Facts, to: Oid, location: i32) -> Result<bool> {
        let (schema, catalog) = (self.schema, &self.schema.catalog);
        // The walk knows a type only as far as comparisons need it, so any type of the same category may be the one.
        let category = |ty| catalog.type_of(ty).map(|found| found.category).filter(|_| ty < oid::FIRST_USER);
        let is_like = |from, source| from == source || category(from).is_some_and(|own| Some(own) == category(source));
        let may_be = |source| value.ty.is_none_or(|from| from == INFERRED || is_like(from, source));
        let base = catalog.base_type(to);
        let parts = types::parts(schema, base);
        let mut runs_own = false;
        for own in
            catalog.casts.iter().filter(|own| own.target == base && may_be(own.source) || parts.contains(&own.target))
        {
            let is_listed = |source| types::is_listed(schema, source, &mut Listed(&mut self.decisions));
            let can_exist = catalog.type_of(own.source).is_some_and(is_listed);
            if can_exist && !is_trusted(schema, own.function) {
                let name = catalog.type_of(to).map_or("this type", |found| &found.name);
                return Err(Refusal::new("42846", format!("cannot cast this value to {name}")).at(location));
            }
            runs_own |= can_exist;
        }
        Ok(runs_own)
    }

    /// Conversions that have a result for every value.
    fn always_converts(&self, from: Oid, to: Oid) -> bool {
        let prints = STRINGS.contains(&from)
            || is_integer(from)
            || from == oid::UUID
            || self.schema.catalog.type_of(from).is_some_and(|own| own.kind == 'e');
        from == to
            || matches!(to, oid::TEXT | oid::VARCHAR) && prints
            || is_integer(from) && matches!(to, oid::INT8 | oid::NUMERIC)
    }

    /// Checks the types that the client declared. A `reg` parameter is sent as text, and looked up as any other name.
    pub(crate) fn declare_parameters(&mut self) -> Result<()> {
        for &declared in self.request.parameter_types {
            let found = self.schema.catalog.type_of(declared);
            let is_usable =
                found.is_some_and(|found| types::is_usable(self.schema, found, &mut Listed(&mut self.decisions)));
            self.info.parameter_types.push(match declared {
                0 => 0,
                _ if !is_usable => {
                    return Err(Refusal::new("42704", format!("type with OID {declared} does not exist")));
                }
                _ if Reg::of(declared).is_some() => oid::TEXT,
                _ if types::looks_up_names(self.schema, declared) => {
                    return Err(Refusal::unsupported("a parameter of this type"));
                }
                _ => declared,
            });
        }
        Ok(())
    }

    /// One of the types in `PREPARE name (...)`.
    pub(crate) fn parameter_type(&mut self, name: &mut Node) -> Result<Oid> {
        match &name.node {
            Some(NodeEnum::TypeName(name)) => Ok(self.find_type(name, false)?.oid),
            _ => Err(Refusal::unsupported("this parameter type")),
        }
    }

    pub(super) fn parameter(&mut self, node: &mut Node) -> Result<Facts> {
        let Some(NodeEnum::ParamRef(ast::ParamRef { number, location })) = node.node else {
            return Err(Refusal::unsupported("this parameter"));
        };
        if !(1..=65_535).contains(&number) {
            return Err(Refusal::new("42P02", format!("there is no parameter ${number}")).at(location));
        }
        let declared = self.request.parameter_types.get(number.unsigned_abs() as usize - 1).copied();
        if let Some(reg) = declared.and_then(Reg::of) {
            return Ok(self.identifier_by_name(node, reg, Facts::default()));
        }
        Ok(match declared.filter(|declared| ![0, oid::UNKNOWN].contains(declared)) {
            Some(declared) => Facts {
                collation: Some(self.collation_as(collation::DEFAULT, declared)),
                ..Facts::of(self.schema.catalog.base_type(declared))
            },
            // PostgreSQL gives it the type of its first use, and the walk does not know which use that is.
            None if self.parameter_uses.get(&number).is_none_or(|uses| *uses > 1) => {
                Facts { ty: Some(INFERRED), ..Facts::default() }
            }
            None => Facts::of(oid::UNKNOWN),
        })
    }
}

/// Stands for the type of a parameter that is used more than once. It is the `any` pseudo-type.
pub(super) const INFERRED: Oid = 2276;
