//! Borrowing a backend, putting the session's state on it, and giving it back.

use std::sync::Arc;

use rowgate_rewrite::{
    UpstreamSql,
    housekeeping::{self, HINDRANCES},
    prepared_name,
};

use super::{
    IDLE, Session,
    expectation::{Answer, Audience, Expectation, Undo},
    plan::Plan,
    records::Attempt,
};
use crate::{
    error::{End, Error, Flow, error, upstream_unavailable},
    upstream::{Backend, Lease},
    wire::{LARGE, write},
};

/// What one backend keeps prepared.
const PREPARED_COUNT: usize = 500;
const PREPARED_BYTES: usize = 8 << 20;
/// The statement and the portal for the proxy's own queries in the midst of the client's.
const OWN: &str = "rowgate_own";

impl Session {
    pub(super) fn backend(&mut self) -> Flow<&mut Backend> {
        self.lease.as_mut().map(|lease| &mut *lease.backend).ok_or_else(|| End::Fatal(upstream_unavailable()))
    }

    /// The backend, for a message of the extended protocol whose answer is as expected.
    pub(super) fn send(&mut self, expectation: Expectation) -> Flow<&mut Backend> {
        self.is_unsynced = true;
        self.expected.push_back(expectation);
        self.backend()
    }

    /// Sends a simple query. PostgreSQL runs it in the unnamed portal, and can crash on an Execute of what a failed one
    /// leaves there.
    pub(super) fn send_query(&mut self, sql: &UpstreamSql, expectation: Expectation) -> Flow {
        self.close_portal(b"");
        self.expected.push_back(expectation);
        self.backend().map(|backend| backend.query(sql))
    }

    pub(super) fn try_attach(&mut self) -> bool {
        self.pool.try_lend(&self.username, self.settings.current.id).map(|lease| self.take(lease)).is_some()
    }

    pub(super) async fn attach(&mut self) -> Flow<Result<(), Error>> {
        self.flush_client().await?;
        self.turn += 1;
        let (pool, user, slot) = (self.pool.clone(), self.username.clone(), self.cancel.1.clone());
        let mut lending = std::pin::pin!(pool.lend(&user, self.settings.current.id, self.shared.limits.pool_wait));
        let mut interrupted = std::pin::pin!(slot.interrupt.notified());
        loop {
            tokio::select! {
                lease = &mut lending => return Ok(lease.map(|lease| self.take(lease))),
                () = &mut interrupted => return Ok(Err(error("57014", "canceling statement due to user request"))),
                read = self.client.fill(), if self.client.input.len() < LARGE && self.client.input.last_chunk() != Some(b"X\0\0\0\x04") => read?,
            }
        }
    }

    /// The settings go out in the same write as the client's first message, so they cost no round trip.
    pub(super) fn take(&mut self, mut lease: Lease) {
        let (backend, wanted) = (&mut lease.backend, &self.settings.current);
        if backend.settings.id != wanted.id {
            let had = std::mem::replace(&mut backend.settings, wanted.clone());
            let gone = had.values.keys().filter(|name| !wanted.values.contains_key(*name)).map(|name| (*name, None));
            // Under another user's time limit even this can fail, so it goes twice.
            let is_hindered = HINDRANCES.iter().any(|name| had.values.contains_key(name));
            for _ in 0..if is_hindered { 2 } else { 0 } {
                backend.query(&housekeeping::reset_hindrances());
                self.expected.push_back(Expectation::new(Answer::Ready, Audience::Nobody));
            }
            let is_new =
                |(name, value): &(&&str, &String)| HINDRANCES.contains(name) || had.values.get(*name) != Some(value);
            let new = wanted.values.iter().filter(is_new);
            backend.query(&housekeeping::apply(gone.chain(new.map(|(name, value)| (*name, Some(value.as_str()))))));
            self.expected.push_back(Expectation::new(Answer::Ready, Audience::Vital));
        }
        self.lease = Some(lease);
    }

    /// Runs a statement of the proxy's own inside whatever is going on, and returns its row if it has one.
    pub(super) async fn ask(&mut self, sql: &UpstreamSql) -> Flow<Option<Vec<u8>>> {
        self.settle().await?;
        if self.is_skipping {
            return Ok(None);
        }
        self.kept = None;
        if self.is_unsynced {
            let own = |answer| Expectation::new(answer, Audience::Proxy);
            self.send(own(Answer::Closed))?.close(b'S', OWN.as_bytes());
            self.send(own(Answer::Parsed))?.parse(OWN, sql, &[]);
            self.send(own(Answer::Bound))?.bind(OWN.as_bytes(), OWN, &[0; 6]);
            self.send(own(Answer::Ran))?.execute(OWN.as_bytes(), 0);
            self.send(own(Answer::Closed))?.close(b'P', OWN.as_bytes());
        } else {
            self.send_query(sql, Expectation::own_query())?;
        }
        self.settle().await?;
        Ok(self.kept.take())
    }

    /// Has a statement prepared upstream under a name, unless it is. The expectation is then given back unused.
    pub(super) fn prepare(
        &mut self,
        key: u128,
        plan: &Arc<Plan>,
        sql: &UpstreamSql,
        mut expectation: Expectation,
    ) -> Flow<Result<(), Expectation>> {
        if self.backend()?.prepared.get(&key).is_some() {
            return Ok(Err(expectation));
        }
        let backend = self.backend()?;
        let mut stale = std::mem::take(&mut backend.unclosed);
        stale.retain(|old| !backend.prepared.contains(old));
        while backend.prepared.len() >= PREPARED_COUNT || backend.prepared_bytes > PREPARED_BYTES {
            let Some((oldest, bytes)) = backend.prepared.pop_lru() else { break };
            backend.prepared_bytes -= bytes;
            stale.push(oldest);
        }
        backend.prepared.put(key, sql.as_str().len());
        backend.prepared_bytes += sql.as_str().len();
        for evicted in stale.into_iter().map(Some).chain([None]) {
            // The name itself may still be taken too, by a statement that was given up.
            let undo = evicted.map(|_| Box::new(Undo { evicted, ..Undo::default() }));
            let closed = Expectation { undo, ..Expectation::new(Answer::Closed, Audience::Proxy) };
            self.send(closed)?.close(b'S', prepared_name(evicted.unwrap_or(key)).as_bytes());
        }
        expectation.undo.get_or_insert_with(Box::<Undo>::default).upstream = Some(key);
        self.send(expectation)?.parse(&prepared_name(key), sql, &plan.statement.info.parameter_types);
        Ok(Ok(()))
    }

    /// Answers with an error of the proxy's own. In a transaction the backend is made to fail too, so that all which
    /// follows from an error is PostgreSQL's doing.
    pub(super) fn refuse(&mut self, mut refusal: Error, attempt: Option<Box<Attempt>>, is_simple: bool) -> Flow {
        refusal.position =
            refusal.position.map(|position| position + attempt.as_ref().map_or(0, |attempt| attempt.offset));
        if self.lease.is_none() {
            self.tell(&refusal, attempt);
            self.is_skipping = !is_simple;
            return Ok(());
        }
        let answer = if is_simple { Answer::Ready } else { Answer::Parsed };
        let expectation = Expectation { attempt, ..Expectation::new(answer, Audience::Refused(refusal)) };
        if is_simple {
            self.send_query(&housekeeping::fail(), expectation)?;
        } else {
            let backend = self.send(expectation)?;
            backend.unnamed = None;
            backend.parse("", &housekeeping::fail(), &[]);
        }
        Ok(())
    }

    pub(super) fn tell(&mut self, refusal: &Error, attempt: Option<Box<Attempt>>) {
        self.has_failed = true;
        write::refusal(&mut self.client.output, "ERROR", self.settings.encoding, refusal);
        if let Some(attempt) = attempt {
            self.record_refusal(attempt, refusal);
        }
    }

    /// Ends an exchange: gives the backend back if the transaction is over, and tells the client that it may go on.
    pub(super) async fn ready(&mut self) -> Flow {
        if self.status == IDLE {
            self.close_portals();
            if self.lease.is_some() && (self.is_pinned || !self.settings.changed.is_empty()) {
                Box::pin(self.read_settings()).await?;
            }
            if let Some(lease) = self.lease.take_if(|_| !self.is_pinned) {
                lease.give_back();
            }
        } else if !self.settings.changed.is_empty() {
            self.report_parameters(None)?;
        }
        write::message(&mut self.client.output, b'Z', &[&[self.status]]);
        Ok(())
    }
}
