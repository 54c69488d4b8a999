//! Ordinary client connections, for discovery, the audit table and `rowgate test`.

use std::{error::Error as _, time::Duration};

use rowgate_crds::SslMode;
use rowgate_policy::UpstreamLogin;
use tokio_postgres::{Client, Config, config};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::{Error, client_config};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// Connects to an upstream. Its transactions are read-only.
pub async fn connect(login: &UpstreamLogin) -> Result<Client, Error> {
    let address = &login.address;
    let mut config = Config::new();
    config.host(&address.host).port(address.port).dbname(&address.database).user(&address.username);
    config.application_name("rowgate discovery").options("-c default_transaction_read_only=on");
    if let Some(password) = &login.secrets.password {
        config.password(password.expose());
    }
    let tls = client_config(address.ssl_mode, login.secrets.ca.as_ref().map(|ca| ca.expose()))?;
    let (first, second) = match address.ssl_mode {
        SslMode::Disable => (config::SslMode::Disable, None),
        SslMode::Allow => (config::SslMode::Disable, Some(config::SslMode::Require)),
        SslMode::Prefer => (config::SslMode::Prefer, Some(config::SslMode::Disable)),
        _ => (config::SslMode::Require, None),
    };
    match (open(config.ssl_mode(first), tls.clone()).await, second) {
        (Err(Error::Postgres(error)), Some(second)) => {
            open(config.ssl_mode(second), tls).await.map_err(|_| error.into())
        }
        (result, _) => result,
    }
}

/// Connects by a `postgres://` URL, which may have libpq's `sslmode` and `sslrootcert`.
pub async fn connect_url(url: &str) -> Result<Client, Error> {
    let (base, query) = url.split_once('?').unwrap_or((url, ""));
    let (mut mode, mut ca, mut rest) = (SslMode::Prefer, None, Vec::new());
    for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
        match parameter.split_once('=') {
            Some(("sslmode", "verify-ca")) => mode = SslMode::VerifyCa,
            Some(("sslmode", "verify-full")) => mode = SslMode::VerifyFull,
            Some(("sslrootcert", path)) => {
                ca = Some(
                    std::fs::read_to_string(path).map_err(|error| Error::Certificates(format!("{path}: {error}")))?,
                );
            }
            _ => rest.push(parameter),
        }
    }
    if mode != SslMode::Prefer {
        rest.push("sslmode=require");
    }
    let url = if rest.is_empty() { base.to_owned() } else { format!("{base}?{}", rest.join("&")) };
    open(url.parse::<Config>()?.application_name("rowgate audit"), client_config(mode, ca.as_deref())?).await
}

async fn open(config: &Config, tls: rustls::ClientConfig) -> Result<Client, Error> {
    let connecting = tokio::time::timeout(CONNECT_TIMEOUT, config.connect(MakeRustlsConnect::new(tls)));
    let (client, connection) = connecting.await.map_err(|_| Error::Timeout)??;
    // It ends when the client is dropped, and its errors reach the client's calls.
    tokio::spawn(connection);
    Ok(client)
}

/// An error with its cause, which `tokio-postgres` leaves out of its own text.
pub fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) => refusal.message().to_owned(),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}
