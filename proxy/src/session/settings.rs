//! The session's settings.
//!
//! PostgreSQL knows best what `SET`, `SET LOCAL`, savepoints and `set_config` add up to. So a statement that may change
//! a setting just runs, and the values are read back when its transaction has ended.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use rowgate_policy::VirtualSchema;
use rowgate_rewrite::{
    SearchPath, Setting, housekeeping,
    settings::{SEARCH_PATH, STATEMENT_TIMEOUT, assignment},
};

use super::{
    FAILED, IDLE, Session,
    expectation::{Answer, Audience, Expectation},
};
use crate::{
    error::{End, Flow, upstream_unavailable},
    upstream::{Parameters, Settings},
    wire::{encoding::Encoding, read::Fields, write},
};

/// The upstream's own `search_path`, which the client never sets.
const UPSTREAM_PATH: &str = "search_path";

const READ_BACK_TRIES: usize = 8;

#[derive(Default)]
pub(super) struct SessionSettings {
    /// As they were when the last transaction ended, and at the login.
    pub current: Arc<Settings>,
    initial: Arc<Settings>,
    /// What the present transaction may have changed, by upstream name.
    pub changed: BTreeSet<&'static str>,
    pub path: Arc<SearchPath>,
    /// Whether `path` must be read from the backend before another name is resolved.
    pub is_path_stale: bool,
    /// Whether the open transaction is one that the proxy began, for several statements in one message.
    pub is_in_own_transaction: bool,
    pub encoding: Encoding,
    pub application_name: String,
    reported: Arc<Parameters>,
}

impl SessionSettings {
    /// In a failed transaction the path cannot be read, and nothing that needs it can run.
    pub fn is_path_stale_now(&self, status: u8) -> bool {
        self.is_path_stale && status != FAILED
    }

    /// Whether a name means to PostgreSQL what its bytes say here, and did when its portal was opened.
    pub fn can_name_portal(&self, name: &[u8]) -> bool {
        name.is_ascii() || matches!(self.encoding, Encoding::Utf8) && !self.changed.contains("client_encoding")
    }

    pub fn note_changes(&mut self, changes: &[&'static Setting]) {
        self.changed.extend(changes.iter().map(|setting| setting.upstream));
        self.is_path_stale |= changes.contains(&SEARCH_PATH);
    }

    /// The end of a transaction, or of part of one, may have undone a change.
    pub fn note_transaction_control(&mut self) {
        self.is_path_stale |= self.changed.contains(SEARCH_PATH.upstream);
    }
}

/// The number of held cursors and the values, from the row that `housekeeping::read_back` asks for.
pub(crate) fn read_back(row: &[u8]) -> Option<(bool, Vec<String>)> {
    let row = Fields(row).row().ok()?;
    let (cursors, values) = row.split_first()?;
    let decode = |hex: &Option<&[u8]>| {
        let bytes =
            hex.unwrap_or_default().chunks(2).map(|pair| u8::from_str_radix(std::str::from_utf8(pair).ok()?, 16).ok());
        String::from_utf8(bytes.collect::<Option<_>>()?).ok()
    };
    Some((*cursors != Some(b"0"), values.iter().map(decode).collect::<Option<_>>()?))
}

impl Session {
    /// Applies the settings of the startup packet, and tells the client about its server.
    pub(crate) async fn greet(&mut self, wanted: &[(String, String)]) -> Flow {
        let mut values = BTreeMap::from([(SEARCH_PATH.upstream, SearchPath::default_value(&self.access.schema))]);
        for (name, value) in wanted {
            values.extend(
                assignment(&self.access.schema, name, value)
                    .map_err(End::Fatal)?
                    .map(|(setting, value)| (setting.upstream, value)),
            );
        }
        self.adopt(values);
        self.settings.initial = self.settings.current.clone();
        let greeting = match self.pool.greetings.get(&self.settings.current.id) {
            Some(known) => known,
            None => {
                self.attach().await?.map_err(End::Fatal)?;
                self.ask(&housekeeping::read_back(std::iter::empty()))
                    .await?
                    .ok_or_else(|| End::Fatal(upstream_unavailable()))?;
                let parameters = Arc::new(self.backend()?.parameters.clone());
                if let Some(lease) = self.lease.take() {
                    lease.give_back();
                }
                self.pool.greetings.insert(self.settings.current.id, parameters.clone());
                parameters
            }
        };
        self.report_parameters(Some(greeting))?;
        write::message(&mut self.client.output, b'K', &[&self.cancel.0]);
        write::message(&mut self.client.output, b'Z', &[&[IDLE]]);
        Ok(())
    }

    /// Makes some values the session's, with the upstream path that follows from them.
    fn adopt(&mut self, mut values: BTreeMap<&'static str, String>) {
        let upstream = self.set_path(values.get(SEARCH_PATH.upstream).map_or("", String::as_str));
        values.insert(UPSTREAM_PATH, upstream);
        self.settings.current = Settings::new(values);
    }

    fn set_path(&mut self, value: &str) -> String {
        let path = SearchPath::parse(value, &self.username).existing(&self.access.schema);
        if *self.settings.path != path {
            self.settings.path = Arc::new(path);
        }
        self.settings.path.upstream_value(&self.access.schema)
    }

    /// Takes up a changed data source, whose aliases, operators or time limit bear on the settings.
    pub(super) fn follow_source(&mut self, previous: &VirtualSchema) {
        let schema = self.access.schema.clone();
        let (old_default, default) = (SearchPath::default_value(previous), SearchPath::default_value(&schema));
        let update = |settings: &Settings| {
            let mut values = settings.values.clone();
            if let Some(path) = values.get_mut(SEARCH_PATH.upstream).filter(|path| **path == old_default) {
                path.clone_from(&default);
            }
            if let Some(timeout) = values.get_mut(STATEMENT_TIMEOUT.upstream) {
                *timeout = assignment(&schema, STATEMENT_TIMEOUT.name, timeout)
                    .ok()
                    .flatten()
                    .map_or_else(|| "1".into(), |(_, limited)| limited);
            }
            values
        };
        self.settings.initial = Settings::new(update(&self.settings.initial));
        self.adopt(update(&self.settings.current));
        if self.lease.is_some() {
            self.settings.note_changes(&[SEARCH_PATH]);
        }
    }

    /// Reads `search_path` in the midst of a transaction, and has the upstream's follow it.
    pub(super) async fn read_path(&mut self) -> Flow {
        self.settle().await?;
        if self.status == FAILED {
            return Ok(());
        }
        self.settings.is_path_stale = false;
        let Some(row) = self.ask(&housekeeping::show(SEARCH_PATH)).await? else {
            self.settings.is_path_stale = self.status == FAILED;
            return Ok(());
        };
        let value =
            self.settings.encoding.decode_lossily(Fields(&row).row()?.first().copied().flatten().unwrap_or_default());
        let upstream = self.set_path(&value);
        self.settings.changed.insert(UPSTREAM_PATH);
        self.ask(&housekeeping::set(UPSTREAM_PATH, &upstream)).await.map(drop)
    }

    /// After a `RESET`, which goes back to the backend's defaults and not to those of this client's login.
    pub(super) async fn restore_initial(&mut self, changes: &[&'static Setting]) -> Flow {
        let initial = self.settings.initial.clone();
        for (name, value) in changes.iter().filter_map(|setting| initial.values.get_key_value(setting.upstream)) {
            self.ask(&housekeeping::set(name, value)).await?;
        }
        if changes.contains(&SEARCH_PATH) {
            self.settings.changed.insert(UPSTREAM_PATH);
        }
        Ok(())
    }

    /// For `DISCARD ALL`. It goes upstream at once, since more may follow before the exchange ends.
    pub(super) async fn discard_settings(&mut self) -> Flow {
        let (initial, current) = (self.settings.initial.clone(), self.settings.current.clone());
        if current.id == initial.id && self.settings.changed.is_empty() {
            return Ok(());
        }
        self.settings.changed.extend(current.values.keys().chain(initial.values.keys()));
        self.settings.is_path_stale = true;
        let values = self.settings.changed.iter().map(|name| (*name, initial.values.get(name).map(String::as_str)));
        self.ask(&housekeeping::apply(values)).await.map(drop)
    }

    /// Between transactions: learns what the settings have become, and whether a cursor is still held.
    pub(super) async fn read_settings(&mut self) -> Flow {
        let names = self.settings.changed.clone();
        let mut row = None;
        // A cancel or a short time limit that was meant for the client's statement can hit this one.
        for _ in 0..READ_BACK_TRIES {
            self.kept = None;
            let sql = housekeeping::read_back(names.iter().copied());
            self.send_query(&sql, Expectation::new(Answer::Ready, Audience::Nobody))?;
            self.settle().await?;
            row = self.kept.take();
            if row.is_some() {
                break;
            }
        }
        let (has_cursors, values) =
            row.as_deref().and_then(read_back).ok_or_else(|| End::Fatal(upstream_unavailable()))?;
        (self.settings.changed, self.settings.is_path_stale, self.is_pinned) = (BTreeSet::new(), false, has_cursors);
        self.portals.retain(|_, _| has_cursors);
        let mut own = self.settings.current.values.clone();
        let backend = self.backend()?;
        let mut theirs = backend.settings.values.clone();
        for (name, value) in names.into_iter().zip(values) {
            let is_default = backend.defaults.get(name) == Some(&value) && name != SEARCH_PATH.upstream;
            for values in [&mut own, &mut theirs] {
                if is_default {
                    values.remove(name)
                } else {
                    values.insert(name, value.clone())
                };
            }
        }
        backend.settings = Settings::new(theirs);
        self.adopt(own);
        self.resynchronize().await
    }

    /// Brings the backend in line with the session's settings, and tells the client of any that it should know of.
    pub(super) async fn resynchronize(&mut self) -> Flow {
        if let Some(lease) = self.lease.take() {
            self.take(lease);
        }
        self.settle().await?;
        self.report_parameters(None)
    }

    /// Sends the parameters that differ from what the client was last told.
    pub(super) fn report_parameters(&mut self, known: Option<Arc<Parameters>>) -> Flow {
        let now = match known {
            Some(known) => known,
            None if self.lease.as_ref().is_none_or(|lease| lease.backend.parameters == *self.settings.reported) => {
                return Ok(());
            }
            None => Arc::new(self.backend()?.parameters.clone()),
        };
        let text = |name: &str| String::from_utf8_lossy(now.get(name).map_or(&[], Vec::as_slice)).into_owned();
        (self.settings.encoding, self.settings.application_name) =
            (Encoding::named(&text("client_encoding")), text("application_name"));
        for (name, value) in now.iter().filter(|(name, value)| self.settings.reported.get(*name) != Some(value)) {
            match name.as_str() {
                "session_authorization" => write::parameter_status(
                    &mut self.client.output,
                    name,
                    &self.settings.encoding.encode(&self.username),
                ),
                "is_superuser" => write::parameter_status(&mut self.client.output, name, b"off"),
                UPSTREAM_PATH => {}
                _ => write::parameter_status(&mut self.client.output, name, value),
            }
        }
        self.settings.reported = now;
        Ok(())
    }
}
