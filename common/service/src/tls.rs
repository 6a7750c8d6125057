//! The certificate of a listener.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::version::{TLS12, TLS13};

#[derive(Clone, PartialEq)]
pub struct TlsSettings {
    pub(crate) certificate: PathBuf,
    pub(crate) key: PathBuf,
    pub(crate) accepts_tls12: bool,
}

impl TlsSettings {
    /// Reads the files anew.
    pub(crate) fn load(&self) -> Result<Arc<ServerConfig>, String> {
        let (chain, key) = (read_certificates(&self.certificate)?, read_key(&self.key)?);
        let versions: &[_] = if self.accepts_tls12 { &[&TLS13, &TLS12] } else { &[&TLS13] };
        ServerConfig::builder_with_protocol_versions(versions)
            .with_no_client_auth()
            .with_single_cert(chain, key)
            .map(Arc::new)
            .map_err(|error| {
                format!("cannot use {} with {}: {error}", self.certificate.display(), self.key.display())
            })
    }
}

fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let chain = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    match chain {
        Ok(chain) if chain.is_empty() => Err(format!("{} holds no PEM certificate", path.display())),
        _ => chain.map_err(|error| format!("cannot read the certificate {}: {error}", path.display())),
    }
}

fn read_key(path: &Path) -> Result<PrivateKeyDer<'static>, String> {
    PrivateKeyDer::from_pem_file(path)
        .map_err(|error| format!("cannot read the key {}: {error}", path.display()))
}
