mod case;

use std::{collections::HashMap, path::PathBuf, process::ExitCode, time::Instant};

use anyhow::{Context, anyhow, ensure};
use clap::Args;
use rowgate_policy::{Access, upstream_login};
use rowgate_rewrite::{Command, SearchPath, housekeeping, settings::SEARCH_PATH};
use serde::Serialize;
use serde_json::json;
use tokio_postgres::{Client, SimpleQueryMessage};

use self::case::{Case, Got};
use super::{
    explain::{default_path, rewrite},
    input::{Format, Input, Shut, World, source_name},
};
use crate::output::{self, Colour, Finding};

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

impl Test {
    pub async fn run(self) -> anyhow::Result<ExitCode> {
        let mut cases = Vec::new();
        for file in rowgate_manifests::list(&self.files)
            .map_err(|problem| anyhow!("{}: {}", problem.file.display(), problem.message))?
        {
            cases.extend(case::read(&file).map_err(|problem| anyhow!("{problem}"))?);
        }
        ensure!(!cases.is_empty(), "there are no tests in those files");
        let world = self.input.engine(None).await?;
        let (mut clients, mut verdicts) = (HashMap::new(), Vec::new());
        for (file, line, case) in cases {
            let started = Instant::now();
            let failure = match run_case(&world, &case, &mut clients).await {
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
            match &verdict.failure {
                _ if self.output == Format::Json => {}
                None => output::print(format_args!(
                    "{} {}\n",
                    output::paint(Colour::Green, "ok  "),
                    output::plain(&verdict.name)
                )),
                Some(failure) => {
                    let (label, name) = (output::paint(Colour::Red, "FAIL"), output::plain(&verdict.name));
                    let failure: String =
                        failure.lines().map(|line| format!("     {}\n", output::plain(line))).collect();
                    output::print(format_args!(
                        "{label} {name} ({}:{line})\n     as {}: {}\n{failure}",
                        verdict.file,
                        case.user,
                        output::plain(case.sql.trim())
                    ));
                }
            }
            verdicts.push(verdict);
        }
        let failed = verdicts.iter().filter(|verdict| !verdict.passed).count();
        if let Some(file) = &self.junit {
            std::fs::write(file, junit(&verdicts, failed))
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

async fn run_case(world: &World, case: &Case, clients: &mut HashMap<String, Client>) -> anyhow::Result<Got> {
    let source = source_name(&world.resources, case.data_source.as_deref())?;
    let access = match world.access(&case.user, &source)? {
        Ok(access) => access,
        Err(Shut(sqlstate, message)) => return Ok(Got::Error { sqlstate: sqlstate.into(), message }),
    };
    let statement = match rewrite(world, &access, &case.sql, case.at) {
        Ok(statement) => statement,
        Err(refusal) => return Ok(Got::Error { sqlstate: refusal.sqlstate.into(), message: refusal.message }),
    };
    ensure!(
        statement.info.command == Command::Query && !statement.sql.as_str().starts_with("COPY"),
        "a test runs one query, and this is another kind of statement"
    );
    if !clients.contains_key(&source) {
        let spec = world
            .resources
            .data_sources()
            .find(|(name, ..)| *name == source)
            .map(|(_, _, spec)| spec)
            .context("the data source is gone")?;
        let connected = async {
            rowgate_catalog::connect(&upstream_login(spec, &world.resources)?).await.map_err(|error| error.to_string())
        };
        clients.insert(
            source.clone(),
            connected
                .await
                .map_err(|why| Finding(format!("DataSource {source:?}: its upstream cannot be reached: {why}")))?,
        );
    }
    let client = &clients[&source];
    client.batch_execute(&session(&access)).await?;
    let messages = match client.simple_query(statement.sql.as_str()).await {
        Ok(messages) => messages,
        Err(error) => {
            let own = error.as_db_error().ok_or_else(|| Finding(rowgate_catalog::describe(&error)))?;
            let position = own.position().and_then(|at| {
                if let tokio_postgres::error::ErrorPosition::Original(at) = at { Some(*at as usize) } else { None }
            });
            let mut message = rowgate_rewrite::Message {
                sqlstate: own.code().code().into(),
                message: own.message().into(),
                position,
                ..Default::default()
            };
            statement.translate(&access.schema, &case.sql, &mut message);
            return Ok(Got::Error { sqlstate: message.sqlstate, message: message.message });
        }
    };
    let (mut columns, mut rows) = (Vec::new(), Vec::new());
    for message in messages {
        match message {
            SimpleQueryMessage::RowDescription(described) => {
                columns = described.iter().map(|column| column.name().to_owned()).collect()
            }
            SimpleQueryMessage::Row(row) => {
                rows.push((0..row.len()).map(|at| row.get(at).map(str::to_owned)).collect())
            }
            _ => {}
        }
    }
    Ok(Got::Rows { columns, rows })
}

/// The settings that the proxy gives a new session.
fn session(access: &Access) -> String {
    let (own, upstream) =
        (SearchPath::default_value(&access.schema), default_path(access).upstream_value(&access.schema));
    let timeout = access.schema.source.statement_timeout_ms.map(|limit| limit.to_string());
    let settings = [
        (SEARCH_PATH.upstream, Some(&*own)),
        ("search_path", Some(&upstream)),
        ("standard_conforming_strings", Some("on")),
        ("statement_timeout", timeout.as_deref()),
    ];
    format!("RESET ALL; {}", housekeeping::apply(settings.into_iter()))
}

fn junit(verdicts: &[Verdict], failed: usize) -> String {
    let escape = |text: &str| {
        let text = text.lines().map(output::plain).collect::<Vec<_>>().join("\n");
        text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
    };
    let case = |Verdict { name, file, line, failure, seconds, .. }: &Verdict| {
        let failure = failure.as_ref().map(|why| {
            format!("<failure message=\"{}\">{}</failure>", escape(why.lines().next().unwrap_or_default()), escape(why))
        });
        let (name, file) = (escape(name), escape(file));
        format!(
            "    <testcase name=\"{name}\" classname=\"{file}\" file=\"{file}\" line=\"{line}\" time=\"{seconds:.3}\">{}</testcase>\n",
            failure.unwrap_or_default()
        )
    };
    let (counts, cases) =
        (format!("tests=\"{}\" failures=\"{failed}\"", verdicts.len()), verdicts.iter().map(case).collect::<String>());
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {counts}>\n  <testsuite name=\"rowgate\" {counts}>\n{cases}  </testsuite>\n</testsuites>\n"
    )
}
