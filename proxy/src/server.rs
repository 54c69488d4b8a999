//! The listener, and the drain at the end.

use std::{
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use anyhow::{Context, anyhow};
use rowgate_telemetry::{http::serve_probes, traces::Tracer};
use tokio::net::{TcpListener, TcpSocket};
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{Config, Origin, bundle, login, shared::Shared};

/// Serves until `stop` is cancelled, and then drains.
pub async fn run(config: Config, tracer: Option<Arc<Tracer>>, stop: CancellationToken) -> anyhow::Result<()> {
    let listener = listen(config.listen).with_context(|| format!("--listen {} cannot be used", config.listen))?;
    let probes =
        listen(config.http_listen).with_context(|| format!("--http-listen {} cannot be used", config.http_listen))?;
    let address = listener.local_addr()?;
    let shared = Arc::new(Shared::new(&config, tracer).map_err(|why| anyhow!(why))?);
    tracing::info!(%address, http = %probes.local_addr()?, "listening");
    tokio::spawn(serve_probes(probes, shared.clone()));

    let gone = CancellationToken::new();
    let follower = match config.origin {
        Origin::Files { paths, namespace, audit_state } => {
            tokio::spawn(bundle::follow_files(shared.clone(), paths, namespace, audit_state, gone.clone()))
        }
        Origin::Cluster { client, namespace } => {
            let advertise = config.advertise.or((!address.ip().is_unspecified()).then_some(address));
            tokio::spawn(bundle::follow_cluster(
                shared.clone(),
                client,
                namespace,
                config.audit.pod.clone(),
                advertise,
                gone.clone(),
            ))
        }
    };
    let sessions = TaskTracker::new();
    let accept = async {
        loop {
            match listener.accept().await {
                Ok((socket, peer)) => drop(sessions.spawn(login::serve(shared.clone(), socket, peer))),
                Err(error) => {
                    tracing::warn!("a connection could not be accepted: {error}");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
        }
    };
    // Connections are accepted to the end: a cancel request must still arrive, and a login gets a clear refusal.
    let drain = async {
        stop.cancelled().await;
        shared.is_stopping.store(true, Ordering::Relaxed);
        tracing::info!("draining");
        tokio::time::sleep(config.drain_delay).await;
        shared.draining.raise();
        sessions.close();
        if tokio::time::timeout(config.drain_timeout, sessions.wait()).await.is_err() {
            tracing::warn!(sessions = sessions.len(), "transactions were still running at the end of --drain-timeout");
            shared.cut.raise();
            let _ = tokio::time::timeout(Duration::from_secs(2), sessions.wait()).await;
        }
    };
    tokio::select! {
        () = accept => {}
        () = drain => {}
    }
    gone.cancel();
    let _ = tokio::join!(shared.audit.shut_down(), tokio::time::timeout(Duration::from_secs(2), follower));
    Ok(())
}

fn listen(address: std::net::SocketAddr) -> std::io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(4096)
}
