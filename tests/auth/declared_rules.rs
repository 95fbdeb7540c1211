//! What the protocol declares, the hub enforces. These go through the published list, so a new method is tried too.

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::*;

/// Whatever any guarded method requires.
fn any_params() -> Value {
    json!({
        "deliveryMethod": "email", "address": "a@example.com", "email": "a@example.com", "code": "000000", "id": "x", "ticket": "x",
        "credential": {}, "publicKey": "x", "account": "bob", "username": "new-name", "role": "user",
        "provider": "x",
    })
}

/// The methods whose entry in the reference lists that error.
fn methods_that_declare(error: &str) -> Vec<String> {
    let page = postern::api::reference_page();
    let entries = page.split("\n### ").filter(|entry| entry.contains(error));
    let names = entries.map(|entry| entry.lines().next().unwrap().trim_matches('`').to_owned());
    names.filter(|name| postern::api::catalog().iter().any(|method| method.spec.name() == name)).collect()
}

#[tokio::test]
async fn every_method_that_declares_a_confirmation_checks_the_password_and_the_sessions_age() {
    let hub = TestHub::start().await;
    hub.add_user("bob").await;
    let log_in = async || {
        let mut socket = hub.connect().await;
        socket.login("admin", ADMIN_PASSWORD).await.data();
        socket
    };
    let mut old = log_in().await;
    hub.clock.advance(DAY);
    let methods = methods_that_declare("PASSWORD_REQUIRED");
    assert!(methods.len() >= 17, "{methods:?}");
    // These declare it only for an account with no password, and `passwordless.rs` and `login.rs` try them.
    let without_password =
        ["account.changePassword", "account.delete", "account.setPassword", "account.trustDevice"];
    for method in methods.into_iter().filter(|method| !without_password.contains(&&**method)) {
        hub.clock.advance(3 * MINUTE);
        let with = |password: &str| merged(any_params(), json!({ "password": password }));
        assert!(
            matches!(
                old.call(&method, any_params()).await.outcome(),
                "PASSWORD_REQUIRED" | "MISSING_PARAMETER"
            ),
            "{method}"
        );
        assert_eq!(old.call(&method, with("wrong")).await.outcome(), "LOGIN_PASSWORD_INCORRECT", "{method}");
        // These wait only if they concern an admin, which `lockouts.rs` tries.
        let at_once = ["admin.createUser", "admin.createBot", "admin.suspendUser", "admin.restoreUser"];
        if at_once.contains(&&*method) {
            continue;
        }
        assert_eq!(
            log_in().await.call(&method, with(ADMIN_PASSWORD)).await.outcome(),
            "SESSION_TOO_NEW",
            "{method}"
        );
    }
}

#[test]
fn settings_that_contradict_each_other_draw_a_warning() {
    let warnings_for = |settings: &[(&str, &str)]| {
        let data = TempDir::new().unwrap();
        let log = HubProcess::start(with_settings(&mut postern(data.path(), &["serve"]), settings)).log();
        log.lines()
            .filter(|line| line.contains("WARN") && !line.contains("argon2"))
            .map(String::from)
            .collect::<Vec<_>>()
    };
    assert_eq!(warnings_for(&[]), [""; 0]);
    let contradictions = [
        ("sessions.max_lifetime", "12h"),
        ("tokens.expiry", "7d"),
        ("limits.unsent_bytes", "1KiB"),
        ("limits.sockets_per_account", "2"),
        ("channels.per_account", "2"),
        ("channels.total_history_bytes", "1MiB"),
        ("sms.max_per_hour", "12"),
    ];
    let warnings = warnings_for(&contradictions);
    assert_eq!(warnings.len(), contradictions.len(), "{warnings:?}");
    for ((name, _), warning) in contradictions.iter().zip(warnings) {
        assert!(warning.contains(name), "{warning}");
    }
}
