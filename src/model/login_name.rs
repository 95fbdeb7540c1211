//! What a person may mean by the name that they type at a login.

use super::{
    account::AccountHandle,
    address::Address,
    ids::Digest,
    typed_text::{fold_keyboard, is_direction_mark},
    username::Username,
};
use crate::wire::DeliveryMethod;

/// Spares the Unicode tables a frame's worth of text. No username or address is this long.
const MAX_TYPED_BYTES: usize = 1024;

/// Only a name such as `0012025550143` is both a username and an address: no new username may read as a phone
/// number, but an old one may.
pub(crate) struct LoginName {
    username: Option<Username>,
    /// Likeliest first.
    addresses: Vec<Address>,
}

impl LoginName {
    pub fn parse(typed: &str) -> Self {
        let typed = typed.trim_matches(|c: char| c.is_whitespace() || is_direction_mark(c));
        if typed.len() > MAX_TYPED_BYTES {
            return Self { username: None, addresses: Vec::new() };
        }
        let folded = fold_keyboard(typed);
        let method = if folded.contains('@') { DeliveryMethod::Email } else { DeliveryMethod::Phone };
        let as_typed = Address::parse_existing(method, "username", typed).ok();
        let mut addresses: Vec<_> = as_typed.into_iter().chain(Address::other_form(method, typed)).collect();
        addresses.dedup();
        let username = Username::parse_existing(typed).or_else(|_| Username::parse_existing(&folded)).ok();
        Self { username, addresses }
    }

    /// The username and verified addresses that it may be, likeliest first.
    pub fn handles(&self) -> impl Iterator<Item = AccountHandle> {
        self.username.iter().map(Username::handle).chain(self.addresses.iter().map(Address::handle))
    }

    /// The same name, read only as a username.
    pub fn without_addresses(self) -> Self {
        Self { addresses: Vec::new(), ..self }
    }

    pub fn near_spellings(&self) -> Vec<AccountHandle> {
        self.username.iter().flat_map(Username::near_spellings).collect()
    }

    /// Only a login may use these.
    pub fn unverified_handles(&self) -> impl Iterator<Item = AccountHandle> {
        self.addresses.iter().map(Address::unverified_handle)
    }

    /// Identifies the name for the limit on guesses. It is the same for every spelling of one username or address.
    pub fn digest(typed: &str) -> Digest {
        let name = Self::parse(typed);
        let username = || Some(AccountHandle::Username(name.username.as_ref()?.plain_spelling()));
        let handle = name.addresses.last().map(Address::handle).or_else(username);
        Digest::of(handle.map_or_else(|| typed.to_owned(), |handle| handle.to_string()))
    }
}
