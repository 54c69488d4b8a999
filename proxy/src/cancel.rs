//! Cancel requests, which may arrive at any pod.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use foldhash::HashMap;
use parking_lot::Mutex;
use ring::rand::SystemRandom;
use tokio::{io::AsyncWriteExt, net::TcpStream, sync::Notify};

use crate::upstream::CancelKey;

pub(crate) const REQUEST_CODE: u32 = 80_877_102;
/// A request that another pod has passed on, and that is not passed on again.
pub(crate) const FORWARDED_CODE: u32 = 80_877_200;
/// The length, the code and the key.
const REQUEST_BYTES: u32 = 16;

/// The process number and the secret that a client is given, which are both random.
pub(crate) type Key = [u8; 8];

/// What a session is doing that could be cancelled.
#[derive(Default)]
pub(crate) struct Slot {
    running: Mutex<Option<Arc<CancelKey>>>,
    /// Wakes a session that waits for the pool.
    pub interrupt: Notify,
}

impl Slot {
    pub fn set(&self, running: Option<Arc<CancelKey>>) {
        *self.running.lock() = running;
    }
}

pub(crate) struct Cancels {
    sessions: Mutex<HashMap<Key, Arc<Slot>>>,
    /// Addresses from the command line, and those found in the cluster.
    given: Vec<String>,
    pub found: Mutex<Vec<String>>,
    has_warned: AtomicBool,
}

impl Cancels {
    pub fn new(given: Vec<String>) -> Self {
        Self { sessions: Mutex::default(), given, found: Mutex::default(), has_warned: AtomicBool::new(false) }
    }

    pub fn register(&self) -> (Key, Arc<Slot>) {
        let mut key: Key =
            ring::rand::generate(&SystemRandom::new()).expect("the system has a source of randomness").expose();
        // Clients take the first half for a positive process number.
        key[0] &= 0x7f;
        (key, self.sessions.lock().entry(key).or_default().clone())
    }

    pub fn forget(&self, key: &Key) {
        self.sessions.lock().remove(key);
    }

    pub async fn handle(&self, key: Key, was_forwarded: bool) {
        let slot = self.sessions.lock().get(&key).cloned();
        let Some(slot) = slot else {
            if !was_forwarded {
                self.forward(key).await;
            }
            return;
        };
        slot.interrupt.notify_waiters();
        // The mark is made under the lock, so the backend is still this session's, and will never be another's.
        let running =
            slot.running.lock().as_ref().cloned().inspect(|running| running.was_used.store(true, Ordering::Relaxed));
        if let Some(running) = running {
            running.send().await;
        }
    }

    async fn forward(&self, key: Key) {
        let names: Vec<String> = self.given.iter().chain(&*self.found.lock()).cloned().collect();
        let mut peers = Vec::new();
        for name in names {
            peers.extend(tokio::net::lookup_host(name).await.into_iter().flatten());
        }
        let packet = [&REQUEST_BYTES.to_be_bytes()[..], &FORWARDED_CODE.to_be_bytes(), &key].concat();
        let send = async |peer| {
            let mut stream = TcpStream::connect(peer).await?;
            stream.write_all(&packet).await?;
            // The client takes the close of its connection to mean that the request has been acted on.
            stream.readable().await
        };
        let results = futures::future::join_all(
            peers.into_iter().map(|peer| tokio::time::timeout(Duration::from_secs(2), send(peer))),
        )
        .await;
        if results.iter().any(|result| !matches!(result, Ok(Ok(())))) && !self.has_warned.swap(true, Ordering::Relaxed)
        {
            tracing::warn!("a cancel request could not be passed on to every other proxy");
        }
    }
}
