//! Login tickets. `auth/login.rs` has them in its tables of the ways in.

use futures_util::future::join_all;
use postern::api::{DeleteApiKey, login::CreateLoginTicket};

use super::*;

const LOGIN: &str = "account.loginWithTicket";

#[tokio::test]
async fn a_ticket_logs_in_once_for_a_minute_and_the_activity_says_who_vouched() {
    let hub = TestHub::start().await;
    let mut app = hub.app("site").await;
    let params = json!({ "username": "ada", "displayName": "Ada L", "hasPassword": false });
    assert_eq!(app.call("createUser", params).await.data()["password"], Value::Null);
    let ticket = merged(app.vouch("ada").await, json!({ "device": "Laptop" }));
    let late = app.vouch("ada").await;
    hub.clock.advance(MINUTE - MILLISECOND);
    let mut replies = join_all((0..8).map(|_| hub.call(LOGIN, ticket.clone()))).await;
    replies.retain(|reply| reply.outcome() != "TICKET_INVALID");
    assert_eq!(replies.len(), 1);
    hub.clock.advance(MILLISECOND);
    hub.call(LOGIN, late).await.refused("TICKET_INVALID");

    let mut ada = hub.resume_session(&text(&replies.remove(0).data()["token"])).await;
    let profile = ada.profile().await;
    assert_eq!(json!([profile["displayName"], profile["hasPassword"]]), json!(["Ada L", false]));
    let entry = ada.ask("account.getActivity").await.data()["entries"][0].take();
    assert_eq!(json!([entry["kind"], entry["actor"], entry["device"]]), json!(["login", "app", "Laptop"]));

    // With no password, a ticket is also how its owner confirms who they are.
    hub.clock.advance(DAY);
    hub.add_user("eve").await;
    ada.call("account.delete", json!({})).await.refused("PASSWORD_REQUIRED");
    ada.call("account.confirmIdentity", app.vouch("eve").await).await.refused("TICKET_INVALID");
    ada.call("account.confirmIdentity", app.vouch("ada").await).await.data();
    ada.call("account.delete", json!({})).await.data();
}

#[tokio::test]
async fn a_ticket_dies_with_any_change_of_credentials_standing_or_key() {
    let hub = TestHub::with(&[("sessions.min_age", "0s")]).await;
    for change in
        ["password", "username", "passkey", "key", "address", "suspension", "role", "deletion", "removal"]
    {
        let mut app = hub.app(change).await;
        let name = format!("of-{change}");
        let mut owner = hub.user(&name).await;
        let ticket = app.vouch(&name).await;
        let account = json!({ "account": name, "role": "admin" });
        match change {
            "password" => drop(app.call("setPassword", account).await.data()),
            "username" => {
                drop(owner.call("account.changeUsername", json!({ "username": "other" })).await.data())
            }
            "passkey" => drop(hub.add_passkey(&mut owner).await),
            "key" => drop(hub.set_key(&mut owner, None).await),
            "address" => hub.add_address(&mut owner, EMAIL).await,
            "suspension" => {
                app.call("suspendUser", account.clone()).await.data();
                app.call("restoreUser", account).await.data();
            }
            "role" => drop(app.call("setRole", account).await.data()),
            "deletion" => drop(app.call("deleteUser", account).await.data()),
            _ => drop(hub.operate(&DeleteApiKey::new(change)).await.unwrap()),
        }
        assert_eq!(hub.call(LOGIN, ticket).await.outcome(), "TICKET_INVALID", "{change}");
    }
}

#[tokio::test]
async fn the_apps_word_never_leads_to_an_admins_rights() {
    let hub = TestHub::start().await;
    let mut app = hub.app("site").await;
    let mut admin = hub.connect().await;
    admin.login("admin", ADMIN_PASSWORD).await.data();
    let mut ada = hub.user("ada").await;
    hub.bot("helper").await;
    admin.call("admin.createLoginTicket", json!({ "account": "ada" })).await.refused("FORBIDDEN");
    for account in ["admin", "helper"] {
        app.call("createLoginTicket", json!({ "account": account })).await.refused("FORBIDDEN");
        assert!(hub.operate(&CreateLoginTicket::new(account)).await.is_err());
    }

    let embedded = hub.operate(&CreateLoginTicket::new("ada")).await.unwrap().ticket;
    let mut vouched = hub.connect().await;
    vouched.call(LOGIN, json!({ "ticket": embedded })).await.data();
    let authenticator = hub.enable_totp(&mut ada).await;
    let half_done = hub.call(LOGIN, app.vouch("ada").await).await.refused("SECOND_FACTOR_REQUIRED");
    app.call("setRole", json!({ "account": "ada", "role": "admin" })).await.data();
    vouched.event("session.ended").await;
    let params = json!({ "ticket": half_done["ticket"], "code": authenticator.next_code(&hub) });
    hub.call("account.loginWithCode", params).await.refused("TICKET_INVALID");
    ada.ask("admin.getUsers").await.data();
}
