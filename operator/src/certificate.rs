//! Certificates that the operator issues and keeps in Secrets: the webhook's, and by default the proxies'.

use std::{sync::Arc, time::Duration};

use jiff::{SignedDuration, Timestamp, tz::TimeZone};
use k8s_openapi::api::core::v1::Secret;
use kube::ResourceExt;
use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair, KeyUsagePurpose,
};

use crate::{
    Context,
    store::{binary, metadata},
};

const NAMES: &str = "rowgate.io/names";
const EXPIRES: &str = "rowgate.io/expires";
const DAY: SignedDuration = SignedDuration::from_hours(24);
const LIFE_DAYS: i32 = 3650;
const RENEW_DAYS: i32 = 90;
/// How often a certificate is looked at, in case it was deleted or is running out.
pub(crate) const CHECK: Duration = Duration::from_secs(5);

/// In PEM form.
#[derive(PartialEq)]
pub(crate) struct Certificate {
    pub leaf: Vec<u8>,
    pub key: Vec<u8>,
    pub authority: Vec<u8>,
}

/// The certificate in a Secret, which is issued afresh if it is missing, for other names or about to expire. Replicas
/// may race here; the version check lets one win, and the others read its result on their next try.
pub(crate) async fn ensure(context: &Context, secret: &str, names: &[String]) -> anyhow::Result<Certificate> {
    let found = context.api::<Secret>().get_opt(secret).await?;
    let read = |found: &Secret| {
        let expires: Timestamp = found.annotations().get(EXPIRES)?.parse().ok()?;
        let is_good =
            *found.annotations().get(NAMES)? == names.join(",") && expires > Timestamp::now() + DAY * RENEW_DAYS;
        let part = |key: &str| Some(found.data.as_ref()?.get(key)?.0.clone());
        Some(Certificate { leaf: part("tls.crt")?, key: part("tls.key")?, authority: part("ca.crt")? })
            .filter(|_| is_good)
    };
    if let Some(certificate) = found.as_ref().and_then(read) {
        return Ok(certificate);
    }
    let expires = Timestamp::now() + DAY * LIFE_DAYS;
    let issued = issue(names, expires)?;
    let data = binary([("tls.crt", &issued.leaf[..]), ("tls.key", &issued.key), ("ca.crt", &issued.authority)]);
    let mut new = Secret {
        metadata: metadata(secret, "tls"),
        data,
        type_: Some("kubernetes.io/tls".into()),
        ..Secret::default()
    };
    new.annotations_mut().extend([(NAMES.into(), names.join(",")), (EXPIRES.into(), format!("{expires:.0}"))]);
    if let Some(found) = &found {
        new.metadata.resource_version = found.resource_version();
        new.type_.clone_from(&found.type_);
    }
    context.write(&new, found.is_some()).await?;
    tracing::info!(secret, "issued a certificate");
    Ok(issued)
}

/// The authority's key is thrown away, so it can vouch for nothing else.
fn issue(names: &[String], expires: Timestamp) -> anyhow::Result<Certificate> {
    let dated = |mut params: CertificateParams, name: &str| {
        let [from, to] = [Timestamp::now() - DAY, expires].map(|time| TimeZone::UTC.to_datetime(time));
        [params.not_before, params.not_after] =
            [from, to].map(|day| rcgen::date_time_ymd(day.year().into(), day.month() as u8, day.day() as u8));
        params.distinguished_name.push(DnType::CommonName, name);
        params
    };
    let (authority_key, key) = (KeyPair::generate()?, KeyPair::generate()?);
    let mut authority = dated(CertificateParams::default(), "Rowgate CA");
    authority.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    authority.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    let mut leaf = dated(CertificateParams::new(names)?, "Rowgate");
    leaf.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
    leaf.use_authority_key_identifier_extension = true;
    let root = authority.self_signed(&authority_key)?.pem();
    let leaf = leaf.signed_by(&key, &Issuer::new(authority, authority_key))?.pem();
    Ok(Certificate { leaf: leaf.into(), key: key.serialize_pem().into(), authority: root.into() })
}

pub(crate) async fn keep_for_proxies(context: Arc<Context>, names: Vec<String>) {
    loop {
        if let Err(error) = ensure(&context, "rowgate-proxy-tls", &names).await {
            tracing::warn!("the proxies' certificate cannot be kept: {error:#}");
        }
        tokio::time::sleep(CHECK).await;
    }
}
