//! Connections to PostgreSQL, and the pool that lends them out for a transaction at a time.

mod connect;
mod pool;

use std::{
    collections::BTreeMap,
    sync::{Arc, atomic::Ordering},
    task::{Context, Waker},
};

pub(crate) use connect::CancelKey;
use lru::LruCache;
pub(crate) use pool::{Lease, Pool, PoolConfig};
use rowgate_rewrite::UpstreamSql;

use crate::wire::{
    Connection,
    write::{NUL, message},
};

/// Settings that differ from the upstream's defaults, by their upstream names.
#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub values: BTreeMap<&'static str, String>,
    /// Equal for equal values.
    pub id: u128,
}

impl Settings {
    pub fn new(values: BTreeMap<&'static str, String>) -> Arc<Self> {
        Arc::new(Self {
            id: fingerprint(values.iter().flat_map(|(name, value)| [name.as_bytes(), value.as_bytes()])),
            values,
        })
    }
}

/// A hash that a client cannot make collide, since sessions that get the same one share a prepared statement.
pub(crate) fn fingerprint<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> u128 {
    let mut hash = ring::digest::Context::new(&ring::digest::SHA256);
    for part in parts {
        hash.update(&part.len().to_le_bytes());
        hash.update(part);
    }
    hash.finish().as_ref().first_chunk().map_or(0, |bytes| u128::from_le_bytes(*bytes))
}

/// What PostgreSQL has reported of its parameters, in the client's encoding.
pub(crate) type Parameters = BTreeMap<String, Vec<u8>>;

/// One connection. The only SQL that it can send is an [`UpstreamSql`].
pub(crate) struct Backend {
    pub connection: Connection,
    pub cancel: Arc<CancelKey>,
    pub parameters: Parameters,
    pub settings: Arc<Settings>,
    /// The values that settings have when nobody has set them.
    pub defaults: BTreeMap<&'static str, String>,
    /// The statements that are prepared under a name, each with its size, and the one that has none.
    pub prepared: LruCache<u128, usize>,
    pub prepared_bytes: usize,
    pub unnamed: Option<u64>,
    /// Statements that are no longer in `prepared`, and that PostgreSQL may still have.
    pub unclosed: Vec<u128>,
    /// Whether it passes over every message up to the next Sync.
    pub is_skipping: bool,
}

impl Backend {
    pub fn query(&mut self, sql: &UpstreamSql) {
        self.unnamed = None;
        message(&mut self.connection.output, b'Q', &[sql.as_str().as_bytes(), NUL]);
    }

    pub fn parse(&mut self, name: &str, sql: &UpstreamSql, types: &[u32]) {
        let types: Vec<u8> = (types.len() as u16)
            .to_be_bytes()
            .into_iter()
            .chain(types.iter().flat_map(|oid| oid.to_be_bytes()))
            .collect();
        message(&mut self.connection.output, b'P', &[name.as_bytes(), NUL, sql.as_str().as_bytes(), NUL, &types]);
    }

    /// `rest` is the parameters and the formats.
    pub fn bind(&mut self, portal: &[u8], statement: &str, rest: &[u8]) {
        message(&mut self.connection.output, b'B', &[portal, NUL, statement.as_bytes(), NUL, rest]);
    }

    /// `what` is `S` for a statement and `P` for a portal.
    pub fn describe(&mut self, what: u8, name: &[u8]) {
        message(&mut self.connection.output, b'D', &[&[what], name, NUL]);
    }

    pub fn close(&mut self, what: u8, name: &[u8]) {
        message(&mut self.connection.output, b'C', &[&[what], name, NUL]);
    }

    pub fn execute(&mut self, portal: &[u8], rows: u32) {
        message(&mut self.connection.output, b'E', &[portal, NUL, &rows.to_be_bytes()]);
    }

    pub fn flush(&mut self) {
        message(&mut self.connection.output, b'H', &[]);
    }

    pub fn sync(&mut self) {
        message(&mut self.connection.output, b'S', &[]);
    }

    pub fn forget(&mut self, statement: u128) {
        self.prepared_bytes -= self.prepared.pop(&statement).unwrap_or_default();
    }

    /// An idle backend says nothing, unless it is going away.
    fn is_alive(&mut self) -> bool {
        self.connection.input.is_empty()
            && self.connection.poll_fill(&mut Context::from_waker(Waker::noop())).is_pending()
    }

    /// A cancel request may still be on its way, and must not meet a later client's statement.
    fn was_cancelled(&self) -> bool {
        self.cancel.was_used.load(Ordering::Relaxed)
    }
}
