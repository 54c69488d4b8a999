use std::{net::SocketAddr, process::ExitCode};

use clap::Args;

use super::{Server, stop_signal};
use crate::{commands::block_on, input::cluster, output::Finding};

/// Compile the namespace's resources into the bundle that proxies enforce, and report on each.
#[derive(Args)]
#[command(after_help = "Examples:\n  rowgate operator --namespace rowgate --http-listen 127.0.0.1:5436")]
pub struct Operator {
    /// Where the validating webhook is served.
    #[arg(long, env = "ROWGATE_WEBHOOK_LISTEN", value_name = "ADDR", requires = "webhook_configuration")]
    webhook_listen: Option<SocketAddr>,
    /// The ValidatingWebhookConfiguration that calls it, whose certificate the operator keeps.
    #[arg(long, env = "ROWGATE_WEBHOOK_CONFIGURATION", value_name = "NAME", requires = "webhook_listen")]
    webhook_configuration: Option<String>,
    /// Keep a certificate for these names and addresses in the Secret rowgate-proxy-tls.
    #[arg(long, env = "ROWGATE_PROXY_TLS_NAMES", value_name = "NAME", value_delimiter = ',')]
    proxy_tls_names: Vec<String>,
    #[command(flatten)]
    server: Server,
}

impl Operator {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let audit = self.server.start()?;
        block_on(Some(2), async move {
            let (client, namespace) = cluster(self.server.namespace).await?;
            let webhook = self.webhook_listen.zip(self.webhook_configuration);
            let config = rowgate_operator::Config {
                client,
                namespace,
                http_listen: self.server.http_listen,
                webhook,
                proxy_tls_names: self.proxy_tls_names,
                audit,
            };
            rowgate_operator::run(config, stop_signal()?).await.map_err(|error| Finding(format!("{error:#}")))?;
            Ok(ExitCode::SUCCESS)
        })
    }
}
