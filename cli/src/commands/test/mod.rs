mod case;
mod junit;
mod upstream;

use std::{collections::HashMap, path::PathBuf, process::ExitCode, time::Instant};

use anyhow::{Context, anyhow, ensure};
use clap::Args;
use serde::Serialize;
use serde_json::json;

use self::upstream::run_case;
use crate::{
    input::Input,
    output::{self, Colour, Finding, Format},
};

/// Run policy tests: statements as users, against the real upstream, with what each should give.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  rowgate test --manifests policies/ tests.yaml --junit report.xml\n\nA file of cases:\n  tests:\n    - {name: alice sees her tenant, user: alice, sql: SELECT DISTINCT org FROM orders, expect: {rows: [[acme]]}}"
)]
pub struct Test {
    /// Files of cases.
    #[arg(required = true, value_name = "CASES")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    input: Input,
    /// Also write a JUnit report.
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// The form of the report.
    #[arg(long, short, default_value = "text")]
    output: Format,
}

#[derive(Serialize)]
struct Verdict {
    name: String,
    file: String,
    line: usize,
    passed: bool,
    failure: Option<String>,
    seconds: f64,
}

impl Verdict {
    fn text(&self, user: &str, sql: &str) -> String {
        let name = output::plain(&self.name);
        let Some(failure) = &self.failure else { return format!("{} {name}\n", output::paint(Colour::Green, "ok  ")) };
        let label = output::paint(Colour::Red, "FAIL");
        let sql = output::plain(sql.trim());
        let failure: String = failure.lines().map(|line| format!("     {}\n", output::plain(line))).collect();
        format!("{label} {name} ({}:{})\n     as {user}: {sql}\n{failure}", self.file, self.line)
    }
}

impl Test {
    pub async fn run(self) -> anyhow::Result<ExitCode> {
        let mut cases = Vec::new();
        for file in rowgate_manifests::list(&self.files)
            .map_err(|problem| anyhow!("{}: {}", problem.file.display(), problem.message))?
        {
            cases.extend(case::read(&file).map_err(|problem| anyhow!("{problem}"))?);
        }
        ensure!(!cases.is_empty(), "there are no tests in those files");
        let installation = self.input.installation(None).await?;
        let (mut clients, mut verdicts) = (HashMap::new(), Vec::new());
        for (file, line, case) in cases {
            let started = Instant::now();
            let failure = match run_case(&installation, &case, &mut clients).await {
                Ok(got) => case.expect.compare(&got, &case.sql),
                Err(error) if error.is::<Finding>() => return Err(error),
                Err(error) => Some(format!("{error:#}")),
            };
            let verdict = Verdict {
                name: case.name,
                file: file.display().to_string(),
                line,
                passed: failure.is_none(),
                failure,
                seconds: started.elapsed().as_secs_f64(),
            };
            if self.output == Format::Text {
                output::print(verdict.text(&case.user, &case.sql));
            }
            verdicts.push(verdict);
        }
        let failed = verdicts.iter().filter(|verdict| !verdict.passed).count();
        if let Some(file) = &self.junit {
            std::fs::write(file, junit::report(&verdicts, failed))
                .with_context(|| format!("--junit {} cannot be written", file.display()))?;
        }
        match self.output {
            Format::Json => {
                output::print_json(&json!({"tests": verdicts, "passed": verdicts.len() - failed, "failed": failed}))?
            }
            Format::Text => output::print(format_args!("{} passed, {failed} failed\n", verdicts.len() - failed)),
        }
        Ok(output::status(failed > 0))
    }
}
