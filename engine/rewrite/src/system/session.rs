//! Functions that tell of the session: who the client is, and its settings.

use rowgate_policy::{Listed, catalog::oid};
use rowgate_sql::{Node, NodeEnum, build, quote_literal};
use serde_json::{Map, Value};

use crate::{
    Refusal, Setting,
    guard::types::is_schema_open,
    refusal::Result,
    settings::{self, CHANGEABLE, CLIENT_ENCODING, READ_ONLY, SEARCH_PATH, STATEMENT_TIMEOUT},
    walk::{Facts, Place, Walker},
};

/// A name that no setting has. PostgreSQL refuses it as it does any unknown one.
const ABSENT: &str = "'not available through Rowgate'";

/// The names in `pg_settings`, as a SQL array.
pub(super) fn readable_settings() -> String {
    let real = CHANGEABLE.iter().filter(|setting| setting.name == setting.upstream || *setting == SEARCH_PATH);
    let names: Vec<String> = real.map(|setting| setting.name).chain(READ_ONLY).map(str::to_lowercase).collect();
    format!("'{{{}}}'::pg_catalog.text[]", names.join(","))
}

fn lookup_sql(pairs: impl Iterator<Item = (&'static str, String)>) -> String {
    let map: Map<String, Value> = pairs.map(|(name, value)| (name.to_lowercase(), value.into())).collect();
    format!(
        "({}::pg_catalog.jsonb ->> pg_catalog.lower(_rowgate_args.name))",
        quote_literal(&Value::Object(map).to_string())
    )
}

impl Walker<'_> {
    /// The value of a function of no arguments that names the user, the database or the schema.
    pub(crate) fn identity(&mut self, name: &str) -> Option<Node> {
        let value = match name {
            "current_user" | "session_user" | "getpgusername" => {
                self.info.personal = true;
                build::string(self.request.username)
            }
            "current_database" => build::string(&self.schema.source.database),
            "current_schema" => {
                self.current_schemas(false).first().map_or_else(build::null, |first| build::string(first))
            }
            _ => return None,
        };
        Some(build::cast(value, "name"))
    }

    fn current_schemas(&mut self, with_implicit: bool) -> Vec<String> {
        let (schema, path) = (self.schema, self.request.path);
        let names: Vec<&str> = if with_implicit { path.searched().collect() } else { path.schemas().collect() };
        let is_listed = |name: &&str| {
            matches!(*name, "pg_catalog" | "information_schema")
                || schema
                    .source
                    .upstream_schema(name)
                    .is_some_and(|upstream| is_schema_open(schema, upstream, &mut Listed(&mut self.decisions)))
        };
        names.into_iter().filter(is_listed).map(str::to_owned).collect()
    }

    /// SQL for the value of a setting that is kept under another name.
    pub(crate) fn setting_sql(&self, setting: &Setting) -> String {
        let default = match setting.name {
            "search_path" => "",
            "row_security" => "on",
            _ => "0",
        };
        format!("COALESCE(NULLIF(pg_catalog.current_setting('{}', true), ''), '{default}')", setting.upstream)
    }

    pub(super) fn session_call(&mut self, name: &str, args: &mut Vec<Node>) -> Result<Option<(Node, Facts)>> {
        let (sql, ty) = match (name, args.len()) {
            (_, 0) => return Ok(self.identity(name).map(|value| (value, Facts::of(oid::NAME)))),
            ("current_schemas", 1) => {
                let [with, without] = [true, false].map(|implicit| {
                    self.current_schemas(implicit).iter().map(|name| quote_literal(name)).collect::<Vec<_>>().join(", ")
                });
                (
                    format!(
                        "(CASE \0::pg_catalog.bool WHEN true THEN ARRAY[{with}]::pg_catalog.name[] WHEN false THEN ARRAY[{without}]::pg_catalog.name[] END)"
                    ),
                    1003,
                )
            }
            ("current_setting", 1 | 2) => (self.current_setting(args)?, oid::TEXT),
            ("set_config", 3) => (self.set_config(args)?, oid::TEXT),
            _ => return Ok(None),
        };
        let mut facts = Facts { risky: true, varies: name == "set_config", ..Facts::of(ty) };
        facts.absorb(self.all(args, Place::Value)?);
        Ok(Some((self.fragment(sql, std::mem::take(args)), facts)))
    }

    fn current_setting(&mut self, args: &mut Vec<Node>) -> Result<String> {
        let identity = settings::identity(self.request.username);
        if let Some(name) = build::as_string_constant(&args[0]).map(str::to_owned) {
            let own = identity.iter().find(|(known, _)| known.eq_ignore_ascii_case(&name));
            self.info.personal |= own.is_some();
            let sql = match (settings::changeable(&name), own) {
                (Some(setting), _) if setting.name != setting.upstream => Some(self.setting_sql(setting)),
                (_, Some((_, value))) => Some(format!("({}::pg_catalog.text)", quote_literal(value))),
                (Some(setting), _) => Some(format!("(pg_catalog.current_setting('{}'))", setting.name)),
                (None, None) => {
                    settings::read_only(&name).map(|name| format!("(pg_catalog.current_setting('{name}'))"))
                }
            };
            match sql {
                Some(sql) => {
                    args.clear();
                    return Ok(sql);
                }
                None if args.len() == 1 => return Err(settings::unrecognized(&name)),
                None => {}
            }
        }
        self.info.personal = true;
        args.resize(2, build::boolean(false));
        let constants = lookup_sql(identity.into_iter().map(|(name, value)| (name, value.to_owned())));
        let names =
            CHANGEABLE.iter().map(|setting| (setting.name, setting.upstream)).chain(READ_ONLY.map(|name| (name, name)));
        let upstream = lookup_sql(names.map(|(name, upstream)| (name, upstream.to_owned())));
        Ok(format!(
            "(SELECT COALESCE({constants}, pg_catalog.current_setting(COALESCE({upstream}, {ABSENT}), _rowgate_args.optional)) \
             FROM (SELECT \0::pg_catalog.text AS name, \0::pg_catalog.bool AS optional OFFSET 0) _rowgate_args)"
        ))
    }

    fn set_config(&mut self, args: &mut Vec<Node>) -> Result<String> {
        self.fence_statement();
        let constant = |node: &Node| match &node.node {
            Some(NodeEnum::TypeCast(cast)) => {
                cast.arg.as_deref().and_then(build::as_string_constant).map(str::to_owned)
            }
            _ => build::as_string_constant(node).map(str::to_owned),
        };
        // These two have values that must be checked, which can be done only for a constant.
        let is_checked = |setting: &Setting| {
            setting == CLIENT_ENCODING
                || setting == STATEMENT_TIMEOUT && self.schema.source.statement_timeout_ms.is_some()
        };
        let Some(name) = constant(&args[0]) else {
            let free = || CHANGEABLE.iter().filter(|setting| !is_checked(setting));
            let upstream = lookup_sql(free().map(|setting| (setting.name, setting.upstream.to_owned())));
            self.info.changes.extend(free().collect::<Vec<_>>());
            return Ok(format!(
                "(SELECT pg_catalog.set_config(COALESCE({upstream}, {ABSENT}), _rowgate_args.value, _rowgate_args.local) FROM \
                 (SELECT \0::pg_catalog.text AS name, \0::pg_catalog.text AS value, \0::pg_catalog.bool AS local OFFSET 0) _rowgate_args)"
            ));
        };
        let setting = match (constant(&args[1]), settings::changeable(&name)) {
            (Some(value), _) => match settings::assignment(self.schema, &name, &value)? {
                Some((setting, value)) => {
                    args[1] = build::string(&value);
                    setting
                }
                None => {
                    args.clear();
                    return Ok(format!("({}::pg_catalog.text)", quote_literal(&value)));
                }
            },
            (None, Some(setting)) if !is_checked(setting) => setting,
            (None, Some(_)) => {
                return Err(Refusal::unsupported(&format!("setting \"{name}\" to anything but a constant")));
            }
            (None, None) => return Err(settings::cannot_change(&name)),
        };
        self.info.changes.push(setting);
        args.remove(0);
        Ok(format!("(pg_catalog.set_config('{}', \0, \0))", setting.upstream))
    }
}
