//! The limits on connections.

use std::sync::Arc;

use foldhash::HashMap;

use crate::{
    error::{Flow, fatal},
    shared::Shared,
};

/// How many sessions there are.
#[derive(Default)]
pub(super) struct Seats {
    all: usize,
    by_user: HashMap<String, usize>,
}

/// One of the connections that the limits allow.
pub(crate) struct Seat {
    shared: Arc<Shared>,
    user: Option<String>,
}

impl Seat {
    pub(super) fn take(shared: &Arc<Shared>) -> Flow<Self> {
        let mut seats = shared.gate.seats.lock();
        if seats.all >= shared.limits.connections {
            return Err(fatal("53300", "sorry, too many clients already"));
        }
        seats.all += 1;
        shared.metrics.clients.inc();
        Ok(Self { shared: shared.clone(), user: None })
    }

    pub(super) fn for_user(mut self, user: &str) -> Flow<Self> {
        let taken =
            *self.shared.gate.seats.lock().by_user.entry(user.to_owned()).and_modify(|taken| *taken += 1).or_insert(1);
        self.user = Some(user.to_owned());
        if taken > self.shared.limits.user_connections {
            Err(fatal("53300", format!("too many connections for role \"{user}\"")))
        } else {
            Ok(self)
        }
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let mut seats = self.shared.gate.seats.lock();
        seats.all -= 1;
        self.shared.metrics.clients.dec();
        let Some(user) = &self.user else { return };
        match seats.by_user.get_mut(user) {
            Some(taken) if *taken > 1 => *taken -= 1,
            _ => {
                seats.by_user.remove(user);
            }
        }
    }
}
