use serde_json::{Value, json};

use crate::support::*;

/// Parameters that get any guarded method as far as its guard.
fn any_params(password: Option<&str>, ticket: &Value) -> Value {
    json!({
        "deliveryMethod": "phone", "address": PHONE, "email": EMAIL, "password": password, "code": "000000", "id": "x",
        "ticket": ticket, "credential": {}, "publicKey": "CdLq53eX780FeZR4/hOee5rTtcl7ajJdYwVwcjL5cxY=",
    })
}

const CONFIRMED: &[&str] = &[
    "account.addAddress",
    "account.disableAddress",
    "account.enableAddress",
    "account.removeAddress",
    "account.createTotp",
    "account.createRecoveryCodes",
    "account.createPasskey",
    "account.removePasskey",
    "account.setKey",
];
const ONLY_GUARDED: &[&str] = &[
    "account.changeEmail",
    "account.verifyAddress",
    "account.enableTotp",
    "account.disableTotp",
    "account.addPasskey",
    "account.removeKey",
];

#[tokio::test]
async fn after_fifteen_minutes_a_change_needs_the_password() {
    for method in CONFIRMED {
        let hub = TestHub::start().await;
        let mut socket = hub.user("ada").await;
        let mut outcome = async |password| {
            socket.call(method, any_params(password, &Value::Null)).await.outcome().to_owned()
        };
        hub.clock.advance(15 * MINUTE - MILLISECOND);
        assert!(matches!(&*outcome(None).await, "ok" | "NOT_FOUND"), "{method}");
        hub.clock.advance(MILLISECOND);
        assert_eq!(outcome(None).await, "PASSWORD_REQUIRED", "{method}");
        assert_eq!(outcome(Some("wrong")).await, "LOGIN_PASSWORD_INCORRECT", "{method}");
        assert!(matches!(&*outcome(Some(PASSWORD)).await, "ok" | "NOT_FOUND"), "{method}");
    }
}

#[tokio::test]
async fn an_intruder_cannot_lift_the_guard_by_ending_the_owners_session() {
    let hub = TestHub::start().await;
    let mut owner = hub.user("ada").await;
    hub.clock.advance(DAY);
    let ticket = hub.begin_address(&mut owner, PHONE).await["ticket"].take();
    let mut intruder = hub.login("ada").await;
    for has_ended_the_owners in [false, true] {
        if has_ended_the_owners {
            intruder.ask("account.logoutOtherSessions").await.data();
        }
        for method in CONFIRMED.iter().chain(ONLY_GUARDED) {
            let refusal = intruder.call(method, any_params(Some(PASSWORD), &ticket)).await;
            assert_eq!(refusal["error"]["retryAfterMs"], 86_400_000, "{method}: {refusal}");
            refusal.refused("SESSION_TOO_NEW");
        }
    }
    hub.clock.advance(DAY);
    hub.enable_totp(&mut intruder).await;
}

#[tokio::test]
async fn a_returning_user_does_not_wait() {
    let hub = TestHub::start().await;
    hub.user("ada").await;
    eventually(async || hub.stats().sockets == 0).await;
    hub.clock.advance(7 * DAY + 23 * HOUR);
    let mut socket = hub.login("ada").await;
    assert_eq!(socket.ask("account.createTotp").await.refused("SESSION_TOO_NEW")["retryAfterMs"], 3_600_000);
    hub.clock.advance(HOUR);
    hub.enable_totp(&mut socket).await;
}
