//! From an accepted socket to a session.

mod certificate;
mod gate;
mod scram;
mod seat;
mod startup;

use std::{net::SocketAddr, sync::Arc, time::Duration};

pub(crate) use gate::Gate;
use rowgate_audit::{Client, Login, Record, Status};
use rowgate_policy::Denied;
pub(crate) use seat::Seat;
use tokio::net::TcpStream;

use self::startup::{Opening, Startup};
use crate::{
    error::{End, Error, Flow, audit_stalled, error, fatal, upstream_unavailable},
    session::{Admission, Session},
    shared::Shared,
    wire::{Connection, encoding::Encoding, write},
};

/// Serves one connection to its end.
pub(crate) async fn serve(shared: Arc<Shared>, socket: TcpStream, peer: SocketAddr) {
    // Logging in takes far more room than a session does, so it does not stay in the task.
    if let Some(mut session) = Box::pin(open(shared, socket, peer)).await {
        session.run().await;
    }
}

async fn open(shared: Arc<Shared>, socket: TcpStream, peer: SocketAddr) -> Option<Box<Session>> {
    let _visit = shared.gate.enter()?;
    let deadline = tokio::time::Instant::now() + shared.limits.login_time;
    let opening = tokio::select! {
        opening = tokio::time::timeout_at(deadline, startup::read(socket, &shared.gate)) => opening.ok()??,
        () = async { shared.draining.raised().await; tokio::time::sleep(Duration::from_secs(1)).await } => return None,
    };
    let (mut client, startup) = match opening {
        Opening::Cancel { key, was_forwarded, mut connection } => {
            shared.cancels.handle(key, was_forwarded).await;
            connection.shut_down().await;
            return None;
        }
        Opening::Refused(mut client, why) => return refuse(&mut client, &why).await,
        Opening::Login(client, startup) => (client, startup),
    };
    let mut attempt =
        Attempt { shared: &shared, startup: &startup, address: peer.to_string(), source: None, reason: None };
    let admitted = tokio::time::timeout_at(deadline, attempt.admit(&mut client, peer)).await;
    let admission = match admitted.unwrap_or_else(|_| Err(fatal("57014", "canceling authentication due to timeout"))) {
        Ok(admission) => admission,
        // A client that has no password yet hangs up to ask for one.
        Err(End::Gone) => return None,
        Err(End::Fatal(why)) => {
            attempt.record(Some(&why));
            return refuse(&mut client, &why).await;
        }
    };
    let mut session = Box::new(Session::new(shared.clone(), client, admission));
    match session.greet(&startup.settings).await {
        Ok(()) => attempt.record(None),
        Err(end) => {
            if let End::Fatal(why) = &end {
                attempt.record(Some(why));
            }
            session.end(end).await;
            return None;
        }
    }
    Some(session)
}

async fn refuse<T>(client: &mut Connection, why: &Error) -> Option<T> {
    write::refusal(&mut client.output, "FATAL", Encoding::Utf8, why);
    let _ = tokio::time::timeout(Duration::from_secs(1), client.flush()).await;
    client.shut_down().await;
    None
}

struct Attempt<'a> {
    shared: &'a Arc<Shared>,
    startup: &'a Startup,
    address: String,
    source: Option<String>,
    reason: Option<&'static str>,
}

impl Attempt<'_> {
    async fn admit(&mut self, client: &mut Connection, peer: SocketAddr) -> Flow<Admission> {
        let (shared, Startup { user, database, .. }) = (self.shared, self.startup);
        let unavailable = |why: &str| fatal("57P03", format!("the database system is {why}"));
        if shared.draining.is_raised() {
            return Err(unavailable("shutting down"));
        }
        if shared.gate.requires_tls && self.startup.tls.is_none() {
            return Err(End::Fatal(
                error("28000", "this server accepts only TLS connections").hint("Connect with sslmode=require."),
            ));
        }
        let seat = Seat::take(shared)?;
        let snapshot =
            shared.snapshot.load_full().ok_or_else(|| unavailable("starting up: no policies are loaded yet"))?;
        shared.check_staleness().map_err(End::Fatal)?;

        let secret = snapshot.credentials.users.get(user).filter(|_| snapshot.engine.bundle().users.contains_key(user));
        let verifier = shared.gate.verifier(secret, &snapshot.credentials.seed, user);
        let proof = scram::exchange(client, &verifier, self.startup.tls.as_ref().and_then(Option::as_deref)).await?;
        shared.gate.slow_down(peer.ip(), user, proof.is_some() && secret.is_some()).await;
        let (Some(proof), Some(secret)) = (proof, secret) else {
            self.reason =
                Some(if secret.is_some() { "wrong password" } else { "the user is unknown, inactive or broken" });
            return Err(fatal("28P01", format!("password authentication failed for user \"{user}\"")));
        };
        scram::accept(client, &proof);

        let access = snapshot.engine.access(user, database).map_err(|denied| match denied {
            Denied::Undiscovered => End::Fatal(upstream_unavailable()),
            Denied::User | Denied::Source => {
                self.reason = Some("the data source is unknown, inactive, broken or not granted");
                fatal("3D000", format!("database \"{database}\" does not exist"))
            }
        })?;
        self.source = Some(access.schema.source.name.clone());
        let pool = snapshot
            .pools
            .get(&access.schema.source.name)
            .cloned()
            .ok_or_else(|| End::Fatal(upstream_unavailable()))?;
        let seat = seat.for_user(user)?;
        if !shared.audit.has_room() {
            shared.audit.wait_for_room().await.map_err(|_| End::Fatal(audit_stalled()))?;
        }
        Ok(Admission {
            secret: secret.clone(),
            snapshot: snapshot.clone(),
            access,
            pool,
            address: self.address.clone(),
            seat,
        })
    }

    fn record(&self, refusal: Option<&Error>) {
        let Startup { user, database, settings, tls } = self.startup;
        let status = match refusal.map(|why| why.sqlstate) {
            None => Status::Success,
            Some("28P01" | "28000" | "3D000") => Status::Denied,
            Some(_) => Status::Error,
        };
        self.shared.metrics.logins(status).inc();
        let application_name =
            settings.iter().rfind(|(name, _)| name == "application_name").map_or("", |(_, value)| value);
        self.shared.audit.record(&Record::Login(Login {
            client: Client {
                user,
                data_source: self.source.as_deref().unwrap_or(database),
                application_name,
                client_address: &self.address,
            },
            tls: tls.is_some(),
            status,
            sqlstate: refusal.map(|why| why.sqlstate),
            reason: self.reason.or(refusal.map(|why| &*why.message)),
        }));
    }
}
