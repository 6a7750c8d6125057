//! Trusts what rustls trusts, and also the home-made certificates that curl accepts: one that is itself in the
//! bundle, one of version 1 that an authority in the bundle signed, and one that has only a common name.

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key};
use rustls::pki_types::{CertificateDer, ServerName, SubjectPublicKeyInfoDer, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use x509_parser::prelude::{ASN1Time, X509Certificate, X509Version};

use crate::ClientTls;

#[derive(Debug)]
pub(crate) struct Verifier {
    settings: ClientTls,
    trusted: Vec<CertificateDer<'static>>,
    roots: RootCertStore,
    algorithms: WebPkiSupportedAlgorithms,
}

fn parse<'a>(der: &'a CertificateDer<'_>) -> Result<X509Certificate<'a>, Error> {
    let parsed = x509_parser::parse_x509_certificate(der);
    parsed.map(|(_, certificate)| certificate).map_err(|_| CertificateError::BadEncoding.into())
}

impl Verifier {
    pub(crate) fn new(settings: &ClientTls, trusted: Vec<CertificateDer<'static>>) -> Self {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(trusted.iter().cloned());
        let algorithms = crate::provider().signature_verification_algorithms;
        Self { settings: settings.clone(), trusted, roots, algorithms }
    }

    fn check_peer(
        &self,
        der: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<(), Error> {
        let leaf = parse(der)?;
        let has_signed_it = |authority: X509Certificate<'_>| {
            (authority.is_ca() || authority.version() == X509Version::V1)
                && matches!(authority.name_constraints(), Ok(None))
                && authority.subject() == leaf.issuer()
                && leaf.verify_signature(Some(authority.public_key())).is_ok()
        };
        let is_version_1 = leaf.version() == X509Version::V1;
        if self.trusted.contains(der)
            || (is_version_1 && self.trusted.iter().flat_map(parse).any(has_signed_it))
        {
            let is_current = ASN1Time::from_timestamp(now.as_secs() as i64)
                .is_ok_and(|now| leaf.validity().is_valid_at(now));
            return if is_current { Ok(()) } else { Err(CertificateError::Expired.into()) };
        }
        if is_version_1 {
            return Err(CertificateError::UnknownIssuer.into());
        }
        let leaf = ParsedCertificate::try_from(der)?;
        verify_server_cert_signed_by_trust_anchor(&leaf, &self.roots, chain, now, self.algorithms.all)
    }
}

fn check_host(der: &CertificateDer<'_>, host: &ServerName<'_>) -> Result<(), Error> {
    let leaf = parse(der)?;
    if !matches!(leaf.subject_alternative_name(), Ok(None)) {
        return rustls::client::verify_server_name(&ParsedCertificate::try_from(der)?, host);
    }
    let common_name =
        leaf.subject().iter_common_name().last().and_then(|name| name.as_str().ok()).unwrap_or("");
    let text = host.to_str();
    let matches = match (common_name.strip_prefix("*."), text.split_once('.'), host) {
        (Some(domain), Some((_, rest)), ServerName::DnsName(_)) => {
            domain.contains('.') && domain.eq_ignore_ascii_case(rest)
        }
        _ => common_name.eq_ignore_ascii_case(&text),
    };
    if matches { Ok(()) } else { Err(CertificateError::NotValidForName.into()) }
}

// Signatures are checked against the bare key, as rustls cannot read a version 1 certificate.
impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if !self.settings.skips_peer_check {
            self.check_peer(leaf, chain, now)?;
        }
        if !self.settings.skips_host_check {
            check_host(leaf, host)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let key = SubjectPublicKeyInfoDer::from(parse(leaf)?.tbs_certificate.subject_pki.raw);
        let key = webpki::RawPublicKeyEntity::try_from(&key).map_err(|_| CertificateError::BadEncoding)?;
        let algorithms = self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signed.scheme);
        let mut algorithms = algorithms.flat_map(|(_, algorithms)| *algorithms);
        let is_valid =
            algorithms.any(|algorithm| key.verify_signature(*algorithm, message, signed.signature()).is_ok());
        if is_valid {
            Ok(HandshakeSignatureValid::assertion())
        } else {
            Err(CertificateError::BadSignature.into())
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let key = parse(leaf)?.tbs_certificate.subject_pki.raw.into();
        verify_tls13_signature_with_raw_key(message, &key, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
