//! The resources and catalogs that a report works on, compiled as the proxy would compile them.

use std::{collections::BTreeMap, path::PathBuf, sync::Arc};

use anyhow::{Context, anyhow, bail, ensure};
use clap::{Args, ValueEnum};
use rowgate_crds::{Key, Kind, Resources, SecretKeyRef, did_you_mean};
use rowgate_manifests::Manifests;
use rowgate_policy::{Access, Compiled, Compiler, Denied, Engine, Severity, catalog::Catalog, upstream_login};
use serde::{Deserialize, Serialize};

use crate::output::{self, Finding};

/// The version of a catalog snapshot's format.
pub const SNAPSHOT_FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct Snapshot {
    pub format: u32,
    /// By data source.
    pub catalogs: BTreeMap<String, Arc<Catalog>>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Text,
    Json,
}

#[derive(Args, Clone, Default)]
pub struct Input {
    /// A file or a folder of manifests. Without any, the cluster is read.
    #[arg(long, value_name = "PATH")]
    pub manifests: Vec<PathBuf>,
    /// The namespace to read.
    #[arg(long, short)]
    pub namespace: Option<String>,
    /// A snapshot from `rowgate discover --save`, to use in place of the database.
    #[arg(long, value_name = "FILE")]
    pub catalog: Vec<PathBuf>,
}

/// What has been read.
pub struct Sources {
    pub manifests: Manifests,
    pub catalogs: BTreeMap<String, Arc<Catalog>>,
    /// Why a data source has no catalog.
    pub unreachable: BTreeMap<String, String>,
}

impl Input {
    /// Reads the resources and the snapshots. Faults in the files are left in the result.
    pub async fn read(&self) -> anyhow::Result<Sources> {
        let manifests = if self.manifests.is_empty() {
            let (client, namespace) = super::cluster(self.namespace.clone()).await?;
            let resources = rowgate_operator::read_once(&client, &namespace)
                .await
                .map_err(|error| Finding(format!("the cluster cannot be read: {error}")))?;
            Manifests { resources, ..Manifests::default() }
        } else {
            let files = rowgate_manifests::list(&self.manifests)
                .map_err(|problem| anyhow!("{}: {}", problem.file.display(), problem.message))?;
            output::progress(&format!("Reading {} files", files.len()));
            Manifests::load(&self.manifests, self.namespace.as_deref())
        };
        let mut catalogs = BTreeMap::new();
        for file in &self.catalog {
            let text = rowgate_manifests::read_text(file)
                .map_err(|problem| anyhow!("--catalog {}: {}", file.display(), problem.message))?;
            let not_one = || format!("--catalog {} is not a snapshot from `rowgate discover --save`", file.display());
            let format = serde_json::from_str::<serde_json::Value>(&text).with_context(not_one)?["format"]
                .as_u64()
                .with_context(not_one)?;
            ensure!(
                format == u64::from(SNAPSHOT_FORMAT),
                "--catalog {} has format {format}, which this release cannot read. Save it again",
                file.display()
            );
            catalogs.extend(serde_json::from_str::<Snapshot>(&text).with_context(not_one)?.catalogs);
        }
        Ok(Sources { manifests, catalogs, unreachable: BTreeMap::new() })
    }

    /// Reads, discovers and compiles, for a command that needs all of it to be sound. `only` spares other upstreams.
    pub async fn engine(&self, only: Option<&str>) -> anyhow::Result<World> {
        let mut sources = self.read().await?;
        sources.require_whole()?;
        let only = only.map(|name| source_name(&sources.manifests.resources, Some(name))).transpose()?;
        sources.discover(only.as_deref()).await;
        if let Some((name, why)) = sources.unreachable.first_key_value() {
            bail!(Finding(format!("DataSource {name:?}: {why}. Without the database, pass --catalog")));
        }
        sources.world()
    }
}

impl Sources {
    pub fn require_whole(&self) -> anyhow::Result<()> {
        let problems: Vec<String> = self.manifests.problems.iter().map(ToString::to_string).collect();
        if problems.is_empty() { Ok(()) } else { bail!(Finding(problems.join("\n"))) }
    }

    /// Reads each active upstream that no snapshot covers.
    pub async fn discover(&mut self, only: Option<&str>) {
        let resources = &self.manifests.resources;
        for (name, _, spec) in
            resources.data_sources().filter(|(name, _, spec)| spec.active && only.is_none_or(|only| only == *name))
        {
            if !self.catalogs.contains_key(name) {
                output::progress(&format!("Reading the catalog of {name}"));
                let (host, port) = (&spec.upstream.host, spec.upstream.port);
                let read = async {
                    rowgate_catalog::discover(&upstream_login(spec, resources)?)
                        .await
                        .map_err(|error| format!("its upstream {host}:{port} cannot be read: {error}"))
                };
                match read.await {
                    Ok(catalog) => drop(self.catalogs.insert(name.to_owned(), Arc::new(catalog))),
                    Err(why) => drop(self.unreachable.insert(name.to_owned(), why)),
                }
            }
        }
    }

    /// Policy repositories hold no Secrets, so one that is wholly absent is taken to exist elsewhere. With
    /// `any_key`, so is a key that a Secret lacks.
    pub fn compile(&self, any_key: bool) -> Compiled {
        let mut resources = self.manifests.resources.clone();
        let of_users = resources.users().map(|(_, _, user)| Some(&user.password_secret_ref));
        let of_sources = resources.data_sources().flat_map(|(_, _, source)| {
            [source.upstream.password_secret_ref.as_ref(), source.upstream.ca_secret_ref.as_ref()]
        });
        let absent: Vec<SecretKeyRef> = of_users
            .chain(of_sources)
            .flatten()
            .filter(|own| resources.secrets.get(&own.name).is_none_or(|data| any_key && !data.contains_key(&own.key)))
            .cloned()
            .collect();
        for SecretKeyRef { name, key } in absent {
            Arc::make_mut(resources.secrets.entry(name).or_default()).insert(key, b"elsewhere".to_vec());
        }
        Compiler::new(rowgate_decision::check).compile(&resources, &self.catalogs)
    }

    pub fn world(self) -> anyhow::Result<World> {
        let compiled = self.compile(true);
        if let Some(blocker) = &compiled.blocker {
            let why = compiled.reports[blocker].of(Severity::Error).next().map_or("", |finding| &finding.message);
            bail!(Finding(format!("{blocker}: {why}")));
        }
        Ok(World { engine: Engine::new(compiled.bundle.clone(), None), compiled, resources: self.manifests.resources })
    }
}

/// The resource's name of a data source that is given by that or by its database name, or is the only one.
pub fn source_name(resources: &Resources, given: Option<&str>) -> anyhow::Result<String> {
    let names: Vec<&str> = resources.names(Kind::DataSource).collect();
    let by_database = |given: &str| {
        resources
            .data_sources()
            .find(|(_, _, spec)| spec.database_name.as_deref() == Some(given))
            .map(|(name, ..)| name)
    };
    match (given, &names[..]) {
        (Some(given), _) => {
            let found = names.contains(&given).then_some(given).or_else(|| by_database(given));
            found.map(str::to_owned).with_context(|| {
                format!(
                    "there is no DataSource {given:?}. {}",
                    did_you_mean(given, names.iter().copied(), "Check the name")
                )
            })
        }
        (None, [only]) => Ok((*only).to_owned()),
        (None, _) => bail!("name a data source, since there are {}: {}", names.len(), names.join(", ")),
    }
}

pub struct World {
    pub resources: Resources,
    pub compiled: Compiled,
    pub engine: Engine,
}

/// Why a user cannot connect, and the SQLSTATE that the user gets.
pub struct Shut(pub &'static str, pub String);

impl World {
    /// `user` is a username or a resource's name. It is an error if there is no such user at all.
    pub fn access(&self, user: &str, source: &str) -> anyhow::Result<Result<Access, Shut>> {
        let users = || self.resources.users().map(|(name, _, spec)| (name, spec.username.as_deref().unwrap_or(name)));
        let (name, username) = users()
            .find(|(_, username)| *username == user)
            .or_else(|| users().find(|(name, _)| *name == user))
            .with_context(|| {
                format!(
                    "there is no User {user:?}. {}",
                    did_you_mean(user, users().map(|(_, username)| username), "Check the name")
                )
            })?;
        let fault = |kind, name: &str| {
            let report = self.compiled.reports.get(&Key::new(kind, name));
            let why = report
                .and_then(|report| report.of(Severity::Error).next())
                .map_or("it is inactive", |finding| &finding.message);
            format!("{kind} {name:?}: {why}")
        };
        let known = self.engine.bundle().core.sources.get(source);
        Ok(self.engine.access(username, known.map_or("", |known| &known.database)).map_err(|denied| match denied {
            Denied::User => Shut("28P01", fault(Kind::User, name)),
            Denied::Source if known.is_none() => Shut("3D000", fault(Kind::DataSource, source)),
            Denied::Source => {
                Shut("3D000", format!("no entry in the access of DataSource {source:?} matches the user"))
            }
            Denied::Undiscovered => Shut("08006", format!("the catalog of DataSource {source:?} is not known")),
        }))
    }
}
