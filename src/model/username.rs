//! Usernames, and the forms by which they are compared.

use precis_profiles::{
    UsernameCaseMapped, UsernameCasePreserved, precis_core::profile::PrecisFastInvocation,
};
use serde::{Deserialize, Serialize};
use unicode_normalization::char::is_combining_mark;
use unicode_security::skeleton;

use super::{
    account::AccountHandle,
    address::Address,
    ids::{AccountId, readable_groups},
    unknown_fields::UnknownFields,
};
use crate::{
    error::{Error, ErrorKind, Result},
    wire::DeliveryMethod,
};

const MIN_CHARS: usize = 3;
const MAX_CHARS: usize = 64;
/// Spares the Unicode tables a frame's worth of text. Decomposed names are longer than they look.
const MAX_TYPED_BYTES: usize = 1024;

/// A name with the forms by which it is compared. The forms are stored, so that newer
/// Unicode tables cannot strand a claim that was made under older ones.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Username {
    display: String,
    canonical: String,
    look_alikes: Vec<String>,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}

impl Username {
    /// A name that someone wants to take.
    pub fn parse(typed: &str) -> Result<Self> {
        let name = Self::parse_existing(typed)?;
        // A login takes either, and must never confuse the two.
        if Address::parse_existing(DeliveryMethod::Phone, "username", &name.display).is_ok() {
            return Err(Error::invalid("username", "must not have the form of a phone number"));
        }
        Ok(name)
    }

    /// A name to look up, which an account may have taken under an earlier release's rules.
    pub fn parse_existing(typed: &str) -> Result<Self> {
        let too_long = || Error::out_of_range("username", format!("must be at most {MAX_CHARS} characters"));
        let malformed = || {
            Error::invalid(
                "username",
                "may hold only letters, digits, `.`, `_` and `-`, and if it is right-to-left, must begin with such a letter and have no left-to-right one",
            )
        };
        if typed.len() > MAX_TYPED_BYTES {
            return Err(too_long());
        }
        if typed.is_empty() {
            return Err(ErrorKind::USERNAME_TOO_SHORT.into());
        }
        let display = UsernameCasePreserved::enforce(typed).map_err(|_| malformed())?;
        let canonical = UsernameCaseMapped::enforce(typed).map_err(|_| malformed())?;
        // A capital sigma has two small forms.
        let canonical = canonical.replace('ς', "σ");
        if !display.chars().all(is_allowed) || display.starts_with(is_combining_mark) {
            return Err(malformed());
        }
        // The admin methods take either an id or a name, and must never confuse the two.
        if AccountId::parse(&display).is_some() {
            return Err(Error::invalid("username", "must not have the form of an account's id"));
        }
        match display.chars().count() {
            ..MIN_CHARS => return Err(ErrorKind::USERNAME_TOO_SHORT.into()),
            MIN_CHARS..=MAX_CHARS => {}
            _ => return Err(too_long()),
        }
        // Both cases count: `AIice` passes for `Alice` only while its `I` is a capital.
        let mut look_alikes = vec![outline(&canonical), outline(&display)];
        look_alikes.dedup();
        Ok(Self { display: display.into(), canonical, look_alikes, unknown: Default::default() })
    }

    pub fn generate() -> Result<Self> {
        Self::parse(&format!("user-{}", readable_groups(2).expose()))
    }

    /// Another letter case of one's own name claims nothing new, so it is always free.
    pub fn changed_to(&self, new: Self) -> Self {
        if new.canonical == self.canonical { Self { display: new.display, ..self.clone() } } else { new }
    }

    pub fn as_str(&self) -> &str {
        &self.display
    }

    /// What a login looks up.
    pub fn handle(&self) -> AccountHandle {
        AccountHandle::Username(self.canonical.clone())
    }

    /// Everything that holding this name denies to others.
    pub fn claims(&self) -> impl Iterator<Item = AccountHandle> {
        let look_alikes = self.look_alikes.iter().cloned().map(AccountHandle::LookAlike);
        look_alikes.chain([self.handle()])
    }
}

/// PRECIS has already refused symbols outside ASCII, but for a few that it admits in context.
fn is_allowed(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '.' | '_' | '-') || is_combining_mark(c)
}

/// The UTS 39 skeleton, without letter case.
fn outline(name: &str) -> String {
    let lower: String = skeleton(name).flat_map(char::to_lowercase).collect();
    skeleton(&lower).collect()
}
