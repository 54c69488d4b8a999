//! Each proxy keeps a Lease. The operator reads from it which bundle is enforced, and other proxies where it listens.

use std::{collections::BTreeMap, net::SocketAddr, time::Duration};

use futures::StreamExt;
use k8s_openapi::api::coordination::v1::Lease;
use kube::{
    Api, ResourceExt,
    api::{Patch, PatchParams},
    runtime::watcher::{self, Event},
};
use rowgate_policy::bundle::{ADDRESS_ANNOTATION, COMPONENT_LABEL, SERIAL_ANNOTATION, digest};
use serde_json::json;
use tokio::sync::watch;

use super::cluster::RETRY;
use crate::shared::Shared;

const HEARTBEAT: Duration = Duration::from_secs(3);
const LEASE_SECONDS: u32 = 10;

pub(super) struct Member {
    leases: Api<Lease>,
    name: String,
    pod: String,
    address: Option<SocketAddr>,
}

impl Member {
    pub fn new(leases: Api<Lease>, pod: &str, address: Option<SocketAddr>) -> Self {
        let is_name = pod.len() <= 200
            && pod.bytes().all(|b| b.is_ascii_lowercase() || b.is_ascii_digit() || b == b'-')
            && !pod.ends_with('-');
        let name = format!("rowgate-proxy-{}", if is_name { pod.to_owned() } else { digest(pod.as_bytes()) });
        Self { leases, name, pod: pod.to_owned(), address }
    }

    /// Renews the Lease, at once when the serial changes.
    pub async fn report(&self, mut serial: watch::Receiver<u64>) {
        let mut is_failing = false;
        // A proxy with no bundle serves nobody, so nothing need wait for it.
        let _ = serial.wait_for(|serial| *serial > 0).await;
        loop {
            let annotations = json!({
                SERIAL_ANNOTATION: serial.borrow_and_update().to_string(),
                ADDRESS_ANNOTATION: self.address.map(|address| address.to_string()).unwrap_or_default(),
            });
            let lease = json!({
                "apiVersion": "coordination.k8s.io/v1",
                "kind": "Lease",
                "metadata": {"name": self.name, "labels": {COMPONENT_LABEL: "proxy"}, "annotations": annotations},
                "spec": {"holderIdentity": self.pod, "leaseDurationSeconds": LEASE_SECONDS, "renewTime": format!("{:.6}", jiff::Timestamp::now())},
            });
            let renewed = tokio::time::timeout(
                HEARTBEAT,
                self.leases.patch(&self.name, &PatchParams::apply("rowgate-proxy").force(), &Patch::Apply(lease)),
            )
            .await;
            if let Ok(Err(error)) = &renewed
                && !is_failing
            {
                tracing::warn!("the Lease {} cannot be renewed: {error}", self.name);
            }
            is_failing = !matches!(renewed, Ok(Ok(_)));
            let _ = tokio::time::timeout(if is_failing { RETRY } else { HEARTBEAT }, serial.changed()).await;
        }
    }

    pub async fn find_peers(&self, shared: &Shared) {
        let config = watcher::Config::default().labels(&format!("{COMPONENT_LABEL}=proxy"));
        let mut events = watcher::watcher(self.leases.clone(), config).boxed();
        let mut peers: BTreeMap<String, SocketAddr> = BTreeMap::new();
        while let Some(event) = events.next().await {
            match event {
                Ok(Event::Apply(lease) | Event::InitApply(lease)) if lease.name_any() != self.name => {
                    let address = lease.annotations().get(ADDRESS_ANNOTATION).and_then(|address| address.parse().ok());
                    if let Some(address) = address {
                        peers.insert(lease.name_any(), address);
                    }
                }
                Ok(Event::Delete(lease)) => {
                    peers.remove(&lease.name_any());
                }
                Ok(Event::Init) => peers.clear(),
                Ok(_) => {}
                Err(_) => tokio::time::sleep(RETRY).await,
            }
            *shared.cancels.found.lock() = peers.values().map(SocketAddr::to_string).collect();
        }
    }

    /// Without this the operator would wait for the Lease to run out.
    pub async fn leave(&self) {
        if let Err(error) = self.leases.delete(&self.name, &Default::default()).await {
            tracing::debug!("the Lease {} was not removed: {error}", self.name);
        }
    }
}
