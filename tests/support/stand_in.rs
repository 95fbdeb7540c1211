//! Servers on loopback that play the hub's providers.

use std::{collections::VecDeque, path::PathBuf, sync::Arc};

use axum::{
    Router,
    http::{HeaderMap, StatusCode, Uri},
};
use base64::{Engine, prelude::BASE64_STANDARD};
use hmac::{Hmac, KeyInit, Mac};
use parking_lot::Mutex;
use tokio::{net::TcpListener, sync::mpsc, task::AbortHandle};

use super::patiently;

pub const WEBHOOK_SECRET: &str = "whsec_dGhlIHRlc3RzJyBzaWduaW5nIGtleSBvZiAzMiBCLg==";

/// A status, its headers and its body.
type Answer = (StatusCode, HeaderMap, String);

pub struct Posted {
    pub path: String,
    pub headers: HeaderMap,
    pub body: String,
}

impl Posted {
    pub fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }

    /// The body, once its Standard Webhooks signature has been checked.
    pub fn signed_json(&self) -> serde_json::Value {
        let key = BASE64_STANDARD.decode(WEBHOOK_SECRET.strip_prefix("whsec_").unwrap()).unwrap();
        let signed =
            format!("{}.{}.{}", self.header("webhook-id"), self.header("webhook-timestamp"), self.body);
        let signature =
            BASE64_STANDARD.decode(self.header("webhook-signature").strip_prefix("v1,").unwrap()).unwrap();
        Hmac::<sha2::Sha256>::new_from_slice(&key)
            .unwrap()
            .chain_update(signed)
            .verify_slice(&signature)
            .unwrap();
        serde_json::from_str(&self.body).unwrap()
    }
}

/// Records what it is sent, and answers as scripted: with 201 once the script has run out.
pub struct HttpStandIn {
    pub url: String,
    pub posted: mpsc::UnboundedReceiver<Posted>,
    script: Arc<Mutex<VecDeque<Answer>>>,
    task: AbortHandle,
}

impl HttpStandIn {
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let (record, posted) = mpsc::unbounded_channel();
        let script = Arc::<Mutex<VecDeque<Answer>>>::default();
        let answers = script.clone();
        let router = Router::new().fallback(async move |uri: Uri, headers: HeaderMap, body: String| {
            let answer =
                answers.lock().pop_front().unwrap_or((StatusCode::CREATED, HeaderMap::new(), "{}".into()));
            let _ = record.send(Posted { path: uri.path().into(), headers, body });
            answer
        });
        let task = tokio::spawn(axum::serve(listener, router).into_future()).abort_handle();
        Self { url, posted, script, task }
    }

    pub fn answer_next(&self, status: u16, body: impl ToString) {
        self.script.lock().push_back((
            StatusCode::from_u16(status).unwrap(),
            HeaderMap::new(),
            body.to_string(),
        ));
    }

    pub fn ask_to_wait(&self, retry_after: &str) {
        let headers = HeaderMap::from_iter([(axum::http::header::RETRY_AFTER, retry_after.parse().unwrap())]);
        self.script.lock().push_back((StatusCode::TOO_MANY_REQUESTS, headers, String::new()));
    }

    pub async fn next(&mut self) -> Posted {
        patiently(self.posted.recv()).await.unwrap()
    }
}

impl Drop for HttpStandIn {
    fn drop(&mut self) {
        self.task.abort();
    }
}

/// A self-signed certificate for `localhost`, with its key, in PEM files.
pub struct Certificate {
    directory: tempfile::TempDir,
}

impl Certificate {
    pub fn generate() -> Self {
        let made = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
        Self::save(&made.cert, &made.signing_key)
    }

    /// As `openssl req -x509` makes one: marked as an authority, and with no name unless one is asked for.
    pub fn marked_as_authority(names: &[&str]) -> Self {
        let mut params =
            rcgen::CertificateParams::new(names.iter().copied().map(String::from).collect::<Vec<_>>())
                .unwrap();
        params.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
        let key = rcgen::KeyPair::generate().unwrap();
        Self::save(&params.self_signed(&key).unwrap(), &key)
    }

    fn save(made: &rcgen::Certificate, key: &rcgen::KeyPair) -> Self {
        let certificate = Self { directory: tempfile::TempDir::new().unwrap() };
        std::fs::write(certificate.path(), made.pem()).unwrap();
        std::fs::write(certificate.key_path(), key.serialize_pem()).unwrap();
        certificate
    }

    pub fn path(&self) -> PathBuf {
        self.directory.path().join("cert.pem")
    }

    pub fn key_path(&self) -> PathBuf {
        self.directory.path().join("key.pem")
    }
}
