//! File mode: the proxy reads the manifests, discovers the upstreams and compiles by itself.

use std::{
    collections::{BTreeMap, BTreeSet},
    os::unix::fs::MetadataExt,
    path::PathBuf,
    sync::Arc,
    time::{Duration, UNIX_EPOCH},
};

use rowgate_audit::{Ledger, Record};
use rowgate_catalog::Discovery;
use rowgate_manifests::{Manifests, Problem};
use rowgate_policy::{Compiler, Secret, Severity, bundle::Encoder};
use tokio::task::block_in_place;
use tokio_util::sync::CancellationToken;

use super::ledger_file;
use crate::shared::Shared;

/// Polling sees through the symbolic links of a ConfigMap volume, and works on every file system.
const POLL: Duration = Duration::from_millis(100);
const DISCOVERY_PATIENCE: Duration = Duration::from_secs(6);

/// What tells that a file has changed.
type Stamps = Result<Vec<(PathBuf, Option<(u64, u64, i64, i64)>)>, Problem>;

struct Files {
    shared: Arc<Shared>,
    paths: Vec<PathBuf>,
    namespace: Option<String>,
    /// The last state that could be read whole.
    texts: BTreeMap<PathBuf, String>,
    manifests: Option<Manifests>,
    compiler: Compiler,
    encoder: Encoder,
    seed: Secret,
    ledger: Ledger,
    ledger_file: Option<PathBuf>,
    /// What has been logged, so that only news is.
    findings: BTreeSet<String>,
}

pub(crate) async fn follow_files(
    shared: Arc<Shared>,
    paths: Vec<PathBuf>,
    namespace: Option<String>,
    ledger_file: Option<PathBuf>,
    stop: CancellationToken,
) {
    let mut files = Files {
        shared,
        paths,
        namespace,
        texts: BTreeMap::new(),
        manifests: None,
        compiler: Compiler::new(rowgate_decision::check),
        encoder: Encoder::default(),
        seed: Secret::random(),
        ledger: ledger_file.as_deref().map(ledger_file::read).unwrap_or_default(),
        ledger_file,
        findings: BTreeSet::new(),
    };
    stop.run_until_cancelled(files.follow()).await;
}

impl Files {
    async fn follow(&mut self) {
        let mut discovery = Discovery::default();
        let mut seen = self.stamps();
        let mut loaded = None;
        let mut is_current = false;
        let mut unsettled = 0;
        loop {
            // A file is read once it has stopped changing. One that never stops is read while it is between changes.
            let stamps = self.stamps();
            unsettled = if stamps == seen { 0 } else { unsettled + 1 };
            if (unsettled == 0 || unsettled > 3) && loaded.as_ref() != Some(&stamps) {
                let read = block_in_place(|| self.read(&stamps));
                if self.stamps() == stamps {
                    is_current = match read {
                        Ok(state) => {
                            self.accept(state);
                            self.enforce_edit(&mut discovery).await
                        }
                        Err(problems) => {
                            self.reject(&problems);
                            false
                        }
                    };
                    loaded = Some(stamps.clone());
                }
            }
            seen = stamps;
            if is_current {
                self.shared.confirm();
            }
            if tokio::time::timeout(POLL, discovery.changed()).await.is_ok() {
                block_in_place(|| self.compile(&discovery, false));
                tokio::time::sleep(POLL).await;
            }
        }
    }

    /// Discovers and compiles what has just been accepted. Returns whether the result is in force.
    async fn enforce_edit(&mut self, discovery: &mut Discovery) -> bool {
        let Some(manifests) = &self.manifests else { return false };
        discovery.follow(&manifests.resources, |_, _| None);
        // At the start no edit is held up, and the proxy should not be ready before it can serve.
        let is_first = self.shared.snapshot.load().is_none();
        discovery.settle(if is_first { 5 * DISCOVERY_PATIENCE } else { DISCOVERY_PATIENCE }).await;
        block_in_place(|| self.compile(discovery, true))
    }

    fn stamps(&self) -> Stamps {
        let stamp = |file: PathBuf| {
            (file.clone(), file.metadata().ok().map(|own| (own.ino(), own.len(), own.ctime(), own.ctime_nsec())))
        };
        Ok(rowgate_manifests::list(&self.paths)?.into_iter().map(stamp).collect())
    }

    fn read(&self, stamps: &Stamps) -> Result<(BTreeMap<PathBuf, String>, Manifests), Vec<Problem>> {
        let mut texts = BTreeMap::new();
        for (file, _) in stamps.as_ref().map_err(|problem| vec![problem.clone()])? {
            let text = rowgate_manifests::read_text(file).map_err(|problem| vec![problem])?;
            // What is left of a file may well parse, and lack the restrictions at its end.
            let is_cut = |old: &String| {
                old.len() > text.len() && old.starts_with(&text) && !text.ends_with('\n') && old.trim_end() != text
            };
            if self.texts.get(file).is_some_and(is_cut) {
                let why =
                    "it looks half-written. Finish it with a line break, or remove the file to remove its resources";
                return Err(vec![Problem::new(file, text.lines().count().max(1), why)]);
            }
            texts.insert(file.clone(), text);
        }
        let mut manifests =
            Manifests::from_texts(texts.iter().map(|(file, text)| (file, text.as_str())), self.namespace.as_deref());
        // A restriction of unknown scope is as bad as a file that cannot be read.
        for (key, object) in &manifests.resources.objects {
            if let Some(finding) = rowgate_policy::unknown_scope(&object.spec) {
                let (file, line) = manifests
                    .place(key, &finding.field)
                    .map_or_else(Default::default, |(file, line)| (file.clone(), line));
                manifests.problems.push(Problem { file, line, key: Some(key.clone()), message: finding.message });
            }
        }
        if manifests.problems.is_empty() { Ok((texts, manifests)) } else { Err(manifests.problems) }
    }

    fn reject(&self, problems: &[Problem]) {
        self.shared.metrics.load_errors.inc();
        let effect = if self.manifests.is_some() { "the last good state stays in force" } else { "nothing is served" };
        for problem in problems.iter().take(20) {
            tracing::error!("{problem} ({effect})");
        }
    }

    fn accept(&mut self, (texts, mut manifests): (BTreeMap<PathBuf, String>, Manifests)) {
        self.ledger.number(&mut manifests.resources);
        let actor = |key: &_| {
            let place = manifests.place(key, "").or_else(|| self.manifests.as_ref()?.place(key, ""));
            place.map_or_else(|| "file".to_owned(), |(file, _)| format!("file:{}", file.display()))
        };
        let changes = self.ledger.update(&manifests.resources, actor);
        // With no memory of an earlier run, what is there at the start has not changed as far as anyone knows.
        if self.manifests.is_some() || self.ledger_file.is_some() {
            for change in changes {
                self.shared.audit.record(&Record::Change(change));
            }
        }
        if let Some(file) = &self.ledger_file {
            ledger_file::write(file, &self.ledger);
        }
        self.texts = texts;
        self.manifests = Some(manifests);
    }

    /// Returns whether the result is in force.
    fn compile(&mut self, discovery: &Discovery, is_edit: bool) -> bool {
        let Some(manifests) = &self.manifests else { return false };
        let mut compiled = self.compiler.compile(&manifests.resources, &discovery.catalogs());
        let mut findings = BTreeSet::new();
        for (key, finding) in
            compiled.reports.iter().flat_map(|(key, report)| report.findings.iter().map(move |finding| (key, finding)))
        {
            let place = manifests.place(key, &finding.field).map(|(file, line)| format!("{}:{line}: ", file.display()));
            let text = format!("{}{key}: {}", place.unwrap_or_default(), finding.message);
            if !self.findings.contains(&text) {
                match finding.reason.severity() {
                    Severity::Error => tracing::error!("{text}"),
                    Severity::Warning => tracing::warn!("{text}"),
                }
            }
            findings.insert(text);
        }
        self.findings = findings;
        if let Some(blocker) = compiled.blocker {
            self.shared.metrics.load_errors.inc();
            tracing::error!("nothing new is put in force until {blocker} is mended");
            return false;
        }
        compiled.credentials.seed = self.seed.clone();
        let (revision, last) = (self.encoder.encode(&compiled.bundle).revision, self.shared.snapshot.load_full());
        if is_edit || last.as_ref().is_none_or(|last| last.revision != revision) {
            let now = UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64;
            self.shared.install(
                now.max(last.map_or(0, |last| last.serial + 1)),
                revision,
                compiled.bundle,
                compiled.credentials,
            );
        }
        true
    }
}
