use std::{io::IsTerminal, process::ExitCode};

use anyhow::ensure;
use clap::Args;
use rowgate_policy::{Secret, Verifier};

use crate::output;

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
