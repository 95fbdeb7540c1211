//! The variables that the harness supplies itself, unless the trace saves them or `--var` gives them.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::{template, trace::Request};

/// The user's position in the request's channel or conversation, for `since` or `seq`.
pub const LAST_SEEN: &str = "lastSeen";
/// The username of the user that this one is paired with.
pub const PARTNER: &str = "partnerUsername";
/// That user's account id, which is their own `accountId`.
pub const PARTNER_ID: &str = "partnerId";
pub const ACCOUNT_ID: &str = "accountId";
/// Methods whose code comes from an authenticator app, and is never sent.
pub const AUTHENTICATOR_METHODS: [&str; 3] =
    ["account.enableTotp", "account.disableTotp", "account.resetPassword"];

/// Whether the method may name another user. In any other, `partnerUsername` is a variable like the rest.
pub fn names_other_users(method: &str) -> bool {
    method.starts_with("conversation.")
        || ["account.findUsers", "account.blockUser", "account.unblockUser", "account.watchPresence"]
            .contains(&method)
}

#[derive(Clone, Copy, PartialEq)]
pub enum Supplied {
    Username,
    Password,
    /// A session that is open before the run, for a trace that begins logged in.
    Token,
    Email,
    Phone,
    /// A value that no account has yet, as a sign-up needs.
    New(NewValue),
    /// A value that works once, and so is fetched when its request is sent.
    Proof(Proof),
}

#[derive(Clone, Copy, PartialEq)]
pub enum NewValue {
    Username,
    Password,
    Email,
    Phone,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Proof {
    EmailCode,
    PhoneCode,
    TotpCode,
    RecoveryCode,
    ResetToken,
    ConfirmToken,
    TrustSalt,
    TrustHash,
}

impl Supplied {
    /// What the variable stands for in this request. In an app's own method, a `code` is not the hub's.
    pub fn of(name: &str, request: &Request) -> Option<Self> {
        let kind = name.trim_end_matches(|last: char| last.is_ascii_digit());
        Some(match (name, kind) {
            ("username", _) => Self::Username,
            ("password", _) => Self::Password,
            ("token", _) if request.frame["token"] == template::placeholder(name) => Self::Token,
            ("email", _) => Self::Email,
            ("phone", _) => Self::Phone,
            (_, "newUsername") => Self::New(NewValue::Username),
            (_, "newPassword") => Self::New(NewValue::Password),
            (_, "newEmail") => Self::New(NewValue::Email),
            (_, "newPhone") => Self::New(NewValue::Phone),
            _ if !request.method.starts_with("account.") => return None,
            (_, "code") if AUTHENTICATOR_METHODS.contains(&&*request.method) => Self::Proof(Proof::TotpCode),
            (_, "code" | "emailCode") => Self::Proof(Proof::EmailCode),
            (_, "phoneCode") => Self::Proof(Proof::PhoneCode),
            (_, "totpCode") => Self::Proof(Proof::TotpCode),
            (_, "recoveryCode") => Self::Proof(Proof::RecoveryCode),
            (_, "resetToken") => Self::Proof(Proof::ResetToken),
            (_, "confirmToken") => Self::Proof(Proof::ConfirmToken),
            (_, "trustSalt") => Self::Proof(Proof::TrustSalt),
            (_, "trustHash") => Self::Proof(Proof::TrustHash),
            _ => return None,
        })
    }

    /// Whether the value belongs to an account that must exist before the run.
    pub fn is_of_account(self) -> bool {
        !matches!(self, Self::New(_) | Self::Proof(_))
    }
}

impl Proof {
    /// Whether the hub sends it by mail or SMS.
    pub fn is_sent(self) -> bool {
        matches!(self, Self::EmailCode | Self::PhoneCode | Self::ResetToken | Self::ConfirmToken)
    }
}

/// Makes up names, passwords and addresses for one run. The addresses can reach nobody: `.invalid` is no domain,
/// and 555-0100 to 555-0199 are kept for fiction in every North American area code.
pub struct Names {
    pub prefix: String,
    next_name: AtomicU32,
    next_phone: AtomicU32,
}

impl Names {
    pub fn random() -> Self {
        Self {
            prefix: format!("replay-{:08x}", rand::random::<u32>()),
            next_name: 1.into(),
            next_phone: u32::from(rand::random::<u16>()).into(),
        }
    }

    pub fn generate(&self, kind: NewValue) -> String {
        match kind {
            NewValue::Username => format!("{}-{}", self.prefix, self.next_name.fetch_add(1, Relaxed)),
            NewValue::Password => format!("{:032x}", rand::random::<u128>()),
            NewValue::Email => format!("replay-{:016x}@replay.invalid", rand::random::<u64>()),
            NewValue::Phone => {
                let number = self.next_phone.fetch_add(1, Relaxed);
                format!("+1{}55501{:02}", 200 + number / 100 % 800, number % 100)
            }
        }
    }
}
