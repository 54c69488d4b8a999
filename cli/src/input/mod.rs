//! The resources and catalogs that a report works on, compiled as the proxy would compile them.

mod installation;
mod snapshot;

use std::{collections::BTreeMap, path::PathBuf, sync::Arc};

use anyhow::{Context, anyhow, bail};
use clap::Args;
use rowgate_crds::{Kind, Resources, SecretKeyRef, did_you_mean};
use rowgate_manifests::Manifests;
use rowgate_policy::{Compiled, Compiler, Engine, Severity, catalog::Catalog, upstream_login};

pub use self::{
    installation::{Installation, NoAccess, default_path},
    snapshot::{SNAPSHOT_FORMAT, Snapshot},
};
use crate::output::{self, Finding};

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
pub struct Loaded {
    pub manifests: Manifests,
    pub catalogs: BTreeMap<String, Arc<Catalog>>,
    /// Why a data source has no catalog.
    pub unreachable: BTreeMap<String, String>,
}

impl Input {
    /// Reads the resources and the snapshots. Faults in the files are left in the result.
    pub async fn read(&self) -> anyhow::Result<Loaded> {
        let manifests = if self.manifests.is_empty() {
            let (client, namespace) = cluster(self.namespace.clone()).await?;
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
            catalogs.extend(Snapshot::read(file)?.catalogs);
        }
        Ok(Loaded { manifests, catalogs, unreachable: BTreeMap::new() })
    }

    /// Reads, discovers and compiles, for a command that needs all of it to be sound. `only` spares other upstreams.
    pub async fn installation(&self, only: Option<&str>) -> anyhow::Result<Installation> {
        let mut loaded = self.read().await?;
        loaded.require_whole()?;
        let only = only.map(|name| source_name(&loaded.manifests.resources, Some(name))).transpose()?;
        loaded.discover(only.as_deref()).await;
        if let Some((name, why)) = loaded.unreachable.first_key_value() {
            bail!(Finding(format!("DataSource {name:?}: {why}. Without the database, pass --catalog")));
        }
        loaded.into_installation()
    }
}

impl Loaded {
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
                    Ok(catalog) => {
                        self.catalogs.insert(name.to_owned(), Arc::new(catalog));
                    }
                    Err(why) => {
                        self.unreachable.insert(name.to_owned(), why);
                    }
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

    pub fn into_installation(self) -> anyhow::Result<Installation> {
        let compiled = self.compile(true);
        if let Some(blocker) = &compiled.blocker {
            let why = compiled.reports[blocker].of(Severity::Error).next().map_or("", |finding| &finding.message);
            bail!(Finding(format!("{blocker}: {why}")));
        }
        Ok(Installation {
            engine: Engine::new(compiled.bundle.clone(), None),
            compiled,
            namespaces: self.manifests.origins.values().map(|origin| origin.namespace().to_owned()).collect(),
            resources: self.manifests.resources,
        })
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

/// A client for the cluster that `KUBECONFIG` or the pod's own account names, and the namespace to work in.
pub async fn cluster(namespace: Option<String>) -> anyhow::Result<(kube::Client, String)> {
    let client = kube::Client::try_default()
        .await
        .context("there is no cluster to read. Set KUBECONFIG, or pass --manifests")?;
    let namespace = namespace.unwrap_or_else(|| client.default_namespace().to_owned());
    Ok((client, namespace))
}
