//! Statements, planned under the policies that are in force when they run.

use std::{
    ops::Range,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Instant,
};

use rowgate_policy::{Access, Denied};
use rowgate_rewrite::{Request, Rewritten, SearchPath, Statement, UpstreamSql};

use tokio::sync::OwnedSemaphorePermit;

use super::{Session, records::Attempt};
use crate::{
    decisions::{Decisions, Made},
    error::{End, Error, Flow, audit_stalled, error, fatal, upstream_unavailable},
    shared::Snapshot,
    upstream::fingerprint,
};

/// Longer statements are rewritten where they cannot hold up other sessions.
const LONGEST_INLINE: usize = 8 << 10;

static PLANS: AtomicU64 = AtomicU64::new(1);

/// The client's text, and what it became.
pub(super) struct Plan {
    pub id: u64,
    pub text: Arc<str>,
    pub types: Vec<u32>,
    pub statement: Arc<Statement>,
    pub access: Arc<Access>,
    path: Arc<SearchPath>,
}

/// The name and the type of each column of a result.
pub(super) type Columns = Vec<(Vec<u8>, u32)>;

pub(super) struct Prepared {
    pub plan: Arc<Plan>,
    /// What it is called upstream, and the settings that it was called that under.
    pub upstream: Option<(u128, u128)>,
    /// What the client has been told that it returns, and for which plan that was last found to be so.
    pub described: Option<(Columns, u64)>,
    /// The turn in which it was parsed, and what that took, for a Bind in the same turn.
    pub fresh: Option<(u64, Box<Attempt>)>,
    /// What it counts for against the session's limit.
    pub bytes: usize,
}

impl Prepared {
    pub fn new(plan: Arc<Plan>) -> Self {
        // Securing its tables may make it four times as long for free.
        let bytes = plan.text.len().max(plan.statement.sql.as_str().len() / 4);
        Self { plan, upstream: None, described: None, fresh: None, bytes }
    }
}

pub(super) struct Portal {
    pub plan: Arc<Plan>,
    /// For an `EXECUTE`, the statement that it runs, and for a `FETCH`, its cursor's.
    pub executes: Option<Arc<Plan>>,
    pub is_held: bool,
    /// The turn after the one in which it was bound. A cursor, which was declared, has 0.
    pub turn: u64,
    /// The run that has not ended yet.
    pub attempt: Option<Box<Attempt>>,
}

pub(super) enum Planned {
    One(Arc<Plan>),
    Several(Vec<Range<usize>>),
}

impl Plan {
    fn is_for(&self, access: &Arc<Access>, path: &Arc<SearchPath>) -> bool {
        (Arc::ptr_eq(&self.access, access) || self.access.schema.id == access.schema.id)
            && (Arc::ptr_eq(&self.path, path) || self.path == *path)
    }

    /// Equal for statements that one prepared statement upstream can serve. Constants are read when it is parsed, so
    /// the settings count.
    pub fn fingerprint(&self, sql: &UpstreamSql, settings: u128) -> u128 {
        let types: Vec<u8> = self.statement.info.parameter_types.iter().flat_map(|oid| oid.to_le_bytes()).collect();
        let own = if self.statement.info.reads_clock_when_parsed { self.id } else { 0 };
        fingerprint([sql.as_str().as_bytes(), &types, &settings.to_le_bytes(), &own.to_le_bytes()])
    }
}

impl Session {
    /// Takes up the newest snapshot. A session whose user, password or grant is gone ends here.
    fn refresh(&mut self, snapshot: &Snapshot) -> Flow<Result<(), Error>> {
        if snapshot.serial == self.serial {
            return Ok(self.shared.check_staleness());
        }
        let revoked = || fatal("57P01", "terminating connection because its access has been changed or revoked");
        let old = &self.access.schema;
        let access = match snapshot.engine.access(&self.username, &old.source.database) {
            _ if snapshot.credentials.users.get(&*self.username) != Some(&self.secret) => return Err(revoked()),
            Ok(access) => access,
            Err(Denied::Undiscovered) => return Ok(Err(upstream_unavailable())),
            Err(Denied::User | Denied::Source) => return Err(revoked()),
        };
        let pool = snapshot.pools.get(&access.schema.source.name).ok_or_else(revoked)?;
        let place = |pool: &crate::upstream::Pool| {
            let address = &pool.config.login.address;
            (address.host.clone(), address.port, address.database.clone())
        };
        if self.lease.as_ref().is_some_and(|lease| place(lease.pool()) != place(pool)) {
            return Err(fatal("57P01", "terminating connection because its data source has moved"));
        }
        let source_changed =
            old.source != access.schema.source || old.catalog.digest() != access.schema.catalog.digest();
        (self.serial, self.revision, self.pool) = (snapshot.serial, snapshot.revision.as_str().into(), pool.clone());
        let previous = std::mem::replace(&mut self.access, Arc::new(access));
        if source_changed {
            self.follow_source(&previous.schema);
        }
        Ok(self.shared.check_staleness())
    }

    /// Plans a text, or checks that an earlier plan of it still holds. Decision functions run either way.
    pub(super) fn plan(
        &mut self,
        attempt: &mut Attempt,
        types: &[u32],
        earlier: Option<&Arc<Plan>>,
    ) -> Flow<Result<Planned, Error>> {
        let started = Instant::now();
        let snapshot = self.shared.snapshot.load();
        let snapshot = snapshot.as_ref().ok_or_else(|| End::Fatal(upstream_unavailable()))?;
        let current = self.refresh(snapshot)?;
        attempt.under(self);
        if let Err(refusal) = current {
            return Ok(Err(refusal));
        }
        if attempt.text.len() > self.shared.limits.statement_bytes {
            return Ok(Err(error(
                "54000",
                format!("statement is longer than {} bytes", self.shared.limits.statement_bytes),
            )));
        }
        let (access, path, text) = (&self.access, &self.settings.path, &attempt.text);
        let mut decisions = Decisions::new(&snapshot.engine, access, None);
        let planned = match earlier
            .filter(|plan| plan.is_for(access, path))
            .filter(|plan| plan.statement.still_holds(&access.schema, &mut decisions))
        {
            Some(plan) => Ok(Planned::One(plan.clone())),
            None => {
                let request =
                    Request { schema: &access.schema, username: &self.username, path, parameter_types: types };
                let mut rewrite = || self.shared.rewriter.rewrite(request, text, &mut decisions);
                let rewritten =
                    if text.len() > LONGEST_INLINE { tokio::task::block_in_place(rewrite) } else { rewrite() };
                rewritten.map(|rewritten| match rewritten {
                    Rewritten::Several(ranges) => Planned::Several(ranges),
                    Rewritten::One { statement, cached, parsed } => {
                        self.shared.metrics.cache[usize::from(cached)].inc();
                        attempt.parsed = Some(parsed);
                        // A plan that comes out the same keeps its identity, and so what is prepared upstream.
                        let id = earlier
                            .filter(|plan| plan.statement.sql == statement.sql)
                            .map_or_else(|| PLANS.fetch_add(1, Ordering::Relaxed), |plan| plan.id);
                        Planned::One(Arc::new(Plan {
                            id,
                            text: text.clone(),
                            types: types.to_vec(),
                            statement,
                            access: access.clone(),
                            path: path.clone(),
                        }))
                    }
                })
            }
        };
        attempt.decisions = decisions.made;
        attempt.planned = (started, Instant::now());
        if let Ok(Planned::One(plan)) = &planned {
            attempt.plan = Some(plan.clone());
        }
        Ok(planned)
    }

    /// Plans, and gets a backend for the result. After any wait it plans again, so nothing runs under an old snapshot.
    pub(super) async fn plan_to_run(
        &mut self,
        attempt: &mut Attempt,
        types: &[u32],
        earlier: Option<&Arc<Plan>>,
    ) -> Flow<Result<Planned, Error>> {
        if !self.shared.audit.has_room() && Box::pin(self.shared.audit.wait_for_room()).await.is_err() {
            return Ok(Err(audit_stalled()));
        }
        let mut first = None;
        loop {
            if self.settings.is_path_stale {
                Box::pin(self.read_path()).await?;
            }
            let earlier = first.as_ref().or(earlier);
            let mut turn = None;
            let is_long = (LONGEST_INLINE + 1..=self.shared.limits.statement_bytes).contains(&attempt.text.len());
            if is_long && !self.is_likely_current(earlier) {
                match Box::pin(self.wait_to_rewrite(attempt.text.len())).await? {
                    Ok(permit) => turn = Some(permit),
                    Err(refusal) => return Ok(Err(refusal)),
                }
            }
            let planned = self.plan(attempt, types, earlier)?;
            drop(turn);
            if planned.is_err()
                || !self.settings.is_path_stale_now(self.status) && (self.lease.is_some() || self.try_attach())
            {
                return Ok(planned);
            }
            // It need not be rewritten again unless something changes in the meantime.
            if let Ok(Planned::One(plan)) = planned {
                first = Some(plan);
            }
            if self.lease.is_none()
                && let Err(refusal) = Box::pin(self.attach()).await?
            {
                return Ok(Err(refusal));
            }
        }
    }

    /// Whether a plan will need no rewriting, unless a decision function changes its mind.
    fn is_likely_current(&self, plan: Option<&Arc<Plan>>) -> bool {
        let is_newest = self.shared.snapshot.load().as_ref().is_some_and(|snapshot| snapshot.serial == self.serial);
        is_newest && plan.is_some_and(|plan| plan.is_for(&self.access, &self.settings.path))
    }

    async fn wait_to_rewrite(&mut self, bytes: usize) -> Flow<Result<OwnedSemaphorePermit, Error>> {
        let queue = self.shared.turns.queue_for(bytes);
        if let Ok(permit) = queue.clone().try_acquire_owned() {
            return Ok(Ok(permit));
        }
        // What was checked against this snapshot must not wait here and run under a later one.
        self.settle().await?;
        self.turn += 1;
        let permit = tokio::time::timeout(self.shared.limits.pool_wait, queue.acquire_owned()).await;
        Ok(permit.ok().and_then(Result::ok).ok_or_else(|| {
            error("53300", "too many long statements are waiting to be rewritten").hint("Try again, or add proxies.")
        }))
    }

    /// Like [`Self::plan_to_run`], for what must be one statement.
    pub(super) async fn plan_one(
        &mut self,
        attempt: &mut Attempt,
        types: &[u32],
        earlier: Option<&Arc<Plan>>,
    ) -> Flow<Result<Arc<Plan>, Error>> {
        Ok(self.plan_to_run(attempt, types, earlier).await?.and_then(|planned| match planned {
            Planned::One(plan) => Ok(plan),
            Planned::Several(_) => Err(error("42601", "cannot insert multiple commands into a prepared statement")),
        }))
    }

    /// Whether an open portal shows what its statement would show now.
    pub(super) fn is_still_allowed(&mut self, name: &[u8], decisions: &mut Vec<Made>) -> Flow<bool> {
        let Some(portal) = self.portals.get(name) else { return Ok(true) };
        for plan in [Some(portal.plan.clone()), portal.executes.clone()].into_iter().flatten() {
            // The names in it were resolved when it was opened, and a later `search_path` does not change them.
            let path = std::mem::replace(&mut self.settings.path, plan.path.clone());
            let mut attempt = self.attempt(plan.text.clone());
            let now = self.plan(&mut attempt, &plan.types, Some(&plan));
            decisions.append(&mut attempt.decisions);
            if Arc::ptr_eq(&self.settings.path, &plan.path) {
                self.settings.path = path;
            }
            if !matches!(now?, Ok(Planned::One(now)) if now.id == plan.id) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
