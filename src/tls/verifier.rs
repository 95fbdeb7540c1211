//! Checks a server's certificate against public authorities, and against those that an operator has named.

use std::sync::Arc;

use rustls::{
    CertificateError, ClientConfig, ConfigBuilder, DigitallySignedStruct, Error, RootCertStore,
    SignatureScheme,
    client::{
        WantsClientCert,
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_cert_signed_by_trust_anchor, verify_server_name,
    },
    crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature},
    pki_types::{CertificateDer, ServerName, UnixTime},
    server::ParsedCertificate,
};

use super::{is_authority_used_as_server, provider};
use crate::error::SetupError;

/// How the server's certificate is checked.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(not(feature = "cluster"), expect(dead_code, reason = "only PostgreSQL's URL can ask for less"))]
pub(crate) enum Verification {
    #[default]
    Full,
    /// Any host name will do, if a private authority signed it.
    Authority,
    Nothing,
}

#[derive(Debug)]
pub(crate) struct Verifier {
    verification: Verification,
    public: RootCertStore,
    /// The certificates that the operator named, and the same as trust anchors.
    private: Vec<CertificateDer<'static>>,
    private_roots: RootCertStore,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    pub fn new(
        public: RootCertStore,
        private: Vec<CertificateDer<'static>>,
        verification: Verification,
    ) -> Self {
        let mut private_roots = RootCertStore::empty();
        private_roots.add_parsable_certificates(private.clone());
        Self {
            verification,
            public,
            private,
            private_roots,
            algorithms: provider().signature_verification_algorithms,
        }
    }

    pub fn into_builder(self) -> Result<ConfigBuilder<ClientConfig, WantsClientCert>, SetupError> {
        let builder = ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions();
        let builder = builder.map_err(|error| SetupError(error.to_string()))?;
        Ok(builder.dangerous().with_custom_certificate_verifier(Arc::new(self)))
    }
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
        let is_named = self.private.contains(certificate);
        let private_chain = match check_chain(&self.private_roots) {
            // `openssl req -x509` marks a self-signed certificate as an authority. Its dates are checked before that.
            Err(error) if is_named && is_authority_used_as_server(&error) => Ok(()),
            outcome => outcome,
        };
        match (self.verification, private_chain) {
            (Verification::Nothing, _) | (Verification::Authority, Ok(())) => {}
            (_, Ok(())) => match verify_server_name(&parsed, name) {
                // By default it gives it no subjectAltName either. The operator has named this very certificate.
                Err(Error::InvalidCertificate(CertificateError::NotValidForNameContext {
                    presented,
                    ..
                })) if is_named && presented.is_empty() => {}
                outcome => outcome?,
            },
            // Anyone can get a public authority's signature, so there the name always counts.
            (_, Err(_)) => check_chain(&self.public).and_then(|()| verify_server_name(&parsed, name))?,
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
