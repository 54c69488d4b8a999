//! Matches the backend's answers to what was sent. Rows pass through as bytes, at the pace that the client reads them.

use std::{future::poll_fn, task::Poll, time::Duration};

use bytes::Buf;
use rowgate_rewrite::Command;

use super::{
    IDLE, IN_TRANSACTION, Session,
    expectation::{Answer, Audience, Expectation, Undo},
    records::Attempt,
};
use crate::{
    error::{End, Flow, error, upstream_unavailable},
    wire::{
        LARGE,
        read::Fields,
        write::{NUL, message},
    },
};

/// Anything but a row is read whole. PostgreSQL's own limit on a message is this.
const LONGEST: usize = 1 << 30;
/// PostgreSQL sends 8 KiB at a time. Once a result is this long, a pause lets several of those gather for one read and
/// one write, and costs nothing that anyone would notice.
const LONG_RESULT: usize = 4 << 20;
const GATHER: Duration = Duration::from_millis(1);

impl Session {
    /// Waits for the answer to everything that has been sent.
    pub(super) async fn settle(&mut self) -> Flow {
        if self.lease.as_ref().is_some_and(|lease| lease.backend.is_skipping) {
            self.pass_over()?.into_iter().try_for_each(|expectation| self.undo(expectation))?;
        }
        match self.expected.iter().rfind(|last| !matches!(last.answer, Answer::Local(_))) {
            Some(last) if !matches!(last.answer, Answer::Ready | Answer::Synced) => self.backend()?.flush(),
            None if self.expected.is_empty() => return Ok(()),
            _ => {}
        }
        self.cancel.1.set(self.lease.as_ref().map(|lease| lease.backend.cancel.clone()));
        self.let_others_catch_up().await;
        let result = self.relay(true).await;
        self.cancel.1.set(None);
        self.turn += 1;
        result
    }

    pub(super) async fn relay(&mut self, has_client: bool) -> Flow {
        // What is still to come of a row that is passing through.
        let mut rest_of_row = 0;
        let mut passed = 0;
        loop {
            let just_passed = self.pass_rows(&mut rest_of_row);
            passed += just_passed;
            match self.expected.front().map(|front| front.answer) {
                None => return Ok(()),
                Some(Answer::Local(kind)) => {
                    self.expected.pop_front();
                    message(&mut self.client.output, kind, &[]);
                    continue;
                }
                Some(_) => {}
            }
            let is_passing = rest_of_row > 0;
            let upstream = &mut self.backend()?.connection;
            match if is_passing { Ok(None) } else { upstream.take(LONGEST) } {
                Ok(Some((kind, body))) if kind != b'E' || !is_fatal(&body) => {
                    self.answer(kind, &body)?;
                    continue;
                }
                Ok(None) => {}
                _ => return self.lose_backend(is_passing),
            }
            if has_client && (self.client.output.len() >= LARGE / 2 || is_passing && !self.client.output.is_empty()) {
                self.flush_client().await?;
            }
            if passed > LONG_RESULT && (1..LARGE / 8).contains(&just_passed) {
                Box::pin(tokio::time::sleep(GATHER)).await;
            }
            let (client, upstream) = (&mut self.client, &mut self.lease.as_mut().ok_or(End::Gone)?.backend.connection);
            let read = poll_fn(|context| {
                if let Poll::Ready(Err(lost)) = upstream.poll_flush(context) {
                    return Poll::Ready(Ok(Err(lost)));
                }
                if let Poll::Ready(read) = upstream.poll_fill(context) {
                    return Poll::Ready(Ok(read));
                }
                // While the backend computes, the client gets what there is, and is watched in case it goes away.
                if has_client && !client.output.is_empty() {
                    let _ = client.poll_flush(context)?;
                }
                while has_client
                    && client.input.len() < LARGE
                    && client.input.last_chunk() != Some(b"X\0\0\0\x04")
                    && client.poll_fill(context)?.is_ready()
                {}
                Poll::<Flow<_>>::Pending
            });
            if read.await?.is_err() {
                return self.lose_backend(is_passing);
            }
        }
    }

    /// Copies the rows at the head of the backend's buffer to the client's, the start of an unfinished one too.
    /// Returns how many bytes that was.
    fn pass_rows(&mut self, rest_of_row: &mut usize) -> usize {
        let (Some(lease), Some(Expectation { audience: Audience::Client, attempt, .. })) =
            (&mut self.lease, self.expected.front_mut())
        else {
            return 0;
        };
        let input = &mut lease.backend.connection.input;
        let (mut end, mut rows) = (*rest_of_row, 0);
        while let Some(&[b'D' | b'd', a, b, c, d]) = input.get(end..).and_then(<[u8]>::first_chunk) {
            end += 1 + u32::from_be_bytes([a, b, c, d]) as usize;
            rows += 1;
        }
        let available = end.min(input.len());
        self.client.output.extend_from_slice(&input[..available]);
        input.advance(available);
        *rest_of_row = end - available;
        if let Some(attempt) = attempt {
            attempt.rows += rows;
        }
        available
    }

    fn answer(&mut self, kind: u8, body: &[u8]) -> Flow {
        let Some(front) = self.expected.front() else { return Ok(()) };
        let is_for_client = matches!(front.audience, Audience::Client);
        let is_last = match (kind, front.answer) {
            (b'E', _) => return self.fail(body),
            (b'N', _) => {
                self.notice(body);
                return Ok(());
            }
            (b'S', _) => {
                let mut fields = Fields(body);
                let (name, value) = (String::from_utf8_lossy(fields.string()?).into_owned(), fields.string()?.to_vec());
                self.backend()?.parameters.insert(name, value);
                return Ok(());
            }
            (b'A', _) => return Ok(()),
            (b'Z', Answer::Ready | Answer::Synced) => {
                self.status = Fields(body).u8()?;
                // Extended messages may have been sent behind this answer's query, and still need their Sync.
                let mut later = self.expected.iter().skip(1);
                self.is_unsynced = later.any(|next| !matches!(next.answer, Answer::Ready | Answer::Local(_)));
                true
            }
            (b'1', Answer::Parsed)
            | (b'2', Answer::Bound)
            | (b'3', Answer::Closed)
            | (b'T' | b'n', Answer::Described) => true,
            (b'C' | b'I' | b's', Answer::Ran) => true,
            (b't', Answer::Described)
            | (b'D' | b'H' | b'c' | b'd', Answer::Ran | Answer::Ready)
            | (b'T' | b'C' | b'I', Answer::Ready) => false,
            _ => return Err(End::Fatal(error("XX000", "the upstream database gave an unexpected answer"))),
        };
        let Some(front) = self.expected.front_mut() else { return Ok(()) };
        match front.plan.as_ref().and_then(|plan| plan.statement.info.tag).filter(|_| kind == b'C') {
            _ if kind == b'Z' => {}
            Some(tag) if is_for_client => message(&mut self.client.output, kind, &[tag.as_bytes(), NUL]),
            None if is_for_client => message(&mut self.client.output, kind, &[body]),
            _ if kind == b'D' || kind == b'T' && front.answer == Answer::Described => self.kept = Some(body.to_vec()),
            _ => {}
        }
        if let Some((attempt, count)) = front.attempt.as_mut().zip(body.strip_prefix(b"COPY ").filter(|_| kind == b'C'))
        {
            attempt.rows = String::from_utf8_lossy(count).trim_end_matches('\0').parse().unwrap_or_default();
        }
        let Some(done) = self.expected.pop_front_if(|_| is_last) else { return Ok(()) };
        // Within a pipeline no ReadyForQuery says so.
        if let Some(info) = done.plan.as_ref().map(|plan| &plan.statement.info).filter(|_| kind == b'C') {
            match info.command {
                Command::End if !info.chains => self.status = IDLE,
                Command::Begin | Command::End | Command::Savepoint => self.status = IN_TRANSACTION,
                _ => {}
            }
        }
        match (kind, done.attempt, done.name) {
            (b's', Some(attempt), name) => self.suspend(name, attempt),
            (b'T', _, Some(name)) => {
                let described = (Fields(body).columns()?, done.plan.map_or(0, |plan| plan.id));
                if let Some(prepared) = self.statements.get_mut(&name) {
                    prepared.described = Some(described);
                }
            }
            (b'C' | b'Z', Some(attempt), _) => self.record_success(attempt),
            _ => {}
        }
        Ok(())
    }

    /// Keeps the record of a run for the next Execute of its portal.
    fn suspend(&mut self, name: Option<Box<[u8]>>, attempt: Box<Attempt>) {
        match name.and_then(|name| self.portals.get_mut(&name)).filter(|portal| portal.attempt.is_none()) {
            Some(portal) => portal.attempt = Some(attempt),
            None => self.record_success(attempt),
        }
    }

    /// After an error PostgreSQL passes over all that was sent up to the next Sync.
    fn fail(&mut self, body: &[u8]) -> Flow {
        let Some(mut failed) = self.expected.pop_front() else { return Ok(()) };
        let ends_by_itself = matches!(failed.answer, Answer::Ready | Answer::Synced);
        let mut skipped = if ends_by_itself { Vec::new() } else { self.pass_over()? };
        // The record of a statement that fails before it runs is the one that its run would have had.
        let is_same =
            |other: &Expectation| other.plan.as_ref().map(|plan| plan.id) == failed.plan.as_ref().map(|plan| plan.id);
        let attempt = failed
            .attempt
            .take()
            .or_else(|| skipped.iter_mut().find(|other| other.attempt.is_some() && is_same(other))?.attempt.take());
        let attempt = attempt.or_else(|| {
            self.portals.get_mut(failed.name.as_ref()?).filter(|_| failed.answer == Answer::Bound)?.attempt.take()
        });
        if matches!(failed.audience, Audience::Vital) {
            self.lease = None;
            return Err(End::Fatal(self.vital_error(body)));
        }
        if !matches!(failed.audience, Audience::Nobody) {
            self.report_error(&failed, attempt, body)?;
        }
        if ends_by_itself {
            self.expected.push_front(Expectation::new(failed.answer, Audience::Proxy));
        }
        skipped.into_iter().chain([failed]).try_for_each(|expectation| self.undo(expectation))
    }

    /// Takes out all that a backend which has failed will not answer.
    fn pass_over(&mut self) -> Flow<Vec<Expectation>> {
        let count = self.expected.iter().position(|next| next.answer == Answer::Synced);
        self.is_skipping = count.is_none();
        self.backend()?.is_skipping = count.is_none();
        Ok(self.expected.drain(..count.unwrap_or(self.expected.len())).collect())
    }

    fn undo(&mut self, expectation: Expectation) -> Flow {
        // PostgreSQL may still have an older portal of this name, of which the session now knows nothing.
        if let Some(name) = expectation.name.as_ref().filter(|_| expectation.answer == Answer::Bound) {
            self.close_portal(name);
        }
        // It was to fetch more rows of a portal that has shown some.
        if let Some(attempt) = expectation.attempt.filter(|attempt| attempt.rows > 0) {
            self.suspend(expectation.name, attempt);
        }
        if expectation.answer == Answer::Parsed {
            self.backend()?.unnamed = None;
        }
        let Undo { upstream, client, evicted } = *expectation.undo.unwrap_or_default();
        if let Some(lease) = &mut self.lease {
            lease.backend.unclosed.extend(evicted);
        }
        if let (Some(lease), Some(key)) = (&mut self.lease, upstream) {
            lease.backend.forget(key);
        }
        if let Some(name) = client {
            self.forget_statement(&name);
        }
        Ok(())
    }

    /// Between transactions the session outlives its backend. Within one, what was lost cannot be put back.
    fn lose_backend(&mut self, is_in_a_row: bool) -> Flow {
        let lost = error("08006", "the connection to the upstream database was lost")
            .hint(upstream_unavailable().hint.unwrap_or_default());
        let was_simple = self.expected.back().is_some_and(|last| last.answer == Answer::Ready);
        let was_synced = self.expected.back().is_some_and(|last| last.answer == Answer::Synced);
        self.lease = None;
        if is_in_a_row {
            return Err(End::Gone);
        }
        if self.status != IDLE || self.is_pinned || !self.settings.changed.is_empty() {
            return Err(End::Fatal(lost));
        }
        let names: Vec<_> =
            self.expected.iter_mut().filter_map(|expectation| expectation.undo.take()?.client).collect();
        names.iter().for_each(|name| self.forget_statement(name));
        self.abandon_all(lost.sqlstate);
        self.tell(&lost, None);
        (self.is_skipping, self.is_unsynced) = (!was_simple && !was_synced, false);
        Ok(())
    }
}

fn is_fatal(error: &[u8]) -> bool {
    Fields(error).tagged().any(|(tag, value)| tag == b'V' && matches!(value, b"FATAL" | b"PANIC"))
}
