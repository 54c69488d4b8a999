use std::{path::PathBuf, process::ExitCode};

use anyhow::{Context, bail};
use clap::Args;
use rowgate_crds::Target;
use serde_json::json;

use super::input::{Format, Input, SNAPSHOT_FORMAT, Snapshot, source_name};
use crate::output::{self, Finding};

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
        let mut sources = self.input.read().await?;
        sources.require_whole()?;
        let name = source_name(&sources.manifests.resources, self.data_source.as_deref())?;
        sources.discover(Some(&name)).await;
        let Some(catalog) = sources.catalogs.get(&name) else {
            bail!(Finding(format!(
                "DataSource {name:?}: {}",
                sources.unreachable.get(&name).map_or("it is inactive", String::as_str)
            )));
        };
        if let Some(file) = &self.save {
            let snapshot = Snapshot { format: SNAPSHOT_FORMAT, catalogs: [(name.clone(), catalog.clone())].into() };
            std::fs::write(file, serde_json::to_string_pretty(&snapshot)? + "\n")
                .with_context(|| format!("--save {} cannot be written", file.display()))?;
        }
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
        let listed = sources
            .manifests
            .resources
            .data_sources()
            .find(|(own, ..)| *own == name)
            .map(|(_, _, spec)| &spec.catalog[..]);
        let drift = rowgate_policy::drift(listed.unwrap_or_default(), catalog);
        if self.output == Format::Json {
            output::print_json(&json!({"data_source": name, "catalog": list, "drift": drift}))?;
            return Ok(ExitCode::SUCCESS);
        }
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
        for (names, what) in [(&drift.new, "new upstream, and not covered"), (&drift.gone, "listed, and gone upstream")]
        {
            names.iter().for_each(|name| output::print(format_args!("# {what}: {}\n", output::plain(name))));
        }
        Ok(ExitCode::SUCCESS)
    }
}
