//! Commands that read no resources.

use std::{io::IsTerminal, process::ExitCode};

use anyhow::ensure;
use clap::{Args, CommandFactory};
use rowgate_policy::{Secret, Verifier};

use crate::{arguments::Command, output};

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

/// Turn a password into a SCRAM verifier, which a Secret can hold in its place.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  rowgate passwd\n  kubectl create secret generic alice --from-literal=password=\"$(rowgate passwd < password.txt)\""
)]
pub struct Passwd {}

impl Passwd {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let mut password = String::new();
        if std::io::stdin().is_terminal() {
            password = rpassword::prompt_password("Password: ")?;
            ensure!(password == rpassword::prompt_password("Again: ")?, "the two passwords differ");
        } else {
            std::io::stdin()
                .read_line(&mut password)
                .map_err(|_| anyhow::anyhow!("the password on standard input is not UTF-8 text"))?;
            password = password.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']).to_owned();
        }
        ensure!(
            !password.is_empty() && !password.contains('\0'),
            "the password is empty or holds a NUL. Type one, or send one line on standard input"
        );
        ensure!(!password.starts_with(Verifier::PREFIX), "that is a verifier already. Give the password itself");
        output::print(format_args!(
            "{}\n",
            Verifier::of(&Secret::new(&password), &Secret::random(), "").to_secret().expose()
        ));
        Ok(ExitCode::SUCCESS)
    }
}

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
