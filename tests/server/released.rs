//! Data that a release has written must open, whole, in every later one.
//!
//! `tests/fixtures/format-N/` holds a data directory, its backup, and what its owner held. Never
//! regenerate one: for a new format, add a directory with `write_a_fixture`. `tests/fixtures/152b69d/` was written
//! by that release's own hub, which was then killed, and by its three clients.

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
        assert_eq!(export["profile"].as_object_mut().unwrap().shift_remove("hasPassword"), Some(true.into()));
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

/// What the owner of `conversations-1` sees. Its times are the fixture's own, so nothing in it depends on the clock.
async fn conversations_of(hub: &TestHub) -> Value {
    let (mut ada, mut admin) = (hub.login("ada").await, hub.connect().await);
    admin.login("admin", ADMIN_PASSWORD).await.data();
    let mut sync = ada.sync().await;
    let blocked = ada.ask("account.getBlockedUsers").await.data();
    let reports = admin.ask("admin.getReports").await.data();
    json!({ "changes": sync["changes"].take(), "states": sync["states"].take(), "blocked": blocked, "reports": reports })
}

/// For states from a release that is older than mentions. Its mutes must go on stopping every push.
pub(super) fn add_mentions(states: &mut Value) {
    for state in states.as_array_mut().unwrap() {
        state["mentions"] = 0.into();
        if state["isMuted"] == true {
            state["evenMentions"] = true.into();
        }
    }
}

fn conversations_fixture() -> std::path::PathBuf {
    fixture(1).with_file_name("conversations-1")
}

#[tokio::test]
async fn conversations_1_opens_whole_as_a_database_and_as_a_backup() {
    let mut held: Value =
        serde_json::from_slice(&fs::read(conversations_fixture().join("held.json")).unwrap()).unwrap();
    // Its owner has blocked Bob, which now hides his profile, and makes his message not unread.
    let bob = &mut held["blocked"]["users"][0];
    *bob = json!({ "id": bob["id"], "username": bob["username"] });
    held["states"].as_array_mut().unwrap().iter_mut().for_each(|state| state["unread"] = 0.into());
    add_mentions(&mut held["states"]);
    for is_backup in [false, true].into_iter().skip(is_on_cluster().into()) {
        let mut hub = TestHub::on_clock(Clock::manual_at(FIXTURES_WRITTEN_AT), &[]).await;
        hub.wipe().await;
        Operator::restore(hub.settings.clone(), &conversations_fixture().join("backup")).await.unwrap();
        if !is_backup {
            fs::copy(conversations_fixture().join("conversations.db"), hub.data().join("conversations.db"))
                .unwrap();
        }
        hub.resume_with(|builder| builder.secret_key(CLUSTER_KEY)).await;
        assert_eq!(conversations_of(&hub).await, held);
    }
}

#[tokio::test]
async fn what_152b69d_stored_opens_whole_as_a_directory_and_as_a_backup() {
    let mut held = held_by_152b69d();
    add_mentions(&mut held["sync"]["states"]);
    for is_backup in [false, true].into_iter().skip(is_on_cluster().into()) {
        let mut backend = HttpStandIn::start().await;
        let settings =
            [("backend.url", &*backend.url), ("backend.secret", WEBHOOK_SECRET), ("backend.events", "")];
        let hub = TestHub::from_152b69d(is_backup, &settings).await;
        let mut ada = hub.resume_session(&text(&held["typescriptToken"])).await;
        let sync = ada.sync().await;
        assert_eq!(sync["epoch"] == held["sync"]["epoch"], !is_backup);
        for field in ["changes", "states", "users"] {
            assert_eq!(sync[field], held["sync"][field], "{field}");
        }
        assert_eq!(ada.ask("account.getBlockedUsers").await.data(), held["blocked"]);
        let reports = hub.operate(&postern::api::conversation::GetReports::new()).await.unwrap();
        assert_eq!(json!(reports), held["reports"]);
        let export = hub.resume_session(&text(&held["cydToken"])).await.ask("account.export").await.data();
        assert_eq!(column(&export["pushTargets"], "sessionId"), column(&held["pushTargets"], "sessionId"));
        assert_eq!(export["conversations"].as_array().unwrap().len(), 1, "its last commit");
        let queued = crate::delivery::after_retries(&hub, || backend.posted.try_recv().ok()).await;
        assert_eq!(queued.signed_json()["data"]["report"], held["reports"]["reports"][0]);
    }
}

#[tokio::test]
async fn a_webhook_that_152b69d_recorded_and_did_not_move_is_sent() {
    let mut backend = HttpStandIn::start().await;
    let settings =
        [("backend.url", &*backend.url), ("backend.secret", WEBHOOK_SECRET), ("backend.events", "")];
    let mut hub = TestHub::with(&settings).await;
    let file = hub.back_up().await;
    let row =
        json!({ "id": "ab".repeat(16), "time": hub.clock.unix_millis(), "claimed_until": 0, "body": "[7]" });
    let mut extra = Some(json!({ "table": "conversation_webhooks", "row": row }));
    rewrite_backup(&file, |line| extra.take().map_or(line.into(), |extra| format!("{extra}\n{line}")));
    hub.restore(&file).await;
    assert_eq!(backend.next().await.signed_json(), json!([7]));
}

#[tokio::test]
#[ignore = "writes the fixture of a new format"]
async fn write_a_conversations_fixture() {
    let (mut hub, directory) =
        (TestHub::on_clock(Clock::manual_at(FIXTURES_WRITTEN_AT), &[]).await, conversations_fixture());
    fs::create_dir(&directory).expect("a fixture is never written twice");
    hub.wipe().await;
    hub.resume_with(|builder| builder.secret_key(CLUSTER_KEY)).await;
    let (mut ada, mut bob) = (hub.user("ada").await, hub.user("bob").await);
    bob.call("account.setProfile", json!({ "displayName": "Bob", "data": { "avatar": "b.png" } }))
        .await
        .data();
    let (direct, group) = (ada.open_direct("bob").await, ada.create_group(&["bob", "admin"]).await);
    let seq = ada.on(&group, "send", json!({ "data": "first", "key": "k" })).await.data()["seq"].take();
    let params = json!({ "seq": seq, "data": "é", "reaction": "👍", "isOn": true, "reason": "r", "isMuted": true, "account": "admin" });
    for method in ["edit", "react", "report", "mute", "update", "removeMember"] {
        ada.on(&group, method, params.clone()).await.data();
    }
    let (deleted, _) = (bob.say(&direct, "deleted").await, bob.say(&direct, "unread").await);
    bob.on(&direct, "deleteMessage", json!({ "seq": deleted })).await.data();
    ada.call("account.blockUser", json!({ "account": "bob" })).await.data();
    drop((ada, bob));
    fs::write(directory.join("held.json"), format!("{:#}\n", conversations_of(&hub).await)).unwrap();
    Operator::open(hub.settings.clone()).await.unwrap().back_up(&directory.join("backup")).await.unwrap();
    hub.stop().await;
    fs::copy(hub.data().join("conversations.db"), directory.join("conversations.db")).unwrap();
}
