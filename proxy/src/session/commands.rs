//! What the session does around a statement that is more than a query, in either protocol.

use std::sync::Arc;

use rowgate_rewrite::{Command, UpstreamSql};

use super::{
    FAILED, IDLE, Session,
    expectation::{Answer, Audience, Expectation},
    plan::{Plan, Portal, Prepared},
    records::Attempt,
};
use crate::error::{Error, Flow, error};

/// How many bytes of text one session may keep prepared.
const STATEMENT_BYTES: usize = 64 << 20;

pub(super) fn no_statement(name: &[u8]) -> Error {
    match name {
        [] => error("26000", "unnamed prepared statement does not exist"),
        _ => error("26000", format!("prepared statement \"{}\" does not exist", String::from_utf8_lossy(name))),
    }
}

impl Plan {
    pub fn is_fetch(&self) -> bool {
        matches!(self.statement.info.command, Command::Fetch { .. })
    }

    /// Whether the session must know how it went before it goes on.
    pub fn has_sequel(&self) -> bool {
        use Command as C;
        let info = &self.statement.info;
        !info.changes.is_empty()
            || info.chains
            || !matches!(info.command, C::Query | C::Empty | C::Begin | C::End | C::Savepoint | C::Fetch { .. })
    }
}

impl Session {
    pub(super) fn keep_statement(&mut self, name: &[u8], prepared: Prepared) -> Result<(), Error> {
        let limit = self.shared.limits.prepared_statements;
        if name.is_empty() {
            self.forget_statement(name);
        } else if self.statements.contains_key(name) {
            return Err(error(
                "42P05",
                format!("prepared statement \"{}\" already exists", String::from_utf8_lossy(name)),
            ));
        } else if self.statements.len() - usize::from(self.statements.contains_key(&b""[..])) >= limit
            || self.statement_bytes > STATEMENT_BYTES
        {
            return Err(error("54000", format!("too many prepared statements: the limit is {limit}, or 64 MiB"))
                .hint("Deallocate some."));
        }
        self.statement_bytes += name.len() + prepared.bytes;
        self.statements.insert(name.into(), prepared);
        Ok(())
    }

    pub(super) fn forget_statement(&mut self, name: &[u8]) {
        self.statement_bytes -= self.statements.remove(name).map_or(0, |gone| name.len() + gone.bytes);
    }

    /// The settings that a prepared statement's constants are read under.
    fn settings_id(&self) -> u128 {
        // What a transaction has changed is not known until it ends, so nothing prepared in it is shared.
        if self.settings.changed.is_empty() {
            self.settings.current.id
        } else {
            u128::from(u64::from_le_bytes(self.cancel.0)) << 64 | u128::from(self.turn)
        }
    }

    /// The upstream name of a statement of the client's, which is brought up to date with `plan`.
    pub(super) fn upstream_key(&mut self, name: &[u8], plan: &Arc<Plan>, sql: &UpstreamSql) -> u128 {
        let settings = self.settings_id();
        let Some(prepared) = self.statements.get_mut(name) else { return plan.fingerprint(sql, settings) };
        if !Arc::ptr_eq(&prepared.plan, plan) {
            prepared.upstream.take_if(|_| prepared.plan.id != plan.id);
            prepared.plan = plan.clone();
        }
        match prepared.upstream {
            Some((key, under)) if under == settings && *sql == plan.statement.sql => key,
            _ => prepared.upstream.insert((plan.fingerprint(sql, settings), settings)).0,
        }
    }

    /// The SQL to send for a plan. For an `EXECUTE` that takes planning and preparing the statement that it names.
    pub(super) async fn sql_for(
        &mut self,
        plan: &Arc<Plan>,
        attempt: &mut Attempt,
    ) -> Flow<Result<UpstreamSql, Error>> {
        let Command::Execute { name } = &plan.statement.info.command else { return Ok(Ok(plan.statement.sql.clone())) };
        let name = self.settings.encoding.encode(name).into_owned();
        let Some(earlier) = self.statements.get(&name[..]).map(|prepared| prepared.plan.clone()) else {
            return Ok(Err(no_statement(&name)));
        };
        let mut inner = self.attempt(earlier.text.clone());
        let planned = Box::pin(self.plan_one(&mut inner, &earlier.types, Some(&earlier))).await?;
        attempt.decisions = inner.decisions;
        let target = match planned {
            Ok(target) if target.statement.info.command == Command::Query => target,
            Ok(_) => return Ok(Err(error("0A000", "EXECUTE of anything but a query is not supported by Rowgate"))),
            Err(refusal) => return Ok(Err(refusal)),
        };
        // PostgreSQL may read its constants again when the `EXECUTE` runs, under any settings, so it is not shared.
        let key = target
            .fingerprint(&target.statement.sql, self.settings_id() ^ u128::from(u64::from_le_bytes(self.cancel.0)));
        drop(self.prepare(
            key,
            &target,
            &target.statement.sql,
            Expectation::about(Answer::Parsed, Audience::Proxy, &target),
        )?);
        if let Some(prepared) =
            self.statements.get_mut(&name[..]).filter(|prepared| !Arc::ptr_eq(&prepared.plan, &target))
        {
            (prepared.plan, prepared.upstream) = (target.clone(), None);
        }
        attempt.source = Some(target);
        Ok(Ok(plan.statement.executing(key)))
    }

    /// Checks what PostgreSQL cannot, because only the proxy knows of it.
    pub(super) async fn before(&mut self, plan: &Arc<Plan>, attempt: &mut Attempt) -> Flow<Result<(), Error>> {
        // What follows cannot be taken back, so it waits to know that nothing before it has failed.
        if plan.has_sequel() {
            self.settle().await?;
            if self.is_skipping {
                return Ok(Ok(()));
            }
        }
        let encoding = self.settings.encoding;
        for own in [Some(plan), attempt.source.as_ref()].into_iter().flatten() {
            self.settings.note_changes(&own.statement.info.changes);
        }
        Ok(match &plan.statement.info.command {
            Command::Savepoint if self.settings.is_in_own_transaction => {
                Err(error("25P01", "SAVEPOINT can only be used in transaction blocks"))
            }
            Command::End | Command::Savepoint => {
                self.settings.note_transaction_control();
                Ok(())
            }
            Command::Declare { name, hold } => {
                self.is_pinned |= hold;
                self.has_room_for_portal(&encoding.encode(name))
            }
            Command::Fetch { name } => {
                if let Err(refusal) = self.fetched_cursor(plan) {
                    return Ok(Err(refusal));
                }
                let name = encoding.encode(name);
                attempt.source =
                    self.portals.get(&*name).map(|cursor| cursor.executes.as_ref().unwrap_or(&cursor.plan).clone());
                if let Some(source) = &attempt.source {
                    self.settings.note_changes(&source.statement.info.changes);
                }
                self.check_portal(&name, "cursor", &mut attempt.decisions).await?
            }
            Command::Deallocate { name: Some(name) } if !self.statements.contains_key(&*encoding.encode(name)) => {
                Err(no_statement(name.as_bytes()))
            }
            Command::DiscardAll if self.status != IDLE => {
                Err(error("25001", "DISCARD ALL cannot run inside a transaction block"))
            }
            Command::Prepare { name, types, query } if self.status != FAILED => {
                let mut inner = self.attempt(plan.text[query.clone()].into());
                let shift = |mut refusal: Error| {
                    refusal.position =
                        refusal.position.map(|position| position + plan.text[..query.start].chars().count());
                    refusal
                };
                match Box::pin(self.plan_one(&mut inner, types, None)).await? {
                    Ok(target) => self.prepare_by_name(&encoding.encode(name), target, Audience::Proxy, None)?,
                    Err(refusal) => Err(shift(refusal)),
                }
            }
            _ => Ok(()),
        })
    }

    /// Keeps a named statement, and has PostgreSQL check it unless this backend has it already.
    pub(super) fn prepare_by_name(
        &mut self,
        name: &[u8],
        plan: Arc<Plan>,
        audience: Audience,
        sql: Option<&UpstreamSql>,
    ) -> Flow<Result<(), Error>> {
        if let Err(refusal) = self.keep_statement(name, Prepared::new(plan.clone())) {
            return Ok(Err(refusal));
        }
        let sql = sql.unwrap_or(&plan.statement.sql);
        let key = self.upstream_key(name, &plan, sql);
        let mut expectation = Expectation::about(Answer::Parsed, audience, &plan);
        expectation.undo.get_or_insert_default().client = Some(name.into());
        if self.status == FAILED {
            self.backend()?.forget(key);
        }
        if let Err(unsent @ Expectation { audience: Audience::Client, .. }) =
            self.prepare(key, &plan, sql, expectation)?
        {
            self.expected.push_back(Expectation { answer: Answer::Local(b'1'), ..unsent });
        }
        Ok(Ok(()))
    }

    /// What follows from a statement that has succeeded.
    pub(super) async fn after(&mut self, plan: &Arc<Plan>) -> Flow {
        let (info, encoding) = (&plan.statement.info, self.settings.encoding);
        match &info.command {
            Command::Reset => self.restore_initial(&info.changes).await?,
            Command::Declare { name, hold } => {
                let cursor = Portal { plan: plan.clone(), executes: None, is_held: *hold, turn: 0, attempt: None };
                self.close_portal(&encoding.encode(name));
                self.portals.insert(encoding.encode(name).into(), cursor);
            }
            Command::End => self.close_portals(),
            Command::Close { name: Some(name) } => drop(self.close_portal(&encoding.encode(name))),
            Command::Close { name: None } => self.close_all_portals(),
            Command::Deallocate { name: Some(name) } => self.forget_statement(&encoding.encode(name)),
            Command::Deallocate { name: None } => self.forget_named_statements(),
            Command::DiscardAll => {
                self.forget_named_statements();
                self.close_all_portals();
                self.is_pinned = false;
                self.discard_settings().await?;
            }
            _ => {}
        }
        Ok(())
    }

    fn forget_named_statements(&mut self) {
        let names: Vec<_> = self.statements.keys().filter(|name| !name.is_empty()).cloned().collect();
        names.iter().for_each(|name| self.forget_statement(name));
    }
}
