use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn a_trusted_device_skips_the_second_factor_with_a_fresh_proof() {
    let hub = TestHub::start().await;
    let mut socket = hub.sign_up("ada", EMAIL).await;
    assert_eq!(hub.call("getTime", json!({})).await.data()["time"], hub.clock.unix_millis());
    let trust = socket.trust_device().await;
    let (timely, stale) = (hub.trusted_login("ada", &trust), hub.trusted_login("ada", &trust));
    hub.clock.advance(20 * SECOND);
    let mut by_trust = hub.connect().await;
    by_trust.call("account.login", timely).await.data();
    hub.clock.advance(MILLISECOND);
    hub.call("account.login", stale).await.refused("PROOF_INVALID");
    hub.call("account.login", hub.trusted_login("ada", "guess")).await.refused("PROOF_INVALID");

    // Trust cannot renew itself.
    by_trust
        .call("account.trustDevice", json!({ "device": "Van", "password": PASSWORD }))
        .await
        .refused("FORBIDDEN");
    assert_eq!(socket.ask("account.getTrustedDevices").await.data()["devices"][0]["device"], "Desk");
    by_trust.call("account.untrustDevice", json!({ "device": "Desk" })).await.data();
    by_trust.call("account.untrustDevice", json!({ "device": "Desk" })).await.refused("NOT_FOUND");
    hub.call("account.login", hub.trusted_login("ada", &trust)).await.refused("SECOND_FACTOR_REQUIRED");
}

#[tokio::test]
async fn a_session_that_passed_no_factor_cannot_trust_a_device() {
    let hub = TestHub::start().await;
    let mut socket = hub.user("ada").await;
    let from_before = socket.trust_device().await;
    hub.enable_totp(&mut socket).await;
    socket
        .call("account.trustDevice", json!({ "device": "Desk", "password": PASSWORD }))
        .await
        .refused("FORBIDDEN");
    hub.call("account.login", hub.trusted_login("ada", &from_before)).await.refused("SECOND_FACTOR_REQUIRED");
}

#[tokio::test]
async fn trust_ends_with_time_the_password_or_any_factor() {
    let hub = TestHub::with(&[("sessions.min_age", "0s")]).await;
    let mut socket = hub.sign_up("ada", EMAIL).await;
    for change in ["time", "password", "totp", "passkey", "address", "recovery"] {
        let trust = socket.trust_device().await;
        hub.call("account.login", hub.trusted_login("ada", &trust)).await.data();
        match change {
            "time" => hub.clock.advance(90 * DAY),
            "password" => drop(
                socket
                    .call(
                        "account.changePassword",
                        json!({ "oldPassword": PASSWORD, "newPassword": PASSWORD }),
                    )
                    .await
                    .data(),
            ),
            "totp" => drop(hub.enable_totp(&mut socket).await),
            "passkey" => drop(hub.add_passkey(&mut socket).await),
            "address" => hub.add_address(&mut socket, PHONE).await,
            _ => {
                drop(socket.call("account.createRecoveryCodes", json!({ "password": PASSWORD })).await.data())
            }
        }
        assert_eq!(
            hub.call("account.login", hub.trusted_login("ada", &trust)).await.outcome(),
            "SECOND_FACTOR_REQUIRED",
            "{change}"
        );
        assert_eq!(socket.ask("account.getTrustedDevices").await.data()["devices"], json!([]));
    }
}
