//! `SET`, `RESET` and `SHOW`.

use rowgate_sql::{
    Node, NodeEnum,
    ast::{self, a_const::Val},
    build, quote_identifier, quote_literal,
};

use super::{Send, keep_read_only};
use crate::{
    Command, Refusal,
    refusal::Result,
    settings::{self, CHANGEABLE, SEARCH_PATH},
    walk::Walker,
};

impl Walker<'_> {
    pub(super) fn set(&mut self, set: &mut ast::VariableSetStmt) -> Result<Send> {
        use ast::VariableSetKind as K;
        let local = if set.is_local { "LOCAL " } else { "" };
        match (set.kind(), set.name.as_str()) {
            (K::VarSetMulti, "TRANSACTION") => keep_read_only(&mut set.args),
            (K::VarSetMulti, "SESSION CHARACTERISTICS") => {
                keep_read_only(&mut set.args);
                let changed = ["default_transaction_isolation", "default_transaction_deferrable"];
                self.info.changes.extend(changed.into_iter().filter_map(settings::changeable));
            }
            (K::VarSetMulti | K::Undefined, name) => return Err(Refusal::unsupported(&format!("SET {name}"))),
            (K::VarResetAll, _) => {
                self.info.changes.extend(&CHANGEABLE);
                self.info.command = Command::Reset;
            }
            (K::VarSetDefault | K::VarReset, name) => {
                let tag = if set.kind() == K::VarReset { "RESET" } else { "SET" };
                let Some(setting) = settings::changeable(name) else { return Ok(self.nothing(tag)) };
                if set.is_local {
                    return Err(Refusal::unsupported("SET LOCAL ... TO DEFAULT"));
                }
                self.info.changes.push(setting);
                (self.info.command, self.info.tag) = (Command::Reset, Some(tag));
                return Ok(Send::Instead(format!("RESET {}", setting.upstream)));
            }
            (K::VarSetCurrent, _) => return Ok(self.nothing("SET")),
            (K::VarSetValue, "transaction_isolation" | "transaction_deferrable") => {
                if !set.args.iter().all(|arg| matches!(arg.node, Some(NodeEnum::AConst(_)))) {
                    return Err(Refusal::new("42601", format!("SET {} takes only a constant", set.name)));
                }
            }
            (K::VarSetValue, name) => {
                let is_path = name.eq_ignore_ascii_case(SEARCH_PATH.name);
                let values: Option<Vec<String>> = set.args.iter().map(|arg| word(arg, is_path)).collect();
                let is_zone = name == "timezone";
                let Some((setting, value)) =
                    settings::assignment(self.schema, name, &values.unwrap_or_default().join(", "))?
                else {
                    return Ok(self.nothing("SET"));
                };
                self.info.changes.push(setting);
                // `SET TIME ZONE` also takes an interval, which only the grammar can carry.
                if !is_zone || !matches!(set.args[..], [Node { node: Some(NodeEnum::TypeCast(_)) }]) {
                    return Ok(Send::Instead(format!("SET {local}{} = {}", setting.upstream, quote_literal(&value))));
                }
            }
        }
        Ok(Send::Tree)
    }

    pub(super) fn show(&mut self, show: &ast::VariableShowStmt) -> Result<Send> {
        let name = show.name.as_str();
        let identity =
            settings::identity(self.request.username).into_iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
        let query = match (settings::changeable(name), identity) {
            (Some(setting), _) if setting.name == setting.upstream => return Ok(Send::Tree),
            (Some(setting), _) => format!("SELECT {} AS {}", self.setting_sql(setting), setting.name),
            (None, Some((name, value))) => {
                self.info.personal = true;
                format!("SELECT {}::pg_catalog.text AS {name}", quote_literal(value))
            }
            (None, None) if settings::read_only(name).is_some() => return Ok(Send::Tree),
            (None, None) if name == "all" => {
                let query = "SELECT name, pg_catalog.current_setting(name) AS setting, short_desc AS description FROM pg_catalog.pg_settings";
                let mut tree = *rowgate_sql::parse(query)?.remove(0).stmt.unwrap_or_default();
                self.within_system_view(|walker| walker.query(&mut tree))?;
                rowgate_sql::deparse(tree)?
            }
            (None, None) => return Err(settings::unrecognized(name)),
        };
        self.info.tag = Some("SHOW");
        Ok(Send::Instead(query))
    }
}

/// One argument of `SET` as PostgreSQL flattens it.
fn word(arg: &Node, is_name: bool) -> Option<String> {
    if let Some(NodeEnum::TypeCast(_)) = arg.node {
        return None;
    }
    match build::as_constant(arg)?.val.as_ref()? {
        Val::Ival(number) => Some(number.ival.to_string()),
        Val::Fval(number) => Some(number.fval.clone()),
        Val::Sval(text) if is_name => Some(quote_identifier(&text.sval)),
        Val::Sval(text) => Some(text.sval.clone()),
        Val::Boolval(_) | Val::Bsval(_) => None,
    }
}
