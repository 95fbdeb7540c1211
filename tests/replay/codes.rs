//! Recordings with codes, links and sign-ups replay as the run's own users.

use postern::api::GetUsers;
use serde_json::json;

use super::{record::*, *};

/// A person's socket through the recording proxy.
struct Recording {
    desk: Desk,
    recorder: Child,
    client: Socket,
}

impl Recording {
    async fn start(hub: &TestHub) -> Self {
        let desk = Desk::new();
        let (recorder, url) = proxy(&desk, hub).await;
        Self { desk, recorder, client: Socket::open(&url, &[]).await.unwrap() }
    }

    async fn ok(&mut self, method: &str, params: Value) -> Value {
        self.client.call(&format!("account.{method}"), params).await.data()
    }

    async fn ticket(&mut self, name: &str) -> Value {
        self.client.login(name, PASSWORD).await.refused("SECOND_FACTOR_REQUIRED")["ticket"].take()
    }

    /// Replays as two users on a new hub, and checks that each made every recorded call and was then deleted.
    async fn replay(self, passes: usize, secrets: &[&str]) -> Desk {
        let Self { desk, recorder, .. } = self;
        let hub = TestHub::with(&[("limits.per_address", "false")]).await;
        end_recording(recorder).await.success();
        let trace = desk.read("t.jsonl");
        for secret in secrets.iter().chain(&[PASSWORD, NEW_PASSWORD, EMAIL, PHONE]) {
            assert!(!trace.contains(secret), "{secret} is in {trace}");
        }
        let finished =
            desk.run(&format!("run t.jsonl --users 2 --count {passes} --speed 20 {}", on(&hub))).await;
        assert_eq!(finished.code, Some(0), "{trace}{}{}", finished.stderr, finished.stdout);
        assert_eq!(report(finished, 0)["total"]["answered"], 2 * passes * (1 + requests(&trace).len()));
        assert_eq!(hub.operate(&GetUsers::new()).await.unwrap().users.len(), 1);
        desk
    }
}

#[tokio::test]
async fn a_login_with_a_sent_code_replays_past_the_limit_on_one_address() {
    for address in [EMAIL, PHONE] {
        let hub = TestHub::start().await;
        hub.sign_up("ada", address).await;
        let mut person = Recording::start(&hub).await;
        let (ticket, code) = (person.ticket(address).await, hub.login_code(address).await);
        let mistyped = json!({ "ticket": ticket, "code": another_code(&code) });
        person.client.call("account.loginWithCode", mistyped).await.refused("CODE_INVALID");
        person.ok("resendCode", json!({ "ticket": ticket })).await;
        person.ok("loginWithCode", json!({ "ticket": ticket, "code": code })).await;
        person.ok("getProfile", json!({})).await;
        let desk = person.replay(6, &[&code, &another_code(&code), &text(&ticket)]).await;

        desk.write("c.csv", format!("username,password\nada,{PASSWORD}"));
        refused(desk.run("run t.jsonl --credentials c.csv").await, "only users made by --create-users");
    }
}

#[tokio::test]
async fn a_login_that_was_begun_again_gets_the_second_code() {
    let hub = TestHub::start().await;
    hub.sign_up("ada", EMAIL).await;
    let mut person = Recording::start(&hub).await;
    person.ticket("ada").await;
    hub.login_code(EMAIL).await;
    let (ticket, code) = (person.ticket("ada").await, hub.login_code(EMAIL).await);
    person.ok("loginWithCode", json!({ "ticket": ticket, "code": code })).await;
    person.replay(3, &[&code]).await;
}

#[tokio::test]
async fn logins_with_totp_a_recovery_code_and_a_trusted_device_replay() {
    let hub = TestHub::start().await;
    let app = hub.enable_totp(&mut hub.user("ada").await).await;
    let mut person = Recording::start(&hub).await;
    let (ticket, code) = (person.ticket("ada").await, app.next_code(&hub));
    person.ok("loginWithCode", json!({ "ticket": ticket, "code": code })).await;
    let recovery = &app.recovery_codes[0];
    person.ok("login", json!({ "username": "ada", "password": PASSWORD, "code": recovery })).await;
    let trust = person.client.trust_device().await;
    person.ok("login", hub.trusted_login("ada", &trust)).await;
    // Five passes need more codes than one account has in 30 seconds.
    person.replay(5, &[&code, recovery, &trust]).await;

    let mut person = Recording::start(&hub).await;
    let login = hub.trusted_login("ada", &trust);
    person.ok("login", login.clone()).await;
    person.replay(2, &[&text(&login["trustHash"])]).await;
}

#[tokio::test]
async fn a_sign_up_replays_under_new_names_and_its_accounts_are_deleted() {
    for address in [EMAIL, PHONE] {
        let hub = TestHub::start().await;
        let mut person = Recording::start(&hub).await;
        let mut params = json!({ "address": address, "username": "lovelace", "password": "password" });
        params["deliveryMethod"] = method_of(address).into();
        person.client.call("account.signUp", params.clone()).await.refused("PASSWORD_TOO_WEAK");
        params["password"] = PASSWORD.into();
        let ticket = person.ok("signUp", params).await["ticket"].take();
        let code = code_in(&hub.message(address, "sign-up code").await);
        person.ok("verifySignUp", json!({ "ticket": ticket, "code": code })).await;
        person.ok("logout", json!({})).await;
        let ticket = person.ticket("Lovelace").await;
        person.ok("loginWithCode", json!({ "ticket": ticket, "code": hub.login_code(address).await })).await;
        person.replay(3, &[&code, "ovelace"]).await;
    }
}

#[tokio::test]
async fn a_password_reset_replays_from_the_mailed_link() {
    let hub = TestHub::with(&[("signup.login_codes", "false")]).await;
    hub.sign_up("ada", EMAIL).await;
    let mut person = Recording::start(&hub).await;
    person.ok("requestPasswordReset", json!({ "email": EMAIL })).await;
    let link = link_token_in(&hub.message(EMAIL, "reset_token").await);
    let mut reset = json!({ "resetToken": link, "newPassword": "password" });
    person.client.call("account.resetPassword", reset.clone()).await.refused("PASSWORD_TOO_WEAK");
    reset["newPassword"] = NEW_PASSWORD.into();
    person.ok("resetPassword", reset).await;
    person.client.login("ada", NEW_PASSWORD).await.data();
    person.replay(2, &[&link]).await;
}

#[tokio::test]
async fn a_recording_that_begins_logged_in_and_adds_factors_replays() {
    let hub = TestHub::start().await;
    let token = hub.user("ada").await.token;
    let mut person = Recording::start(&hub).await;
    person.ok("changeEmail", json!({ "token": token, "email": EMAIL, "password": PASSWORD })).await;
    let link = link_token_in(&hub.message(EMAIL, "confirm_token").await);
    person.ok("confirmEmail", json!({ "confirmToken": link })).await;
    hub.add_address(&mut person.client, PHONE).await;
    let app = hub.enable_totp(&mut person.client).await;
    person.ok("disableTotp", json!({ "code": app.recovery_codes[3] })).await;
    person.replay(2, &[&token[4..], &link, &app.recovery_codes[3]]).await;
}

const CHALLENGE: &str = r#"{"send":{"type":"account.login","username":"${username}","password":"${password}"},"expect":"SECOND_FACTOR_REQUIRED","save":{"ticket":"/error/ticket"}}"#;
const ANSWER: &str = r#"{"send":{"type":"account.loginWithCode","ticket":"${ticket}","code":"${code}"}}"#;

#[tokio::test]
async fn a_plain_code_variable_is_read_from_mail_in_any_script() {
    // The first is sent as quoted-printable, and the second as base64.
    for body in [
        "Voilà, the code for which you asked is {{code}}. It lasts ten minutes.",
        "您的登录验证码是{{code}}，十分钟内有效。",
    ] {
        let desk = Desk::new();
        desk.write("login-code.txt", format!("Subject: Code\n\n{body}"));
        let hub = TestHub::with(&[("delivery.templates", desk.0.path().to_str().unwrap())]).await;
        desk.write("t.jsonl", format!("{CHALLENGE}\n{ANSWER}"));
        let report = report(desk.run(&format!("run t.jsonl --users 2 {}", on(&hub))).await, 0);
        assert_eq!(report["methods"]["account.loginWithCode"]["answered"], 2);
    }
}

#[tokio::test]
async fn a_proof_that_cannot_be_had_is_named() {
    let (hub, desk) = (TestHub::start().await, Desk::new());
    let run = async |trace: &str, flags: &str| {
        desk.write("t.jsonl", trace);
        desk.run(&format!("run t.jsonl --users 1 {flags} {}", on(&hub))).await
    };
    let totp = format!("{CHALLENGE}\n{}\n", ANSWER.replace("${code}", "${totpCode}"));
    let exhausted = report(run(&totp.repeat(5), "--count 1").await, 1);
    assert!(exhausted["total"]["errors"]["NO_CODE"].as_u64().unwrap() >= 1, "{exhausted}");
    refused(run(&totp, "--count 1000000").await, "needs 500000 accounts");
    let passkey = r#"{"send":{"type":"account.loginWithPasskey","credential":{"id":"${id}"}}}"#;
    refused(run(passkey, "--count 1").await, "needs a private key");
    refused(
        run(r#"{"send":{"type":"shop.redeem","code":"${code}"}}"#, "--count 1").await,
        "${code} has no value",
    );
}
