//! A small HTTP server for probes, metrics and the webhook.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use http_body_util::{BodyExt, Full, Limited};
use hyper::{Request, Response, body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpListener,
    sync::Semaphore,
};
use tokio_rustls::TlsAcceptor;

const BODY_BYTES: usize = 8 << 20;
const CONNECTIONS: usize = 256;
const PATIENCE: Duration = Duration::from_secs(30);

pub struct Reply {
    pub status: u16,
    pub content_type: &'static str,
    pub body: String,
}

impl Reply {
    pub fn text(status: u16, body: &str) -> Self {
        Self { status, content_type: "text/plain; charset=utf-8", body: format!("{body}\n") }
    }
}

/// What a server has to say of itself.
pub trait Probes: Send + Sync + 'static {
    /// Why it should get no traffic, if so.
    fn readiness(&self) -> Result<(), &'static str>;
    fn metrics(&self) -> String;
}

/// Serves `/healthz`, `/readyz` and `/metrics`.
pub async fn serve_probes(listener: TcpListener, probes: Arc<impl Probes>) {
    let answer = move |path: &str, _: &[u8]| match path {
        "/healthz" => Reply::text(200, "ok"),
        "/readyz" => probes.readiness().map_or_else(|why| Reply::text(503, why), |()| Reply::text(200, "ok")),
        "/metrics" => Reply {
            status: 200,
            content_type: "application/openmetrics-text; version=1.0.0; charset=utf-8",
            body: probes.metrics(),
        },
        _ => Reply::text(404, "not found"),
    };
    serve(listener, || None, answer).await;
}

/// `tls` is asked for each connection, so a new certificate applies at once. `answer` gets the path and the body.
pub async fn serve(
    listener: TcpListener,
    tls: impl Fn() -> Option<Arc<rustls::ServerConfig>>,
    answer: impl Fn(&str, &[u8]) -> Reply + Send + Sync + 'static,
) {
    let (answer, room) = (Arc::new(answer), Arc::new(Semaphore::new(CONNECTIONS)));
    while let Ok(permit) = room.clone().acquire_owned().await {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let (answer, tls) = (answer.clone(), tls());
        let _ = stream.set_nodelay(true);
        tokio::spawn(async move {
            match tls {
                None => converse(stream, &*answer).await,
                Some(config) => {
                    if let Ok(Ok(stream)) =
                        tokio::time::timeout(PATIENCE, TlsAcceptor::from(config).accept(stream)).await
                    {
                        converse(stream, &*answer).await;
                    }
                }
            }
            drop(permit);
        });
    }
}

async fn converse(stream: impl AsyncRead + AsyncWrite + Unpin, answer: &(impl Fn(&str, &[u8]) -> Reply + Sync)) {
    let service = service_fn(|request: Request<Incoming>| async move {
        let (head, body) = request.into_parts();
        let reply = match tokio::time::timeout(PATIENCE, Limited::new(body, BODY_BYTES).collect()).await {
            Ok(Ok(body)) => answer(head.uri.path(), &body.to_bytes()),
            _ => Reply::text(400, "the body is too large or too slow"),
        };
        Response::builder()
            .status(reply.status)
            .header("content-type", reply.content_type)
            .body(Full::new(Bytes::from(reply.body)))
    });
    // A client that goes away is no concern of the server's.
    let _ = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(PATIENCE)
        .serve_connection(TokioIo::new(stream), service)
        .await;
}
