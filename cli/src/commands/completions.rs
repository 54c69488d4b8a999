use std::process::ExitCode;

use clap::{Args, CommandFactory};

use crate::{arguments::Command, output};

/// Print the completion script for a shell.
#[derive(Args)]
#[command(after_help = "Examples:\n  source <(rowgate completions bash)")]
pub struct Completions {
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Command::command(), "rowgate", &mut script);
        output::print(String::from_utf8_lossy(&script));
        Ok(ExitCode::SUCCESS)
    }
}
