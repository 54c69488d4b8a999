//! Runs a case's statement on the real upstream, as the proxy would send it.

use std::collections::HashMap;

use anyhow::{Context, ensure};
use rowgate_crds::Resources;
use rowgate_policy::{Access, upstream_login};
use rowgate_rewrite::{Command, SearchPath, housekeeping, settings::SEARCH_PATH};
use tokio_postgres::{Client, SimpleQueryMessage, error::ErrorPosition};

use super::case::{Case, Got};
use crate::{
    input::{Installation, NoAccess, default_path, source_name},
    output::Finding,
};

/// `clients` keeps one connection for each data source.
pub(super) async fn run_case(
    installation: &Installation,
    case: &Case,
    clients: &mut HashMap<String, Client>,
) -> anyhow::Result<Got> {
    let source = source_name(&installation.resources, case.data_source.as_deref())?;
    let access = match installation.access(&case.user, &source)? {
        Ok(access) => access,
        Err(NoAccess(sqlstate, message)) => return Ok(Got::Error { sqlstate: sqlstate.into(), message }),
    };
    let statement = match installation.rewrite(&access, &case.sql, case.at)? {
        Ok(statement) => statement,
        Err(refusal) => return Ok(Got::Error { sqlstate: refusal.sqlstate.into(), message: refusal.message }),
    };
    ensure!(
        statement.info.command == Command::Query && !statement.sql.as_str().starts_with("COPY"),
        "a test runs one query, and this is another kind of statement"
    );
    if !clients.contains_key(&source) {
        let client = connect(&installation.resources, &source).await?;
        clients.insert(source.clone(), client);
    }
    let client = &clients[&source];
    client.batch_execute(&session(&access)).await?;
    let messages = match client.simple_query(statement.sql.as_str()).await {
        Ok(messages) => messages,
        Err(error) => {
            let own = error.as_db_error().ok_or_else(|| Finding(rowgate_catalog::describe(&error)))?;
            let position = match own.position() {
                Some(ErrorPosition::Original(at)) => Some(*at as usize),
                _ => None,
            };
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
    Ok(rows_of(messages))
}

async fn connect(resources: &Resources, source: &str) -> anyhow::Result<Client> {
    let (_, _, spec) =
        resources.data_sources().find(|(name, ..)| *name == source).context("the data source is gone")?;
    let unreachable = |why: String| Finding(format!("DataSource {source:?}: its upstream cannot be reached: {why}"));
    let login = upstream_login(spec, resources).map_err(unreachable)?;
    Ok(rowgate_catalog::connect(&login).await.map_err(|error| unreachable(error.to_string()))?)
}

fn rows_of(messages: Vec<SimpleQueryMessage>) -> Got {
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
    Got::Rows { columns, rows }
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
