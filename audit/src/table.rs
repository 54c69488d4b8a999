//! The sink for a PostgreSQL table that all pods share.

use std::{sync::Arc, time::Duration};

use rowgate_catalog::{Error, connect_url};
use tokio_postgres::Client;

use crate::queue::{GATHER, Queue, RETRY};

const BATCH_LINES: usize = 2_000;
const PATIENCE: Duration = Duration::from_secs(30);

/// The table's versions. A change is a new entry here; the table's comment says how many it has had.
const MIGRATIONS: [&str; 1] = [r#"
    CREATE TABLE {table} (
        id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
        time timestamptz NOT NULL,
        type text NOT NULL,
        record jsonb NOT NULL
    );
    CREATE UNIQUE INDEX ON {table} ((record ->> 'id'));
    CREATE INDEX ON {table} (time);
    CREATE OR REPLACE FUNCTION {table}() RETURNS trigger LANGUAGE plpgsql
        AS $$ BEGIN RAISE insufficient_privilege USING MESSAGE = 'the audit table is append-only'; END $$;
    CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} EXECUTE FUNCTION {table}();
"#];
const COMMENT: &str = "Rowgate audit records, format ";

/// `name` or `schema.name` as SQL.
pub fn quote_table(name: &str) -> Result<String, String> {
    let parts: Vec<&str> = name.split('.').collect();
    let is_plain =
        |part: &&str| (1..=63).contains(&part.len()) && part.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_');
    match parts[..] {
        [table] if is_plain(&table) => Ok(format!("public.\"{table}\"")),
        [schema, table] if parts.iter().all(is_plain) => Ok(format!("\"{schema}\".\"{table}\"")),
        _ => Err(format!("{name:?} is not a table's name. Use letters, digits and underscores, as in audit.records")),
    }
}

pub(crate) async fn write(url: String, table: String, queue: Arc<Queue>) {
    let (mut batch, mut client, mut is_failing) = (Vec::new(), None, false);
    // The table is made at once, so that it is there to be read before the first record.
    let _ = tokio::time::timeout(PATIENCE, insert(&mut client, &url, &table, &[])).await;
    loop {
        tokio::time::sleep(5 * GATHER).await;
        queue.take(&mut batch);
        let text = without_nul(&String::from_utf8_lossy(&batch));
        for lines in text.lines().collect::<Vec<_>>().chunks(BATCH_LINES) {
            while let Err(error) = tokio::time::timeout(PATIENCE, insert(&mut client, &url, &table, lines))
                .await
                .unwrap_or(Err(Error::Timeout))
            {
                client = None;
                queue.failed("the database", &error.to_string(), &mut is_failing);
                tokio::time::sleep(RETRY).await;
            }
            is_failing = false;
        }
    }
}

/// A batch whose commit was not heard of is sent again, and each record's `id` keeps it from being stored twice.
async fn insert(client: &mut Option<Client>, url: &str, table: &str, lines: &[&str]) -> Result<(), Error> {
    let client = match client {
        Some(client) => client,
        None => client.insert(migrate(connect_url(url).await?, table).await?),
    };
    let sql = format!(
        "INSERT INTO {table} (time, type, record) SELECT (r ->> 'time')::timestamptz, r ->> 'type', r \
         FROM (SELECT line::jsonb AS r FROM unnest($1::text[]) line OFFSET 0) records ON CONFLICT DO NOTHING"
    );
    client.execute(&sql, &[&lines]).await?;
    Ok(())
}

async fn migrate(mut client: Client, table: &str) -> Result<Client, Error> {
    let transaction = client.transaction().await?;
    transaction.execute("SELECT pg_advisory_xact_lock(hashtext($1))", &[&table]).await?;
    let comment: Option<String> =
        transaction.query_one("SELECT obj_description(to_regclass($1), 'pg_class')", &[&table]).await?.try_get(0)?;
    let done = comment.and_then(|comment| comment.strip_prefix(COMMENT)?.parse().ok()).unwrap_or(0);
    for (number, migration) in MIGRATIONS.iter().enumerate().skip(done) {
        let mark = format!("COMMENT ON TABLE {table} IS '{COMMENT}{}'", number + 1);
        transaction.batch_execute(&(migration.replace("{table}", table) + &mark)).await?;
    }
    transaction.commit().await?;
    Ok(client)
}

/// `jsonb` cannot hold a NUL. An escaped backslash before `u0000` is no NUL, and stays.
fn without_nul(json: &str) -> String {
    json.split("\\\\").map(|part| part.replace("\\u0000", "\\ufffd")).collect::<Vec<_>>().join("\\\\")
}
