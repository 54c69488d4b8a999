//! The validating webhook. It refuses only what is wrong in an object alone, because GitOps applies in any order.

use std::sync::Arc;

use anyhow::Context as _;
use k8s_openapi::{ByteString, api::admissionregistration::v1::ValidatingWebhookConfiguration};
use kube::{
    Api,
    api::{Patch, PatchParams},
};
use parking_lot::Mutex;
use rowgate_crds::{Key, Kind, decode};
use rowgate_policy::{Severity, check_alone};
use rowgate_telemetry::http::{self, Reply};
use rustls::{
    ServerConfig,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};
use serde_json::{Value, json};
use tokio::net::TcpListener;

use crate::{Context, NAME, RETRY, certificate};

pub(crate) async fn serve(context: Arc<Context>, listener: TcpListener, configuration: String) {
    let tls = Arc::new(Mutex::new(None));
    let mut listener = Some(listener);
    loop {
        let pause = match install(&context, &configuration).await {
            Ok(config) => {
                *tls.lock() = Some(Arc::new(config));
                if let Some(listener) = listener.take() {
                    let tls = tls.clone();
                    tokio::spawn(http::serve(listener, move || tls.lock().clone(), answer));
                }
                context.metrics.set_ready();
                certificate::CHECK
            }
            Err(error) => {
                tracing::warn!("the webhook's certificate cannot be kept: {error:#}");
                2 * RETRY
            }
        };
        tokio::time::sleep(pause).await;
    }
}

/// Has a certificate for the names by which the API server calls, and has the API server trust it.
async fn install(context: &Context, name: &str) -> anyhow::Result<ServerConfig> {
    let api = Api::<ValidatingWebhookConfiguration>::all(context.client.clone());
    let webhooks = api
        .get(name)
        .await
        .with_context(|| format!("ValidatingWebhookConfiguration {name}"))?
        .webhooks
        .unwrap_or_default();
    let mut names: Vec<String> = webhooks
        .iter()
        .filter_map(|webhook| {
            let service = webhook
                .client_config
                .service
                .as_ref()
                .map(|service| format!("{}.{}.svc", service.name, service.namespace));
            service.or_else(|| host_of(webhook.client_config.url.as_deref()?))
        })
        .collect();
    names.dedup();
    let issued = certificate::ensure(context, "rowgate-webhook", &names).await?;
    let bundle = ByteString(issued.authority.clone());
    if webhooks.iter().any(|webhook| webhook.client_config.ca_bundle.as_ref() != Some(&bundle)) {
        let entries: Vec<Value> = webhooks
            .iter()
            .map(|webhook| json!({"name": webhook.name, "clientConfig": {"caBundle": bundle}}))
            .collect();
        let params = PatchParams { field_manager: Some(NAME.into()), ..PatchParams::default() };
        api.patch(name, &params, &Patch::Strategic(json!({"webhooks": entries}))).await?;
    }
    let builder = ServerConfig::builder_with_provider(rowgate_catalog::crypto_provider())
        .with_safe_default_protocol_versions()?;
    Ok(builder.with_no_client_auth().with_single_cert(
        vec![CertificateDer::from_pem_slice(&issued.leaf)?],
        PrivateKeyDer::from_pem_slice(&issued.key)?,
    )?)
}

/// The host of a URL, without its port or the brackets of an IPv6 address.
fn host_of(url: &str) -> Option<String> {
    let authority = url.trim_start_matches("https://").split('/').next()?;
    let host = authority.rsplit_once(':').filter(|(_, port)| !port.contains(']')).map_or(authority, |(host, _)| host);
    Some(host.trim_matches(['[', ']']).to_owned())
}

fn answer(path: &str, body: &[u8]) -> Reply {
    let review = serde_json::from_slice::<Value>(body)
        .ok()
        .filter(|review| path == "/validate" && review["request"]["uid"].is_string());
    let Some(review) = review else { return Reply::text(400, "expected an AdmissionReview at /validate") };
    let (request, object) = (&review["request"], &review["request"]["object"]);
    let mut response = json!({"uid": request["uid"], "allowed": true});
    // An object that is broken already must still take a label, or lose its finalizer.
    let is_new_spec =
        !object.is_null() && (request["oldObject"].is_null() || request["oldObject"]["spec"] != object["spec"]);
    if let Some(kind) = object["kind"].as_str().and_then(Kind::parse).filter(|_| is_new_spec) {
        let key = Key::new(kind, object["metadata"]["name"].as_str().unwrap_or_default());
        let report = decode(kind, &object["spec"])
            .map(|spec| tokio::task::block_in_place(|| check_alone(&key.name, &spec, rowgate_decision::check)));
        let messages = |severity| {
            report
                .iter()
                .flat_map(|report| report.of(severity))
                .map(|finding| finding.message.clone())
                .collect::<Vec<_>>()
        };
        let faults = report.as_ref().map_or_else(|error| vec![error.message.clone()], |_| messages(Severity::Error));
        response["warnings"] = json!(messages(Severity::Warning));
        if !faults.is_empty() {
            response["allowed"] = json!(false);
            response["status"] = json!({"code": 400, "message": format!("{key}: {}", faults.join("; "))});
        }
    }
    let review = json!({"apiVersion": "admission.k8s.io/v1", "kind": "AdmissionReview", "response": response});
    Reply { status: 200, content_type: "application/json", body: review.to_string() }
}
