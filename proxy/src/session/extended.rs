//! The extended protocol. Names of statements are the client's own; upstream a statement is named after its SQL.

use std::sync::Arc;

use rowgate_rewrite::{Command, UpstreamSql, prepared_name};

use super::{
    FAILED, Session,
    commands::no_statement,
    expectation::{Answer, Audience, Expectation},
    plan::{Plan, Portal, Prepared},
    records::Attempt,
};
use crate::{
    error::{Error, Flow, audit_stalled, error, violation},
    wire::{
        read::Fields,
        write::{CHANGED_RESULT, message},
    },
};

/// PostgreSQL looks at no more of a name than this.
fn name<'a>(fields: &mut Fields<'a>) -> Flow<&'a [u8]> {
    fields.string().map(|name| &name[..name.len().min(63)])
}

/// A statement that is ready on the backend, and its name there.
struct Loaded {
    plan: Arc<Plan>,
    upstream: String,
    attempt: Box<Attempt>,
}

impl Session {
    pub(super) async fn parse(&mut self, body: &[u8]) -> Flow {
        let mut fields = Fields(body);
        let (name, bytes) = (name(&mut fields)?, fields.string()?);
        let types = (0..fields.u16()?).map(|_| fields.u32()).collect::<Flow<Vec<_>>>()?;
        fields.end()?;
        if name.is_empty() {
            self.forget_statement(name);
        }
        let mut attempt = match self.settings.encoding.decode(bytes) {
            Ok(text) => self.attempt(text.into()),
            Err(refusal) => {
                return self.refuse(refusal, Some(self.attempt(String::from_utf8_lossy(bytes).into())), false);
            }
        };
        let kept = match self.plan_with_sql(&mut attempt, &types, None).await? {
            _ if self.is_skipping => return Ok(()),
            Ok((plan, sql)) if name.is_empty() => {
                let mut expectation = Expectation::about(Answer::Parsed, Audience::Client, &plan);
                expectation.undo.get_or_insert_default().client = Some(name.into());
                self.parse_unnamed(&plan, &sql, expectation)?;
                self.keep_statement(name, Prepared::new(plan))
            }
            Ok((plan, sql)) => self.prepare_by_name(name, plan, Audience::Client, Some(&sql))?,
            Err(refusal) => Err(refusal),
        };
        match (kept, self.statements.get_mut(name)) {
            (Ok(()), Some(prepared)) => prepared.fresh = attempt.source.is_none().then_some((self.turn, attempt)),
            (Ok(()), None) => {}
            (Err(refusal), _) => self.refuse(refusal, Some(attempt), false)?,
        }
        Ok(())
    }

    async fn plan_with_sql(
        &mut self,
        attempt: &mut Attempt,
        types: &[u32],
        earlier: Option<&Arc<Plan>>,
    ) -> Flow<Result<(Arc<Plan>, UpstreamSql), Error>> {
        match self.plan_one(attempt, types, earlier).await? {
            Ok(plan) => Ok(self.sql_for(&plan, attempt).await?.map(|sql| (plan, sql))),
            Err(refusal) => Ok(Err(refusal)),
        }
    }

    /// The unnamed statement stays unnamed, so PostgreSQL plans it for its parameters each time.
    fn parse_unnamed(&mut self, plan: &Plan, sql: &UpstreamSql, expectation: Expectation) -> Flow {
        let backend = self.send(expectation)?;
        backend.unnamed = (*sql == plan.statement.sql).then_some(plan.id);
        backend.parse("", sql, &plan.statement.info.parameter_types);
        Ok(())
    }

    /// Checks a statement against the policies of this moment, and puts it on the backend. A refusal has been sent.
    async fn load(&mut self, name: &[u8]) -> Flow<Option<Loaded>> {
        let Some(prepared) = self.statements.get_mut(name) else {
            return self.refuse(no_statement(name), None, false).map(|()| None);
        };
        let earlier = prepared.plan.clone();
        let fresh = prepared
            .fresh
            .take()
            .filter(|(turn, _)| *turn == self.turn && self.lease.is_some() && !self.settings.is_path_stale);
        let (attempt, planned) = match fresh {
            Some((_, attempt)) => (attempt, Ok((earlier.clone(), earlier.statement.sql.clone()))),
            None => {
                let mut attempt = self.attempt(earlier.text.clone());
                let planned = self.plan_with_sql(&mut attempt, &earlier.types, Some(&earlier)).await?;
                (attempt, planned)
            }
        };
        let (plan, sql) = match planned {
            _ if self.is_skipping => return Ok(None),
            Ok(planned) => planned,
            Err(refusal) => return self.refuse(refusal, Some(attempt), false).map(|()| None),
        };
        let again = || Expectation::about(Answer::Parsed, Audience::Proxy, &plan);
        let upstream = if name.is_empty() {
            if let Some(prepared) = self.statements.get_mut(name) {
                prepared.plan = plan.clone();
            }
            if self.backend()?.unnamed != Some(plan.id) || plan.is_fetch() {
                self.parse_unnamed(&plan, &sql, again())?;
            }
            String::new()
        } else {
            let key = self.upstream_key(name, &plan, &sql);
            // PostgreSQL fixes the columns of a `FETCH` when it parses it, and can crash if that cursor has gone.
            if plan.is_fetch() {
                self.backend()?.forget(key);
            }
            if self.backend()?.prepared.get(&key).is_none() {
                drop(self.prepare(key, &plan, &sql, again())?);
            }
            prepared_name(key)
        };
        Ok(Some(Loaded { plan, upstream, attempt }))
    }

    pub(super) async fn bind(&mut self, body: &[u8]) -> Flow {
        let mut fields = Fields(body);
        let (portal, statement) = (name(&mut fields)?, name(&mut fields)?);
        fields.check_bind()?;
        let Some(Loaded { plan, upstream, attempt }) = self.load(statement).await? else { return Ok(()) };
        let has_changed = self
            .statements
            .get(statement)
            .and_then(|prepared| prepared.described.as_ref())
            .is_some_and(|(_, id)| *id != plan.id);
        let mut allowed = self.has_room_for_portal(portal);
        if has_changed && allowed.is_ok() {
            allowed = self.fetched_cursor(&plan).map(drop);
        }
        if has_changed && allowed.is_ok() {
            allowed = Box::pin(self.check_columns(statement, &plan, &upstream)).await?;
        }
        if !portal.is_empty() && self.portals.get(portal).is_some_and(|open| open.is_held || open.turn == 0) {
            allowed = Err(error("42P03", format!("cursor \"{}\" already exists", String::from_utf8_lossy(portal))));
        }
        match allowed {
            _ if self.is_skipping => return Ok(()),
            Ok(()) => {}
            Err(refusal) => return self.refuse(refusal, Some(attempt), false),
        }
        // An earlier run under this name must not hand its record back to the new portal.
        for earlier in self.expected.iter_mut().filter(|earlier| earlier.runs()) {
            earlier.name.take_if(|name| **name == *portal);
        }
        let expectation =
            Expectation { name: Some(portal.into()), ..Expectation::about(Answer::Bound, Audience::Client, &plan) };
        self.send(expectation)?.bind(portal, &upstream, fields.0);
        let bound = Portal {
            plan,
            executes: attempt.source.clone(),
            is_held: false,
            turn: self.turn + 1,
            attempt: Some(attempt),
        };
        if let Some(attempt) = self.portals.insert(portal.into(), bound).and_then(|old| old.attempt) {
            self.record_unfinished(attempt);
        }
        Ok(())
    }

    /// A client that keeps the columns from an earlier Describe would misread rows of another shape. It gets the error
    /// on which drivers prepare again. One that describes the portal needs none.
    async fn check_columns(&mut self, statement: &[u8], plan: &Arc<Plan>, upstream: &str) -> Flow<Result<(), Error>> {
        self.kept = None;
        self.send(Expectation::about(Answer::Described, Audience::Proxy, plan))?.describe(b'S', upstream.as_bytes());
        self.settle().await?;
        let columns =
            self.kept.take().map(|description| Fields(&description).columns()).transpose()?.unwrap_or_default();
        let describes_portal = self.client.input.first() == Some(&b'D') && self.client.input.get(5) == Some(&b'P');
        match self.statements.get_mut(statement).and_then(|prepared| prepared.described.as_mut()) {
            Some((known, id)) if *known == columns => *id = plan.id,
            Some(_) if !describes_portal => return Ok(Err(error("0A000", CHANGED_RESULT))),
            _ => {}
        }
        Ok(Ok(()))
    }

    pub(super) async fn describe(&mut self, body: &[u8]) -> Flow {
        let mut fields = Fields(body);
        let (what, name) = (fields.u8()?, name(&mut fields)?);
        fields.end()?;
        match (what, self.portals.get(name)) {
            (b'S', _) => {
                let Some(Loaded { plan, upstream, attempt }) = self.load(name).await? else { return Ok(()) };
                if let Err(refusal) = self.fetched_cursor(&plan) {
                    return self.refuse(refusal, Some(attempt), false);
                }
                if let Some(prepared) = self.statements.get_mut(name) {
                    prepared.fresh = attempt.source.is_none().then_some((self.turn, attempt));
                }
                let expectation = Expectation {
                    name: Some(name.into()),
                    ..Expectation::about(Answer::Described, Audience::Client, &plan)
                };
                self.send(expectation)?.describe(b'S', upstream.as_bytes());
            }
            (b'P', Some(portal)) => {
                let plan = portal.plan.clone();
                match self.check_portal_name(name).and_then(|()| self.fetched_cursor(&plan)) {
                    // PostgreSQL too says that it has no columns, and fails when it is run.
                    Err(refusal) if refusal.sqlstate == "34000" => {
                        self.expected.push_back(Expectation::new(Answer::Local(b'n'), Audience::Client));
                        return Ok(());
                    }
                    Err(refusal) => return self.refuse(refusal, None, false),
                    // This fails if the cursor has gone, where describing its `FETCH` would crash PostgreSQL.
                    Ok(Some(cursor)) => {
                        self.send(Expectation::new(Answer::Described, Audience::Proxy))?.describe(b'P', &cursor)
                    }
                    Ok(None) => {}
                }
                self.send(Expectation::about(Answer::Described, Audience::Client, &plan))?.describe(b'P', name);
            }
            (b'P', None) => self.refuse(
                error("34000", format!("portal \"{}\" does not exist", String::from_utf8_lossy(name))),
                None,
                false,
            )?,
            _ => return Err(violation(format!("invalid DESCRIBE message subtype {what}"))),
        }
        Ok(())
    }

    pub(super) async fn execute(&mut self, body: &[u8]) -> Flow {
        let mut fields = Fields(body);
        let (name, rows) = (name(&mut fields)?, fields.u32()?);
        fields.end()?;
        // The record of a portal that is run twice in one batch has to come back from the first run.
        if self.expected.iter().any(|earlier| earlier.runs() && earlier.name.as_deref() == Some(name)) {
            self.settle().await?;
        }
        if self.portals.get(name).is_none_or(|portal| portal.turn != self.turn + 1) && !self.is_skipping {
            let has_room = self.shared.audit.has_room() || Box::pin(self.shared.audit.wait_for_room()).await.is_ok();
            if let Err(refusal) = if has_room {
                Box::pin(self.check_portal(name, "portal", &mut Vec::new())).await?
            } else {
                Err(audit_stalled())
            } {
                return self.refuse(refusal, None, false);
            }
        }
        let Some(portal) = self.portals.get_mut(name).filter(|_| !self.is_skipping) else { return Ok(()) };
        let (plan, is_cursor, attempt) = (portal.plan.clone(), portal.turn == 0, portal.attempt.take());
        let source = portal.executes.clone();
        let mut attempt = attempt.unwrap_or_else(|| self.attempt_of(&plan));
        attempt.source = source;
        let is_first = !std::mem::replace(&mut attempt.has_run, true) && !is_cursor;
        if is_first && (plan.statement.info.command != Command::Query || plan.has_sequel()) {
            if let Err(refusal) = Box::pin(self.before(&plan, &mut attempt)).await? {
                return if self.is_skipping { Ok(()) } else { self.refuse(refusal, Some(attempt), false) };
            }
            if self.is_skipping {
                return Ok(());
            }
            // A `FETCH` that is suspended is checked again by its cursor.
            if let Some(portal) = self.portals.get_mut(name) {
                portal.executes.clone_from(&attempt.source);
            }
        }
        let expectation = Expectation {
            attempt: Some(attempt),
            name: Some(name.into()),
            ..Expectation::about(Answer::Ran, Audience::Client, &plan)
        };
        self.send(expectation)?.execute(name, rows);
        // A failed transaction may end here, and what comes next depends on that.
        if self.status == FAILED || is_first && plan.has_sequel() {
            self.settle().await?;
            if !self.is_skipping && is_first && plan.has_sequel() {
                Box::pin(self.after(&plan)).await?;
            }
        }
        Ok(())
    }

    pub(super) async fn close(&mut self, body: &[u8]) -> Flow {
        let mut fields = Fields(body);
        let (what, name) = (fields.u8()?, name(&mut fields)?);
        fields.end()?;
        // It must have no effect if something before it fails.
        if self.expected.iter().any(|earlier| !matches!(earlier.answer, Answer::Closed | Answer::Local(_))) {
            self.settle().await?;
        }
        match what {
            b'S' | b'P' if self.is_skipping => return Ok(()),
            b'S' => self.forget_statement(name),
            b'P' => {
                if self.close_portal(name) {
                    self.send(Expectation::new(Answer::Closed, Audience::Client))?.close(b'P', name);
                    return Ok(());
                }
            }
            _ => return Err(violation(format!("invalid CLOSE message subtype {what}"))),
        }
        if self.expected.is_empty() {
            message(&mut self.client.output, b'3', &[]);
        } else {
            self.expected.push_back(Expectation::new(Answer::Local(b'3'), Audience::Client));
        }
        Ok(())
    }

    pub(super) async fn sync(&mut self) -> Flow {
        if self.is_unsynced {
            self.send(Expectation::new(Answer::Synced, Audience::Client))?.sync();
        }
        self.settle().await?;
        self.is_skipping = false;
        self.ready().await
    }
}
