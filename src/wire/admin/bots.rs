//! Bots: accounts that the app's own programs use.

use super::reports::{User, UserList};
use crate::{
    error::ErrorKind,
    secret::Secret,
    wire::{Access, MAX_DISPLAY_NAME_CHARS, MAX_PAGE, Method, NewToken, Spec, apply, params, wire},
};

/// Creates a bot, with a token that does not expire. A bot has no other way in.
#[apply(params)]
pub struct CreateBot {
    /// The bot's name, under the rules for any username.
    #[new(into)]
    pub username: String,
    /// The name that users are shown.
    #[new(default)]
    #[schemars(length(max = MAX_DISPLAY_NAME_CHARS))]
    pub display_name: Option<String>,
    /// From a session, the caller's own password, once `sessions.confirm_window` has passed.
    #[new(default)]
    #[serde(rename = "password")]
    pub own_password: Option<Secret>,
}

impl Method for CreateBot {
    const SPEC: Spec = Spec::new("admin.createBot", Access::Admin)
        .reauthenticated()
        .errors(&[ErrorKind::USERNAME_TOO_SHORT, ErrorKind::USERNAME_ALREADY_TAKEN]);
    type Output = NewBot;
}

/// A bot that has been created.
#[apply(wire)]
pub struct NewBot {
    /// Its account.
    pub user: User,
    /// Its token. It is not shown again.
    pub token: Secret,
}

/// Gives a bot a new token. The old one ends at once.
#[apply(params)]
pub struct ReplaceBotToken {
    /// The bot's id or username.
    #[new(into)]
    pub account: String,
    /// From a session, the caller's own password, once `sessions.confirm_window` has passed.
    #[new(default)]
    #[serde(rename = "password")]
    pub own_password: Option<Secret>,
}

impl Method for ReplaceBotToken {
    const SPEC: Spec = Spec::new("admin.replaceBotToken", Access::Admin)
        .reauthenticated()
        .errors(&[ErrorKind::NOT_FOUND, ErrorKind::ACCOUNT_SUSPENDED]);
    type Output = NewToken;
}

/// Lists the bots, oldest first.
#[apply(params)]
pub struct GetBots {
    /// The `next` of the page before.
    #[new(default)]
    pub after: Option<String>,
    /// How many to return; 100 by default.
    #[new(default)]
    #[schemars(range(min = 1, max = MAX_PAGE))]
    pub limit: Option<usize>,
}

impl Method for GetBots {
    const SPEC: Spec = Spec::new("admin.getBots", Access::Admin).read_only();
    type Output = UserList;
}
