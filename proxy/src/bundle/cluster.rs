//! Cluster mode: the proxy follows the index that the operator publishes, and never goes back to an older one.

use std::{
    collections::HashMap,
    net::SocketAddr,
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::Context;
use futures::StreamExt;
use k8s_openapi::api::{
    coordination::v1::Lease,
    core::v1::{ConfigMap, Secret},
};
use kube::{
    Api, Client, ResourceExt,
    runtime::watcher::{self, Event},
};
use rowgate_policy::{
    Credentials,
    bundle::{self, COMPONENT_LABEL, Decoder, INDEX_KEY, INDEX_NAME, Index, SHARD_KEY},
};
use tokio::{sync::watch, task::block_in_place};
use tokio_util::sync::CancellationToken;

use super::fleet;
use crate::shared::Shared;

/// How often the index is read outright. A watch can fall silent, and only an answer proves that nothing is newer.
const CONFIRM: Duration = Duration::from_secs(1);
/// A leader renews its Lease more often than this.
const LEADER_SILENCE: Duration = Duration::from_secs(8);
const PATIENCE: Duration = Duration::from_secs(5);
pub(super) const RETRY: Duration = Duration::from_millis(500);

struct Follower {
    shared: Arc<Shared>,
    config_maps: Api<ConfigMap>,
    secrets: Api<Secret>,
    leases: Api<Lease>,
    /// The version of the leader's Lease, and when it was first seen.
    leader: (Option<String>, Instant),
    /// By the name of their ConfigMap.
    shards: HashMap<String, Vec<u8>>,
    /// The content of each credentials Secret, and the key that it was read from.
    slots: HashMap<usize, (String, Credentials)>,
    decoder: Decoder,
    serial: watch::Sender<u64>,
    last_failure: Option<(String, Instant)>,
}

pub(crate) async fn follow_cluster(
    shared: Arc<Shared>,
    client: Client,
    namespace: String,
    pod: String,
    address: Option<SocketAddr>,
    stop: CancellationToken,
) {
    let mut follower = Follower {
        shared: shared.clone(),
        config_maps: Api::namespaced(client.clone(), &namespace),
        secrets: Api::namespaced(client.clone(), &namespace),
        leases: Api::namespaced(client.clone(), &namespace),
        leader: (None, Instant::now()),
        shards: HashMap::new(),
        slots: HashMap::new(),
        decoder: Decoder::default(),
        serial: watch::Sender::new(0),
        last_failure: None,
    };
    let member = fleet::Member::new(Api::namespaced(client, &namespace), &pod, address);
    let serial = follower.serial.subscribe();
    stop.run_until_cancelled(async {
        tokio::join!(follower.follow(), member.report(serial), member.find_peers(&shared))
    })
    .await;
    member.leave().await;
}

impl Follower {
    async fn follow(&mut self) {
        let config = watcher::Config::default().labels(&format!("{COMPONENT_LABEL}=bundle"));
        let mut events = watcher::watcher(self.config_maps.clone(), config).boxed();
        let mut confirm = tokio::time::interval(CONFIRM);
        confirm.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        loop {
            let index = tokio::select! {
                Some(event) = events.next() => match event {
                    Ok(event) => self.absorb(event).map(|index| Ok((index, false))),
                    Err(error) => {
                        tokio::time::sleep(RETRY).await;
                        Some(Err(error.into()))
                    }
                },
                _ = confirm.tick() => {
                    let read = tokio::time::timeout(PATIENCE, self.config_maps.get_opt(INDEX_NAME)).await.context("the API server did not answer");
                    Some(read.and_then(|read| Ok((read?.context("the operator has not published a bundle")?, true))))
                }
            };
            let result = match index {
                Some(Ok((index, is_read))) => tokio::time::timeout(6 * PATIENCE, self.load(&index, is_read))
                    .await
                    .context("loading took too long")
                    .flatten(),
                Some(Err(error)) => Err(error),
                None => continue,
            };
            if let Err(error) = result {
                self.complain(format!("{error:#}"));
            }
        }
    }

    /// Keeps shards as they arrive, and returns the index when that does.
    fn absorb(&mut self, event: Event<ConfigMap>) -> Option<ConfigMap> {
        match event {
            Event::Apply(found) | Event::InitApply(found) if found.name_any() == INDEX_NAME => return Some(found),
            Event::Apply(found) | Event::InitApply(found) => self.keep(found),
            Event::Delete(gone) => {
                self.shards.remove(&gone.name_any());
            }
            Event::Init => self.shards.clear(),
            Event::InitDone => {}
        }
        None
    }

    fn keep(&mut self, shard: ConfigMap) {
        let name = shard.name_any();
        if let Some(bytes) = shard.binary_data.and_then(|mut data| data.remove(SHARD_KEY)) {
            self.shards.insert(name, bytes.0);
        }
    }

    async fn load(&mut self, config_map: &ConfigMap, is_read: bool) -> anyhow::Result<()> {
        let index =
            Index::parse(config_map.data.as_ref().and_then(|data| data.get(INDEX_KEY)).map_or("", String::as_str))?;
        let current = *self.serial.borrow();
        if index.serial <= current {
            if is_read && index.serial == current && self.has_leader().await? {
                self.shared.confirm();
            }
            return Ok(());
        }
        for id in index.shards.values().flatten() {
            let name = bundle::shard_name(id);
            if !self.shards.contains_key(&name) {
                let shard = self.config_maps.get(&name).await.with_context(|| format!("ConfigMap {name}"))?;
                self.keep(shard);
            }
        }
        for (slot, key) in index.credentials.iter().enumerate() {
            if self.slots.get(&slot).is_none_or(|(known, _)| known != key) {
                let name = bundle::credentials_name(slot);
                let secret = self.secrets.get(&name).await.with_context(|| format!("Secret {name}"))?;
                let bytes = secret
                    .data
                    .and_then(|mut data| data.remove(key))
                    .with_context(|| format!("Secret {name} lacks the key {key}"))?;
                self.slots.insert(slot, (key.clone(), bundle::decompress(&name, &bytes.0)?));
            }
        }
        block_in_place(|| {
            let bundle =
                self.decoder.decode(&index, |id| self.shards.get(&bundle::shard_name(id)).map(Vec::as_slice))?;
            let credentials =
                Credentials::join((0..index.credentials.len()).filter_map(|slot| Some(&self.slots.get(&slot)?.1)));
            self.shared.install(index.serial, index.revision.clone(), bundle, credentials);
            self.serial.send_replace(index.serial);
            self.last_failure = None;
            Ok(())
        })
    }

    /// An index is known to be the newest only while an operator is there to replace it.
    async fn has_leader(&mut self) -> kube::Result<bool> {
        let found = self
            .leases
            .list(&kube::api::ListParams::default().fields(&format!("metadata.name={}", bundle::LEADER_LEASE)))
            .await?;
        let held = found.items.into_iter().find(|lease| {
            lease
                .spec
                .as_ref()
                .is_some_and(|spec| spec.holder_identity.as_ref().is_some_and(|holder| !holder.is_empty()))
        });
        let version = held.and_then(|lease| lease.resource_version());
        if version != self.leader.0 {
            self.leader = (version, Instant::now());
        }
        Ok(self.leader.0.is_some() && self.leader.1.elapsed() < LEADER_SILENCE)
    }

    fn complain(&mut self, why: String) {
        self.shared.metrics.load_errors.inc();
        if self
            .last_failure
            .as_ref()
            .is_none_or(|(last, at)| at.elapsed() > Duration::from_secs(if *last == why { 60 } else { 5 }))
        {
            let effect =
                if *self.serial.borrow() == 0 { "nothing is served yet" } else { "the last bundle stays in force" };
            tracing::warn!("{effect}: {}", why.escape_debug());
            self.last_failure = Some((why, Instant::now()));
        }
    }
}
