//! No way of logging in passes a second factor, a suspension or a session-age rule that it should not.

use postern::api::{SuspendUser, login::CreateLoginTicket};
use serde_json::{Value, json};

use crate::support::*;

const FACTORS: [&str; 4] = ["email", "phone", "totp", "device"];
const SETTINGS: &[(&str, &str)] = &[
    ("sms.per_recipient_per_hour", "100"),
    ("mail.per_recipient_per_hour", "100"),
    ("login.by_code", "true"),
];

/// An account with one second factor, and what its owner holds.
struct Owner {
    name: &'static str,
    address: String,
    app: Option<AuthenticatorApp>,
    passkey: Option<Passkey>,
    recovery_code: Value,
    trust: String,
    key: LoginKey,
}

impl Owner {
    async fn create(hub: &TestHub, name: &'static str, factor: &str) -> Self {
        let address = if factor == "phone" {
            format!("+1202555014{}", name.len())
        } else {
            format!("{name}@example.com")
        };
        let mut socket = hub.sign_up(name, &address).await;
        let app = if factor == "totp" { Some(hub.enable_totp(&mut socket).await) } else { None };
        let passkey = if factor == "device" { Some(hub.add_passkey(&mut socket).await) } else { None };
        if app.is_some() || passkey.is_some() {
            socket.call("account.disableAddress", json!({ "deliveryMethod": "email" })).await.data();
        }
        assert_eq!(socket.second_factors().await, json!([factor]));
        let key = hub.set_key(&mut socket, None).await;
        let recovery_code = socket.ask("account.createRecoveryCodes").await.data()["recoveryCodes"][0].take();
        Self { name, address, app, passkey, recovery_code, key, trust: socket.trust_device().await }
    }

    /// A right code for this owner, with the ticket that it goes with.
    async fn code(&self, hub: &TestHub) -> (Value, Value) {
        let ticket = hub.login_ticket(self.name).await;
        match (&self.app, &self.passkey) {
            (Some(app), _) => (ticket, app.next_code(hub).into()),
            (_, Some(_)) => (ticket, self.recovery_code.clone()),
            _ => (ticket, hub.login_code(&self.address).await.into()),
        }
    }
}

#[tokio::test]
async fn only_the_accounts_own_factor_completes_a_login() {
    for factor in FACTORS {
        let corp = Provider::start("corp").await;
        let hub = TestHub::with_providers(&[&corp], SETTINGS).await;
        let (mut ada, mallory) =
            (Owner::create(&hub, "ada", factor).await, Owner::create(&hub, "mallory", factor).await);
        let mut others_passkey = hub.add_passkey(&mut hub.user("eve").await).await;
        let password = |name: &str, extra: Value| {
            let mut params = extra;
            (params["username"], params["password"]) = (name.into(), PASSWORD.into());
            params
        };
        let (ticket, own_code) = ada.code(&hub).await;
        let mut socket = hub.connect().await;
        socket.call("account.loginWithCode", json!({ "ticket": ticket, "code": own_code })).await.data();
        socket.call("account.linkProvider", corp.sign_in(&hub, json!({})).await).await.data();
        ada.trust = socket.trust_device().await;
        let sent_code = hub.sent_code(&ada.address).await;
        let ticket = hub.login_ticket("ada").await;
        let (_, others_code) = mallory.code(&hub).await;
        let mut borrowed = others_passkey.answer(&hub, Value::Null).await;
        let mut disguised = others_passkey.answer(&hub, Value::Null).await;
        let ada_id = hub
            .operate(&postern::api::GetUsers::new())
            .await
            .unwrap()
            .users
            .into_iter()
            .find(|user| user.username == "ada")
            .unwrap()
            .id;
        disguised["credential"]["response"]["userHandle"] = user_handle(&ada_id).into();
        borrowed["ticket"] = ticket.clone();
        let mut no_password = hub.trusted_login("ada", &ada.trust);
        no_password["password"] = "wrong".into();

        let refused = [
            ("the password alone", "account.login", password("ada", json!({})), "SECOND_FACTOR_REQUIRED"),
            (
                "the password, by address",
                "account.login",
                password(&ada.address, json!({})),
                "SECOND_FACTOR_REQUIRED",
            ),
            (
                "an empty code",
                "account.login",
                password("ada", json!({ "code": "" })),
                "SECOND_FACTOR_REQUIRED",
            ),
            ("a blank code", "account.login", password("ada", json!({ "code": " - " })), "CODE_INVALID"),
            (
                "another's code",
                "account.login",
                password("ada", json!({ "code": others_code })),
                "CODE_INVALID",
            ),
            (
                "another's code, by ticket",
                "account.loginWithCode",
                json!({ "ticket": ticket, "code": others_code }),
                "CODE_INVALID",
            ),
            (
                "another's recovery code",
                "account.loginWithCode",
                json!({ "ticket": ticket, "code": mallory.recovery_code }),
                "CODE_INVALID",
            ),
            (
                "a code without the password",
                "account.login",
                json!({ "username": "ada", "password": "", "code": ada.recovery_code }),
                "LOGIN_PASSWORD_INCORRECT",
            ),
            (
                "a trusted device's name",
                "account.login",
                password("ada", json!({ "device": "Desk" })),
                "SECOND_FACTOR_REQUIRED",
            ),
            ("another's trust", "account.login", hub.trusted_login("ada", &mallory.trust), "PROOF_INVALID"),
            ("trust without the password", "account.login", no_password, "LOGIN_PASSWORD_INCORRECT"),
            ("another's passkey, by ticket", "account.loginWithPasskey", borrowed, "TICKET_INVALID"),
            ("another's passkey, under this id", "account.loginWithPasskey", disguised, "PROOF_INVALID"),
            (
                "a key alone",
                "account.loginWithKey",
                ada.key.answer(&hub, "ada", json!({})).await,
                "SECOND_FACTOR_REQUIRED",
            ),
            (
                "another's key",
                "account.loginWithKey",
                mallory.key.answer(&hub, "ada", json!({})).await,
                "PROOF_INVALID",
            ),
            (
                "a provider alone",
                "account.loginWithProvider",
                corp.sign_in(&hub, json!({})).await,
                "SECOND_FACTOR_REQUIRED",
            ),
            (
                "the app's ticket alone",
                "account.loginWithTicket",
                hub.app("site").await.vouch("ada").await,
                "SECOND_FACTOR_REQUIRED",
            ),
            (
                "the app's ticket, as the second half",
                "account.loginWithCode",
                merged(hub.app("other").await.vouch("ada").await, json!({ "code": ada.recovery_code })),
                "TICKET_INVALID",
            ),
            (
                "a login's ticket, as the app's",
                "account.loginWithTicket",
                json!({ "ticket": ticket }),
                "TICKET_INVALID",
            ),
            ("a sent code, in place of the password", "account.loginWithCode", sent_code, "FORBIDDEN"),
            ("the ticket as a token", "account.getProfile", json!({ "token": ticket }), "TOKEN_INVALID"),
        ];
        for (way, method, params, expected) in refused {
            let mut socket = hub.connect().await;
            assert_eq!(socket.call(method, params).await.outcome(), expected, "{factor}: {way}");
            socket.ask("empty").await.refused("TOKEN_INVALID");
        }

        let identity =
            json!({ "type": method_of(&ada.address), "identity": ada.address, "password": PASSWORD });
        let half = hub.route("POST /api/v1/login").json(identity).send().await.expect(201);
        let mut other_trust = hub.trusted_login("ada", &mallory.trust);
        other_trust["name"] = "ada".into();
        let refused_routes = [
            ("POST /api/v1/user/authenticate", json!({ "email": ada.address, "password": PASSWORD }), 401),
            (
                "POST /api/v1/user/authenticate",
                json!({ "email": ada.address, "password": PASSWORD, "otp": others_code }),
                401,
            ),
            ("POST /auth/trust", json!({ "name": "ada", "password": PASSWORD, "device": "Desk" }), 401),
            ("POST /auth/trust", other_trust, 401),
            ("POST /api/auth/token", ada.key.answer(&hub, "ada", json!({})).await, 401),
            ("POST /api/v1/login/verify-code", json!({ "code": others_code }), 400),
            ("POST /api/v1/signup/verify", json!({ "code": own_code }), 401),
            ("GET /api/v1/token/verify", json!({}), 401),
            ("GET /api/v1/token/refresh", json!({}), 400),
            ("POST /api/v1/totp", json!({}), 401),
        ];
        for (route, body, status) in refused_routes {
            assert_eq!(
                hub.route(route).holding(&half).json(body).send().await.status,
                status,
                "{factor}: {route}"
            );
        }

        assert_eq!(socket.ask("account.getSessionsCount").await.data()["sessions"], 2, "{factor}");
        hub.call("account.login", hub.trusted_login("ada", &ada.trust)).await.data();
        if let Some(passkey) = &mut ada.passkey {
            let by_ticket = others_passkey.answer(&hub, hub.login_ticket("ada").await).await;
            hub.call("account.loginWithPasskey", by_ticket).await.refused("PROOF_INVALID");
            hub.call("account.loginWithPasskey", passkey.answer(&hub, Value::Null).await).await.data();
        }
    }
}

/// The first factors of an account that has no password.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    IdToken,
    Browser,
    SentCode,
    Ticket,
}

impl Way {
    async fn proof(self, hub: &TestHub, corp: &Provider) -> (&'static str, Value) {
        match self {
            Self::SentCode => ("account.loginWithCode", hub.sent_code(EMAIL).await),
            Self::Ticket => {
                let ticket = hub.operate(&CreateLoginTicket::new(EMAIL)).await.unwrap().ticket;
                ("account.loginWithTicket", json!({ "ticket": ticket }))
            }
            Self::IdToken => ("account.loginWithProvider", corp.sign_in(hub, json!({})).await),
            Self::Browser => {
                let params = json!({ "provider": "corp", "returnUrl": "http://127.0.0.1:9/" });
                let begun = hub.call("account.beginProviderLogin", params).await.data();
                let back = corp.browse(hub, &text(&begun["url"]), json!({})).await;
                (
                    "account.loginWithProvider",
                    json!({ "ticket": begun["ticket"], "code": back.query_pairs().next().unwrap().1 }),
                )
            }
        }
    }

    async fn attempt(self, hub: &TestHub, corp: &Provider) -> Value {
        let (method, params) = self.proof(hub, corp).await;
        hub.call(method, params).await
    }
}

#[tokio::test]
async fn a_provider_a_sent_code_or_a_ticket_meets_every_rule_that_a_password_does() {
    let corp = Provider::start("corp").await;
    for (way, factor) in [Way::IdToken, Way::Browser, Way::SentCode, Way::Ticket]
        .into_iter()
        .flat_map(|way| FACTORS.map(|factor| (way, factor)))
    {
        let hub = TestHub::with_providers(&[&corp], SETTINGS).await;
        let mut owner = corp.log_in(&hub, json!({ "email": EMAIL, "email_verified": true })).await;
        let (mut app, mut passkey) = (None, None);
        match factor {
            "email" => {
                drop(owner.call("account.enableAddress", json!({ "deliveryMethod": "email" })).await.data())
            }
            "phone" => hub.add_address(&mut owner, PHONE).await,
            "totp" => app = Some(hub.enable_totp(&mut owner).await),
            _ => passkey = Some(hub.add_passkey(&mut owner).await),
        }
        hub.clock.advance(DAY);
        let mut second_factor = async |first: Value| {
            let refusal = first.refused("SECOND_FACTOR_REQUIRED");
            assert!(
                refusal["options"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .all(|option| option == factor || option == "recovery"),
                "{refusal}"
            );
            let ticket = refusal["ticket"].clone();
            let code = match (&app, &mut passkey) {
                (_, Some(passkey)) => {
                    return ("account.loginWithPasskey", passkey.answer(&hub, ticket).await);
                }
                (Some(app), _) => app.next_code(&hub),
                _ => hub.login_code(if factor == "phone" { PHONE } else { EMAIL }).await,
            };
            ("account.loginWithCode", json!({ "ticket": ticket, "code": code }))
        };
        let is_same_address = (way, factor) == (Way::SentCode, "email");

        let mut reply = way.attempt(&hub, &corp).await;
        if !is_same_address {
            if way == Way::SentCode {
                let to_same_address =
                    json!({ "ticket": reply["error"]["ticket"], "deliveryMethod": "email" });
                assert_ne!(hub.call("account.resendCode", to_same_address).await.outcome(), "ok");
            }
            let (method, params) = second_factor(reply).await;
            reply = hub.call(method, params).await;
        }
        let mut newcomer = hub.resume_session(&text(&reply.data()["token"])).await;
        let params = json!({
            "username": "new-name", "newPassword": PASSWORD, "provider": "corp", "ticket": "x", "email": "new@example.com",
        });
        for method in [
            "delete",
            "changeUsername",
            "setPassword",
            "linkProvider",
            "unlinkProvider",
            "changeEmail",
            "createTotp",
        ] {
            let reply = newcomer.call(&format!("account.{method}"), params.clone()).await;
            assert_eq!(reply.outcome(), "SESSION_TOO_NEW", "{way:?} {factor}: {method}");
        }

        let confirming = owner.call("account.confirmIdentity", way.proof(&hub, &corp).await.1).await;
        let half_done = if is_same_address {
            confirming.data();
            None
        } else {
            Some(second_factor(confirming).await)
        };
        let (method, proof) = way.proof(&hub, &corp).await;
        hub.operate(&SuspendUser::new(EMAIL)).await.unwrap();
        hub.call(method, proof).await.refused("ACCOUNT_SUSPENDED");
        if let Some((method, params)) = half_done {
            assert_ne!(hub.call(method, params).await.outcome(), "ok", "{way:?} {factor}");
        }
    }
}

fn user_handle(account_id: &str) -> String {
    use base64::Engine;
    base64::prelude::BASE64_URL_SAFE_NO_PAD.encode(ulid::Ulid::from_string(account_id).unwrap().to_bytes())
}
