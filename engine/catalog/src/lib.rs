//! Reads an upstream's tables, types, keys and functions. It knows nothing of users.

mod connect;
mod tls;
mod watch;

use std::time::Duration;

pub use connect::{connect, connect_url, describe};
use rowgate_policy::{UpstreamLogin, catalog::Catalog};
pub use tls::{client_config, crypto_provider};
pub use watch::{Discovered, Discovery};

/// Why an upstream could not be read. The text may name its host, so it is for operators and never for clients.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{}", describe(.0))]
    Postgres(#[from] tokio_postgres::Error),
    #[error("its CA certificates cannot be used: {0}")]
    Certificates(String),
    #[error("it did not answer in time")]
    Timeout,
    #[error("it runs PostgreSQL {0}, and Rowgate needs 14 or later")]
    TooOld(u32),
    #[error("its catalog has an unexpected shape: {0}")]
    Shape(#[from] serde_json::Error),
}

const TIMEOUT: Duration = Duration::from_secs(120);

/// Reads the catalog in one statement, and so from one snapshot.
pub async fn discover(login: &UpstreamLogin) -> Result<Catalog, Error> {
    let read = async {
        let client = connect(login).await?;
        let settings = "SELECT pg_catalog.current_setting('search_path'), \
                        pg_catalog.current_setting('server_version_num')::pg_catalog.int4";
        let row = client.query_one(settings, &[]).await?;
        let (search_path, version): (String, i32) = (row.try_get(0)?, row.try_get(1)?);
        if version < 140_000 {
            return Err(Error::TooOld(version.unsigned_abs() / 10_000));
        }
        client.batch_execute("SET search_path = pg_catalog; SET jit = off; SET statement_timeout = '110s'").await?;
        let row = client.query_one(include_str!("discover.sql"), &[]).await?;
        let mut catalog: Catalog = serde_json::from_str(row.try_get(0)?)?;
        catalog.search_path = search_path;
        Ok(catalog)
    };
    tokio::time::timeout(TIMEOUT, read).await.map_err(|_| Error::Timeout)?
}
