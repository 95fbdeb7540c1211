use postern::api::CreateUser;
use serde_json::{Value, json};

use super::{ABUSER, OTHER};
use crate::support::*;

async fn add_user_with_email(hub: &TestHub, name: &str) {
    let mut params = CreateUser::new(name);
    (params.new_password, params.email) = (Some(PASSWORD.into()), Some(format!("{name}@example.com")));
    hub.operate(&params).await.unwrap();
}

async fn sign_up_from(hub: &TestHub, ip: &str, address: &str) -> Value {
    let params = json!({ "deliveryMethod": method_of(address), "address": address, "password": PASSWORD });
    hub.connect_from(ip).await.call("account.signUp", params).await
}

async fn ask_for_reset(hub: &TestHub, ip: &str, name: &str) -> Value {
    hub.connect_from(ip)
        .await
        .call("account.requestPasswordReset", json!({ "email": format!("{name}@example.com") }))
        .await
}

/// Waits for the queue to empty, and takes all the messages that hold `words`.
async fn take_all(hub: &TestHub, words: &str) -> usize {
    eventually(async || {
        !records_in(&hub.back_up().await).iter().any(|record| record.get("parcel").is_some())
    })
    .await;
    let files = std::fs::read_dir(hub.data().join("outbox")).unwrap().map(|entry| entry.unwrap().path());
    files
        .filter(|path| std::fs::read_to_string(path).unwrap().contains(words))
        .map(|path| std::fs::remove_file(path).unwrap())
        .count()
}

#[tokio::test]
async fn one_account_that_keeps_changing_its_address_stops_no_reset_or_notice() {
    let hub = TestHub::with(&[("mail.max_per_hour", "320")]).await;
    add_user_with_email(&hub, "ada").await;
    let mut eve = hub.user("eve").await;
    // 120 notices, where the whole hub has room for 80 resets and notices.
    for n in 0..4 {
        hub.add_address(&mut eve, &format!("eve-{n}@example.com")).await;
        for _ in 0..30 {
            eve.ask("account.createRecoveryCodes").await.data();
        }
    }
    assert_eq!(take_all(&hub, "new recovery codes").await, 2 + 5);

    hub.reset_token("ada@example.com").await;
    hub.login("ada").await.ask("account.createRecoveryCodes").await.data();
    hub.message("ada@example.com", "new recovery codes").await;
}

#[tokio::test]
async fn one_ip_address_with_many_accounts_stops_no_ones_mail() {
    let hub = TestHub::with(&[("mail.max_per_hour", "96")]).await;
    add_user_with_email(&hub, "ada").await;
    let mut bob = hub.sign_up("bob", "bob@example.com").await;
    for n in 0..12 {
        let name = format!("eve-{n}");
        add_user_with_email(&hub, &name).await;
        let mut eve = hub.login_from(&name, ABUSER).await;
        eve.call("account.enableAddress", json!({ "deliveryMethod": "email" })).await.data();
        for attempt in 0..10 {
            eve.ask("account.createRecoveryCodes").await.data();
            ask_for_reset(&hub, ABUSER, &name).await;
            hub.connect_from(ABUSER).await.login(&name, PASSWORD).await;
            sign_up_from(&hub, ABUSER, &format!("new-{n}-{attempt}@example.com")).await;
        }
    }
    let mut sent = Vec::new();
    for words in ["reset_token", "was added", "login code", "sign-up code"] {
        sent.push(take_all(&hub, words).await);
    }
    assert_eq!(sent, [6, 6, 24, 24]);

    ask_for_reset(&hub, OTHER, "ada").await.data();
    hub.message("ada@example.com", "reset_token").await;
    sign_up_from(&hub, OTHER, "grace@example.com").await.data();
    hub.login_ticket("bob").await;
    bob.ask("account.createRecoveryCodes").await.data();
    hub.message("bob@example.com", "new recovery codes").await;
}

#[tokio::test]
async fn an_intruder_who_floods_from_their_own_address_cannot_silence_the_victims_notice() {
    let hub = TestHub::with(&[("mail.max_per_hour", "320")]).await;
    add_user_with_email(&hub, "ada").await;
    hub.login_from("ada", OTHER).await;
    // Enough accounts to use up the share of first notices too.
    for name in (0..8).map(|n| format!("eve-{n}")) {
        add_user_with_email(&hub, &name).await;
        let mut eve = hub.login_from(&name, ABUSER).await;
        for _ in 0..6 {
            eve.ask("account.createRecoveryCodes").await.data();
        }
    }
    assert_eq!(take_all(&hub, "new recovery codes").await, 10 + 10);
    hub.login_from("ada", ABUSER).await.ask("account.createRecoveryCodes").await.data();
    hub.message("ada@example.com", "new recovery codes").await;
}

#[tokio::test]
async fn no_other_spelling_of_an_address_gets_round_its_limit() {
    let hub = TestHub::start().await;
    for alias in ["=?x1?q?ada?=@gmail.com", "a=?utf-8?b?ZGE=?=@gmail.com", "ada@gm%61il.com"] {
        sign_up_from(&hub, ABUSER, alias).await.refused("INVALID_PARAMETER");
    }
    let spellings = [
        "ada@gmail.com",
        "ADA+1@gmail.com",
        "a.d.a@googlemail.com",
        "ada+2@\u{ff47}mail.com",
        "ad.a+x+y@gmail.com",
    ];
    for (n, address) in spellings.iter().cycle().take(15).enumerate() {
        assert_eq!(
            sign_up_from(&hub, ABUSER, address).await.outcome(),
            if n < 10 { "ok" } else { "TOO_MANY_REQUESTS" },
            "{address}"
        );
    }
    sign_up_from(&hub, ABUSER, "o'hara=?%!@example.com").await.data();
}

#[tokio::test]
async fn someone_who_has_the_password_uses_up_neither_the_owners_codes_nor_pending_login() {
    let hub = TestHub::start().await;
    hub.sign_up("ada", "ada@example.com").await;
    let pending =
        json!({ "ticket": hub.login_ticket("ada").await, "code": hub.login_code("ada@example.com").await });
    let (mut intruder, mut codes) = (hub.connect_from(ABUSER).await, 0);
    while intruder.login("ada", PASSWORD).await.outcome() == "SECOND_FACTOR_REQUIRED" {
        codes += 1;
    }
    assert_eq!(codes, 10);
    hub.call("account.loginWithCode", pending).await.data();
    hub.login_ticket("ada").await;
}

#[tokio::test]
async fn one_account_that_comes_and_goes_leaves_presence_webhooks_for_others() {
    let mut backend = HttpStandIn::start().await;
    let url = backend.url.clone();
    let mut hub = TestHub::with(&[
        ("backend.url", &url),
        ("backend.secret", WEBHOOK_SECRET),
        ("backend.events", "account.online"),
        ("backend.presence_per_hour", "4"),
    ])
    .await;
    for name in ["eve", "ada"] {
        hub.add_user(name).await;
    }
    // A drain reports whoever has come since the last.
    for name in ["eve"; 5].into_iter().chain(["ada"]) {
        drop(hub.login(name).await);
        hub.restart().await;
    }
    let mut names = Vec::new();
    for _ in 0..2 {
        let posted = crate::delivery::after_retries(&hub, || backend.posted.try_recv().ok()).await;
        names.push(text(&posted.signed_json()["data"]["account"]["username"]));
    }
    names.sort();
    assert_eq!(names, ["ada", "eve"]);
}
