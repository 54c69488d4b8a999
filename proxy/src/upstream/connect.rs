//! Opens a connection: TLS, the login, and the settings that keep it read-only.

use std::{
    net::SocketAddr,
    sync::{Arc, atomic::AtomicBool},
    time::Duration,
};

use anyhow::{Context, anyhow, bail};
use lru::LruCache;
use postgres_protocol::{
    authentication::{
        md5_hash,
        sasl::{ChannelBinding, SCRAM_SHA_256, ScramSha256},
    },
    message::frontend,
};
use rowgate_crds::SslMode;
use rowgate_rewrite::{housekeeping, settings::CHANGEABLE};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use super::{Backend, Parameters, PoolConfig, Settings};
use crate::wire::{self, Connection, Stream, read::Fields};

const PATIENCE: Duration = Duration::from_secs(5);
const LONGEST: usize = 1 << 20;

/// What it takes to cancel a backend's statement.
pub(crate) struct CancelKey {
    address: SocketAddr,
    key: Vec<u8>,
    pub was_used: AtomicBool,
}

impl CancelKey {
    pub async fn send(&self) {
        let packet =
            [&(8 + self.key.len() as u32).to_be_bytes()[..], &crate::cancel::REQUEST_CODE.to_be_bytes(), &self.key]
                .concat();
        let send = async {
            let mut stream = TcpStream::connect(self.address).await?;
            stream.write_all(&packet).await?;
            stream.read(&mut [0]).await
        };
        // As in PostgreSQL, a request that does not arrive is not reported.
        let _ = tokio::time::timeout(PATIENCE, send).await;
    }
}

pub(super) async fn connect(config: &PoolConfig) -> anyhow::Result<Backend> {
    let attempt = async |with_tls| {
        tokio::time::timeout(PATIENCE, open(config, with_tls)).await.context("it did not answer in time")?
    };
    match config.login.address.ssl_mode {
        SslMode::Disable => attempt(false).await,
        mode @ (SslMode::Allow | SslMode::Prefer) => match attempt(mode == SslMode::Prefer).await {
            Err(first) if !first.is::<tokio::time::error::Elapsed>() => {
                attempt(mode == SslMode::Allow).await.map_err(|_| first)
            }
            result => result,
        },
        SslMode::Require | SslMode::VerifyCa | SslMode::VerifyFull => attempt(true).await,
    }
}

async fn open(config: &PoolConfig, with_tls: bool) -> anyhow::Result<Backend> {
    let (address, secrets) = (&config.login.address, &config.login.secrets);
    let mut socket = TcpStream::connect((address.host.as_str(), address.port)).await?;
    wire::tune(&socket)?;
    let peer = socket.peer_addr()?;
    if with_tls {
        socket.write_all(&[0, 0, 0, 8, 4, 210, 22, 47]).await?;
    }
    let mut connection = if with_tls && socket.read_u8().await? == b'S' {
        let tls = rowgate_catalog::client_config(address.ssl_mode, secrets.ca.as_ref().map(|ca| ca.expose()))?;
        let connecting =
            tokio_rustls::TlsConnector::from(Arc::new(tls)).connect(address.host.clone().try_into()?, socket);
        Connection::new(Stream::Right(Box::new(connecting.await?)))
    } else if with_tls && address.ssl_mode != SslMode::Prefer {
        bail!("it does not offer TLS, which sslMode asks for");
    } else {
        Connection::new(Stream::Left(socket))
    };

    // These are the session's defaults, so `RESET ALL` goes back to them.
    let timeout = config.statement_timeout_ms.map(|limit| limit.to_string());
    let parameters = [
        ("user", address.username.as_str()),
        ("database", &address.database),
        ("client_encoding", "UTF8"),
        ("default_transaction_read_only", "on"),
        ("standard_conforming_strings", "on"),
        ("search_path", "pg_catalog"),
        ("idle_session_timeout", "0"),
    ];
    frontend::startup_message(
        parameters.into_iter().chain(timeout.as_deref().map(|limit| ("statement_timeout", limit))),
        &mut connection.output,
    )?;
    authenticate(&mut connection, config).await?;

    let (mut parameters, mut key) = (Parameters::new(), Vec::new());
    loop {
        match receive(&mut connection).await? {
            (b'S', body) => {
                let mut parts = body.split(|byte| *byte == 0);
                parameters.insert(
                    String::from_utf8_lossy(parts.next().unwrap_or_default()).into(),
                    parts.next().unwrap_or_default().into(),
                );
            }
            (b'K', body) => key = body.into(),
            (b'Z', _) => break,
            _ => {}
        }
    }
    let mut backend = Backend {
        connection,
        cancel: Arc::new(CancelKey { address: peer, key, was_used: AtomicBool::new(false) }),
        parameters,
        settings: Settings::new(Default::default()),
        defaults: Default::default(),
        prepared: LruCache::unbounded(),
        prepared_bytes: 0,
        unnamed: None,
        unclosed: Vec::new(),
        is_skipping: false,
    };
    let names = || CHANGEABLE.iter().map(|setting| setting.upstream);
    backend.query(&housekeeping::read_back(names()));
    loop {
        match receive(&mut backend.connection).await? {
            (b'D', row) => {
                let (_, values) =
                    crate::session::read_back(&row).ok_or_else(|| anyhow!("its settings cannot be read"))?;
                backend.defaults = names().zip(values).collect();
            }
            (b'Z', _) => return Ok(backend),
            _ => {}
        }
    }
}

async fn receive(connection: &mut Connection) -> anyhow::Result<(u8, bytes::Bytes)> {
    match connection.exchange(LONGEST).await? {
        (b'E', body) => {
            let why = Fields(&body)
                .tagged()
                .find(|(tag, _)| *tag == b'M')
                .map(|(_, text)| String::from_utf8_lossy(text).into_owned());
            bail!("{}", why.unwrap_or_default())
        }
        message => Ok(message),
    }
}

async fn authenticate(connection: &mut Connection, config: &PoolConfig) -> anyhow::Result<()> {
    let login = &config.login;
    let password = || {
        login
            .secrets
            .password
            .as_ref()
            .map(|own| own.expose().as_bytes())
            .context("it asks for a password. Set passwordSecretRef")
    };
    let mut scram: Option<ScramSha256> = None;
    loop {
        let (kind, body) = receive(connection).await?;
        let (Some((code, data)), b'R') = (body.split_first_chunk::<4>(), kind) else {
            bail!("it does not speak PostgreSQL's protocol")
        };
        let out = &mut connection.output;
        match (u32::from_be_bytes(*code), &mut scram) {
            (0, None) => return Ok(()),
            (3, None) => frontend::password_message(password()?, out)?,
            (5, None) => frontend::password_message(
                md5_hash(login.address.username.as_bytes(), password()?, data.try_into()?).as_bytes(),
                out,
            )?,
            (10, None) => {
                let exchange = scram.insert(ScramSha256::new(password()?, ChannelBinding::unsupported()));
                frontend::sasl_initial_response(SCRAM_SHA_256, exchange.message(), out)?;
            }
            (11, Some(exchange)) => {
                exchange.update(data)?;
                frontend::sasl_response(exchange.message(), out)?;
            }
            (12, Some(exchange)) => {
                exchange.finish(data)?;
                scram = None;
            }
            (code, _) => {
                bail!("it asks for authentication method {code}, and Rowgate has SCRAM-SHA-256, md5 and password")
            }
        }
    }
}
