//! Standard output and error, and what the exit status means.

use std::{
    fmt,
    io::{IsTerminal, Write},
    process::ExitCode,
};

use clap::ValueEnum;
use rowgate_policy::SCAN_ALIAS;

const WIDEST_COLUMN: usize = 200;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Text,
    Json,
}

/// An error that is about the world and not about how the command was called. It exits with 1, and any other with 2.
#[derive(Debug)]
pub struct Finding(pub String);

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Finding {}

pub fn fail(error: &anyhow::Error) -> ExitCode {
    let _ = writeln!(std::io::stderr(), "rowgate: {error:#}");
    ExitCode::from(if error.is::<Finding>() { 1 } else { 2 })
}

pub fn status(has_findings: bool) -> ExitCode {
    ExitCode::from(u8::from(has_findings))
}

/// Ends the process if the text is lost, as on a full disk. A reader that has seen enough, such as `head`, is no error.
pub fn print(text: impl fmt::Display) {
    let mut out = std::io::stdout().lock();
    if let Err(error) = write!(out, "{text}").and_then(|()| out.flush())
        && error.kind() != std::io::ErrorKind::BrokenPipe
    {
        let _ = writeln!(std::io::stderr(), "rowgate: standard output cannot be written: {error}");
        std::process::exit(2);
    }
}

pub fn print_json(value: &impl serde::Serialize) -> anyhow::Result<()> {
    print(serde_json::to_string_pretty(value)? + "\n");
    Ok(())
}

/// Says what is taking time, to a person who is watching.
pub fn progress(what: &str) {
    if std::io::stderr().is_terminal() {
        let _ = writeln!(std::io::stderr(), "{what}...");
    }
}

#[derive(Clone, Copy)]
pub enum Colour {
    Red = 31,
    Green = 32,
    Yellow = 33,
}

pub fn paint(colour: Colour, text: &str) -> String {
    let is_wanted =
        std::io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    if is_wanted { format!("\x1b[{}m{text}\x1b[0m", colour as u8) } else { text.to_owned() }
}

/// Someone else's text on one line, with nothing in it that a terminal would act on.
pub fn plain(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() }).collect()
}

/// An expression without the qualifications that only PostgreSQL needs.
pub fn readable(sql: &str) -> String {
    let tidy = |code: &str| {
        let code = code.replace(&format!("{SCAN_ALIAS}."), "").replace("pg_catalog.", "");
        let mut parts = code.split("OPERATOR(");
        parts.next().unwrap_or_default().to_owned() + &parts.map(|part| part.replacen(')', "", 1)).collect::<String>()
    };
    sql.split('\'')
        .enumerate()
        .map(|(at, part)| if at % 2 == 0 { tidy(part) } else { part.to_owned() })
        .collect::<Vec<_>>()
        .join("'")
}

/// Rows in aligned columns.
pub fn table(rows: &[Vec<String>], indent: &str) -> String {
    let rows: Vec<Vec<String>> = rows.iter().map(|row| row.iter().map(|cell| plain(cell)).collect()).collect();
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| cell.chars().count())
            .max()
            .unwrap_or_default()
            .min(WIDEST_COLUMN)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or_default()).map(width).collect();
    let line =
        |row: &Vec<String>| row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  ")).collect::<String>();
    rows.iter().map(|row| format!("{indent}{}\n", line(row).trim_end())).collect()
}

pub fn yaml(value: &impl serde::Serialize) -> anyhow::Result<String> {
    Ok(serde_saphyr::to_string(value)?)
}
