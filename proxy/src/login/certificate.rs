//! The certificate that clients see, which is read again when its files change.

use std::{
    path::PathBuf,
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use ring::digest;
use rustls::{
    ServerConfig,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
};

const CHECK: Duration = Duration::from_millis(250);

pub(super) struct Certificate {
    /// The files of the certificate and of its key.
    paths: (PathBuf, PathBuf),
    /// When the files were last looked at, and what they held.
    checked: Mutex<(Instant, Arc<Identity>)>,
}

pub(super) struct Identity {
    pub config: Arc<ServerConfig>,
    pub binding: Option<Vec<u8>>,
    /// The contents of the two files.
    files: [Vec<u8>; 2],
}

impl Certificate {
    pub fn load(paths: &(PathBuf, PathBuf)) -> Result<Self, String> {
        let identity = Arc::new(Identity::new(read(paths)?)?);
        Ok(Self { paths: paths.clone(), checked: Mutex::new((Instant::now(), identity)) })
    }

    /// The files are looked at again a few times a second, and a pair that does not work leaves the last in use.
    pub fn current(&self) -> Arc<Identity> {
        let (checked, identity) = &mut *self.checked.lock();
        if checked.elapsed() > CHECK {
            *checked = Instant::now();
            match read(&self.paths)
                .and_then(|files| (files != identity.files).then(|| Identity::new(files)).transpose())
            {
                Ok(Some(new)) => *identity = Arc::new(new),
                Ok(None) => {}
                Err(why) => tracing::warn!("the last certificate stays in use: {why}"),
            }
        }
        identity.clone()
    }
}

fn read((certificate, key): &(PathBuf, PathBuf)) -> Result<[Vec<u8>; 2], String> {
    let read =
        |path: &PathBuf| std::fs::read(path).map_err(|error| format!("{} cannot be read: {error}", path.display()));
    Ok([read(certificate)?, read(key)?])
}

impl Identity {
    fn new(files: [Vec<u8>; 2]) -> Result<Self, String> {
        let chain: Vec<_> = CertificateDer::pem_slice_iter(&files[0]).filter_map(Result::ok).collect();
        let leaf = chain.first().ok_or("--tls-cert holds no certificate in PEM form")?;
        let binding = binding_hash(leaf).map(|algorithm| digest::digest(algorithm, leaf).as_ref().to_vec());
        let key = PrivateKeyDer::from_pem_slice(&files[1]).map_err(|_| "--tls-key holds no private key in PEM form")?;
        let builder = ServerConfig::builder_with_provider(rowgate_catalog::crypto_provider())
            .with_safe_default_protocol_versions();
        let config = builder.and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key));
        let mut config =
            config.map_err(|error| format!("--tls-cert and --tls-key cannot be used together: {error}"))?;
        config.alpn_protocols = vec![b"postgresql".to_vec()];
        Ok(Self { config: Arc::new(config), binding, files })
    }
}

/// RFC 5929 binds to the hash that signed the certificate. These are the identifiers of RSA and ECDSA signatures.
fn binding_hash(certificate: &[u8]) -> Option<&'static digest::Algorithm> {
    const RSA: &[u8] = b"\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x01";
    const ECDSA: &[u8] = b"\x06\x08\x2a\x86\x48\xce\x3d\x04\x03";
    // The signature's algorithm comes right after the version and the serial number.
    let head = &certificate[..certificate.len().min(64)];
    let after = |prefix: &[u8]| {
        head.windows(prefix.len() + 1).find(|window| window.starts_with(prefix)).map(|window| window[prefix.len()])
    };
    match (after(RSA), after(ECDSA)) {
        (Some(11), _) | (_, Some(2)) => Some(&digest::SHA256),
        (Some(12), _) | (_, Some(3)) => Some(&digest::SHA384),
        (Some(13), _) | (_, Some(4)) => Some(&digest::SHA512),
        _ => None,
    }
}
