use base64::{
    Engine,
    prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD},
};
use ring::{
    rand::SystemRandom,
    signature::{ECDSA_P256_SHA256_ASN1_SIGNING, EcdsaKeyPair, KeyPair},
};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::support::*;

#[tokio::test]
async fn a_passkey_is_a_second_factor_and_a_whole_login() {
    let hub = TestHub::start().await;
    let mut socket = hub.sign_up("ada", EMAIL).await;
    let mut passkey = hub.add_passkey(&mut socket).await;
    hub.message(EMAIL, "Added to the account ada: a passkey").await;
    assert_eq!(socket.second_factors().await, json!(["device", "email"]));

    for ticket in [hub.login_ticket("ada").await, Value::Null] {
        hub.call("account.loginWithPasskey", passkey.answer(&hub, ticket).await).await.data();
    }
    let listed = socket.ask("account.getPasskeys").await.data()["passkeys"][0].take();
    assert_eq!((&listed["name"], &listed["lastUsedTime"]), (&json!("Key"), &json!(hub.clock.unix_millis())));

    let late = passkey.answer(&hub, Value::Null).await;
    hub.clock.advance(10 * MINUTE);
    hub.call("account.loginWithPasskey", late).await.refused("TICKET_INVALID");
    socket.call("account.disableAddress", json!({ "deliveryMethod": "email" })).await.data();
    socket.call("account.removePasskey", json!({ "id": passkey.id })).await.data();
    socket.call("account.removePasskey", json!({ "id": passkey.id })).await.refused("NOT_FOUND");
    assert_eq!(socket.second_factors().await, json!(["email"]));
    hub.call("account.loginWithPasskey", passkey.answer(&hub, Value::Null).await)
        .await
        .refused("PROOF_INVALID");
}

#[tokio::test]
async fn after_a_reset_a_passkey_must_be_used_once_with_the_new_password() {
    let hub = TestHub::start().await;
    let mut passkey = hub.add_passkey(&mut hub.sign_up("ada", EMAIL).await).await;
    hub.call(
        "account.resetPassword",
        json!({ "resetToken": hub.reset_token(EMAIL).await, "newPassword": PASSWORD }),
    )
    .await
    .data();
    hub.call("account.loginWithPasskey", passkey.answer(&hub, Value::Null).await)
        .await
        .refused("PROOF_INVALID");
    hub.call("account.loginWithPasskey", passkey.answer(&hub, hub.login_ticket("ada").await).await)
        .await
        .data();
    hub.call("account.loginWithPasskey", passkey.answer(&hub, Value::Null).await).await.data();
}

#[tokio::test]
async fn a_counter_that_goes_back_is_refused() {
    let hub = TestHub::start().await;
    let mut passkey = hub.add_passkey(&mut hub.user("ada").await).await;
    let mut answers = Vec::new();
    for _ in 1..=5 {
        answers.push(passkey.answer(&hub, Value::Null).await);
    }
    hub.call("account.loginWithPasskey", answers[4].take()).await.data();
    hub.call("account.loginWithPasskey", answers[3].take()).await.refused("PROOF_INVALID");
}

/// What the other authenticator cannot play: a synced passkey in a native app, whose counter
/// is always 0. It writes standard base64.
struct SyncedPasskey(EcdsaKeyPair);

const PRESENT_AND_SYNCED: u8 = 0x19;
const VERIFIED: u8 = 0x04;
const HAS_CREDENTIAL: u8 = 0x40;
const ID: [u8; 16] = [0xfb; 16];

impl SyncedPasskey {
    fn new() -> Self {
        let (algorithm, random) = (&ECDSA_P256_SHA256_ASN1_SIGNING, SystemRandom::new());
        let key = EcdsaKeyPair::generate_pkcs8(algorithm, &random).unwrap();
        Self(EcdsaKeyPair::from_pkcs8(algorithm, key.as_ref(), &random).unwrap())
    }

    fn parts(kind: &str, options: &Value, origin: &str, flags: u8) -> (String, Vec<u8>) {
        let client_data =
            json!({ "type": kind, "challenge": options["challenge"], "origin": origin }).to_string();
        (client_data, [&Sha256::digest("localhost")[..], &[flags], &[0; 4]].concat())
    }

    fn credential(mut response: Value, client_data: &str) -> Value {
        response["clientDataJSON"] = BASE64_STANDARD.encode(client_data).into();
        json!({ "id": BASE64_URL_SAFE_NO_PAD.encode(ID), "rawId": BASE64_STANDARD.encode(ID), "type": "public-key", "response": response })
    }

    fn create(&self, options: &Value, origin: &str) -> Value {
        let (client_data, head) =
            Self::parts("webauthn.create", options, origin, PRESENT_AND_SYNCED | HAS_CREDENTIAL);
        let (x, y) = self.0.public_key().as_ref()[1..].split_at(32);
        let cose_key = [b"\xa5\x01\x02\x03\x26\x20\x01\x21\x58\x20", x, b"\x22\x58\x20", y].concat();
        let data = [&head[..], &[0; 16], &[0, 16], &ID, &cose_key].concat();
        let object =
            [&b"\xa3\x63fmt\x64none\x67attStmt\xa0\x68authData\x58"[..], &[data.len() as u8], &data].concat();
        Self::credential(json!({ "attestationObject": BASE64_STANDARD.encode(object) }), &client_data)
    }

    fn get(&self, options: &Value, origin: &str, flags: u8, user: &Value) -> Value {
        let (client_data, data) = Self::parts("webauthn.get", options, origin, PRESENT_AND_SYNCED | flags);
        let signature =
            self.0.sign(&SystemRandom::new(), &[&data[..], &Sha256::digest(&client_data)].concat()).unwrap();
        let response = json!({ "authenticatorData": BASE64_STANDARD.encode(data), "signature": BASE64_STANDARD.encode(signature), "userHandle": user });
        Self::credential(response, &client_data)
    }
}

#[tokio::test]
async fn a_synced_passkey_in_an_android_app_works() {
    let app = "android:apk-key-hash:Zm9yIHRoZSB0ZXN0cyBvbmx5LCBub3QgYSBoYXNoIQ";
    let hub = TestHub::with(&[("passkeys.origins", app)]).await;
    let (mut socket, passkey) = (hub.user("ada").await, SyncedPasskey::new());
    let begun = socket.ask("account.createPasskey").await.data();
    let add = |origin| json!({ "ticket": begun["ticket"], "credential": passkey.create(&begun["publicKey"], origin) });
    socket.call("account.addPasskey", add("android:apk-key-hash:other")).await.refused("PROOF_INVALID");
    socket
        .call("account.addPasskey", json!({ "ticket": begun["ticket"], "credential": { "id": 7 } }))
        .await
        .refused("INVALID_PARAMETER");
    socket.call("account.addPasskey", add(app)).await.data();

    let answer = async |ticket: Value, origin, flags| {
        let challenge = hub.call("account.getPasskeyChallenge", json!({ "ticket": ticket })).await.data();
        let credential =
            passkey.get(&challenge["publicKey"], origin, flags, &begun["publicKey"]["user"]["id"]);
        json!({ "ticket": challenge["ticket"], "credential": credential })
    };
    for (ticket, origin, flags, expected) in [
        (Value::Null, app, VERIFIED, "ok"),
        (Value::Null, app, VERIFIED, "ok"),
        (Value::Null, "https://localhost.evil.example", VERIFIED, "PROOF_INVALID"),
        (Value::Null, app, 0, "PROOF_INVALID"),
        (hub.login_ticket("ada").await, app, 0, "ok"),
    ] {
        let params = answer(ticket, origin, flags).await;
        assert_eq!(hub.call("account.loginWithPasskey", params.clone()).await.outcome(), expected);
        // With no counter to give it away, only the spent challenge stops a replay.
        assert_ne!(hub.call("account.loginWithPasskey", params).await.outcome(), "ok");
    }
}
