//! A bounded pool that is fair between users.

use std::{
    collections::VecDeque,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use foldhash::HashMap;
use parking_lot::Mutex;
use quick_cache::sync::Cache;
use rowgate_policy::UpstreamLogin;
use tokio::sync::oneshot;

use super::{Backend, Parameters, connect::connect};
use crate::{
    error::{Error, error, upstream_unavailable},
    metrics::SourceMetrics,
};

#[derive(PartialEq)]
pub(crate) struct PoolConfig {
    pub login: UpstreamLogin,
    pub size: usize,
    pub statement_timeout_ms: Option<u64>,
}

pub(crate) struct Pool {
    name: String,
    pub config: PoolConfig,
    pub metrics: SourceMetrics,
    /// What a login with certain settings is told, so that most logins need no backend.
    pub greetings: Cache<u128, Arc<Parameters>>,
    state: Mutex<State>,
    is_down: AtomicBool,
}

#[derive(Default)]
struct State {
    #[allow(clippy::vec_box, reason = "a backend is large, and moves with every transaction")]
    idle: Vec<Box<Backend>>,
    busy: usize,
    /// How many each user holds.
    held: HashMap<Arc<str>, usize>,
    waiting: VecDeque<(Arc<str>, oneshot::Sender<Ticket>)>,
    is_retired: bool,
}

/// A place in the pool, which is given back when this is dropped, and with it the backend if it is still here.
struct Ticket {
    pool: Arc<Pool>,
    user: Arc<str>,
    backend: Option<Box<Backend>>,
}

/// A backend on loan. Dropping it closes the connection, so only one that is known to be clean is ever lent again.
pub(crate) struct Lease {
    pub backend: Box<Backend>,
    ticket: Ticket,
}

impl Lease {
    pub fn pool(&self) -> &Arc<Pool> {
        &self.ticket.pool
    }

    pub fn give_back(mut self) {
        self.backend.connection.rest();
        self.ticket.backend = Some(self.backend).filter(|backend| !backend.was_cancelled());
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let mut state = self.pool.state.lock();
        state.busy -= 1;
        match state.held.get_mut(&self.user) {
            Some(held) if *held > 1 => *held -= 1,
            _ => drop(state.held.remove(&self.user)),
        }
        let backend = self.backend.take().filter(|_| !state.is_retired);
        state.idle.extend(backend);
        // Of those who wait, the user who holds the fewest goes first.
        let mut woken = Vec::new();
        while state.waiting.front().is_some_and(|(_, waiter)| waiter.is_closed()) {
            state.waiting.pop_front();
        }
        while state.busy < self.pool.config.size {
            let places = state
                .waiting
                .iter()
                .enumerate()
                .filter(|(_, (user, waiter))| !waiter.is_closed() && self.pool.has_room(&state, user));
            let next = places
                .min_by_key(|(_, (user, _))| state.held.get(user).copied().unwrap_or_default())
                .map(|(place, _)| place);
            let Some((user, waiter)) = next.and_then(|place| state.waiting.remove(place)) else { break };
            woken.push((waiter, self.pool.issue(&mut state, &user, 0)));
        }
        drop(state);
        for (waiter, ticket) in woken {
            // The ticket of a waiter who has gone is dropped, and so passed on.
            let _ = waiter.send(ticket);
        }
    }
}

impl Pool {
    pub fn new(name: &str, config: PoolConfig, metrics: SourceMetrics) -> Self {
        Self {
            name: name.to_owned(),
            config,
            metrics,
            greetings: Cache::new(256),
            state: Mutex::default(),
            is_down: AtomicBool::new(false),
        }
    }

    /// A tenth of a pool of three or more is kept from any one user, so that nobody can take all of it.
    fn has_room(&self, state: &State, user: &str) -> bool {
        let size = self.config.size;
        let share = if size < 3 { size } else { size - (size / 10).max(1) };
        state.busy < size && state.held.get(user).is_none_or(|held| *held < share)
    }

    /// Prefers a backend that already has the session's settings.
    fn issue(self: &Arc<Self>, state: &mut State, user: &Arc<str>, settings: u128) -> Ticket {
        state.busy += 1;
        *state.held.entry(user.clone()).or_default() += 1;
        let place =
            state.idle.iter().rposition(|backend| backend.settings.id == settings).or(state.idle.len().checked_sub(1));
        Ticket { pool: self.clone(), user: user.clone(), backend: place.map(|place| state.idle.remove(place)) }
    }

    /// A backend, if one is idle.
    pub fn try_lend(self: &Arc<Self>, user: &Arc<str>, settings: u128) -> Option<Lease> {
        let mut state = self.state.lock();
        let mut ticket =
            (!state.idle.is_empty() && self.has_room(&state, user)).then(|| self.issue(&mut state, user, settings))?;
        drop(state);
        let mut backend = ticket.backend.take()?;
        backend.is_alive().then_some(Lease { backend, ticket })
    }

    /// Waits for a place, and connects if there is no backend in it.
    pub async fn lend(self: &Arc<Self>, user: &Arc<str>, settings: u128, patience: Duration) -> Result<Lease, Error> {
        let started = Instant::now();
        let place = {
            let mut state = self.state.lock();
            if self.has_room(&state, user) {
                Ok(self.issue(&mut state, user, settings))
            } else {
                let (sender, receiver) = oneshot::channel();
                state.waiting.push_back((user.clone(), sender));
                Err(receiver)
            }
        };
        let mut ticket = match place {
            Ok(ticket) => ticket,
            Err(turn) => {
                let ticket = tokio::time::timeout(patience, turn).await.ok().and_then(Result::ok);
                self.metrics.pool_wait.observe(started.elapsed().as_secs_f64());
                ticket.ok_or_else(|| {
                    error("53300", "no upstream connection became free in time")
                        .hint("End idle transactions, or raise poolSize.")
                })?
            }
        };
        if let Some(backend) = ticket.backend.take().and_then(|mut backend| backend.is_alive().then_some(backend)) {
            return Ok(Lease { backend, ticket });
        }
        let connected = Box::pin(connect(&self.config)).await;
        if self.is_down.swap(connected.is_err(), Ordering::Relaxed) != connected.is_err() {
            match &connected {
                Ok(_) => tracing::info!(data_source = self.name, "the upstream is back"),
                Err(why) => tracing::error!(
                    data_source = self.name,
                    "the upstream cannot be reached: {}",
                    format!("{why:#}").escape_debug()
                ),
            }
            self.greetings.clear();
        }
        connected.map(|backend| Lease { backend: Box::new(backend), ticket }).map_err(|_| upstream_unavailable())
    }

    /// Closes each connection as it becomes idle, because another pool has taken this one's place.
    pub fn retire(&self) {
        let mut state = self.state.lock();
        state.is_retired = true;
        state.idle.clear();
    }

    /// How many connections are idle and busy, and how many sessions wait.
    pub fn usage(&self) -> (usize, usize, usize) {
        let state = self.state.lock();
        (state.idle.len(), state.busy, state.waiting.iter().filter(|(_, waiter)| !waiter.is_closed()).count())
    }
}
