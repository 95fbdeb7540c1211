//! `wss://`, through a proxy that does TLS.

use super::*;
use crate::support::{Certificate, TlsProxy};

#[tokio::test]
async fn a_private_authority_is_trusted_on_every_link() {
    let mut hub = hub_with_ada().await;
    let proxy = TlsProxy::to(hub.address()).await;
    // As Notepad saves it.
    let (pem, ca_file) =
        (std::fs::read_to_string(proxy.certificate.path()).unwrap(), hub.directory.path().join("ca.pem"));
    std::fs::write(
        &ca_file,
        format!("\u{feff}{pem}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    )
    .unwrap();
    let (client, mut events) = logged_in(eager(&proxy.url).ca_file(ca_file)).await;
    let address = hub.address().to_string();
    hub.settings.set("server.listen", &address).unwrap();
    hub.restart().await;
    expect(&mut events, &["Disconnected", "Connected"]).await;
    assert_eq!(username(&client).await, "ada");
}

#[tokio::test]
async fn a_self_signed_certificate_that_is_marked_as_an_authority_is_trusted_when_named() {
    let hub = hub_with_ada().await;
    let proxy = TlsProxy::with(Certificate::marked_as_authority(&[]), hub.address()).await;
    let (client, _) = logged_in(eager(&proxy.url).ca_file(proxy.certificate.path())).await;
    assert_eq!(username(&client).await, "ada");
    let error = eager(&proxy.url).connect().await.unwrap_err().to_string();
    assert!(error.contains("give that very certificate"), "{error}");
}

#[tokio::test]
async fn a_certificate_that_cannot_be_trusted_is_refused_with_the_cause() {
    let hub = hub_with_ada().await;
    let (proxy, stranger) = (TlsProxy::to(hub.address()).await, Certificate::generate());
    let (secure, by_address) = (|| eager(&proxy.url), proxy.url.replace("localhost", "127.0.0.1"));
    for (builder, cause) in [
        (secure(), "not signed by a trusted authority"),
        (secure().ca_file(stranger.path()), "not signed by a trusted authority"),
        (eager(&by_address).ca_file(proxy.certificate.path()), "not valid for name \"127.0.0.1\""),
        (secure().ca_file(stranger.key_path()), "key.pem (it holds none)"),
        (secure().ca_file(stranger.path().with_extension("absent")), "Cannot read certificates from"),
        (eager(&proxy.url.replace("://", "://ada:hunter2@")), "leave the username and password out"),
    ] {
        let error = builder.connect().await.unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
