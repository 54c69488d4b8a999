mod answers;
mod compare;

use std::{collections::BTreeMap, path::PathBuf, process::ExitCode};

use anyhow::{bail, ensure};
use clap::{Args, ValueEnum};
use rowgate_crds::Kind;
use serde::Serialize;
use serde_json::json;

use self::compare::{Change, Comparer};
use crate::{
    input::{Input, Installation},
    output::{self, Colour, Finding},
};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Text,
    Json,
    Markdown,
}

/// Show what a change to the manifests does to access: who gains or loses what.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  rowgate diff main/policies policies\n  rowgate diff main/policies policies --catalog catalog.json -o markdown --fail-on-widening"
)]
pub struct Diff {
    /// The manifests before the change: a file or a folder.
    old: PathBuf,
    /// The manifests after it.
    new: PathBuf,
    /// The namespace to read.
    #[arg(long, short)]
    namespace: Option<String>,
    /// A snapshot from `rowgate discover --save`, to use in place of the database.
    #[arg(long, value_name = "FILE")]
    catalog: Vec<PathBuf>,
    /// Exit with 1 unless the change provably shows nobody more.
    #[arg(long)]
    fail_on_widening: bool,
    /// The form of the report.
    #[arg(long, short, default_value = "text")]
    output: Format,
}

/// Users to whom the same happens.
#[derive(Serialize)]
struct Group {
    data_source: String,
    users: Vec<String>,
    changes: Vec<Change>,
}

impl Diff {
    pub async fn run(self) -> anyhow::Result<ExitCode> {
        let side = |path: &PathBuf| Input {
            manifests: vec![path.clone()],
            namespace: self.namespace.clone(),
            catalog: self.catalog.clone(),
        };
        let (old, new) = (side(&self.old).installation(None).await?, side(&self.new).installation(None).await?);
        output::progress("Comparing");
        self.check_comparable(&old, &new)?;
        let groups = groups(&old, &new);
        let widens = groups.iter().flat_map(|group| &group.changes).any(|change| change.widens);
        let verdict = match (groups.is_empty(), widens) {
            (true, _) => "No change to anyone's access.",
            (false, false) => "Nobody sees more.",
            (false, true) => "Someone may see more.",
        };
        match self.output {
            Format::Json => output::print_json(&json!({"widening": widens, "groups": groups}))?,
            Format::Text => {
                output::print(format_args!("{}{verdict}\n", groups.iter().map(Group::text).collect::<String>()))
            }
            Format::Markdown => output::print(format_args!(
                "### Access changes\n\n**{verdict}**\n{}",
                groups.iter().map(Group::markdown).collect::<String>()
            )),
        }
        Ok(output::status(widens && self.fail_on_widening))
    }

    /// A comparison of the wrong things would find no change, and so pass.
    fn check_comparable(&self, old: &Installation, new: &Installation) -> anyhow::Result<()> {
        let namespaces: Vec<&str> = old.namespaces.union(&new.namespaces).map(String::as_str).collect();
        ensure!(
            self.namespace.is_some() || namespaces.len() <= 1,
            "the resources name the namespaces {namespaces:?}, and an installation reads one. Pass --namespace"
        );
        for kind in [Kind::User, Kind::DataSource] {
            if self.fail_on_widening && [old, new].iter().all(|side| side.resources.names(kind).next().is_none()) {
                bail!(Finding(format!(
                    "neither side has a {kind}, so nothing is proved. Check the paths and --namespace"
                )));
            }
        }
        Ok(())
    }
}

/// Compares every user's access to every data source.
fn groups(old: &Installation, new: &Installation) -> Vec<Group> {
    let mut alike: BTreeMap<(String, Vec<Change>), Vec<String>> = BTreeMap::new();
    let (before, after) = (old.engine.bundle(), new.engine.bundle());
    let mut comparer = Comparer::new(old, new);
    let databases: BTreeMap<_, _> = before
        .core
        .sources
        .values()
        .chain(after.core.sources.values())
        .map(|source| (&source.database, &source.name))
        .collect();
    for username in
        before.users.keys().chain(after.users.keys().filter(|username| !before.users.contains_key(*username)))
    {
        for (database, source) in &databases {
            let changes = comparer.compare(username, database);
            if !changes.is_empty() {
                alike.entry(((*source).clone(), changes)).or_default().push(username.clone());
            }
        }
    }
    let mut groups: Vec<Group> =
        alike.into_iter().map(|((data_source, changes), users)| Group { data_source, users, changes }).collect();
    groups.sort_by(|a, b| (&a.data_source, &a.users).cmp(&(&b.data_source, &b.users)));
    groups
}

impl Group {
    fn names(&self, show: impl Fn(&str) -> String) -> String {
        let named: Vec<String> = self.users.iter().take(10).map(|user| show(user)).collect();
        let rest = self.users.len() - named.len();
        named.join(", ") + &if rest > 0 { format!(" and {rest} more") } else { String::new() }
    }

    fn text(&self) -> String {
        let line = |change: &Change| {
            let sign = if change.widens { output::paint(Colour::Red, "+") } else { output::paint(Colour::Green, "-") };
            format!("  {sign} {}\n", change.sentence(output::plain))
        };
        format!(
            "{} on {}:\n{}\n",
            self.names(output::plain),
            self.data_source,
            self.changes.iter().map(line).collect::<String>()
        )
    }

    fn markdown(&self) -> String {
        // Inside a code span nothing is markup, so a name cannot mention someone or add a link.
        let code = |text: &str| format!("`{}`", output::plain(text).replace('`', "'"));
        let line = |change: &Change| {
            format!("- {}{}\n", if change.widens { "**Widens:** " } else { "" }, change.sentence(code))
        };
        format!(
            "\n#### {} on {}\n\n{}",
            self.names(code),
            code(&self.data_source),
            self.changes.iter().map(line).collect::<String>()
        )
    }
}
