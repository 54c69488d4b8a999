//! Uses a database through tokio-postgres the way an application does, and prints one `name=value` line for each
//! thing it saw. The `PG*` variables say where to connect. `e2e/tests/clients/test_programs.py` judges the lines.

use std::env;
use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use tokio_postgres::config::SslMode;
use tokio_postgres::types::{FromSql, Kind, Type};
use tokio_postgres::{Client, Config, IsolationLevel, Row};
use tokio_postgres_rustls::MakeRustlsConnect;

/// An enum value in binary format. The driver has to look the type up in the catalog before it can decode one.
struct Label(String);

impl<'a> FromSql<'a> for Label {
    fn from_sql(_: &Type, raw: &'a [u8]) -> Result<Self, Box<dyn Error + Sync + Send>> {
        Ok(Label(String::from_utf8(raw.to_vec())?))
    }

    fn accepts(ty: &Type) -> bool {
        matches!(ty.kind(), Kind::Enum(_))
    }
}

#[tokio::main]
async fn main() -> Result<()> {
    let tls = tls()?;
    let mut client = connect(tls.clone()).await?;
    reflect(&client).await?;
    query(&client).await?;
    transaction(&mut client).await?;
    cancel(&client, tls).await?;
    recover(&client).await
}

fn variable(name: &str) -> Result<String> {
    env::var(name).with_context(|| format!("{name} is not set"))
}

#[allow(deprecated, reason = "the workspace builds rustls with ring alone")]
fn tls() -> Result<MakeRustlsConnect> {
    let mut roots = rustls::RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(variable("PGSSLROOTCERT")?)?)?;
    let config = rustls::ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()))
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots)
        .with_no_client_auth();
    Ok(MakeRustlsConnect::new(config))
}

async fn connect(tls: MakeRustlsConnect) -> Result<Client> {
    let mut config = Config::new();
    config
        .host(variable("PGHOST")?)
        .port(variable("PGPORT")?.parse()?)
        .user(variable("PGUSER")?)
        .password(variable("PGPASSWORD")?)
        .dbname(variable("PGDATABASE")?)
        .ssl_mode(SslMode::Require);
    let (client, connection) = config.connect(tls).await?;
    tokio::spawn(connection);
    Ok(client)
}

fn first_column(rows: &[Row]) -> String {
    rows.iter().map(|row| row.get::<_, String>(0)).collect::<Vec<_>>().join(",")
}

fn sqlstate<T>(outcome: Result<T, tokio_postgres::Error>) -> String {
    match outcome {
        Ok(_) => "no error".to_owned(),
        Err(error) => match error.code() {
            Some(state) => state.code().to_owned(),
            None => error.to_string(),
        },
    }
}

async fn reflect(client: &Client) -> Result<()> {
    let identity = client.query("SELECT current_user || '@' || current_database()", &[]).await?;
    println!("identity={}", first_column(&identity));

    let tables = "SELECT table_schema || '.' || table_name FROM information_schema.tables \
                  WHERE table_schema NOT IN ('pg_catalog', 'information_schema') ORDER BY 1";
    println!("tables={}", first_column(&client.query(tables, &[]).await?));

    let statement = client.prepare("SELECT * FROM customers").await?;
    let columns: Vec<&str> = statement.columns().iter().map(|column| column.name()).collect();
    println!("columns={}", columns.join(","));

    let statement = client.prepare("SELECT status FROM orders").await?;
    if let Kind::Enum(labels) = statement.columns()[0].type_().kind() {
        println!("labels={}", labels.join(","));
    }
    Ok(())
}

async fn query(client: &Client) -> Result<()> {
    let by_id = client.prepare("SELECT name || '|' || ssn FROM customers WHERE id = $1").await?;
    println!("own_row={}", first_column(&client.query(&by_id, &[&3_i32]).await?));
    println!("foreign_row={}", first_column(&client.query(&by_id, &[&4_i32]).await?));

    let ids = vec![3_i32, 4, 5, 6];
    let rows = client.query("SELECT name FROM customers WHERE id = ANY($1) ORDER BY id", &[&ids]).await?;
    println!("array_parameter={}", first_column(&rows));

    let row = client.query_one("SELECT status FROM orders WHERE id = $1", &[&2_i64]).await?;
    println!("enum_value={}", row.get::<_, Label>(0).0);

    // Futures that are polled together are sent as one pipeline.
    let (first, second) = tokio::try_join!(
        client.query("SELECT count(*)::text FROM customers", &[]),
        client.query("SELECT count(*)::text FROM orders", &[]),
    )?;
    println!("pipeline={},{}", first_column(&first), first_column(&second));
    Ok(())
}

async fn transaction(client: &mut Client) -> Result<()> {
    let mut transaction = client.build_transaction().isolation_level(IsolationLevel::RepeatableRead).start().await?;
    let portal = transaction.bind("SELECT id FROM orders ORDER BY id", &[]).await?;
    let mut batches = Vec::new();
    for _ in 0..3 {
        batches.push(transaction.query_portal(&portal, 40).await?.len().to_string());
    }
    println!("batches={}", batches.join(","));

    let savepoint = transaction.savepoint("attempt").await?;
    println!("in_savepoint={}", sqlstate(savepoint.query("SELECT 1 / (id - id) FROM customers", &[]).await));
    savepoint.rollback().await?;
    println!("isolation={}", first_column(&transaction.query("SHOW transaction_isolation", &[]).await?));
    Ok(transaction.commit().await?)
}

async fn cancel(client: &Client, tls: MakeRustlsConnect) -> Result<()> {
    let token = client.cancel_token();
    let mut sleeping = std::pin::pin!(client.batch_execute("SELECT pg_sleep(30)"));
    // A request that arrives before the statement runs is ignored, so it is sent until the statement ends.
    let outcome = loop {
        match tokio::time::timeout(Duration::from_millis(500), sleeping.as_mut()).await {
            Ok(outcome) => break outcome,
            Err(_) => token.cancel_query(tls.clone()).await?,
        }
    };
    println!("cancel={}", sqlstate(outcome));
    Ok(())
}

async fn recover(client: &Client) -> Result<()> {
    println!("hidden_table={}", sqlstate(client.query("SELECT * FROM unseen_payments", &[]).await));
    println!("hidden_column={}", sqlstate(client.query("SELECT unseen_card FROM customers", &[]).await));
    println!("write={}", sqlstate(client.execute("DELETE FROM orders", &[]).await));
    println!("after_errors={}", first_column(&client.query("SELECT count(*)::text FROM orders", &[]).await?));
    Ok(())
}
