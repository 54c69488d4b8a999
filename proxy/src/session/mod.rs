//! One client, from its login to its end.
//!
//! A session holds a backend only from the first message of a transaction to the end of it. Each message that it
//! sends upstream leaves an [`Expectation`], and `relay.rs` matches the answers to those, in order. All that must
//! outlive a transaction (settings, prepared statements) is kept here and put on whichever backend comes next.

mod backend;
mod commands;
mod expectation;
mod extended;
mod plan;
mod portals;
mod records;
mod relay;
mod reports;
mod settings;
mod simple;

use std::{collections::VecDeque, future::poll_fn, pin::pin, sync::Arc, task::Poll, time::Duration};

use foldhash::HashMap;
use rowgate_policy::{Access, Secret};
use rowgate_rewrite::housekeeping;
pub(crate) use settings::read_back;

use self::{
    expectation::Expectation,
    plan::{Portal, Prepared},
    settings::SessionSettings,
};
use crate::{
    cancel,
    error::{End, Flow, error, fatal, violation},
    login::Seat,
    shared::{Shared, Snapshot},
    upstream::{Lease, Pool},
    wire::{Connection, LARGE, write},
};

/// The transaction status, as ReadyForQuery has it.
const IDLE: u8 = b'I';
const IN_TRANSACTION: u8 = b'T';
const FAILED: u8 = b'E';

/// What a login has established.
pub(crate) struct Admission {
    pub secret: Secret,
    pub snapshot: Arc<Snapshot>,
    pub access: Access,
    pub pool: Arc<Pool>,
    pub address: String,
    pub seat: Seat,
}

pub(crate) struct Session {
    shared: Arc<Shared>,
    client: Connection,
    username: Arc<str>,
    address: String,
    secret: Secret,
    cancel: (cancel::Key, Arc<cancel::Slot>),
    _seat: Seat,

    /// The snapshot that `access` comes from. It is not held, so an idle session keeps no old one alive.
    serial: u64,
    revision: Arc<str>,
    access: Arc<Access>,
    pool: Arc<Pool>,
    settings: SessionSettings,

    lease: Option<Lease>,
    expected: VecDeque<Expectation>,
    status: u8,
    /// After an error in the extended protocol, messages are passed over until the next Sync.
    is_skipping: bool,
    /// Whether the backend has had extended messages since its last Sync.
    is_unsynced: bool,
    /// Whether a cursor that outlives its transaction ties the session to its backend.
    is_pinned: bool,
    /// Grows whenever the session waits. What was checked in the present turn need not be checked again.
    turn: u64,
    /// Whether a statement has failed since this was last cleared, and the last row or description that was kept.
    has_failed: bool,
    kept: Option<Vec<u8>>,

    statements: HashMap<Box<[u8]>, Prepared>,
    statement_bytes: usize,
    /// Cursors and portals share their names.
    portals: HashMap<Box<[u8]>, Portal>,
}

impl Session {
    pub fn new(shared: Arc<Shared>, client: Connection, admission: Admission) -> Self {
        Self {
            cancel: shared.cancels.register(),
            shared,
            client,
            username: admission.access.user.username.as_str().into(),
            address: admission.address,
            secret: admission.secret,
            _seat: admission.seat,
            serial: admission.snapshot.serial,
            revision: admission.snapshot.revision.as_str().into(),
            access: Arc::new(admission.access),
            pool: admission.pool,
            settings: SessionSettings::default(),
            lease: None,
            expected: VecDeque::new(),
            status: IDLE,
            is_skipping: false,
            is_unsynced: false,
            is_pinned: false,
            turn: 0,
            has_failed: false,
            kept: None,
            statements: HashMap::default(),
            statement_bytes: 0,
            portals: HashMap::default(),
        }
    }

    pub async fn run(&mut self) {
        let shared = self.shared.clone();
        let end = tokio::select! {
            biased;
            () = shared.cut.raised() => shutting_down(),
            ended = self.converse() => ended.err().unwrap_or(End::Gone),
        };
        Box::pin(self.end(end)).await;
    }

    async fn converse(&mut self) -> Flow {
        let shared = self.shared.clone();
        let mut draining = pin!(shared.draining.raised());
        loop {
            let too_long = |_| violation("invalid message length: it is malformed, or above --max-message-size");
            while let Some((kind, body)) = self.client.take(self.shared.limits.message_bytes).map_err(too_long)? {
                match kind {
                    b'X' => return self.flush_client().await,
                    b'S' => self.sync().await?,
                    b'P' | b'B' | b'D' | b'E' | b'C' | b'H' | b'Q' | b'F' if self.is_skipping => {}
                    b'P' => self.parse(&body).await?,
                    b'B' => self.bind(&body).await?,
                    b'D' => self.describe(&body).await?,
                    b'E' => self.execute(&body).await?,
                    b'C' => Box::pin(self.close(&body)).await?,
                    b'H' => self.settle().await?,
                    b'Q' => self.query(&body).await?,
                    b'F' => Box::pin(self.function_call()).await?,
                    // PostgreSQL too passes over the rest of a COPY that has failed.
                    b'd' | b'c' | b'f' => {}
                    other => return Err(violation(format!("invalid frontend message type {other}"))),
                }
                if self.expected.len() > 256
                    || self.lease.as_ref().is_some_and(|lease| lease.backend.connection.output.len() > LARGE)
                {
                    self.settle().await?;
                }
                if self.client.output.len() > LARGE {
                    self.flush_client().await?;
                }
            }
            // What was checked against this snapshot must not wait here and run under a later one.
            if self.client.input.is_empty() || self.expected.iter().any(Expectation::runs) {
                self.settle().await?;
            }
            if !self.client.output.is_empty() {
                self.let_others_catch_up().await;
            }
            self.flush_client().await?;
            self.client.rest();
            self.turn += 1;
            // More may have come in while the backend was answering.
            if self.client.header().is_some_and(|(_, length)| {
                length <= self.client.input.len() || length > self.shared.limits.message_bytes + 5
            }) {
                continue;
            }

            let in_transaction = self.status != IDLE || self.is_unsynced || self.is_skipping && self.lease.is_some();
            let holds_backend = self.lease.is_some();
            let limit = self.shared.limits.idle_transaction;
            let next = poll_fn(|context| {
                if !in_transaction && self.client.input.is_empty() && draining.as_mut().poll(context).is_ready() {
                    return Poll::Ready(Err(shutting_down()));
                }
                self.client.poll_fill(context).map_err(End::from)
            });
            if holds_backend {
                let timed_out = |_| fatal("25P03", "terminating connection due to idle-in-transaction timeout");
                tokio::time::timeout(limit, next).await.map_err(timed_out)??;
            } else {
                next.await?;
            }
        }
    }

    /// Goes to the back of the thread's queue before a write. A write wakes another process, which tends to take over
    /// the processor and its caches, so it is cheaper for all ready sessions to do their own work first. With more
    /// threads than one, this would only wake a second.
    async fn let_others_catch_up(&self) {
        let mut has_waited = !self.shared.has_one_thread;
        poll_fn(|context| {
            if std::mem::replace(&mut has_waited, true) {
                return Poll::Ready(());
            }
            context.waker().wake_by_ref();
            Poll::Pending
        })
        .await;
    }

    /// A client that stops reading must not hold a backend for ever.
    async fn flush_client(&mut self) -> Flow {
        if poll_fn(|context| Poll::Ready(self.client.poll_flush(context))).await?.is_ready() {
            return Ok(());
        }
        self.turn += 1;
        Ok(Box::pin(tokio::time::timeout(self.shared.limits.idle_transaction, self.client.flush()))
            .await
            .map_err(|_| End::Gone)??)
    }

    async fn function_call(&mut self) -> Flow {
        self.settle().await?;
        if self.is_skipping {
            return Ok(());
        }
        let refusal = error("42883", "function does not exist")
            .hint("Rowgate does not support the fast-path interface. Use SELECT.");
        self.refuse(refusal, Some(self.attempt("(fast-path function call)".into())), true)?;
        self.finish_query().await
    }

    /// Records what was left unfinished, tells the client why if it can still be told, and sees to the backend.
    pub async fn end(&mut self, end: End) {
        let was_running = !self.expected.is_empty();
        self.abandon_all(match &end {
            End::Fatal(why) => why.sqlstate,
            End::Gone => "08006",
        });
        self.shared.cancels.forget(&self.cancel.0);
        let patience = Duration::from_secs(1);
        // After a fault on the way from the backend, nobody knows what it has still to say.
        let is_in_step = !matches!(&end, End::Fatal(why) if !matches!(why.sqlstate, "57P01" | "25P03" | "08P01"));
        if let End::Fatal(why) = end {
            write::refusal(&mut self.client.output, "FATAL", self.settings.encoding, &why);
            let _ = tokio::time::timeout(patience, self.client.flush()).await;
            self.client.shut_down().await;
        }
        match &mut self.lease {
            // Closing the connection would not stop a statement that is still computing.
            Some(lease) if was_running => lease.backend.cancel.send().await,
            Some(lease) if is_in_step && !self.is_unsynced && self.settings.changed.is_empty() => {
                lease.backend.query(&housekeeping::abandon());
                self.expected.push_back(Expectation::own_query());
                self.has_failed = false;
                let is_clean =
                    matches!(tokio::time::timeout(patience, self.relay(false)).await, Ok(Ok(()))) && !self.has_failed;
                if let Some(lease) = self.lease.take_if(|_| is_clean && self.status == IDLE) {
                    lease.give_back();
                }
            }
            _ => {}
        }
    }
}

fn shutting_down() -> End {
    fatal("57P01", "terminating connection due to administrator command")
}
