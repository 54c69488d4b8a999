//! What stands before every login: the certificate, the limits on connections, and the brake on guessing.

use std::{
    net::IpAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use quick_cache::sync::Cache;
use rowgate_policy::{Secret, Verifier};
use tokio::sync::{Semaphore, SemaphorePermit};

use super::{
    certificate::{Certificate, Identity},
    seat::Seats,
};
use crate::Config;

/// Connections that have not logged in, beyond the limit on sessions. They leave room to cancel and to be refused.
const LOBBY: usize = 1024;
const FREE_FAILURES: u32 = 3;
const FORGET_AFTER: Duration = Duration::from_secs(60);

pub(crate) struct Gate {
    pub requires_tls: bool,
    certificate: Option<Certificate>,
    lobby: Semaphore,
    pub(super) seats: Mutex<Seats>,
    verifiers: Cache<(String, Secret), Verifier>,
    /// How many logins in a row have failed, and when the next may be answered.
    failures: Mutex<lru::LruCache<(IpAddr, String), (u32, Instant)>>,
}

impl Gate {
    pub fn new(config: &Config) -> Result<Self, String> {
        Ok(Self {
            requires_tls: config.require_tls,
            certificate: config.tls.as_ref().map(Certificate::load).transpose()?,
            lobby: Semaphore::new(config.limits.connections.saturating_add(LOBBY).min(Semaphore::MAX_PERMITS)),
            seats: Mutex::default(),
            verifiers: Cache::new(20_000),
            failures: Mutex::new(lru::LruCache::new(std::num::NonZeroUsize::MIN.saturating_add(20_000))),
        })
    }

    pub(super) fn enter(&self) -> Option<SemaphorePermit<'_>> {
        self.lobby.try_acquire().ok()
    }

    pub(super) fn identity(&self) -> Option<Arc<Identity>> {
        self.certificate.as_ref().map(Certificate::current)
    }

    pub(super) fn verifier(&self, secret: Option<&Secret>, seed: &Secret, user: &str) -> Verifier {
        let Some(secret) = secret else { return Verifier::decoy(seed, user) };
        let key = (user.to_owned(), secret.clone());
        self.verifiers.get(&key).unwrap_or_else(|| {
            let verifier = Verifier::of(secret, seed, user);
            self.verifiers.insert(key, verifier.clone());
            verifier
        })
    }

    /// After a few failures, answers for one user and address come ever more slowly, one at a time. A right password
    /// waits too, or a quick silence would tell that a guess was wrong.
    pub(super) async fn slow_down(&self, address: IpAddr, user: &str, succeeded: bool) {
        let (key, now) = ((address, user.to_owned()), Instant::now());
        let turn = {
            let mut failures = self.failures.lock();
            let (count, next) = failures.pop(&key).filter(|(_, next)| *next + FORGET_AFTER > now).unwrap_or((0, now));
            let pause = count.checked_sub(FREE_FAILURES).map_or(0, |beyond| (100 << beyond.min(5)).min(2_000));
            let turn = (next.max(now) + Duration::from_millis(pause)).min(now + Duration::from_secs(10));
            if !succeeded {
                failures.put(key, (count + 1, turn));
            }
            turn
        };
        if turn > now {
            tokio::time::sleep_until(turn.into()).await;
        }
    }
}
