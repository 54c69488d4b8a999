//! A file of cases, and how a result is held against what a case expects.

use std::path::{Path, PathBuf};

use jiff::Timestamp;
use rowgate_manifests::{Problem, Tree};
use serde::Deserialize;
use serde_json::{Value, json};

const ROWS_SHOWN: usize = 10;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Case {
    pub name: String,
    pub user: String,
    pub data_source: Option<String>,
    /// The time that decision functions see.
    pub at: Option<Timestamp>,
    pub sql: String,
    pub expect: Expect,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Expect {
    rows: Option<Vec<Vec<Value>>>,
    count: Option<usize>,
    columns: Option<Vec<String>>,
    /// YAML reads `42501` as a number.
    sqlstate: Option<Value>,
}

type Row = Vec<Option<String>>;

pub enum Got {
    Rows { columns: Vec<String>, rows: Vec<Row> },
    Error { sqlstate: String, message: String },
}

/// Each case with its file and line.
pub fn read(file: &Path) -> Result<Vec<(PathBuf, usize, Case)>, Problem> {
    let documents = rowgate_manifests::parse(&rowgate_manifests::read_text(file)?)
        .map_err(|(line, why)| Problem::new(file, line, why))?;
    let mut cases = Vec::new();
    for document in documents.iter().filter(|document| !document.is_null()) {
        let tests = document.get("tests").and_then(Tree::items).filter(|_| document.fields().len() == 1);
        for test in tests
            .ok_or_else(|| Problem::new(file, document.line, "a file of cases has one field, tests, which is a list"))?
        {
            let case: Case = rowgate_crds::decode_as("test", test.to_json())
                .map_err(|error| Problem::new(file, test.line_of(&error.path), error.message))?;
            let Expect { rows, count, columns, sqlstate } = &case.expect;
            if (rows.is_some() || count.is_some() || columns.is_some()) == sqlstate.is_some() {
                return Err(Problem::new(
                    file,
                    test.line,
                    format!("test {:?}: expect needs either a sqlstate, or any of rows, count and columns", case.name),
                ));
            }
            cases.push((file.to_owned(), test.line, case));
        }
    }
    Ok(cases)
}

impl Expect {
    /// How the result differs, if it does. The order of rows counts only when the statement has an ORDER BY.
    pub fn compare(&self, got: &Got, sql: &str) -> Option<String> {
        let sqlstate = self
            .sqlstate
            .as_ref()
            .map(|code| code.as_str().map_or_else(|| format!("{:0>5}", code.to_string()), str::to_owned));
        let (columns, rows) = match (got, sqlstate) {
            (Got::Error { sqlstate, .. }, Some(wanted)) if *sqlstate == wanted => return None,
            (Got::Error { sqlstate, message }, wanted) => {
                return Some(format!(
                    "expected {}, got SQLSTATE {sqlstate}: {message}",
                    wanted.map_or("rows".into(), |wanted| format!("SQLSTATE {wanted}"))
                ));
            }
            (Got::Rows { rows, .. }, Some(wanted)) => {
                return Some(format!("expected SQLSTATE {wanted}, got {} rows", rows.len()));
            }
            (Got::Rows { columns, rows }, None) => (columns, rows),
        };
        let mut faults = Vec::new();
        if let Some(wanted) = &self.columns
            && wanted != columns
        {
            faults.push(format!("expected columns {wanted:?}, got {columns:?}"));
        }
        if let Some(wanted) = self.count
            && wanted != rows.len()
        {
            faults.push(format!("expected {wanted} rows, got {}", rows.len()));
        }
        if let Some(wanted) = &self.rows {
            faults.extend(row_faults(wanted, rows));
            if faults.is_empty() && is_ordered(sql) && !wanted.iter().zip(rows).all(|(wanted, row)| is_row(wanted, row))
            {
                faults.push(format!("expected the order {}, got {}", json!(wanted), json!(rows)));
            }
        }
        (!faults.is_empty()).then(|| faults.join("\n"))
    }
}

/// The first few rows that are missing and that are too many, in any order.
fn row_faults(wanted: &[Vec<Value>], rows: &[Row]) -> Vec<String> {
    let mut unexpected: Vec<&Row> = rows.iter().collect();
    let mut missing = Vec::new();
    for wanted in wanted {
        match unexpected.iter().position(|row| is_row(wanted, row)) {
            Some(at) => {
                unexpected.remove(at);
            }
            None => missing.push(wanted),
        }
    }
    let missing = missing.iter().take(ROWS_SHOWN).map(|row| format!("expected row {}, which is missing", json!(row)));
    let unexpected =
        unexpected.iter().take(ROWS_SHOWN).map(|row| format!("got row {}, which was not expected", json!(row)));
    missing.chain(unexpected).collect()
}

fn is_ordered(sql: &str) -> bool {
    sql.to_lowercase().split_whitespace().collect::<Vec<_>>().windows(2).any(|words| words == ["order", "by"])
}

fn is_row(wanted: &[Value], row: &[Option<String>]) -> bool {
    wanted.len() == row.len() && wanted.iter().zip(row).all(|(wanted, own)| is_value(wanted, own.as_deref()))
}

/// Whether a value from YAML is the one that PostgreSQL printed.
fn is_value(wanted: &Value, printed: Option<&str>) -> bool {
    match (wanted, printed) {
        (Value::Null, printed) => printed.is_none(),
        (_, None) => false,
        (Value::String(text), Some(printed)) => text == printed,
        (Value::Bool(truth), Some(printed)) => if *truth { ["t", "true"] } else { ["f", "false"] }.contains(&printed),
        (Value::Number(number), Some(printed)) if !number.is_f64() && !printed.contains('.') => {
            number.to_string() == printed
        }
        (Value::Number(number), Some(printed)) => printed.parse().ok() == number.as_f64(),
        (_, Some(printed)) => serde_json::from_str::<Value>(printed).is_ok_and(|own| own == *wanted),
    }
}
