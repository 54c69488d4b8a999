use std::process::ExitCode;

use clap::Args;

use crate::output;

/// Print the CustomResourceDefinitions.
#[derive(Args)]
#[command(after_help = "Examples:\n  rowgate crds | kubectl apply --server-side -f -")]
pub struct Crds {
    /// Print the resource reference in Markdown instead.
    #[arg(long)]
    markdown: bool,
}

impl Crds {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        if self.markdown {
            output::print(rowgate_crds::reference());
            return Ok(ExitCode::SUCCESS);
        }
        for definition in rowgate_crds::definitions() {
            output::print(format_args!("---\n{}", output::yaml(&definition)?));
        }
        Ok(ExitCode::SUCCESS)
    }
}
