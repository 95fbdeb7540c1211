use std::{fs, sync::atomic::Ordering::SeqCst};

use serde_json::json;
use tempfile::TempDir;

use super::{
    after_retries, request_sign_up,
    smtp_server::{Security, SmtpServer},
};
use crate::support::*;

async fn hub_for(server: &SmtpServer, url: &str) -> TestHub {
    let url = url.replace("PORT", &server.port.to_string());
    let ca_file = server.certificate.path();
    TestHub::with(&[
        ("mail.smtp_url", &url),
        ("mail.from", "Chat <chat@example.com>"),
        ("delivery.ca_file", ca_file.to_str().unwrap()),
    ])
    .await
}

#[tokio::test]
async fn mail_goes_by_starttls_implicit_tls_or_plain_with_a_login() {
    for (security, url) in [
        (Security::StartTls, "smtp://hub:p%40ss@localhost:PORT"),
        (Security::Implicit, "smtps://hub:p%40ss@localhost:PORT"),
        (Security::Plain, "smtp://hub:p%40ss@localhost:PORT?tls=none"),
    ] {
        let mut server = SmtpServer::start(security).await;
        let hub = hub_for(&server, url).await;
        let ticket = request_sign_up(&hub, "ada@example.com").await.data()["ticket"].take();
        let mail = patiently(server.mails.recv()).await.unwrap();
        assert_eq!(
            (mail.is_encrypted, &*mail.login, &*mail.recipient),
            (security != Security::Plain, "\0hub\0p@ss", "<ada@example.com>")
        );
        assert!(mail.data.contains("From: Chat <chat@example.com>"), "{mail:?}");
        hub.call("account.verifySignUp", json!({ "ticket": ticket, "code": code_in(&mail.data) }))
            .await
            .data();
        assert!(
            !hub.settings.to_toml().contains("p%40ss") && !format!("{:?}", hub.settings).contains("p%40ss")
        );
    }
}

#[tokio::test]
async fn an_international_domain_goes_in_its_ascii_form_through_a_relay_without_smtputf8() {
    let mut server = SmtpServer::start(Security::Plain).await;
    let url = format!("smtp://localhost:{}?tls=none", server.port);
    let hub = TestHub::with(&[("mail.smtp_url", &url), ("mail.from", "chat@münchen.example")]).await;
    request_sign_up(&hub, "ada@bücher.example").await.data();
    let mail = patiently(server.mails.recv()).await.unwrap();
    assert_eq!(mail.recipient, "<ada@xn--bcher-kva.example>");
    assert!(mail.data.is_ascii() && mail.data.contains("From: chat@xn--mnchen-3ya.example"), "{mail:?}");
}

#[tokio::test]
async fn mail_never_falls_back_to_plain_or_to_a_wrong_certificate() {
    for (security, url) in
        [(Security::Plain, "smtp://localhost:PORT"), (Security::Implicit, "smtps://127.0.0.1:PORT")]
    {
        let server = SmtpServer::start(security).await;
        let hub = hub_for(&server, url).await;
        request_sign_up(&hub, "ada@example.com").await.data();
        eventually(async || server.state.connections.load(SeqCst) == 1).await;
        assert!(server.mails.is_empty());
    }
}

#[tokio::test]
async fn a_self_signed_relay_gets_the_password_only_if_its_own_certificate_is_named() {
    for (security, scheme) in [(Security::StartTls, "smtp"), (Security::Implicit, "smtps")] {
        for (names, is_named, is_trusted) in [
            (&[][..], true, true),
            (&["localhost"], true, true),
            (&["other.example"], true, false),
            (&["localhost"], false, false),
        ] {
            let mut server = SmtpServer::with(Certificate::marked_as_authority(names), security).await;
            if !is_named {
                server.certificate = Certificate::marked_as_authority(names);
            }
            let hub = hub_for(&server, &format!("{scheme}://hub:secret@localhost:PORT")).await;
            request_sign_up(&hub, "ada@example.com").await.data();
            eventually(async || server.state.connections.load(SeqCst) == 1).await;
            assert_eq!(
                [server.mails.len(), server.state.logins.load(SeqCst)],
                [usize::from(is_trusted); 2],
                "{names:?}"
            );
        }
    }
}

#[tokio::test]
async fn the_queue_outlasts_an_outage_and_a_restart_and_drops_what_expires_or_is_refused() {
    let mut server = SmtpServer::start(Security::Plain).await;
    let mut hub = hub_for(&server, "smtp://localhost:PORT?tls=none").await;
    server.state.is_down.store(true, SeqCst);
    request_sign_up(&hub, "late@example.com").await.data();
    eventually(async || server.state.connections.load(SeqCst) == 1).await;
    hub.clock.advance(10 * MINUTE);
    request_sign_up(&hub, "ada@example.com").await.data();
    eventually(async || server.state.connections.load(SeqCst) == 2).await;

    hub.stop().await;
    let stored = hub.stored_text().await;
    assert!(stored.contains("due_time") && !stored.contains("ada@example.com"));
    hub.resume().await;
    server.state.is_down.store(false, SeqCst);
    assert_eq!(after_retries(&hub, || server.mails.try_recv().ok()).await.recipient, "<ada@example.com>");

    request_sign_up(&hub, "nobody@refused.example").await.data();
    eventually(async || server.state.refusals.load(SeqCst) == 1).await;
    hub.restart().await;
    hub.clock.advance(5 * MINUTE);
    request_sign_up(&hub, "last@example.com").await.data();
    assert_eq!(patiently(server.mails.recv()).await.unwrap().recipient, "<last@example.com>");
    hub.stop().await;
    assert!(server.mails.is_empty() && server.state.refusals.load(SeqCst) == 1);
}

#[tokio::test]
async fn templates_can_be_replaced_and_a_bad_one_stops_the_start() {
    let templates = TempDir::new().unwrap();
    let write = |name: &str, text: &str| fs::write(templates.path().join(name), text).unwrap();
    write("sign-up-code.txt", "\u{feff}Subject: Welcome to {{app}}\r\n\r\nType {{ code }} at {{url}}\r\n");
    write("sign-up-code.sms.txt", "{{app}}: {{code}}\n");
    let directory = templates.path().to_str().unwrap();
    let mut hub = TestHub::with(&[("delivery.templates", directory), ("server.name", "{{code}} Chat")]).await;
    request_sign_up(&hub, "ada@example.com").await.data();
    let mail = hub.message("ada@example.com", "Subject: Welcome to {{code}} Chat").await;
    assert!(mail.ends_with(&format!(
        "Type {} at http://localhost:{}\r\n",
        code_in(&mail),
        hub.address().port()
    )));
    request_sign_up(&hub, "+12025550143").await.data();
    code_in(&hub.message("+12025550143", "{{code}} Chat: ").await);

    hub.stop().await;
    for (name, text, fault) in [
        ("login-code.txt", "Subject: x\n{{code}} {{pin}}", "unknown value `pin`"),
        ("login-code.txt", "Subject: x\nHello", "useless without {{code}}"),
        ("login-code.txt", "{{code}}", "`Subject:` line"),
        ("login-code.txt", "Subject: x\n{{code}} {{app}", "not closed"),
        ("log-in.txt", "x", "no known name"),
    ] {
        write(name, text);
        let error = postern::Server::builder(hub.settings.clone()).start().await.err().unwrap().to_string();
        assert!(error.contains(name) && error.contains(fault), "{error}");
        fs::remove_file(templates.path().join(name)).unwrap();
    }
}
