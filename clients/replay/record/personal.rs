//! Replaces the fields that held only for the recorded person at that moment: codes, links, new names and
//! addresses, and positions in channels. Each becomes a variable that the harness supplies for its own users.

use std::collections::HashMap;

use serde_json::Value;

use crate::{
    template::placeholder,
    trace::{EXPECT_ANY, EXPECT_OK, Line},
    users::supplied::{AUTHENTICATOR_METHODS, LAST_SEEN},
};

/// New values for some of a request's fields. Null leaves the field out.
pub type Replacements = HashMap<&'static str, Value>;

/// Follows the recorded person through their requests, in order.
#[derive(Default)]
pub struct Person {
    /// The usernames and addresses that were taken during the recording, in lower case, and their variables.
    new_names: HashMap<String, String>,
    /// The variable for the code that was last sent, unless a login has since asked for an authenticator's.
    sent_code: Option<&'static str>,
}

impl Person {
    /// Whether this username or address was taken during the recording.
    pub fn is_new(&self, name: &str) -> bool {
        self.new_names.contains_key(&comparable(name))
    }

    /// `options` are the second factors that the reply offered.
    pub fn replacements(&mut self, line: &Line, options: &[Value]) -> Replacements {
        let mut replaced = Replacements::new();
        match line.text("type").unwrap_or_default() {
            "channel.subscribe" if line.field("since").is_some_and(Value::is_object) => {
                replaced.insert("since", placeholder(LAST_SEEN).into());
            }
            // The recorded offset may be far behind the channel, or at its start, where there is nothing to read.
            "channel.getHistory" => drop(replaced.insert("before", Value::Null)),
            method if method.starts_with("account.") => {
                self.replace_names(method, line, &mut replaced);
                self.replace_proofs(method, line, &mut replaced);
                self.follow_sent_code(method, line, options);
            }
            _ => {}
        }
        replaced
    }

    fn replace_names(&mut self, method: &str, line: &Line, replaced: &mut Replacements) {
        let outcome = line.expect.as_deref().unwrap_or_default();
        let takes_names = matches!(
            method,
            "account.signUp" | "account.addAddress" | "account.changeEmail" | "account.changeUsername"
        );
        // A name that was refused for its form stays as typed, to be refused again.
        let is_valid = [EXPECT_OK, EXPECT_ANY, "PASSWORD_TOO_WEAK", "SESSION_TOO_NEW"].contains(&outcome);
        for field in ["username", "address", "email"] {
            let Some(name) = line.text(field) else { continue };
            if takes_names && is_valid && !self.is_new(name) {
                let kind = match field {
                    "username" => "newUsername",
                    _ if name.contains('@') => "newEmail",
                    _ => "newPhone",
                };
                let earlier = self.new_names.values().filter(|variable| variable.starts_with(kind)).count();
                self.new_names.insert(comparable(name), super::values::numbered(kind, earlier + 1));
            }
            let variable = match (self.new_names.get(&comparable(name)), field) {
                (Some(variable), _) => variable.as_str(),
                (None, "username") if outcome == "USERNAME_ALREADY_TAKEN" => "username",
                (None, "email") if method == "account.requestPasswordReset" && outcome == EXPECT_OK => {
                    "email"
                }
                _ => continue,
            };
            replaced.insert(field, placeholder(variable).into());
        }
        if outcome == "PASSWORD_TOO_WEAK" {
            replaced
                .insert(if method == "account.signUp" { "password" } else { "newPassword" }, "weak".into());
        }
    }

    /// A proof that the hub refused becomes a fixed wrong one, since a fresh one would be accepted.
    fn replace_proofs(&self, method: &str, line: &Line, replaced: &mut Replacements) {
        let outcome = line.expect.as_deref().unwrap_or_default();
        if let Some(code) = line.text("code") {
            let is_six_digits = code.chars().filter(|character| character.is_alphanumeric()).count() == 6;
            let variable = match self.sent_code {
                _ if !is_six_digits => "recoveryCode",
                Some(sent) if !AUTHENTICATOR_METHODS.contains(&method) => sent,
                _ if method.starts_with("account.verify") => "emailCode",
                _ => "totpCode",
            };
            let is_refused = matches!(outcome, "CODE_INVALID" | "TICKET_INVALID");
            replaced.insert(
                "code",
                if is_refused { "not-the-code".into() } else { placeholder(variable).into() },
            );
        }
        for field in ["resetToken", "confirmToken", "trustSalt", "trustHash"] {
            replaced.insert(field, placeholder(field).into());
        }
        match outcome {
            "TICKET_INVALID" => {
                replaced.extend(
                    ["ticket", "resetToken", "confirmToken"].map(|field| (field, "not-a-ticket".into())),
                );
            }
            "PROOF_INVALID" => drop(replaced.insert("trustHash", "0".repeat(64).into())),
            // The device was not trusted.
            "SECOND_FACTOR_REQUIRED" => {
                replaced.extend(["trustSalt", "trustHash"].map(|field| (field, Value::Null)))
            }
            _ => {}
        }
    }

    fn follow_sent_code(&mut self, method: &str, line: &Line, options: &[Value]) {
        let offers = |option: &str| options.contains(&option.into());
        if !options.is_empty() {
            let is_sent = !offers("totp") && !offers("device");
            self.sent_code = is_sent.then_some(if offers("email") { "emailCode" } else { "phoneCode" });
        } else if line.expect.as_deref() == Some(EXPECT_OK) {
            self.sent_code = match (method, line.text("deliveryMethod")) {
                ("account.signUp" | "account.addAddress" | "account.resendCode", Some("phone")) => {
                    Some("phoneCode")
                }
                ("account.resendCode", None) => self.sent_code.or(Some("emailCode")),
                (
                    "account.signUp" | "account.addAddress" | "account.resendCode" | "account.changeEmail",
                    _,
                ) => Some("emailCode"),
                _ if line.text("code").is_some() => None,
                _ => self.sent_code,
            };
        }
    }
}

/// A name or address without the differences that the hub ignores.
fn comparable(name: &str) -> String {
    let name = name.trim().to_lowercase();
    if name.starts_with('+') && !name.contains('@') {
        name.replace([' ', '-', '(', ')', '.'], "")
    } else {
        name
    }
}
