//! A key login's proof. The input is tried as a whole proof, and as the claims that a client chooses.

use std::time::Duration;

use base64::{
    Engine,
    prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD},
};
use hmac::{Hmac, KeyInit, Mac};
use x25519_dalek::{PublicKey, StaticSecret};

use super::{Target, account_with, assert_survives, bytes_of, now};
use crate::{
    auth::{KeyChallenge, KeyProof, public_base64},
    model::{
        AccountId, AuthLevel, Device, Digest, FlowId, FlowKind, Keys, LoginKey, MAX_KEY_LOGIN, PendingLogin,
        Session,
    },
    store::Record,
};

pub const TARGET: Target = Target { name: "key_proof", run, seeds };

fn seeds() -> Vec<Vec<u8>> {
    let nested = |depth| format!(r#""exp":1800000600,"ctx":{}{}"#, "[".repeat(depth), "]".repeat(depth));
    let plain = r#""exp":1800000600.5,"scope":"account.","ctx":{"a":[1e3,"\u00e9",null]}"#;
    bytes_of(&[plain, &nested(64), &nested(124), "eyJlY2RoIjoieDI1NTE5In0.e30.AA"])
}

/// What it takes to answer one challenge rightly.
struct Signer {
    keys: Keys,
    fixed_claims: String,
    shared_secret: [u8; 32],
    key: LoginKey,
}

static SIGNER: std::sync::LazyLock<Signer> = std::sync::LazyLock::new(|| {
    let (keys, own) = (Keys::new(&[7; 32]), StaticSecret::from([9; 32]));
    let expiry_time = now() + Duration::from_secs(60);
    let challenge =
        KeyChallenge { id: FlowId([1; 16]), account: AccountId([2; 16]), name: Digest([3; 32]), expiry_time };
    let (jti, secret) =
        (BASE64_STANDARD.encode(keys.seal_bytes(&challenge).unwrap()), challenge.secret(&keys));
    Signer {
        fixed_claims: format!(
            r#""jti":"{jti}","aud":"{}","iss":"{}","iat":0"#,
            public_base64(secret),
            public_base64([9; 32])
        ),
        shared_secret: own.diffie_hellman(&PublicKey::from(&StaticSecret::from(secret))).to_bytes(),
        key: LoginKey {
            public_key: PublicKey::from(&own).to_bytes(),
            scope: None,
            unknown: Default::default(),
        },
        keys,
    }
});

fn run(input: &[u8]) -> bool {
    let Signer { keys, fixed_claims, shared_secret, key } = &*SIGNER;
    assert!(KeyProof::parse(keys, &String::from_utf8_lossy(input), now()).is_err());

    let claims = [b"{", fixed_claims.as_bytes(), b",", input, b"}"].concat();
    let signed =
        [br#"{"ecdh":"x25519"}"#, &claims[..]].map(|part| BASE64_URL_SAFE_NO_PAD.encode(part)).join(".");
    let mac = Hmac::<sha2::Sha256>::new_from_slice(shared_secret).unwrap().chain_update(&signed).finalize();
    let auth = format!("{signed}.{}", BASE64_URL_SAFE_NO_PAD.encode(mac.into_bytes()));
    let Ok(proof) = KeyProof::parse(keys, &auth, now()) else { return false };
    let restrictions = proof.restrictions_under(Some(key)).unwrap();
    assert!(now() < restrictions.expiry_time && restrictions.expiry_time <= now() + MAX_KEY_LOGIN);
    if let Some(context) = &restrictions.context {
        // As deep as `account.verifyToken` puts it.
        serde_json::from_str::<serde_json::Value>(&format!("[[[{context}]]]")).unwrap();
    }

    let (mut account, device) = (account_with("!"), Device::default());
    let (mut session, _) = Session::open(
        &account.username,
        device.clone(),
        [127, 0, 0, 1].into(),
        AuthLevel::FirstFactor,
        now(),
    );
    session.restrictions = Some(restrictions.clone().into());
    assert_survives(Record::Session(account.id, session));
    let login = PendingLogin {
        is_passwordless: false,
        first_code: None,
        provider_email: None,
        device,
        restrictions: Some(restrictions),
        sent_to: None,
        ceremony: None,
        voucher: None,
        unknown: Default::default(),
    };
    account.pending_flows.begin(FlowKind::Login(login.into()), None, None, now());
    assert_survives(Record::Account(account.into()));
    true
}
