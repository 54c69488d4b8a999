//! The bundle as stored: an index, and compressed shards that are named after their content.
//!
//! The bundle is cut into sections by a stable key, so one edit changes one section. Shards never change, and the
//! index is written last and in one piece, so a reader that follows one index cannot mix two revisions.

use std::{
    collections::{BTreeMap, HashMap},
    io::{Read, Write},
    sync::Arc,
};

use flate2::{Compression, read::GzDecoder, write::GzEncoder};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::{Bundle, CREDENTIAL_SLOTS, Core, Policy, User, digest, digest_of, shard_name, to_json};
use crate::catalog::Catalog;

/// The version of the stored format.
pub const FORMAT: u32 = 1;

const SHARD_BYTES: usize = 512 << 10;
const SECTION_BYTES: u64 = 1 << 30;
const BUCKETS: usize = 32;

/// Spreads names evenly, and the same way in every release (FNV-1a).
pub fn bucket(name: &str, buckets: usize) -> usize {
    name.bytes().fold(0x811c_9dc5_u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193)) as usize
        % buckets
}

/// Names everything that belongs to one publication.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Index {
    pub format: u32,
    /// Grows with each publication. It is at least the time of publication in milliseconds.
    pub serial: u64,
    /// A digest of the content.
    pub revision: String,
    /// The shards of each section, in order.
    pub shards: BTreeMap<String, Vec<String>>,
    /// The key to read in each credentials Secret.
    pub credentials: Vec<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum FormatError {
    #[error("the bundle has format {0} and this release reads format {FORMAT}. Upgrade it")]
    Version(u32),
    #[error("ConfigMap {} is missing or was edited", shard_name(.0))]
    Shard(String),
    #[error("{0} cannot be decoded: {1}")]
    Corrupt(String, String),
}

impl Index {
    pub fn parse(text: &str) -> Result<Self, FormatError> {
        let corrupt = |error: serde_json::Error| FormatError::Corrupt("the bundle's index".into(), error.to_string());
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }
        match serde_json::from_str::<Versioned>(text).map_err(corrupt)?.format {
            FORMAT => {}
            other => return Err(FormatError::Version(other)),
        }
        let index: Self = serde_json::from_str(text).map_err(corrupt)?;
        if index.revision != revision(&index.shards) || index.credentials.len() != CREDENTIAL_SLOTS {
            return Err(FormatError::Corrupt("the bundle's index".into(), "it was edited".into()));
        }
        Ok(index)
    }
}

fn revision(shards: &BTreeMap<String, Vec<String>>) -> String {
    digest_of(shards)[..16].to_owned()
}

pub fn compress(value: &impl Serialize) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::new(3));
    encoder.write_all(&to_json(value)).and_then(|()| encoder.finish()).expect("writing to memory cannot fail")
}

pub fn decompress<T: DeserializeOwned>(what: &str, bytes: &[u8]) -> Result<T, FormatError> {
    let corrupt = |error: String| FormatError::Corrupt(what.to_owned(), error);
    let mut json = Vec::new();
    GzDecoder::new(bytes).take(SECTION_BYTES).read_to_end(&mut json).map_err(|error| corrupt(error.to_string()))?;
    // serde quotes the offending value, which may be a credential, so only the place is passed on.
    serde_json::from_slice(&json).map_err(|error| corrupt(format!("unexpected content at byte {}", error.column())))
}

#[derive(Clone, Serialize)]
#[serde(untagged)]
enum Section {
    Core(Arc<Core>),
    Users(Vec<Arc<User>>),
    Policies(Vec<Arc<Policy>>),
    Catalog(Arc<Catalog>),
}

impl Section {
    fn is(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Core(a), Self::Core(b)) => a == b,
            (Self::Users(a), Self::Users(b)) => {
                a.len() == b.len() && a.iter().zip(b).all(|(a, b)| Arc::ptr_eq(a, b) || a == b)
            }
            (Self::Policies(a), Self::Policies(b)) => a.iter().map(|p| p.digest()).eq(b.iter().map(|p| p.digest())),
            (Self::Catalog(a), Self::Catalog(b)) => a.digest() == b.digest(),
            _ => false,
        }
    }
}

/// A bundle in its stored form.
#[derive(Clone, Default)]
pub struct Encoded {
    pub revision: String,
    pub sections: BTreeMap<String, Vec<String>>,
    /// By digest.
    pub shards: BTreeMap<String, Arc<[u8]>>,
}

/// Encodes bundles, and does again only the sections that differ from the last.
#[derive(Default)]
pub struct Encoder {
    sections: HashMap<String, Section>,
    last: Encoded,
}

impl Encoder {
    pub fn encode(&mut self, bundle: &Bundle) -> Encoded {
        let mut sections = HashMap::from([("core".to_owned(), Section::Core(bundle.core.clone()))]);
        sections.extend(buckets("users", &bundle.users).map(|(name, users)| (name, Section::Users(users))));
        sections.extend(buckets("policies", &bundle.policies).map(|(name, list)| (name, Section::Policies(list))));
        for (source, catalog) in &bundle.catalogs {
            sections.insert(format!("catalog/{source}"), Section::Catalog(catalog.clone()));
        }
        let mut encoded = Encoded::default();
        for (name, section) in &sections {
            let shards: Vec<(String, Arc<[u8]>)> = if self.sections.get(name).is_some_and(|last| last.is(section)) {
                self.last.sections[name].iter().map(|id| (id.clone(), self.last.shards[id].clone())).collect()
            } else {
                compress(section).chunks(SHARD_BYTES).map(|shard| (digest(shard), shard.into())).collect()
            };
            encoded.sections.insert(name.clone(), shards.iter().map(|(id, _)| id.clone()).collect());
            encoded.shards.extend(shards);
        }
        encoded.revision = revision(&encoded.sections);
        self.sections = sections;
        self.last = encoded.clone();
        encoded
    }
}

fn buckets<T>(prefix: &str, items: &BTreeMap<String, Arc<T>>) -> impl Iterator<Item = (String, Vec<Arc<T>>)> {
    let mut buckets: Vec<Vec<Arc<T>>> = vec![Vec::new(); BUCKETS];
    for (name, item) in items {
        buckets[bucket(name, BUCKETS)].push(item.clone());
    }
    let filled = buckets.into_iter().enumerate().filter(|(_, items)| !items.is_empty());
    filled.map(move |(number, items)| (format!("{prefix}/{number}"), items))
}

/// Decodes bundles, and does again only the sections that differ from the last.
#[derive(Default)]
pub struct Decoder {
    sections: HashMap<String, (Vec<String>, Section)>,
}

impl Decoder {
    /// `shard` looks a shard up by its digest.
    pub fn decode<'a>(
        &mut self,
        index: &Index,
        shard: impl Fn(&str) -> Option<&'a [u8]>,
    ) -> Result<Bundle, FormatError> {
        if !index.shards.contains_key("core") {
            return Err(FormatError::Corrupt("the bundle's index".into(), "it has no core section".into()));
        }
        let mut bundle = Bundle::default();
        for (name, ids) in &index.shards {
            let (kind, detail) = name.split_once('/').unwrap_or((name, ""));
            if self.sections.get(name).is_none_or(|(known, _)| known != ids) {
                let mut bytes = Vec::new();
                for id in ids {
                    let intact = shard(id).filter(|content| digest(content) == *id);
                    bytes.extend_from_slice(intact.ok_or_else(|| FormatError::Shard(id.clone()))?);
                }
                let section = match kind {
                    "core" => Section::Core(decompress(name, &bytes)?),
                    "users" => Section::Users(decompress(name, &bytes)?),
                    "policies" => Section::Policies(decompress(name, &bytes)?),
                    "catalog" => Section::Catalog(decompress(name, &bytes)?),
                    // It might hold a restriction, so it cannot be passed over.
                    _ => return Err(FormatError::Corrupt(name.clone(), "this release has no such section".into())),
                };
                self.sections.insert(name.clone(), (ids.clone(), section));
            }
            match &self.sections[name].1 {
                Section::Core(core) => bundle.core = core.clone(),
                Section::Users(users) => bundle.users.extend(users.iter().map(|u| (u.username.clone(), u.clone()))),
                Section::Policies(list) => bundle.policies.extend(list.iter().map(|p| (p.name.clone(), p.clone()))),
                Section::Catalog(catalog) => {
                    bundle.catalogs.insert(detail.to_owned(), catalog.clone());
                }
            }
        }
        self.sections.retain(|name, _| index.shards.contains_key(name));
        Ok(bundle)
    }
}
