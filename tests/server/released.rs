//! Data that a release has written must open, whole, in every later one.
//!
//! `tests/fixtures/format-N/` holds a data directory, its backup, and what its owner held. Never
//! regenerate one: for a new format, add a directory with `write_a_fixture`.

use std::fs;

use postern::{
    Clock, Operator,
    api::{CreateApiKey, GetAuditLog, GetUsers, GrantChannel, SuspendUser},
};
use serde_json::{Value, json};

use crate::support::*;

#[tokio::test]
async fn format_1_opens_whole_as_a_directory_and_as_a_backup() {
    opens_whole(1).await;
}

#[tokio::test]
async fn format_2_opens_whole_as_a_directory_and_as_a_backup() {
    opens_whole(2).await;
}

async fn opens_whole(format: u32) {
    let held: Value = serde_json::from_slice(&fs::read(fixture(format).join("held.json")).unwrap()).unwrap();
    for is_backup in [false, true].into_iter().skip(is_on_cluster().into()) {
        let mut hub = TestHub::on_clock(Clock::manual_at(FIXTURES_WRITTEN_AT + 60_000), &[]).await;
        hub.wipe().await;
        if is_backup {
            Operator::restore(hub.settings.clone(), &fixture(format).join("backup")).await.unwrap();
        } else {
            copy_all(&fixture(format).join("data"), &hub.data());
        }
        let key = fs::read_to_string(fixture(format).join("data/secret.key")).unwrap();
        hub.resume_with(|builder| if is_on_cluster() { builder.secret_key(key) } else { builder }).await;

        assert_eq!(json!(hub.operate(&GetUsers::new()).await.unwrap()), held["users"]);
        assert!(
            hub.operate(&GetAuditLog::new())
                .await
                .unwrap()
                .entries
                .iter()
                .any(|entry| entry.action == "admin.suspendUser")
        );
        let mut socket = hub.resume_session(&text(&held["token"])).await;
        let mut export = socket.ask("account.export").await.data();
        export["sessions"][0]["lastUsedTime"] = held["export"]["sessions"][0]["lastUsedTime"].clone();
        for (field, value) in held["export"].as_object().unwrap() {
            assert_eq!(export[field], *value, "{field}");
        }
        socket.subscribe("private:team", Value::Null).await.data();
        hub.call("admin.publish", json!({ "token": held["apiKey"], "channel": "private:team", "data": 1 }))
            .await
            .data();
        hub.call("account.verifyToken", held["issued"].clone()).await.data();
        hub.call("account.refreshTokens", held["issued"].clone()).await.data();
        hub.call("account.loginWithCode", json!({ "ticket": held["ticket"], "code": held["recoveryCode"] }))
            .await
            .data();
        hub.call("account.login", hub.trusted_login("J\u{fc}rgen", &text(&held["trust"]))).await.data();
        let mut by_key = LoginKey([7; 32].into()).answer(&hub, "+12025550143", json!({})).await;
        by_key["code"] = AuthenticatorApp::new(&text(&held["totp"])).next_code(&hub).into();
        hub.call("account.loginWithKey", by_key).await.data();
        hub.call("account.verifySignUp", held["spentSignUp"].clone()).await.refused("TICKET_INVALID");
        hub.message("j@example.com", "a login key").await;
    }
}

#[tokio::test]
#[ignore = "writes the fixture of a new format"]
async fn write_a_fixture() {
    let directory = fixture((1..).find(|version| !fixture(*version).exists()).unwrap());
    let mut hub = TestHub::on_clock(Clock::manual_at(FIXTURES_WRITTEN_AT), &[]).await;
    let (mut socket, sign_up) =
        (hub.connect().await, hub.begin_sign_up("J\u{fc}rgen", "j@example.com").await);
    socket.call("account.verifySignUp", sign_up.clone()).await.data();
    hub.add_address(&mut socket, "+12025550143").await;
    hub.add_passkey(&mut socket).await;
    let totp = socket.ask("account.createTotp").await.data()["secret"].take();
    let enabled = socket
        .call("account.enableTotp", json!({ "code": AuthenticatorApp::new(&text(&totp)).next_code(&hub) }))
        .await
        .data();
    hub.add_user("bob").await;
    hub.operate(&SuspendUser::new("bob")).await.unwrap();
    hub.operate(&GrantChannel::new("private:team", "j@example.com")).await.unwrap();
    // These make the record large enough to be stored in pieces.
    for n in 0..40 {
        hub.operate(&GrantChannel::new(format!("private:{n:0100}"), "j@example.com")).await.unwrap();
    }

    // A mail server that never greets leaves the last notice in the queue.
    let (token, mail) = ({ socket }.token, HttpStandIn::start().await);
    hub.settings.set("mail.smtp_url", &format!("{}?tls=none", mail.url.replace("http", "smtp"))).unwrap();
    hub.settings.set("delivery.timeout", "100ms").unwrap();
    hub.restart().await;
    let mut socket = hub.resume_session(&token).await;
    socket.call("account.setKey", json!({ "publicKey": LoginKey([7; 32].into()).public_key() })).await.data();
    let held = json!({
        "token": token, "totp": totp, "recoveryCode": enabled["recoveryCodes"][0], "spentSignUp": sign_up,
        "trust": socket.trust_device().await,
        "ticket": hub.login_ticket("j@example.com").await,
        "issued": socket.ask("account.issueTokens").await.data(),
        "apiKey": hub.operate(&CreateApiKey::new("backend")).await.unwrap().key,
        "users": hub.operate(&GetUsers::new()).await.unwrap(),
        "export": socket.ask("account.export").await.data(),
    });
    drop(socket);
    fs::create_dir_all(&directory).unwrap();
    Operator::open(hub.settings.clone()).await.unwrap().back_up(&directory.join("backup")).await.unwrap();
    hub.stop().await;
    fs::remove_dir_all(hub.data().join("outbox")).unwrap();
    copy_all(&hub.data(), &directory.join("data"));
    fs::write(directory.join("held.json"), format!("{held:#}\n")).unwrap();
}
