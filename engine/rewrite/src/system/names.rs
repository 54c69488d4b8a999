//! `regclass` and its kin. A name is looked up here, never upstream, and only a listed identifier is printed as one.

use rowgate_policy::{
    Listed,
    catalog::{Oid, oid},
};
use rowgate_sql::{Node, NodeEnum, ast, build, quote_identifier, quote_literal, split_identifiers};

use crate::{
    Refusal,
    guard::{
        relations::{Found, lookup},
        types::Reg,
    },
    refusal::Result,
    walk::{Facts, Place, Walker},
};

/// The grammar's own names for types, for a name that is known only when the statement runs.
const TYPE_KEYWORDS: [(&str, Oid); 10] = [
    ("integer", oid::INT4),
    ("int", oid::INT4),
    ("bigint", oid::INT8),
    ("smallint", oid::INT2),
    ("boolean", oid::BOOL),
    ("real", oid::FLOAT4),
    ("double precision", oid::FLOAT8),
    ("character varying", oid::VARCHAR),
    ("timestamp with time zone", oid::TIMESTAMPTZ),
    ("timestamp without time zone", oid::TIMESTAMP),
];

impl Walker<'_> {
    /// Makes a node that is a name or an identifier into the identifier. With `or_null`, a missing name is no error.
    pub(crate) fn identifier(&mut self, node: &mut Node, reg: Reg, or_null: bool) -> Result<Facts> {
        let inner = match &node.node {
            Some(NodeEnum::TypeCast(cast))
                if cast.type_name.as_ref().is_some_and(|name| {
                    build::as_names(&name.names).last() == Some(&"text") && name.array_bounds.is_empty()
                }) =>
            {
                cast.arg.as_deref()
            }
            _ => Some(&*node),
        };
        if let Some((text, location)) = inner
            .and_then(|inner| Some((build::as_string_constant(inner)?.to_owned(), build::as_constant(inner)?.location)))
        {
            let found = match text.parse::<Oid>() {
                Ok(number) => Ok(number.to_string()),
                Err(_) if text == "-" => Ok("0".to_owned()),
                Err(_) => self.look_up(&text, reg),
            };
            *node = match found {
                Ok(sql) => self.fragment(format!("({sql}::pg_catalog.oid)"), vec![]),
                Err(_) if or_null => build::cast(build::null(), "oid"),
                Err(mut refusal) => {
                    (refusal.location, refusal.position) = (None, None);
                    return Err(refusal.at(location));
                }
            };
            return Ok(Facts { reg: Some(reg), ..Facts::of(oid::OID) });
        }
        let facts = self.expression(node, Place::Identifier)?;
        if facts.ty.is_some_and(|ty| [oid::OID, oid::INT2, oid::INT4, oid::INT8].contains(&ty)) {
            *node = build::cast(std::mem::take(node), "oid");
            return Ok(Facts {
                reg: Some(reg),
                ty: Some(oid::OID),
                risky: facts.risky || facts.ty == Some(oid::INT8),
                ..facts
            });
        }
        Ok(self.identifier_by_name(node, reg, facts))
    }

    /// For a value that is known only when the statement runs. A name that is not listed gives NULL.
    pub(crate) fn identifier_by_name(&mut self, node: &mut Node, reg: Reg, facts: Facts) -> Facts {
        let sql =
            format!("(SELECT {} FROM (SELECT \0::pg_catalog.text AS name OFFSET 0) _rowgate_args)", self.by_name(reg));
        *node = self.fragment(sql, vec![std::mem::take(node)]);
        Facts { reg: Some(reg), ty: Some(oid::OID), risky: true, ..facts }
    }

    /// The same for an array, which is left in the form that its place needs.
    pub(crate) fn identifiers(&mut self, node: &mut Node, reg: Reg, place: Place) -> Result<Facts> {
        let facts = self.expression(node, Place::Identifier)?;
        let found = format!(
            "SELECT {} AS id FROM pg_catalog.unnest(\0::pg_catalog.text[]) _rowgate_args(name)",
            self.by_name(reg)
        );
        let shown = if place == Place::Identifier {
            "_rowgate_ids.id".to_owned()
        } else {
            self.name_sql(reg, "_rowgate_ids.id", false)
        };
        *node =
            self.fragment(format!("(ARRAY(SELECT {shown} FROM ({found}) _rowgate_ids))"), vec![std::mem::take(node)]);
        Ok(Facts { ty: (place == Place::Identifier).then_some(1028), risky: true, ..facts })
    }

    fn by_name(&mut self, reg: Reg) -> String {
        self.info.personal |= reg == Reg::Role;
        let listing = self.listing();
        let catalog = &self.schema.catalog;
        let known: Vec<(Oid, &str, &str)> = match reg {
            Reg::Class => catalog
                .system
                .iter()
                .map(|own| (own.oid, &*own.schema, &*own.name))
                .chain(listing.relations.iter().map(borrowed))
                .collect(),
            Reg::Type => {
                let builtin = catalog
                    .types
                    .iter()
                    .filter(|own| own.oid < oid::FIRST_USER && own.relation == 0 && own.schema == "pg_catalog");
                let keywords = TYPE_KEYWORDS.map(|(name, id)| (id, "pg_catalog", name));
                builtin
                    .map(|own| (own.oid, "pg_catalog", &*own.name))
                    .chain(keywords)
                    .chain(listing.types.iter().map(borrowed))
                    .collect()
            }
            Reg::Namespace => listing.schemas.iter().map(|(id, name)| (*id, "", name.as_str())).collect(),
            Reg::Proc => listing.functions.iter().map(borrowed).collect(),
            Reg::Role => vec![(10, "", self.request.username)],
            _ => Vec::new(),
        };
        let spellings = |name: &str| [quote_identifier(name), format!("\"{}\"", name.replace('"', "\"\""))];
        let mut names = serde_json::Map::new();
        let on_path: Vec<&str> = [""].into_iter().chain(self.path.searched()).collect();
        for (id, schema, name) in
            on_path.iter().rev().flat_map(|wanted| known.iter().filter(move |own| own.1 == *wanted))
        {
            let bare = (*schema == "pg_catalog").then(|| (*name).to_owned());
            names.extend(spellings(name).into_iter().chain(bare).map(|spelt| (spelt, (*id).into())));
        }
        for (id, schema, name) in known.iter().filter(|own| !own.1.is_empty()) {
            let (schemas, own) = (spellings(schema), spellings(name));
            names.extend(
                schemas
                    .iter()
                    .flat_map(|schema| own.iter().map(move |name| (format!("{schema}.{name}"), (*id).into()))),
            );
        }
        let names = quote_literal(&serde_json::Value::Object(names).to_string());
        let folded = "CASE WHEN pg_catalog.strpos(_rowgate_args.name, '\"') = 0 THEN pg_catalog.lower(_rowgate_args.name) ELSE _rowgate_args.name END";
        format!(
            "(CASE WHEN _rowgate_args.name ~ '^[0-9]+$' THEN _rowgate_args.name ELSE {names}::pg_catalog.jsonb ->> {folded} END)::pg_catalog.oid"
        )
    }

    /// SQL for the identifier of the object that a constant names.
    fn look_up(&mut self, text: &str, reg: Reg) -> Result<String> {
        if reg == Reg::Type {
            return self.type_by_name(text).map(|id| id.to_string());
        }
        let (name, arguments) =
            text.split_once('(').filter(|_| matches!(reg, Reg::Procedure | Reg::Operator)).unwrap_or((text, ""));
        let parts = split_identifiers(name, '.').ok_or_else(|| Refusal::new("42602", "invalid name syntax"))?;
        let parts: Vec<&str> = parts.iter().map(String::as_str).collect();
        let (schema, own) = match parts[..] {
            [own] => (None, own),
            [schema, own] => (Some(schema), own),
            [database, schema, own] if database == self.schema.source.database => (Some(schema), own),
            _ => return Err(Refusal::new("42602", "invalid name syntax")),
        };
        let missing =
            |sqlstate, kind: &str| Refusal::new(sqlstate, format!("{kind} \"{}\" does not exist", parts.join(".")));
        let among = |known: &[(Oid, String, String)], path: &crate::SearchPath| {
            let within = |wanted: &str| {
                known.iter().find(|(_, schema, name)| schema == wanted && name == own).map(|found| found.0.to_string())
            };
            schema.map_or_else(|| path.searched().find_map(within), within)
        };
        match reg {
            Reg::Class => {
                match lookup(self.schema, &self.path, schema, own, &mut Listed(&mut self.decisions), |_| {}) {
                    Some(Found::System(relation)) => Ok(relation.oid.to_string()),
                    Some(Found::Table(table)) if !table.broken => Ok(table.relation.oid.to_string()),
                    _ => among(&self.listing().relations, &self.path).ok_or_else(|| missing("42P01", "relation")),
                }
            }
            Reg::Namespace => {
                let found = self
                    .listing()
                    .schemas
                    .iter()
                    .find(|(_, name)| name == own && schema.is_none())
                    .map(|found| found.0);
                found.map(|id| id.to_string()).ok_or_else(|| missing("3F000", "schema"))
            }
            Reg::Role => {
                self.info.personal = true;
                (own == self.request.username).then(|| super::ROLE.to_owned()).ok_or_else(|| missing("42704", "role"))
            }
            _ => {
                if let Some(allowed) =
                    among(&self.listing().functions, &self.path).filter(|_| matches!(reg, Reg::Proc | Reg::Procedure))
                {
                    return Ok(allowed);
                }
                // What is built in is no secret, so PostgreSQL may look it up, once the types of its arguments are known.
                for argument in arguments
                    .trim_end_matches(')')
                    .split(',')
                    .filter(|argument| !["", "none"].contains(&&*argument.trim().to_lowercase()))
                {
                    self.type_by_name(argument)?;
                }
                let own = if matches!(reg, Reg::Oper | Reg::Operator) { own.to_owned() } else { quote_identifier(own) };
                let qualified = format!(
                    "pg_catalog.{own}{}",
                    if arguments.is_empty() { String::new() } else { format!("({arguments}") }
                );
                let sql = format!("pg_catalog.to_{}({})", reg.name(), quote_literal(&qualified));
                schema
                    .is_none_or(|schema| schema == "pg_catalog")
                    .then_some(sql)
                    .ok_or_else(|| missing("42883", "function"))
            }
        }
    }

    fn type_by_name(&mut self, text: &str) -> Result<Oid> {
        let invalid = || Refusal::new("42601", format!("invalid type name \"{text}\""));
        let statement = rowgate_sql::parse(&format!("SELECT NULL::{text}"))
            .map_err(|_| invalid())?
            .pop()
            .and_then(|raw| raw.stmt?.node);
        let Some(NodeEnum::SelectStmt(select)) = statement else { return Err(invalid()) };
        let Some(NodeEnum::ResTarget(target)) = select.target_list.first().and_then(|target| target.node.as_ref())
        else {
            return Err(invalid());
        };
        match target.val.as_deref().and_then(|value| value.node.as_ref()) {
            Some(NodeEnum::TypeCast(cast)) => {
                Ok(self.find_type(cast.type_name.as_ref().unwrap_or(&ast::TypeName::default()), true)?.oid)
            }
            _ => Err(invalid()),
        }
    }

    /// Makes a node that is an identifier into what the client would have seen of it.
    pub(crate) fn show_name(&mut self, node: &mut Node, reg: Reg, place: Place) {
        // What `pg_typeof` gives is the type of a value that the user has, so it needs no check.
        let is_own_type = matches!(&node.node, Some(NodeEnum::FuncCall(_)))
            && self.fragments.last().is_some_and(|last| last.sql.starts_with("(pg_catalog.pg_typeof("));
        let sql = match (is_own_type, place) {
            (true, Place::Output) if self.schema.source.aliases.is_empty() => "(\0::pg_catalog.regtype)".to_owned(),
            (true, _) => format!("({})", self.aliased("\0::pg_catalog.regtype::pg_catalog.text".to_owned())),
            (false, _) => format!(
                "(SELECT {} FROM (SELECT \0 AS id OFFSET 0) _rowgate_ids)",
                self.name_sql(reg, "_rowgate_ids.id", place == Place::Output)
            ),
        };
        *node = self.fragment(sql, vec![std::mem::take(node)]);
    }

    /// As text, an identifier that is not listed prints as a number. With its own type it can only be NULL.
    fn name_sql(&mut self, reg: Reg, id: &str, typed: bool) -> String {
        let is_listed = self.fill(&match reg {
            Reg::Class => format!("{id} < 16384 OR {id} = ANY ({{relations}})"),
            Reg::Type => format!("{id} < 16384 OR {id} = ANY ({{types}})"),
            Reg::Proc | Reg::Procedure => format!("{id} < 16384 OR {id} = ANY ({{functions}})"),
            Reg::Oper | Reg::Operator | Reg::Collation => format!("{id} < 16384"),
            Reg::Namespace => {
                return self
                    .fill(&format!("COALESCE(pg_catalog.quote_ident({{schema_names}} ->> {id}::text), {id}::text)"));
            }
            Reg::Role => {
                return self.fill(&format!(
                    "CASE WHEN {id} = {{role}} THEN pg_catalog.quote_ident({{user}}) ELSE {id}::text END"
                ));
            }
        });
        let name = format!("{id}::pg_catalog.{}", reg.name());
        if typed && self.schema.source.aliases.is_empty() {
            format!("CASE WHEN {is_listed} THEN {name} END")
        } else {
            format!("CASE WHEN {is_listed} THEN {} ELSE {id}::text END", self.aliased(format!("{name}::text")))
        }
    }

    /// The listed relations that their bare names stand for.
    pub(super) fn relations_on_path(&mut self) -> String {
        let listing = self.listing();
        let mut taken: foldhash::HashSet<&str> =
            self.schema.catalog.system.iter().filter(|own| own.schema == "pg_catalog").map(|own| &*own.name).collect();
        let in_order =
            self.request.path.searched().flat_map(|wanted| listing.relations.iter().filter(move |own| own.1 == wanted));
        let ids: Vec<String> = in_order.filter(|own| taken.insert(&own.2)).map(|own| own.0.to_string()).collect();
        format!("'{{{}}}'::pg_catalog.oid[]", ids.join(","))
    }
}

fn borrowed((id, schema, name): &(Oid, String, String)) -> (Oid, &str, &str) {
    (*id, schema, name)
}
