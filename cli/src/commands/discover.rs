use std::{path::PathBuf, process::ExitCode};

use anyhow::{Context, bail};
use clap::Args;
use rowgate_crds::{Drift, Target};
use rowgate_policy::catalog::Catalog;
use serde_json::json;

use crate::{
    input::{Input, SNAPSHOT_FORMAT, Snapshot, source_name},
    output::{self, Finding, Format},
};

/// Print an explicit catalog list for a data source, and how its upstream has drifted from spec.catalog.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  rowgate discover --manifests policies/ --data-source shop\n  rowgate discover --data-source shop --save catalog.json"
)]
pub struct Discover {
    #[command(flatten)]
    input: Input,
    /// The data source. It may be left out if there is only one.
    #[arg(long, value_name = "NAME")]
    data_source: Option<String>,
    /// Also save a snapshot for --catalog. It has the names of all tables and columns, and no rows.
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    /// The form of the report.
    #[arg(long, short, default_value = "text")]
    output: Format,
}

impl Discover {
    pub async fn run(self) -> anyhow::Result<ExitCode> {
        let mut loaded = self.input.read().await?;
        loaded.require_whole()?;
        let name = source_name(&loaded.manifests.resources, self.data_source.as_deref())?;
        loaded.discover(Some(&name)).await;
        let Some(catalog) = loaded.catalogs.get(&name) else {
            bail!(Finding(format!(
                "DataSource {name:?}: {}",
                loaded.unreachable.get(&name).map_or("it is inactive", String::as_str)
            )));
        };
        if let Some(file) = &self.save {
            let snapshot = Snapshot { format: SNAPSHOT_FORMAT, catalogs: [(name.clone(), catalog.clone())].into() };
            std::fs::write(file, serde_json::to_string_pretty(&snapshot)? + "\n")
                .with_context(|| format!("--save {} cannot be written", file.display()))?;
        }
        let list = explicit_list(catalog);
        let listed = loaded
            .manifests
            .resources
            .data_sources()
            .find(|(own, ..)| *own == name)
            .map(|(_, _, spec)| &spec.catalog[..]);
        let drift = rowgate_policy::drift(listed.unwrap_or_default(), catalog);
        if self.output == Format::Json {
            output::print_json(&json!({"data_source": name, "catalog": list, "drift": drift}))?;
        } else {
            print_yaml(&list, &drift);
        }
        Ok(ExitCode::SUCCESS)
    }
}

/// A target for each table, with all its columns by name.
fn explicit_list(catalog: &Catalog) -> Vec<Target> {
    let mut list: Vec<Target> = catalog
        .relations
        .iter()
        .filter(|relation| !relation.columns.is_empty())
        .map(|relation| Target {
            schemas: vec![relation.schema.clone()],
            tables: vec![relation.name.clone()],
            columns: relation.columns.iter().map(|column| column.name.clone()).collect(),
        })
        .collect();
    list.sort_by(|a, b| (&a.schemas, &a.tables).cmp(&(&b.schemas, &b.tables)));
    list
}

fn print_yaml(list: &[Target], drift: &Drift) {
    // Every name is in JSON's quotes, which YAML reads too, so that a column called `no` stays a name.
    let entry = |target: &Target| {
        format!(
            "  - {{schemas: {}, tables: {}, columns: {}}}\n",
            json!(target.schemas),
            json!(target.tables),
            json!(target.columns)
        )
        .replace("\",\"", "\", \"")
    };
    output::print(format_args!(
        "catalog:{}\n{}",
        if list.is_empty() { " []" } else { "" },
        list.iter().map(entry).collect::<String>()
    ));
    for (names, what) in [(&drift.new, "new upstream, and not covered"), (&drift.gone, "listed, and gone upstream")] {
        for name in names {
            output::print(format_args!("# {what}: {}\n", output::plain(name)));
        }
    }
}
