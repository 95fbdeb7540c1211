//! Checks PostgreSQL's certificate as the URL's `sslmode` and `sslrootcert` ask.

use std::path::Path;

use rustls::{CertificateError, Error, RootCertStore};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::{error::SetupError, settings::PostgresUrl, tls};

pub fn connector(url: &PostgresUrl, ca_file: Option<&Path>) -> Result<MakeRustlsConnect, SetupError> {
    let mut private = tls::read_ca_file(ca_file)?;
    let public = match url.root_certificates.as_deref() {
        None => tls::public_roots(),
        Some(path) if path == "system" => tls::system_roots(),
        Some(path) => {
            private.extend(tls::read_certificates(path)?);
            RootCertStore::empty()
        }
    };
    let builder = tls::Verifier::new(public, private, url.verification).into_builder()?;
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
