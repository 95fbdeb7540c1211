use std::{fs, net::SocketAddr, sync::Arc};

use futures_util::{SinkExt, StreamExt};
use rustls::pki_types::{CertificateDer, pem::PemObject};
use serde_json::{Value, json};
use tokio::net::TcpStream;
use tokio_rustls::{TlsConnector, client::TlsStream};
use tokio_tungstenite::{WebSocketStream, client_async, tungstenite::Message};

use crate::support::*;

type Secure = WebSocketStream<TlsStream<TcpStream>>;

#[allow(deprecated, reason = "the default provider is the one that the hub uses")]
async fn connect(address: SocketAddr, trusted: &Certificate) -> Option<Secure> {
    let mut roots = rustls::RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(trusted.path()).unwrap()).unwrap();
    let connector = TlsConnector::from(Arc::new(
        rustls::ClientConfig::builder().with_root_certificates(roots).with_no_client_auth(),
    ));
    let stream = connector
        .connect("localhost".try_into().unwrap(), TcpStream::connect(address).await.unwrap())
        .await
        .ok()?;
    Some(client_async("wss://localhost/", stream).await.unwrap().0)
}

async fn call(socket: &mut Secure, request: Value) -> Value {
    socket.send(Message::text(request.to_string())).await.unwrap();
    serde_json::from_str(patiently(socket.next()).await.unwrap().unwrap().to_text().unwrap()).unwrap()
}

#[tokio::test]
async fn a_new_certificate_is_taken_up_without_dropping_sockets() {
    let [first, second, served] = [(); 3].map(|()| Certificate::generate());
    let install = |from: &Certificate, with_key: bool| {
        fs::copy(from.path(), served.path()).unwrap();
        with_key.then(|| fs::copy(from.key_path(), served.key_path()).unwrap());
    };
    install(&first, true);
    let hub = TestHub::with(&[
        ("tls.certificate", served.path().to_str().unwrap()),
        ("tls.key", served.key_path().to_str().unwrap()),
    ])
    .await;
    assert!(hub.http(reqwest::Method::GET, "/healthz").send().await.is_err());
    let mut socket = connect(hub.address(), &first).await.unwrap();
    call(&mut socket, json!({ "type": "account.login", "username": "admin", "password": ADMIN_PASSWORD }))
        .await
        .data();

    install(&second, false);
    hub.clock.advance(5 * SECOND);
    call(&mut socket, json!({ "type": "empty", "padding": "x".repeat(60_000) })).await.data();
    assert!(connect(hub.address(), &first).await.is_some());
    install(&second, true);
    eventually(async || {
        hub.clock.advance(5 * SECOND);
        connect(hub.address(), &second).await.is_some()
    })
    .await;
    assert!(connect(hub.address(), &first).await.is_none());
    call(&mut socket, json!({ "type": "empty" })).await.data();
}

#[test]
fn a_bad_certificate_stops_the_start() {
    let (data, one, other) =
        (tempfile::TempDir::new().unwrap(), Certificate::generate(), Certificate::generate());
    let start = |key: &std::path::Path| {
        run(
            postern(data.path(), &["serve"])
                .env("POSTERN_TLS__CERTIFICATE", one.path())
                .env("POSTERN_TLS__KEY", key),
            "",
        )
    };
    start("".as_ref()).fails_with(&["set both"]);
    start(&one.path()).fails_with(&["private key", "cert.pem"]);
    start(&other.key_path()).fails_with(&["matching pair"]);
}
