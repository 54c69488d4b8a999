//! The Secrets that hold the credentials.

use anyhow::Context as _;
use k8s_openapi::api::core::v1::Secret;
use rowgate_policy::{
    Credentials, Verifier,
    bundle::{self, Index},
};

use super::Publisher;
use crate::{
    Context,
    store::{binary, metadata},
    world::World,
};

/// What one Secret holds, and its stored form.
#[derive(Clone)]
pub(super) struct Slot {
    credentials: Credentials,
    pub bytes: Vec<u8>,
}

/// The seed that an earlier leader chose.
pub(super) fn stored_seed(world: &World) -> Option<rowgate_policy::Secret> {
    let data = world.resources.secrets.get(&bundle::credentials_name(0))?;
    data.values().rev().find_map(|bytes| bundle::decompress::<Credentials>("", bytes).ok()).map(|found| found.seed)
}

/// The credentials that an index names, if they are all intact.
pub(super) fn stored_slots(world: &World, index: &Index) -> Option<Vec<Slot>> {
    let mut slots = Vec::new();
    for (number, key) in index.credentials.iter().enumerate() {
        let bytes = world.resources.secrets.get(&bundle::credentials_name(number))?.get(key)?.clone();
        let credentials = bundle::decompress("", &bytes).ok()?;
        slots.push(Slot { credentials, bytes });
    }
    Some(slots)
}

impl Publisher {
    /// Deals the credentials out. A slot that has not changed keeps its stored form.
    pub(super) fn fill_slots(&mut self, credentials: Credentials) -> Vec<Slot> {
        let mut slots = Vec::new();
        for (number, credentials) in self.harden(credentials).split().into_iter().enumerate() {
            let bytes = match self.slots.get(number) {
                Some(known) if known.credentials == credentials => known.bytes.clone(),
                _ => bundle::compress(&credentials),
            };
            slots.push(Slot { credentials, bytes });
        }
        slots
    }

    /// Puts a verifier in place of each password, so that no proxy ever holds a user's password.
    fn harden(&mut self, mut credentials: Credentials) -> Credentials {
        credentials.seed = self.seed.get_or_insert_with(rowgate_policy::Secret::random).clone();
        self.verifiers.retain(|username, (password, _)| credentials.users.get(username) == Some(password));
        for (username, secret) in &mut credentials.users {
            if !self.verifiers.contains_key(username) {
                self.verifiers.insert(
                    username.clone(),
                    (secret.clone(), Verifier::of(secret, &credentials.seed, username).to_secret()),
                );
            }
            *secret = self.verifiers[username].1.clone();
        }
        credentials
    }

    /// A Secret holds what the current index names beside what the next will. Returns the key of the latter in each.
    pub(super) async fn write_credentials(
        &self,
        context: &Context,
        world: &mut World,
        slots: &[Slot],
        serial: u64,
    ) -> anyhow::Result<Vec<String>> {
        let mut keys = Vec::new();
        for (slot, Slot { bytes, .. }) in slots.iter().enumerate() {
            let current = self
                .index
                .as_ref()
                .map(|index| &index.credentials[slot])
                .zip(self.slots.get(slot).map(|known| &known.bytes));
            let key =
                current.filter(|(_, known)| *known == bytes).map_or_else(|| serial.to_string(), |(key, _)| key.clone());
            let name = bundle::credentials_name(slot);
            if world.resources.secrets.get(&name).and_then(|data| data.get(&key)) != Some(bytes) {
                let entries = current
                    .map(|(key, bytes)| (key.as_str(), &bytes[..]))
                    .into_iter()
                    .chain([(key.as_str(), &bytes[..])]);
                Self::write_secret(context, world, &name, entries.collect()).await?;
            }
            keys.push(key);
        }
        Ok(keys)
    }

    pub(super) async fn write_secret(
        context: &Context,
        world: &mut World,
        name: &str,
        entries: Vec<(&str, &[u8])>,
    ) -> anyhow::Result<()> {
        let secret = Secret { metadata: metadata(name, "credentials"), data: binary(entries), ..Secret::default() };
        let written = context
            .put(&secret, world.resources.secrets.contains_key(name))
            .await
            .with_context(|| format!("Secret {name}"))?;
        world.put_secret(written);
        Ok(())
    }
}
