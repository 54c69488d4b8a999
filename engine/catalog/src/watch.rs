//! Keeps the catalog of every data source current.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use rowgate_crds::{Resources, Target, parse_duration};
use rowgate_policy::{UpstreamLogin, bundle::Address, catalog::Catalog, upstream_login};
use tokio::{
    sync::{Notify, watch},
    task::JoinHandle,
};

use crate::discover;

const RETRY: Duration = Duration::from_secs(1);
const SLOWEST_RETRY: Duration = Duration::from_secs(10);

/// What is known of one upstream.
#[derive(Clone, Default)]
pub struct Discovered {
    /// The last one that was read. It stays in force while the upstream cannot be reached.
    pub catalog: Option<Arc<Catalog>>,
    /// How the last attempt went. There is none until one has ended for the data source as it is now.
    pub attempt: Option<Result<(), String>>,
}

/// One background reader for each active data source.
#[derive(Default)]
pub struct Discovery {
    readers: BTreeMap<String, Reader>,
    changed: Arc<Notify>,
}

struct Reader {
    login: UpstreamLogin,
    /// A change to these has the upstream read again at once, since someone has probably just added a table.
    settings: (Duration, Vec<Target>, Vec<String>),
    state: watch::Receiver<Discovered>,
    started: Instant,
    task: JoinHandle<()>,
}

impl Drop for Reader {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl Discovery {
    /// Starts, restarts and stops readers. `known` gives a catalog to go on with until an upstream first answers.
    pub fn follow(&mut self, resources: &Resources, known: impl Fn(&str, &Address) -> Option<Arc<Catalog>>) {
        let mut old = std::mem::take(&mut self.readers);
        for (name, _, spec) in resources.data_sources().filter(|(_, _, spec)| spec.active) {
            let Ok(login) = upstream_login(spec, resources) else { continue };
            let Some(interval) = parse_duration(&spec.sync_interval).ok().filter(|interval| !interval.is_zero()) else {
                continue;
            };
            let settings = (interval, spec.catalog.clone(), spec.allowed_functions.clone());
            let reader = match old.remove(name) {
                Some(reader) if reader.login == login && reader.settings == settings => reader,
                previous => {
                    let place = |address: &Address| (address.host.clone(), address.port, address.database.clone());
                    let catalog = match previous {
                        Some(reader) if place(&reader.login.address) == place(&login.address) => {
                            reader.state.borrow().catalog.clone()
                        }
                        Some(_) => None,
                        None => known(name, &login.address),
                    };
                    let (sender, state) = watch::channel(Discovered { catalog, attempt: None });
                    let task =
                        tokio::spawn(read(name.to_owned(), login.clone(), interval, sender, self.changed.clone()));
                    Reader { login, settings, state, started: Instant::now(), task }
                }
            };
            self.readers.insert(name.to_owned(), reader);
        }
    }

    /// Resolves when a catalog, or whether an upstream can be reached, has changed.
    pub async fn changed(&self) {
        self.changed.notified().await;
    }

    /// Waits for readers that have just started, each until `patience` after its start.
    pub async fn settle(&mut self, patience: Duration) {
        for reader in self.readers.values_mut() {
            let first = reader.state.wait_for(|state| state.attempt.is_some());
            let _ = tokio::time::timeout(patience.saturating_sub(reader.started.elapsed()), first).await;
        }
    }

    pub fn state(&self) -> BTreeMap<String, Discovered> {
        self.readers.iter().map(|(name, reader)| (name.clone(), reader.state.borrow().clone())).collect()
    }

    pub fn catalogs(&self) -> BTreeMap<String, Arc<Catalog>> {
        self.state().into_iter().filter_map(|(name, state)| Some((name, state.catalog?))).collect()
    }
}

async fn read(
    name: String,
    login: UpstreamLogin,
    interval: Duration,
    state: watch::Sender<Discovered>,
    changed: Arc<Notify>,
) {
    let mut retry = RETRY;
    loop {
        let last = state.borrow().clone();
        let (catalog, attempt, pause) = match discover(&login).await {
            Ok(catalog) => {
                retry = RETRY;
                let same = last.catalog.clone().filter(|last| last.digest() == catalog.digest());
                (same.or_else(|| Some(Arc::new(catalog))), Ok(()), interval)
            }
            Err(error) => {
                let address = &login.address;
                let why = format!("{}:{}/{} cannot be read: {error}", address.host, address.port, address.database);
                let pause = retry.min(interval);
                retry = SLOWEST_RETRY.min(retry + retry / 4);
                (last.catalog.clone(), Err(why), pause)
            }
        };
        let digest = |catalog: &Option<Arc<Catalog>>| catalog.as_ref().map(|catalog| catalog.digest().to_owned());
        if last.attempt.as_ref() != Some(&attempt) || digest(&catalog) != digest(&last.catalog) {
            match &attempt {
                Ok(()) => tracing::info!(data_source = name, "read the upstream's catalog"),
                Err(why) => tracing::warn!(data_source = name, "{}", why.escape_debug()),
            }
            state.send_replace(Discovered { catalog, attempt: Some(attempt) });
            changed.notify_one();
        }
        tokio::time::sleep(pause).await;
    }
}
