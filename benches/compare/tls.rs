//! A P-256 certificate for the servers, and clients that trust it.

use std::{fs, path::PathBuf, sync::Arc};

use rustls::{ClientConfig, NamedGroup, RootCertStore, client::Resumption};
use tempfile::TempDir;
use tokio_rustls::TlsConnector;

use crate::Outcome;

pub struct Certificate {
    directory: TempDir,
    config: ClientConfig,
}

impl Certificate {
    #[allow(deprecated, reason = "ring is the provider that the hub uses")]
    pub fn generate() -> Outcome<Self> {
        let made = rcgen::generate_simple_self_signed(["localhost".into()])?;
        let mut roots = RootCertStore::empty();
        roots.add(made.cert.der().clone())?;
        // Browsers and OpenSSL send a key share for X25519.
        let mut provider = rustls::crypto::ring::default_provider();
        provider.kx_groups.sort_by_key(|group| group.name() != NamedGroup::X25519);
        let builder =
            ClientConfig::builder_with_provider(provider.into()).with_safe_default_protocol_versions()?;
        let certificate = Self {
            directory: TempDir::new()?,
            config: builder.with_root_certificates(roots).with_no_client_auth(),
        };
        let [chain, key] = certificate.files();
        fs::write(chain, made.cert.pem())?;
        fs::write(key, made.signing_key.serialize_pem())?;
        Ok(certificate)
    }

    /// The certificate, and its key.
    pub fn files(&self) -> [PathBuf; 2] {
        ["certificate.pem", "key.pem"].map(|name| self.directory.path().join(name))
    }

    /// A client that has no ticket, and keeps those that it is given to itself.
    pub fn new_client(&self) -> TlsConnector {
        let mut config = self.config.clone();
        config.resumption = Resumption::in_memory_sessions(32);
        Arc::new(config).into()
    }
}
