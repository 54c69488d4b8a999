//! Passwords and verifiers. Nothing here prints its content.

use std::{collections::BTreeMap, fmt, num::NonZeroU32, sync::Arc};

use base64::{Engine, prelude::BASE64_STANDARD};
use ring::{
    digest, hmac, pbkdf2,
    rand::{SecureRandom, SystemRandom},
};
use serde::{Deserialize, Serialize};

use crate::bundle::{Address, CREDENTIAL_SLOTS, bucket};

/// Text that must not reach a log, a status or a ConfigMap.
#[derive(Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Secret(Arc<str>);

impl Secret {
    pub fn new(text: &str) -> Self {
        Self(text.into())
    }

    /// 192 random bits.
    pub fn random() -> Self {
        let mut bytes = [0; 24];
        SystemRandom::new().fill(&mut bytes).expect("the system has a source of randomness");
        Self(BASE64_STANDARD.encode(bytes).into())
    }

    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

/// The secret half of a compilation.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Credentials {
    /// Salts are drawn from it, so that every pod shows the same one for a name, whether or not it is a user's.
    pub seed: Secret,
    /// A password or a verifier, by username.
    pub users: BTreeMap<String, Secret>,
    /// By data source.
    pub upstreams: BTreeMap<String, UpstreamSecrets>,
}

impl Credentials {
    /// Deals the credentials out to the Secrets that hold them.
    pub fn split(&self) -> Vec<Self> {
        let mut slots = vec![Self::default(); CREDENTIAL_SLOTS];
        slots[0].seed = self.seed.clone();
        slots[0].upstreams = self.upstreams.clone();
        for (username, secret) in &self.users {
            slots[bucket(username, CREDENTIAL_SLOTS)].users.insert(username.clone(), secret.clone());
        }
        slots
    }

    /// The reverse of [`Self::split`].
    pub fn join<'a>(slots: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut slots = slots.into_iter();
        let mut joined = slots.next().cloned().unwrap_or_default();
        for slot in slots {
            joined.users.extend(slot.users.clone());
        }
        joined
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct UpstreamSecrets {
    pub password: Option<Secret>,
    /// PEM certificates.
    pub ca: Option<Secret>,
}

/// All that it takes to connect to an upstream.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct UpstreamLogin {
    pub address: Address,
    pub secrets: UpstreamSecrets,
}

/// A SCRAM-SHA-256 verifier, as RFC 5803 defines it and PostgreSQL stores it.
#[derive(Clone)]
pub struct Verifier {
    pub iterations: u32,
    pub salt: Vec<u8>,
    pub stored_key: [u8; 32],
    pub server_key: [u8; 32],
}

impl Verifier {
    pub const PREFIX: &str = "SCRAM-SHA-256$";
    const ITERATIONS: NonZeroU32 = NonZeroU32::new(4096).unwrap();

    pub fn parse(text: &str) -> Option<Self> {
        let (parameters, keys) = text.trim_end().strip_prefix(Self::PREFIX)?.split_once('$')?;
        let ((iterations, salt), (stored, server)) = (parameters.split_once(':')?, keys.split_once(':')?);
        let key = |text: &str| BASE64_STANDARD.decode(text).ok()?.try_into().ok();
        Some(Self {
            iterations: iterations.parse().ok().filter(|count| *count > 0)?,
            salt: BASE64_STANDARD.decode(salt).ok().filter(|salt| !salt.is_empty())?,
            stored_key: key(stored)?,
            server_key: key(server)?,
        })
    }

    /// The verifier that a secret is, or else the one for it as a password. That takes about a millisecond.
    pub fn of(secret: &Secret, seed: &Secret, username: &str) -> Self {
        Self::parse(secret.expose()).unwrap_or_else(|| {
            let mut verifier = Self::decoy(seed, username);
            // As in PostgreSQL, a password that SASLprep refuses is used as it is.
            let password = stringprep::saslprep(secret.expose()).unwrap_or(secret.expose().into());
            let mut salted = [0; 32];
            pbkdf2::derive(
                pbkdf2::PBKDF2_HMAC_SHA256,
                Self::ITERATIONS,
                &verifier.salt,
                password.as_bytes(),
                &mut salted,
            );
            let key = hmac::Key::new(hmac::HMAC_SHA256, &salted);
            let client_key = hmac::sign(&key, b"Client Key");
            verifier.stored_key.copy_from_slice(digest::digest(&digest::SHA256, client_key.as_ref()).as_ref());
            verifier.server_key.copy_from_slice(hmac::sign(&key, b"Server Key").as_ref());
            verifier
        })
    }

    /// A verifier that no password matches, with the salt that a user of this name would have.
    pub fn decoy(seed: &Secret, username: &str) -> Self {
        let salt = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, seed.expose().as_bytes()), username.as_bytes());
        let salt = salt.as_ref()[..16].to_vec();
        Self { iterations: Self::ITERATIONS.get(), salt, stored_key: [0; 32], server_key: [0; 32] }
    }

    pub fn to_secret(&self) -> Secret {
        let [salt, stored, server] =
            [&self.salt[..], &self.stored_key, &self.server_key].map(|b| BASE64_STANDARD.encode(b));
        Secret::new(&format!("{}{}:{salt}${stored}:{server}", Self::PREFIX, self.iterations))
    }
}
