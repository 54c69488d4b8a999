//! What stands before every login: the certificate, the limits on connections, and the brake on guessing.

use std::{
    net::IpAddr,
    path::PathBuf,
    sync::Arc,
    time::{Duration, Instant},
};

use foldhash::HashMap;
use parking_lot::Mutex;
use quick_cache::sync::Cache;
use ring::digest;
use rowgate_policy::{Secret, Verifier};
use rustls::{
    ServerConfig,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::{
    Config,
    error::{Flow, fatal},
    shared::Shared,
};

/// Connections that have not logged in, beyond the limit on sessions. They leave room to cancel and to be refused.
const LOBBY: usize = 1024;
const FREE_FAILURES: u32 = 3;
const FORGET_AFTER: Duration = Duration::from_secs(60);

pub(super) struct Identity {
    pub config: Arc<ServerConfig>,
    pub binding: Option<Vec<u8>>,
    /// The contents of the two files.
    files: [Vec<u8>; 2],
}

/// When the files were last looked at, and what they held.
type Checked = (Instant, Arc<Identity>);

pub(crate) struct Gate {
    pub requires_tls: bool,
    tls: Option<((PathBuf, PathBuf), Mutex<Checked>)>,
    lobby: Semaphore,
    /// How many sessions there are in all, and for each user.
    seats: Mutex<(usize, HashMap<String, usize>)>,
    verifiers: Cache<(String, Secret), Verifier>,
    /// How many logins in a row have failed, and when the next may be answered.
    failures: Mutex<lru::LruCache<(IpAddr, String), (u32, Instant)>>,
}

impl Gate {
    pub fn new(config: &Config) -> Result<Self, String> {
        let load = |paths: &(PathBuf, PathBuf)| {
            Ok::<_, String>((paths.clone(), Mutex::new((Instant::now(), Arc::new(Identity::new(read(paths)?)?)))))
        };
        Ok(Self {
            requires_tls: config.require_tls,
            tls: config.tls.as_ref().map(load).transpose()?,
            lobby: Semaphore::new(config.limits.connections.saturating_add(LOBBY).min(Semaphore::MAX_PERMITS)),
            seats: Mutex::default(),
            verifiers: Cache::new(20_000),
            failures: Mutex::new(lru::LruCache::new(std::num::NonZeroUsize::MIN.saturating_add(20_000))),
        })
    }

    pub(super) fn enter(&self) -> Option<SemaphorePermit<'_>> {
        self.lobby.try_acquire().ok()
    }

    /// The files are looked at again a few times a second, and a pair that does not work leaves the last in use.
    pub(super) fn identity(&self) -> Option<Arc<Identity>> {
        let (paths, state) = self.tls.as_ref()?;
        let (checked, identity) = &mut *state.lock();
        if checked.elapsed() > Duration::from_millis(250) {
            *checked = Instant::now();
            match read(paths).and_then(|files| (files != identity.files).then(|| Identity::new(files)).transpose()) {
                Ok(Some(new)) => *identity = Arc::new(new),
                Ok(None) => {}
                Err(why) => tracing::warn!("the last certificate stays in use: {why}"),
            }
        }
        Some(identity.clone())
    }

    pub(super) fn verifier(&self, secret: Option<&Secret>, seed: &Secret, user: &str) -> Verifier {
        let Some(secret) = secret else { return Verifier::decoy(seed, user) };
        let key = (user.to_owned(), secret.clone());
        self.verifiers.get(&key).unwrap_or_else(|| {
            let verifier = Verifier::of(secret, seed, user);
            self.verifiers.insert(key, verifier.clone());
            verifier
        })
    }

    /// After a few failures, answers for one user and address come ever more slowly, one at a time. A right password
    /// waits too, or a quick silence would tell that a guess was wrong.
    pub(super) async fn slow_down(&self, address: IpAddr, user: &str, succeeded: bool) {
        let (key, now) = ((address, user.to_owned()), Instant::now());
        let turn = {
            let mut failures = self.failures.lock();
            let (count, next) = failures.pop(&key).filter(|(_, next)| *next + FORGET_AFTER > now).unwrap_or((0, now));
            let pause = count.checked_sub(FREE_FAILURES).map_or(0, |beyond| (100 << beyond.min(5)).min(2_000));
            let turn = (next.max(now) + Duration::from_millis(pause)).min(now + Duration::from_secs(10));
            if !succeeded {
                failures.put(key, (count + 1, turn));
            }
            turn
        };
        if turn > now {
            tokio::time::sleep_until(turn.into()).await;
        }
    }
}

fn read((certificate, key): &(PathBuf, PathBuf)) -> Result<[Vec<u8>; 2], String> {
    let read =
        |path: &PathBuf| std::fs::read(path).map_err(|error| format!("{} cannot be read: {error}", path.display()));
    Ok([read(certificate)?, read(key)?])
}

impl Identity {
    fn new(files: [Vec<u8>; 2]) -> Result<Self, String> {
        let chain: Vec<_> = CertificateDer::pem_slice_iter(&files[0]).filter_map(Result::ok).collect();
        let leaf = chain.first().ok_or("--tls-cert holds no certificate in PEM form")?;
        let binding = binding_hash(leaf).map(|algorithm| digest::digest(algorithm, leaf).as_ref().to_vec());
        let key = PrivateKeyDer::from_pem_slice(&files[1]).map_err(|_| "--tls-key holds no private key in PEM form")?;
        let builder = ServerConfig::builder_with_provider(rowgate_catalog::crypto_provider())
            .with_safe_default_protocol_versions();
        let config = builder.and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key));
        let mut config =
            config.map_err(|error| format!("--tls-cert and --tls-key cannot be used together: {error}"))?;
        config.alpn_protocols = vec![b"postgresql".to_vec()];
        Ok(Self { config: Arc::new(config), binding, files })
    }
}

/// RFC 5929 binds to the hash that signed the certificate. These are the identifiers of RSA and ECDSA signatures.
fn binding_hash(certificate: &[u8]) -> Option<&'static digest::Algorithm> {
    const RSA: &[u8] = b"\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x01";
    const ECDSA: &[u8] = b"\x06\x08\x2a\x86\x48\xce\x3d\x04\x03";
    // The signature's algorithm comes right after the version and the serial number.
    let head = &certificate[..certificate.len().min(64)];
    let after = |prefix: &[u8]| {
        head.windows(prefix.len() + 1).find(|window| window.starts_with(prefix)).map(|window| window[prefix.len()])
    };
    match (after(RSA), after(ECDSA)) {
        (Some(11), _) | (_, Some(2)) => Some(&digest::SHA256),
        (Some(12), _) | (_, Some(3)) => Some(&digest::SHA384),
        (Some(13), _) | (_, Some(4)) => Some(&digest::SHA512),
        _ => None,
    }
}

/// One of the connections that the limits allow.
pub(crate) struct Seat {
    shared: Arc<Shared>,
    user: Option<String>,
}

impl Seat {
    pub(super) fn take(shared: &Arc<Shared>) -> Flow<Self> {
        let mut seats = shared.gate.seats.lock();
        if seats.0 >= shared.limits.connections {
            return Err(fatal("53300", "sorry, too many clients already"));
        }
        seats.0 += 1;
        shared.metrics.clients.inc();
        Ok(Self { shared: shared.clone(), user: None })
    }

    pub(super) fn for_user(mut self, user: &str) -> Flow<Self> {
        let taken =
            *self.shared.gate.seats.lock().1.entry(user.to_owned()).and_modify(|taken| *taken += 1).or_insert(1);
        self.user = Some(user.to_owned());
        if taken > self.shared.limits.user_connections {
            Err(fatal("53300", format!("too many connections for role \"{user}\"")))
        } else {
            Ok(self)
        }
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let (all, users) = &mut *self.shared.gate.seats.lock();
        *all -= 1;
        self.shared.metrics.clients.dec();
        match self.user.as_ref().map(|user| (user, users.get_mut(user))) {
            Some((_, Some(taken))) if *taken > 1 => *taken -= 1,
            Some((user, _)) => drop(users.remove(user)),
            None => {}
        }
    }
}
