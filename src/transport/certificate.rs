//! The hub's TLS certificate, which follows its files. Open connections keep the one they began with.

use std::{path::PathBuf, sync::Arc, time::Duration};

use parking_lot::{Mutex, RwLock};
use rustls::{
    ServerConfig,
    server::{ClientHello, ResolvesServerCert},
    sign::CertifiedKey,
};
use tokio_rustls::TlsAcceptor;

use crate::{clock::Clock, error::SetupError, settings::Settings, tls};

const CHECK_EVERY: Duration = Duration::from_secs(5);

#[derive(Debug)]
pub(crate) struct Certificate {
    files: (PathBuf, PathBuf),
    current: RwLock<Arc<CertifiedKey>>,
    /// Kept so that the same fault is logged only once.
    last_fault: Mutex<String>,
}

fn load((chain, key): &(PathBuf, PathBuf)) -> Result<CertifiedKey, SetupError> {
    let shown = key.display();
    let key = tls::read_private_key(key)?;
    CertifiedKey::from_der(tls::read_certificates(chain)?, key, &tls::provider()).map_err(|error| {
        SetupError(format!(
            "The key {shown} cannot be used with {} ({error}); supply a matching pair.",
            chain.display()
        ))
    })
}

impl Certificate {
    pub fn from_settings(settings: &Settings) -> Result<Option<Arc<Self>>, SetupError> {
        let files = match (settings.tls.certificate.clone(), settings.tls.key.clone()) {
            (None, None) => return Ok(None),
            (Some(chain), Some(key)) => (chain, key),
            _ => return Err(SetupError("For TLS, set both `tls.certificate` and `tls.key`.".into())),
        };
        Ok(Some(Arc::new(Self {
            current: RwLock::new(load(&files)?.into()),
            files,
            last_fault: Mutex::default(),
        })))
    }

    pub fn acceptor(self: &Arc<Self>) -> Result<TlsAcceptor, SetupError> {
        let builder =
            ServerConfig::builder_with_provider(tls::provider()).with_safe_default_protocol_versions();
        let mut config = builder
            .map_err(|error| SetupError(error.to_string()))?
            .with_no_client_auth()
            .with_cert_resolver(self.clone());
        config.alpn_protocols = vec![b"http/1.1".into()];
        Ok(Arc::new(config).into())
    }

    /// A pair that is broken, or only half replaced, leaves the last good one in use.
    pub fn reload(&self) {
        let mut last_fault = self.last_fault.lock();
        match load(&self.files) {
            Ok(loaded) if loaded.cert != self.current.read().cert => {
                *self.current.write() = loaded.into();
                tracing::info!("the TLS certificate was reloaded");
            }
            Err(SetupError(fault)) if fault != *last_fault => {
                tracing::warn!(fault, "the TLS certificate was not reloaded");
                *last_fault = fault;
            }
            _ => {}
        }
    }

    pub fn follow_files(self: Arc<Self>, clock: Clock) -> impl Future<Output = ()> {
        let mut due = clock.uptime() + CHECK_EVERY;
        async move {
            loop {
                clock.sleep_until(due).await;
                due = clock.uptime() + CHECK_EVERY;
                self.reload();
            }
        }
    }
}

impl ResolvesServerCert for Certificate {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        Some(self.current.read().clone())
    }
}
