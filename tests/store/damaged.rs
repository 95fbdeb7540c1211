use postern::api::{
    CreateApiKey, ExportUsers, GetAuditLog, GetDamagedRecords, GetUsers, RotateKeys, SuspendUser,
};
use serde_json::{Value, json};

use crate::support::*;

fn nested(depth: usize) -> String {
    format!("{}{}", "[".repeat(depth), "]".repeat(depth))
}

async fn damaged_kinds(hub: &TestHub) -> Vec<String> {
    let records = hub.operate(&GetDamagedRecords::new()).await.unwrap().records;
    let mut kinds: Vec<String> =
        records.iter().map(|record| record.name.split('/').next().unwrap().into()).collect();
    kinds.dedup();
    kinds
}

#[tokio::test]
async fn a_key_logins_context_is_held_to_a_requests_shape() {
    let hub = TestHub::start().await;
    let mut ada = hub.user("ada").await;
    hub.enable_totp(&mut ada).await;
    let key = hub.set_key(&mut ada, None).await;
    let smuggled = json!({ "$serde_json::private::RawValue": nested(100) });
    for (context, outcome) in [
        (serde_json::from_str(&nested(124)).unwrap(), "INVALID_PARAMETER"),
        (serde_json::from_str(&nested(65)).unwrap(), "INVALID_PARAMETER"),
        (smuggled, "INVALID_PARAMETER"),
        (serde_json::from_str::<Value>(&nested(64)).unwrap(), "SECOND_FACTOR_REQUIRED"),
    ] {
        hub.call("account.loginWithKey", key.answer(&hub, "ada", json!({ "ctx": context })).await)
            .await
            .refused(outcome);
    }
    assert!(damaged_kinds(&hub).await.is_empty());
}

#[tokio::test]
async fn a_context_that_an_earlier_release_stored_too_deep_opens_and_restores() {
    let mut hub = TestHub::start().await;
    let mut ada = hub.user("ada").await;
    let key = hub.set_key(&mut ada, None).await;
    let marked = json!({ "ctx": "marker" });
    let token = hub.call("account.loginWithKey", key.answer(&hub, "ada", marked.clone()).await).await.data()
        ["token"]
        .take();
    let app = hub.enable_totp(&mut ada).await;
    let pending = hub
        .call("account.loginWithKey", key.answer(&hub, "ada", marked).await)
        .await
        .refused("SECOND_FACTOR_REQUIRED");
    drop(ada);
    hub.stop().await;
    for table in ["accounts", "sessions"] {
        hub.overwrite(table, "marker", "\"marker\"", &nested(124)).await;
    }
    hub.resume().await;

    hub.restore(&hub.back_up().await).await;
    assert!(damaged_kinds(&hub).await.is_empty());
    assert!(hub.accepts(&text(&token)).await);
    hub.call("account.loginWithCode", json!({ "ticket": pending["ticket"], "code": app.next_code(&hub) }))
        .await
        .data();
    hub.operate(&SuspendUser::new("ada")).await.unwrap();
    assert!(!hub.accepts(&text(&token)).await);
}

#[tokio::test]
async fn a_damaged_account_is_named_kept_and_removed_and_harms_no_other() {
    let mut hub = TestHub::start().await;
    let mut tokens = Vec::new();
    for name in ["ada", "bob", "eve"] {
        hub.clock.advance(SECOND);
        tokens.push(hub.sign_up(name, &format!("{name}@example.com")).await.token);
    }
    let id = hub.operate(&GetUsers::new()).await.unwrap().users[2].id.clone();
    hub.stop().await;
    hub.overwrite("accounts", "bob@", "{", "{rot").await;
    hub.resume().await;

    for is_restored in [false, true] {
        if is_restored {
            let file = hub.directory.path().join("backup");
            let backup = command(&hub, &["backup", file.to_str().unwrap()]).await;
            assert!(backup.code == Some(0) && backup.stderr.contains(&id), "{}", backup.stderr);
            hub.restore(&file).await;
        }
        for args in [["user", "list"], ["user", "export"]] {
            let listed = command(&hub, &args).await;
            assert!(listed.stderr.contains(&id), "{}", listed.stderr);
            assert_eq!(listed.success().matches("@example.com").count(), 2);
        }
        assert_eq!(hub.operate(&ExportUsers::new()).await.unwrap().damaged, [&*id]);
        assert!(hub.accepts(&tokens[0]).await && hub.accepts(&tokens[2]).await);
        hub.call("empty", json!({ "token": tokens[1] })).await.refused("UNAVAILABLE");
        command(&hub, &["user", "add", "bob"]).await.fails_with(&["USERNAME_ALREADY_TAKEN"]);
        let listed = command(&hub, &["damaged", "list"]).await.success();
        assert!(listed.contains(&format!("account/{id}")) && listed.contains("bob@example.com"), "{listed}");
    }
    let (mut page, mut seen) = (GetUsers::new(), Vec::new());
    page.limit = Some(1);
    while {
        let found = hub.operate(&page).await.unwrap();
        seen.extend(found.damaged.into_iter().chain(found.users.into_iter().map(|user| user.username)));
        page.after = found.next;
        page.after.is_some()
    } {}
    assert_eq!(seen, ["admin", "ada", &id, "eve"]);

    command(&hub, &["user", "remove", "bob"]).await.success();
    assert!(damaged_kinds(&hub).await.is_empty() && !hub.accepts(&tokens[1]).await);
    hub.sign_up("bob", "bob@example.com").await;
}

#[tokio::test]
async fn a_damaged_record_of_any_other_kind_harms_only_itself() {
    let mut hub = TestHub::start().await;
    let mut good = hub.sign_up("ada", "ada@example.com").await;
    let mut other = hub.connect().await;
    hub.add_user("bob").await;
    other
        .call("account.login", json!({ "username": "bob", "password": PASSWORD, "device": "marker" }))
        .await
        .data();
    let (damaged_token, bobs) = ({ other }.token, hub.login("bob").await.token);
    hub.operate(&SuspendUser::new("admin")).await.unwrap_err();
    hub.add_user("marker").await;
    let token = std::mem::take(&mut good.token);
    drop(good);
    // A mail server that never greets leaves a message in the queue.
    let (settings, mail) = (hub.settings.clone(), HttpStandIn::start().await);
    hub.settings.set("mail.smtp_url", &format!("{}?tls=none", mail.url.replace("http", "smtp"))).unwrap();
    hub.settings.set("delivery.timeout", "100ms").unwrap();
    hub.restart().await;
    hub.call("account.requestPasswordReset", json!({ "email": "ada@example.com" })).await.data();
    hub.stop().await;
    for (table, marker) in
        [("sessions", "marker"), ("activity", "marker"), ("audit", "marker"), ("parcels", "{")]
    {
        hub.overwrite(table, marker, "{", "{rot").await;
    }
    hub.overwrite("tallies", "[[", "[", "[rot").await;
    hub.settings = settings;
    hub.clock.advance(MINUTE);
    hub.resume().await;
    assert_eq!(damaged_kinds(&hub).await, ["session", "activity", "tally", "parcel", "audit"]);

    assert!(hub.accepts(&token).await && !hub.accepts(&damaged_token).await);
    let mut bob = hub.resume_session(&bobs).await;
    assert_eq!(bob.ask("account.getActivity").await.data()["entries"].as_array().unwrap().len(), 2);
    let mut one = GetAuditLog::new();
    one.limit = Some(1);
    assert!(hub.operate(&one).await.unwrap().entries[0].target.starts_with("bob"));
    hub.reset_token("ada@example.com").await;
    drop(bob);

    let backup = hub.back_up().await;
    assert!(records_in(&backup).iter().any(|record| record["damaged"]["kind"] == "session"));
    let names: Vec<_> = hub
        .operate(&GetDamagedRecords::new())
        .await
        .unwrap()
        .records
        .into_iter()
        .map(|record| record.name)
        .collect();
    let whole = format!("account/{}", hub.operate(&GetUsers::new()).await.unwrap().users[0].id);
    command(&hub, &["damaged", "remove", &names[0], &whole]).await.fails_with(&["no such damaged record"]);
    let args: Vec<_> = ["damaged", "remove"].into_iter().chain(names.iter().map(String::as_str)).collect();
    command(&hub, &args).await.success();
    assert!(damaged_kinds(&hub).await.is_empty());
    hub.restore(&backup).await;
    assert!(hub.accepts(&token).await && hub.accepts(&bobs).await);
}

#[tokio::test]
async fn a_damaged_list_of_keys_stops_only_those_keys() {
    let mut hub = TestHub::start().await;
    hub.operate(&CreateApiKey::new("backend")).await.unwrap();
    let token = hub.user("ada").await.token;
    hub.stop().await;
    hub.overwrite("facts", "[{", "[", "[rot").await;
    hub.resume().await;
    assert!(hub.accepts(&token).await);
    hub.operate(&RotateKeys::new()).await.unwrap();
    hub.resume_session(&token).await.ask("account.issueTokens").await.data();
    let key = hub.operate(&CreateApiKey::new("backend")).await.unwrap().key;
    hub.call("admin.publish", json!({ "token": key, "channel": "public:a", "data": 1 })).await.data();
}

#[tokio::test]
async fn a_backup_with_a_record_that_cannot_be_read_is_refused_before_anything_is_restored() {
    let mut hub = TestHub::start().await;
    let backup = hub.back_up().await;
    rewrite_backup(&backup, |line| line.replace("\"revision\":", "\"revision\":\"\",\"x\":"));
    hub.wipe().await;
    command(&hub, &["restore", backup.to_str().unwrap()]).await.fails_with(&["line ", "no record"]);
    assert!(!hub.data().exists());
}

#[tokio::test]
async fn a_damaged_admin_does_not_count_as_another_admin() {
    let mut hub = TestHub::start().await;
    command(&hub, &["user", "add", "second", "--admin"]).await.success();
    hub.stop().await;
    hub.overwrite("accounts", "second\"", "{", "{rot").await;
    hub.resume().await;
    command(&hub, &["user", "suspend", "admin"]).await.fails_with(&["LAST_ADMIN"]);
}

#[tokio::test]
async fn an_account_whose_id_has_changed_is_damaged() {
    let mut hub = TestHub::start().await;
    hub.user("ada").await;
    hub.stop().await;
    hub.overwrite("accounts", "\"ada\"", "\"id\":\"01", "\"id\":\"02").await;
    hub.resume().await;
    hub.restore(&hub.back_up().await).await;
    assert_eq!(damaged_kinds(&hub).await, ["account"]);
    command(&hub, &["user", "remove", "ada"]).await.success();
    hub.user("ada").await;
}
