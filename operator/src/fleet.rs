//! Which bundle the live proxies enforce, from their Leases.

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use futures::StreamExt;
use k8s_openapi::api::coordination::v1::Lease;
use kube::{
    ResourceExt,
    runtime::watcher::{Config, Event},
};
use rowgate_policy::bundle::{COMPONENT_LABEL, SERIAL_ANNOTATION};
use tokio::sync::watch;

use crate::{Context, world};

/// Silence is timed on the operator's own clock, so the proxies' clocks do not matter.
const DEAD_AFTER: Duration = Duration::from_secs(10);
const SUSPECT_AFTER: Duration = Duration::from_secs(6);
const REMOVED_AFTER: Duration = Duration::from_secs(60);

struct Member {
    serial: u64,
    version: Option<String>,
    heard: Instant,
}

/// Keeps `enforced` at the lowest serial of any live proxy. With no proxy there is nothing to wait for.
pub(crate) async fn follow(context: &Context, enforced: watch::Sender<u64>) {
    let mut events =
        world::watch(context.api::<Lease>(), Config::default().labels(&format!("{COMPONENT_LABEL}=proxy"))).boxed();
    let (mut members, mut is_listed) = (HashMap::<String, Member>::new(), false);
    loop {
        match tokio::time::timeout(Duration::from_millis(250), events.next()).await {
            Ok(Some(Event::Apply(lease) | Event::InitApply(lease))) => {
                let serial = lease
                    .annotations()
                    .get(SERIAL_ANNOTATION)
                    .and_then(|serial| serial.parse().ok())
                    .unwrap_or_default();
                let (name, version) = (lease.name_any(), lease.resource_version());
                let heard = members
                    .get(&name)
                    .filter(|known| known.version == version)
                    .map_or_else(Instant::now, |known| known.heard);
                members.insert(name, Member { serial, version, heard });
            }
            Ok(Some(Event::Delete(lease))) => {
                members.remove(&lease.name_any());
            }
            Ok(Some(Event::InitDone)) => is_listed = true,
            _ => {}
        }
        // Silence says nothing of the proxies while it is the operator that is cut off.
        if members.values().any(|member| (SUSPECT_AFTER..DEAD_AFTER).contains(&member.heard.elapsed())) {
            let probe =
                tokio::time::timeout(Duration::from_secs(2), context.api::<Lease>().get_metadata(crate::NAME)).await;
            if !matches!(probe, Ok(Ok(_))) {
                for member in members.values_mut() {
                    if member.heard.elapsed() < DEAD_AFTER + SUSPECT_AFTER {
                        member.heard = Instant::now();
                    }
                }
            }
        }
        let live = || members.values().filter(|member| member.heard.elapsed() < DEAD_AFTER);
        context.metrics.live_proxies.set(live().count() as i64);
        context
            .newest_enforced
            .store(live().map(|member| member.serial).max().unwrap_or_default(), std::sync::atomic::Ordering::Relaxed);
        let lowest = if is_listed { live().map(|member| member.serial).min().unwrap_or(u64::MAX) } else { 0 };
        enforced.send_if_modified(|known| std::mem::replace(known, lowest) != lowest);
        let forgotten =
            members.iter().find(|(_, member)| member.heard.elapsed() > REMOVED_AFTER).map(|(name, _)| name.clone());
        if let Some(name) = forgotten {
            members.remove(&name);
            // One that is in fact alive makes its Lease again.
            let _ = context.api::<Lease>().delete(&name, &Default::default()).await;
        }
    }
}
