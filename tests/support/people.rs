//! What a person does outside the socket: reading mail, and using an authenticator app.

use std::fs;

use serde_json::{Value, json};

use super::{Outcome, PASSWORD, SECOND, Socket, TestHub, eventually, text};

/// The six digits that stand alone in a message's body.
pub fn code_in(message: &str) -> String {
    let message = message.replace('\r', "");
    let body = message.split_once("\n\n").map_or(&*message, |(_, body)| body);
    let is_code = |word: &&str| word.len() == 6 && word.bytes().all(|byte| byte.is_ascii_digit());
    body.split_whitespace().find(is_code).unwrap_or_else(|| panic!("no code in {message}")).into()
}

/// What follows `_token=` in a message's link.
pub fn link_token_in(message: &str) -> String {
    message.split_once("_token=").unwrap().1.split_whitespace().next().unwrap().into()
}

pub fn another_code(code: &str) -> String {
    format!("{:06}", (code.parse::<u32>().unwrap() + 1) % 1_000_000)
}

pub fn method_of(address: &str) -> &'static str {
    if address.contains('@') { "email" } else { "phone" }
}

pub struct AuthenticatorApp {
    generator: totp_rs::Totp,
    pub recovery_codes: Vec<String>,
}

impl AuthenticatorApp {
    pub fn new(base32: &str) -> Self {
        let secret = totp_rs::Secret::try_from_base32(base32).unwrap();
        Self {
            generator: totp_rs::Builder::new().with_secret(secret).build().unwrap(),
            recovery_codes: Vec::new(),
        }
    }

    pub fn from_uri(uri: &str) -> Self {
        Self::new(uri.split_once("secret=").unwrap().1.split('&').next().unwrap())
    }

    pub fn code_at(&self, unix_millis: u64) -> String {
        self.generator.generate(unix_millis / 1000).to_string()
    }

    /// Moves the clock on to a code that has not been used.
    pub fn next_code(&self, hub: &TestHub) -> String {
        hub.clock.advance(30 * SECOND);
        self.code_at(hub.clock.unix_millis())
    }
}

impl TestHub {
    /// Takes a message that is in the outbox now.
    pub fn take_message(&self, to: &str, words: &str) -> Option<String> {
        let mut paths: Vec<_> =
            fs::read_dir(self.data().join("outbox")).ok()?.map(|entry| entry.unwrap().path()).collect();
        paths.sort();
        paths.iter().find_map(|path| {
            let message = fs::read_to_string(path).unwrap();
            let is_wanted =
                message.lines().any(|line| line == format!("To: {to}")) && message.contains(words);
            is_wanted.then_some(message).inspect(|_| fs::remove_file(path).unwrap())
        })
    }

    /// Waits for a message, and takes it out of the outbox.
    pub async fn message(&self, to: &str, words: &str) -> String {
        let mut message = None;
        eventually(async || {
            message = self.take_message(to, words);
            message.is_some()
        })
        .await;
        message.unwrap()
    }

    pub async fn login_code(&self, to: &str) -> String {
        code_in(&self.message(to, "Postern login code").await.replace('.', " "))
    }

    /// Asks to sign up, and returns the parameters that would finish it.
    pub async fn begin_sign_up(&self, name: &str, address: &str) -> Value {
        let params = json!({ "deliveryMethod": method_of(address), "address": address, "password": PASSWORD, "username": name });
        let ticket = self.connect().await.call("account.signUp", params).await.data()["ticket"].take();
        json!({ "ticket": ticket, "code": code_in(&self.message(address, "sign-up code").await) })
    }

    pub async fn sign_up(&self, name: &str, address: &str) -> Socket {
        let mut socket = self.connect().await;
        socket.call("account.verifySignUp", self.begin_sign_up(name, address).await).await.data();
        socket
    }

    /// Asks to add an address, and returns the parameters that would finish it.
    pub async fn begin_address(&self, socket: &mut Socket, address: &str) -> Value {
        let params =
            json!({ "deliveryMethod": method_of(address), "address": address, "password": socket.password });
        let ticket = socket.call("account.addAddress", params).await.data()["ticket"].take();
        let words = if address.contains('@') { "Confirm this address" } else { "add this number" };
        json!({ "ticket": ticket, "code": code_in(&self.message(address, words).await) })
    }

    pub async fn add_address(&self, socket: &mut Socket, address: &str) {
        let params = self.begin_address(socket, address).await;
        socket.call("account.verifyAddress", params).await.data();
    }

    pub async fn enable_totp(&self, socket: &mut Socket) -> AuthenticatorApp {
        let created = socket.call("account.createTotp", json!({ "password": socket.password })).await.data();
        let mut app = AuthenticatorApp::new(&text(&created["secret"]));
        let enabled = socket.call("account.enableTotp", json!({ "code": app.next_code(self) })).await.data();
        app.recovery_codes = enabled["recoveryCodes"].as_array().unwrap().iter().map(text).collect();
        app
    }

    /// The ticket of a login that needs a second factor.
    pub async fn login_ticket(&self, name: &str) -> Value {
        self.connect().await.login(name, PASSWORD).await.refused("SECOND_FACTOR_REQUIRED")["ticket"].take()
    }

    pub async fn reset_token(&self, email: &str) -> String {
        self.connect().await.call("account.requestPasswordReset", json!({ "email": email })).await.data();
        link_token_in(&self.message(email, "reset_token").await)
    }

    /// The parameters of a login from the trusted device `Desk`.
    pub fn trusted_login(&self, name: &str, trust_token: &str) -> Value {
        use sha2::Digest;
        let salt = format!("{}-{:032x}", self.clock.unix_millis(), rand::random::<u128>());
        let hash = hex::encode(sha2::Sha256::digest(format!("{salt}-{trust_token}")));
        json!({ "username": name, "password": PASSWORD, "device": "Desk", "trustSalt": salt, "trustHash": hash })
    }

    /// Makes one call on a new socket.
    pub async fn call(&self, method: &str, params: Value) -> Value {
        self.connect().await.call(method, params).await
    }
}

impl Socket {
    /// Trusts the device `Desk`.
    pub async fn trust_device(&mut self) -> String {
        text(
            &self.call("account.trustDevice", json!({ "device": "Desk", "password": PASSWORD })).await.data()
                ["id"],
        )
    }

    pub async fn second_factors(&mut self) -> Value {
        self.ask("account.getProfile").await.data()["secondFactors"].take()
    }

    pub async fn last_activity(&mut self) -> String {
        text(&self.ask("account.getActivity").await.data()["entries"][0]["kind"])
    }
}
