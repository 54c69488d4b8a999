//! The leader's loop: gather what has changed, compile, publish, and say how it went.

use std::time::{Duration, Instant};

use futures::{FutureExt, StreamExt, future::OptionFuture};
use rowgate_catalog::Discovery;
use rowgate_policy::Compiler;
use rowgate_telemetry::metrics::labels;
use tokio::{sync::watch, task::block_in_place};
use tokio_util::sync::CancellationToken;

use crate::{
    Context, RETRY,
    changes::Changes,
    fleet,
    publish::Publisher,
    status::{Outcome, Statuses},
    world::{self, Change, World},
};

/// How long a bundle waits for the catalog of a data source that has just been added or changed.
const DISCOVERY_PATIENCE: Duration = Duration::from_secs(2);
const CHORES: Duration = Duration::from_millis(500);
const PATIENCE: Duration = Duration::from_secs(120);

/// Leads until `stop` is cancelled.
pub(crate) async fn lead(context: &Context, stop: &CancellationToken) {
    let (statuses, enforced) = (Statuses::default(), watch::Sender::new(0));
    tokio::select! {
        () = reconcile_until_stopped(context, &statuses, stop) => {}
        () = statuses.write_for_ever(context, enforced.subscribe()) => {}
        () = fleet::follow(context, enforced.clone()) => {}
    }
}

struct Leader<'a> {
    context: &'a Context,
    statuses: &'a Statuses,
    discovery: Discovery,
    compiler: Compiler,
    publisher: Publisher,
    changes: Changes,
}

async fn reconcile_until_stopped(context: &Context, statuses: &Statuses, stop: &CancellationToken) {
    let (mut world, mut events) = (World::default(), world::changes(context));
    let absorb = |world: &mut World, change: Change| {
        let news = world.apply(change);
        if let Some((key, meta, status)) = news.status {
            statuses.observe(key, &meta, &status);
        }
        news.matters
    };
    let mut leader: Option<Leader<'_>> = None;
    let (mut is_due, mut chores) = (true, tokio::time::interval(CHORES));
    chores.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        let mut has_time = false;
        tokio::select! {
            Some(change) = events.next() => is_due |= absorb(&mut world, change),
            Some(()) = OptionFuture::from(leader.as_ref().map(|leader| leader.discovery.changed())) => is_due = true,
            _ = chores.tick() => has_time = true,
            () = stop.cancelled() => {
                if let Some(leader) = &mut leader {
                    leader.changes.save_all(context).await;
                }
                return;
            }
        }
        is_due |= leader.as_ref().is_some_and(|leader| has_time && leader.publisher.is_behind(context));
        // Everything that has arrived goes into one pass.
        while let Some(Some(change)) = tokio::task::unconstrained(events.next()).now_or_never() {
            is_due |= absorb(&mut world, change);
        }
        if !world.is_complete() {
            continue;
        }
        let pass = async {
            let leader = match &mut leader {
                Some(leader) => leader,
                None => leader.insert(Leader::resume(context, statuses, &mut world).await?),
            };
            if is_due {
                leader.reconcile(&mut world).await?;
            } else if has_time {
                leader.changes.save(context).await?;
                leader.publisher.collect(context, &mut world).await?;
            }
            anyhow::Ok(())
        };
        is_due = match tokio::time::timeout(PATIENCE, pass).await.map_err(anyhow::Error::from).flatten() {
            Ok(()) => false,
            Err(error) => {
                context.metrics.failed.inc();
                tracing::warn!("reconciling failed, and is retried: {error:#}");
                tokio::time::sleep(RETRY).await;
                true
            }
        };
    }
}

impl<'a> Leader<'a> {
    async fn resume(context: &'a Context, statuses: &'a Statuses, world: &mut World) -> anyhow::Result<Self> {
        let (publisher, changes) = (Publisher::resume(context, world).await?, Changes::resume(context).await?);
        world.resources.retired_keys.extend(publisher.bundle.iter().flat_map(|last| last.core.retired_keys.clone()));
        Ok(Self {
            context,
            statuses,
            discovery: Discovery::default(),
            compiler: Compiler::new(rowgate_decision::check),
            publisher,
            changes,
        })
    }

    async fn reconcile(&mut self, world: &mut World) -> anyhow::Result<()> {
        let (started, metrics) = (Instant::now(), &self.context.metrics);
        // An upstream that is down keeps the catalog that the last bundle has for it.
        let last = self.publisher.bundle.as_ref();
        self.discovery.follow(&world.resources, |name, address| {
            let last =
                last.filter(|last| last.core.sources.get(name).is_some_and(|source| source.address == *address))?;
            last.catalogs.get(name).cloned()
        });
        self.discovery.settle(DISCOVERY_PATIENCE).await;
        let upstreams = self.discovery.state();
        let catalogs =
            upstreams.iter().filter_map(|(name, state)| Some((name.clone(), state.catalog.clone()?))).collect();
        let compiled = block_in_place(|| self.compiler.compile(&world.resources, &catalogs));

        let new = compiled.blocker.is_none().then_some((compiled.bundle, compiled.credentials));
        let published = self.publisher.publish(self.context, world, new).await;
        self.changes.record(self.context, world);
        let serial = self.publisher.index.as_ref().map(|index| index.serial);
        let held_up = match (&compiled.blocker, &published) {
            (Some(blocker), _) => Some(format!("nothing new is published until {blocker} is mended")),
            (None, Err(error)) => Some(format!("the bundle cannot be published: {error:#}")),
            (None, Ok(())) => None,
        };
        metrics.reachable.clear();
        for (name, state) in &upstreams {
            metrics
                .reachable
                .get_or_create(&labels([("data_source", name)]))
                .set(i64::from(state.attempt == Some(Ok(()))));
        }
        self.statuses.intend(
            self.context,
            world,
            &Outcome { reports: compiled.reports, upstreams, serial: serial.unwrap_or_default(), held_up },
        );
        metrics.duration.observe(started.elapsed().as_secs_f64());
        published?;
        metrics.succeeded.inc();
        Ok(())
    }
}
