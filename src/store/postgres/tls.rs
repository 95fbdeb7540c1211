//! Checks PostgreSQL's certificate as the URL's `sslmode` and `sslrootcert` ask.

use std::{path::Path, sync::Arc};

use rustls::{
    CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
    client::{
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_cert_signed_by_trust_anchor, verify_server_name,
    },
    crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature},
    pki_types::{CertificateDer, ServerName, UnixTime},
    server::ParsedCertificate,
};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::{
    error::SetupError,
    settings::{PostgresUrl, Verification},
    tls,
};

pub fn connector(url: &PostgresUrl, ca_file: Option<&Path>) -> Result<MakeRustlsConnect, SetupError> {
    let mut public = RootCertStore::empty();
    let mut private = ca_file.map(tls::read_certificates).transpose()?.unwrap_or_default();
    match url.root_certificates.as_deref() {
        None => public.roots.extend_from_slice(webpki_roots::TLS_SERVER_ROOTS),
        Some(path) if path == "system" => drop(public.add_parsable_certificates(tls::system_roots())),
        Some(path) => private.extend(tls::read_certificates(path)?),
    }
    let mut private_roots = RootCertStore::empty();
    private_roots.add_parsable_certificates(private.clone());
    let algorithms = tls::provider().signature_verification_algorithms;
    let verifier = Verifier { verification: url.verification, public, private_roots, private, algorithms };
    let builder = tls::client_builder()?.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
    let config = match (&url.client_certificate, &url.client_key) {
        (None, None) => builder.with_no_client_auth(),
        (Some(chain), Some(key)) => builder
            .with_client_auth_cert(tls::read_certificates(chain)?, tls::read_private_key(key)?)
            .map_err(|error| SetupError(format!("`sslkey` cannot be used with `sslcert` ({error}).")))?,
        _ => {
            return Err(SetupError(
                "`cluster.postgres_url` needs both `sslcert` and `sslkey`, or neither.".into(),
            ));
        }
    };
    Ok(MakeRustlsConnect::new(config))
}

/// What to change, for a handshake that failed on the server's certificate.
pub fn advice(error: &Error) -> &'static str {
    match error {
        Error::InvalidCertificate(
            CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. },
        ) => {
            "use a host name that its certificate has, or set `sslmode=verify-ca`, in `cluster.postgres_url`"
        }
        Error::InvalidCertificate(CertificateError::Expired | CertificateError::ExpiredContext { .. }) => {
            "renew its certificate"
        }
        Error::InvalidCertificate(CertificateError::Other(other))
            if other.to_string().contains("CertVersion") =>
        {
            "issue it an X.509 version 3 certificate, with a subjectAltName"
        }
        _ => {
            "give its certificate authority, or its self-signed certificate, as `cluster.ca_file` or as `sslrootcert` in `cluster.postgres_url`"
        }
    }
}

#[derive(Debug)]
struct Verifier {
    verification: Verification,
    public: RootCertStore,
    /// The certificates that the operator named, and the same as trust anchors.
    private: Vec<CertificateDer<'static>>,
    private_roots: RootCertStore,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let parsed = ParsedCertificate::try_from(certificate)?;
        let check_chain = |roots| {
            verify_server_cert_signed_by_trust_anchor(&parsed, roots, intermediates, now, self.algorithms.all)
        };
        let is_private = match check_chain(&self.private_roots) {
            // `openssl req -x509` marks a self-signed certificate as an authority. Its dates are checked before that.
            Err(error) if tls::is_authority_used_as_server(&error) => self.private.contains(certificate),
            outcome => outcome.is_ok(),
        };
        match self.verification {
            Verification::Nothing => {}
            Verification::Authority if is_private => {}
            _ if is_private => verify_server_name(&parsed, name)?,
            // Anyone can get a public authority's signature, so there the name always counts.
            _ => check_chain(&self.public).and_then(|()| verify_server_name(&parsed, name))?,
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
