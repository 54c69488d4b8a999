//! The command line.

use clap::{CommandFactory, FromArgMatches, Parser};

use crate::commands::*;

const TEBIBYTE: usize = 1 << 40;

/// Row, column and value security for PostgreSQL: a Kubernetes operator and a proxy.
#[derive(Parser)]
#[command(name = "rowgate", version, max_term_width = 110)]
#[command(
    after_help = "Exit status: 0 fine, 1 a finding, 2 wrong usage.\n\nExamples:\n  rowgate proxy --manifests policies/\n  rowgate check --manifests policies/ --offline"
)]
pub enum Command {
    Proxy(Box<serve::Proxy>),
    Operator(Box<serve::Operator>),
    Crds(crds::Crds),
    Check(check::Check),
    Explain(explain::Explain),
    Discover(discover::Discover),
    Test(test::Test),
    Diff(diff::Diff),
    Import(import::Import),
    Audit(Box<audit::Audit>),
    Passwd(passwd::Passwd),
    Completions(completions::Completions),
}

/// As `kubectl-rowgate` it is a kubectl plugin, and its help says so.
pub fn parse() -> Command {
    let is_plugin = std::env::args_os()
        .next()
        .is_some_and(|path| std::path::Path::new(&path).file_stem().is_some_and(|name| name == "kubectl-rowgate"));
    let command = if is_plugin { Command::command().bin_name("kubectl rowgate") } else { Command::command() };
    Command::from_arg_matches(&command.get_matches()).unwrap_or_else(|error| error.exit())
}

/// Reads a size such as `4096`, `64KiB` or `16MiB`.
pub fn size(text: &str) -> Result<usize, String> {
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let invalid = || format!("{text:?} is not a size. Write it like 4096, 64KiB or 16MiB");
    let scale: usize = match unit {
        "" | "B" => 1,
        "KiB" => 1 << 10,
        "MiB" => 1 << 20,
        "GiB" => 1 << 30,
        _ => return Err(invalid()),
    };
    let number: usize = number.parse().map_err(|_| invalid())?;
    number.checked_mul(scale).filter(|bytes| *bytes < TEBIBYTE).ok_or_else(invalid)
}
