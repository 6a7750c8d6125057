//! Certificates for listeners, and trust for outgoing connections.

mod verifier;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConfig, ServerConfig};

use crate::verifier::Verifier;

/// Names the file at fault.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl From<rustls::Error> for Error {
    fn from(error: rustls::Error) -> Self {
        Self(error.to_string())
    }
}

fn fault(path: &Path, problem: impl std::fmt::Display) -> Error {
    Error(format!("cannot use {}: {problem}", path.display()))
}

#[expect(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but is far quicker to build than aws-lc"
)]
fn provider() -> Arc<CryptoProvider> {
    rustls::crypto::ring::default_provider().into()
}

fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, Error> {
    match CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>) {
        Ok(chain) if chain.is_empty() => Err(fault(path, "it holds no PEM certificate")),
        chain => chain.map_err(|error| fault(path, error)),
    }
}

/// A certificate chain and its key, as PEM files.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Identity {
    pub certificate: PathBuf,
    pub key: PathBuf,
}

impl Identity {
    /// rustls's own check of the pair would refuse the version 1 certificates that `openssl x509 -req` makes.
    fn load(&self) -> Result<Arc<SingleCertAndKey>, Error> {
        let chain = read_certificates(&self.certificate)?;
        let key = PrivateKeyDer::from_pem_file(&self.key).map_err(|error| match error {
            rustls::pki_types::pem::Error::Io(error) => fault(&self.key, error),
            _ => fault(&self.key, "it holds no unencrypted PEM key"),
        })?;
        let key = provider().key_provider.load_private_key(key).map_err(|error| fault(&self.key, error))?;
        let (_, leaf) = x509_parser::parse_x509_certificate(&chain[0])
            .map_err(|error| fault(&self.certificate, error))?;
        if key.public_key().is_some_and(|public| *public != *leaf.public_key().raw) {
            return Err(fault(
                &self.key,
                format_args!("it is not the key of {}", self.certificate.display()),
            ));
        }
        Ok(Arc::new(CertifiedKey::new(chain, key).into()))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ServerTls {
    pub identity: Identity,
    pub accepts_tls12: bool,
}

impl ServerTls {
    /// Reads the files anew.
    pub fn load(&self) -> Result<Arc<ServerConfig>, Error> {
        let versions: &[_] = if self.accepts_tls12 { &[&TLS13, &TLS12] } else { &[&TLS13] };
        let builder = ServerConfig::builder_with_provider(provider()).with_protocol_versions(versions)?;
        Ok(builder.with_no_client_auth().with_cert_resolver(self.identity.load()?).into())
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ClientTls {
    /// In place of the system's certificates.
    pub bundle: Option<PathBuf>,
    pub identity: Option<Identity>,
    pub skips_peer_check: bool,
    pub skips_host_check: bool,
}

impl ClientTls {
    /// Reads the files anew.
    pub fn load(&self) -> Result<ClientConfig, Error> {
        let trusted = match &self.bundle {
            Some(path) => read_certificates(path)?,
            None if self.skips_peer_check => Vec::new(),
            None => rustls_native_certs::load_native_certs().certs,
        };
        let builder =
            ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions()?;
        let builder =
            builder.dangerous().with_custom_certificate_verifier(Arc::new(Verifier::new(self, trusted)));
        Ok(match &self.identity {
            Some(identity) => builder.with_client_cert_resolver(identity.load()?),
            None => builder.with_no_client_auth(),
        })
    }
}
