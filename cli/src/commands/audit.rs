use std::{
    collections::VecDeque,
    fs::File,
    io::{BufRead, BufReader},
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{Context, anyhow};
use clap::{ArgGroup, Args};
use jiff::Timestamp;
use serde_json::Value;

use crate::output::{self, Finding, Format};

/// Read the audit trail from a file or from the table.
#[derive(Args)]
#[command(group(ArgGroup::new("trail").required(true).args(["file", "database"])))]
#[command(
    after_help = "Examples:\n  rowgate audit --file audit.jsonl --user alice --since 1h\n  kubectl logs deploy/rowgate-proxy | rowgate audit --file - --status denied\n  rowgate audit --database postgres://reader@db/audit --resource Policy/mask-ssn -o json"
)]
pub struct Audit {
    /// A file of records, or - for standard input.
    #[arg(long, value_name = "FILE")]
    file: Vec<PathBuf>,
    /// The database that has the table, as a postgres:// URL.
    #[arg(long, value_name = "URL")]
    database: Option<String>,
    /// That table.
    #[arg(long, value_name = "NAME", default_value = "public.rowgate_audit")]
    table_name: String,
    /// Only this user's records.
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
    /// Only this data source's.
    #[arg(long, value_name = "NAME")]
    data_source: Option<String>,
    /// Only statements that this policy matched.
    #[arg(long, value_name = "NAME")]
    policy: Option<String>,
    /// Only statements on this table, with or without its schema.
    #[arg(long, value_name = "NAME")]
    table: Option<String>,
    /// Only records with this status.
    #[arg(long, value_parser = ["success", "error", "denied"])]
    status: Option<String>,
    /// Only records of this type.
    #[arg(long = "type", value_name = "TYPE", value_parser = ["query", "login", "change"])]
    kind: Option<String>,
    /// Only changes to this resource, kind or name.
    #[arg(long, value_name = "KIND/NAME")]
    resource: Option<String>,
    /// Only from this time on: RFC 3339, or a duration before now such as 1h.
    #[arg(long, value_name = "TIME", value_parser = moment)]
    since: Option<Timestamp>,
    /// Only before this time.
    #[arg(long, value_name = "TIME", value_parser = moment)]
    until: Option<Timestamp>,
    /// Only the newest so many.
    #[arg(long, value_name = "COUNT")]
    limit: Option<usize>,
    /// A table, or JSON lines.
    #[arg(long, short, default_value = "text")]
    output: Format,
}

fn moment(text: &str) -> Result<Timestamp, String> {
    let ago = || rowgate_crds::parse_duration(text).ok().and_then(|ago| Timestamp::now().checked_sub(ago).ok());
    let day = || format!("{text}T00:00:00Z").parse().ok();
    text.parse()
        .ok()
        .or_else(ago)
        .or_else(day)
        .ok_or_else(|| "write a time like 2025-01-31T12:00:00Z, or a duration like 1h".into())
}

fn text<'a>(record: &'a Value, field: &str) -> &'a str {
    record[field].as_str().unwrap_or_default()
}

impl Audit {
    pub async fn run(self) -> anyhow::Result<ExitCode> {
        let mut kept: VecDeque<String> = VecDeque::new();
        let mut keep = |record: Value, line: &str| {
            if !self.matches(&record) {
                return;
            }
            if self.limit.is_none() && self.output == Format::Json {
                output::print(format_args!("{line}\n"));
                return;
            }
            kept.push_back(line.to_owned());
            if self.limit.is_some_and(|limit| kept.len() > limit) {
                kept.pop_front();
            }
        };
        let mut unreadable = 0;
        for file in &self.file {
            unreadable += read_file(file, &mut keep)?;
        }
        if let Some(url) = &self.database {
            self.read_table(url, &mut keep).await?;
        }
        if self.output == Format::Json {
            for line in &kept {
                output::print(format_args!("{line}\n"));
            }
        } else {
            let head = ["TIME", "TYPE", "USER", "SOURCE", "STATUS", "ROWS", "DETAIL"].map(str::to_owned).to_vec();
            let rows = kept.iter().map(|line| row(&serde_json::from_str(line).unwrap_or_default()));
            output::print(output::table(&[head].into_iter().chain(rows).collect::<Vec<_>>(), ""));
        }
        Ok(output::status(unreadable > 0))
    }

    fn matches(&self, record: &Value) -> bool {
        let is = |wanted: &Option<String>, field| wanted.as_ref().is_none_or(|wanted| text(record, field) == wanted);
        let items = |field: &str| record[field].as_array().into_iter().flatten();
        let names_table = |wanted: &String| {
            items("tables")
                .filter_map(Value::as_str)
                .any(|own| own == wanted || own.split_once('.').is_some_and(|(_, name)| name == wanted))
        };
        let (kind, name) = (text(record, "kind"), text(record, "name"));
        let names_resource = |wanted: &String| match wanted.split_once('/') {
            Some((own_kind, own_name)) => own_kind.eq_ignore_ascii_case(kind) && own_name == name,
            None => wanted.eq_ignore_ascii_case(kind) || wanted == name,
        };
        let time = || text(record, "time").parse::<Timestamp>().ok();
        is(&self.user, "user")
            && is(&self.data_source, "data_source")
            && is(&self.status, "status")
            && is(&self.kind, "type")
            && self.policy.as_ref().is_none_or(|wanted| items("policies").any(|policy| text(policy, "name") == wanted))
            && self.table.as_ref().is_none_or(names_table)
            && self.resource.as_ref().is_none_or(names_resource)
            && self.since.is_none_or(|since| time().is_some_and(|time| time >= since))
            && self.until.is_none_or(|until| time().is_some_and(|time| time < until))
    }

    /// The database narrows by time and by user, and the rest is the same code as for a file.
    async fn read_table(&self, url: &str, keep: &mut impl FnMut(Value, &str)) -> anyhow::Result<()> {
        let table = rowgate_audit::quote_table(&self.table_name).map_err(|why| anyhow!("--table-name: {why}"))?;
        anyhow::ensure!(url.starts_with("postgres"), "--database is not a postgres:// URL");
        let read = async {
            let mut client = rowgate_catalog::connect_url(url).await?;
            let transaction = client.transaction().await?;
            let sql = format!(
                "SELECT record::text FROM {table} WHERE time >= $1::text::timestamptz AND time <= $2::text::timestamptz \
                 AND ($3::text IS NULL OR record ->> 'user' = $3) ORDER BY time, id"
            );
            let bound = |time: Option<Timestamp>, open: &str| time.map_or(open.to_owned(), |time| time.to_string());
            let portal = transaction
                .bind(&sql, &[&bound(self.since, "-infinity"), &bound(self.until, "infinity"), &self.user])
                .await?;
            while let rows @ [_, ..] = &transaction.query_portal(&portal, 5_000).await?[..] {
                for row in rows {
                    let line: &str = row.try_get(0)?;
                    keep(serde_json::from_str(line)?, line);
                }
            }
            Ok::<_, rowgate_catalog::Error>(())
        };
        read.await
            .map_err(|error| Finding(format!("the audit table {} cannot be read: {error}", self.table_name)).into())
    }
}

/// Returns how many lines looked like records and could not be read. Lines of the log are passed over.
fn read_file(file: &Path, keep: &mut impl FnMut(Value, &str)) -> anyhow::Result<usize> {
    let failed = || format!("{} cannot be read", file.display());
    let reader: Box<dyn BufRead> = if file == Path::new("-") {
        Box::new(std::io::stdin().lock())
    } else {
        Box::new(BufReader::new(File::open(file).with_context(failed)?))
    };
    let mut unreadable = 0;
    for (number, line) in (1..).zip(reader.split(b'\n')) {
        let line =
            String::from_utf8_lossy(&line.with_context(failed)?).trim_matches(['\u{feff}', '\r', ' ']).to_owned();
        let fault = match serde_json::from_str::<Value>(&line) {
            Ok(record) if record["version"] == rowgate_audit::VERSION => {
                keep(record, &line);
                continue;
            }
            Ok(record) if record["version"].is_number() => {
                format!("it has version {}, which this release cannot read", record["version"])
            }
            Err(_) if line.starts_with('{') => "it is cut short or is not JSON".to_owned(),
            _ => continue,
        };
        eprintln!("{}:{number}: this record is left out: {fault}", file.display());
        unreadable += 1;
    }
    Ok(unreadable)
}

fn row(record: &Value) -> Vec<String> {
    let own = |field| text(record, field).to_owned();
    let (who, status, detail) = match text(record, "type") {
        "change" => {
            let paths = record["diff"]
                .as_array()
                .into_iter()
                .flatten()
                .map(|difference| text(difference, "path"))
                .filter(|_| own("action") == "changed");
            (
                own("actor"),
                own("action"),
                format!("{}/{} {}", own("kind"), own("name"), paths.collect::<Vec<_>>().join(", ")),
            )
        }
        kind => {
            let detail = if kind == "login" {
                format!("from {} {}", own("client_address"), own("reason"))
            } else {
                own("sql").split_whitespace().collect::<Vec<_>>().join(" ")
            };
            (own("user"), format!("{} {}", own("status"), own("sqlstate")), detail)
        }
    };
    let rows = record["rows"].as_u64().map(|rows| rows.to_string()).unwrap_or_default();
    vec![own("time"), own("type"), who, own("data_source"), status, rows, detail.chars().take(160).collect()]
}
