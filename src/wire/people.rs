//! Users as other users see them: profiles, finding people, and blocks.

use serde_json::Value;

use crate::{
    error::ErrorKind,
    wire::{
        Access, EventData, MAX_DISPLAY_NAME_CHARS, MAX_USER_IDS, Method, Nothing, Spec, app_json, apply,
        params, wire,
    },
};

/// An account, as other users see it. It never holds an address. Of someone whom the viewer has blocked, it has only
/// the id, the username and `isBot`.
#[apply(wire)]
pub struct PublicUser {
    /// The account's id.
    pub id: String,
    /// Its username.
    pub username: String,
    /// The name that its owner wants shown. It need not be unique.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub display_name: Option<String>,
    /// The app's own JSON.
    #[serde(
        default,
        skip_serializing_if = "Option::is_none",
        serialize_with = "app_json::serialize_optional"
    )]
    pub data: Option<Value>,
    /// Whether it is one of the app's bots.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_bot: bool,
    /// A small square picture. The URL needs no session, cannot be guessed, and changes with the picture.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub avatar_url: Option<String>,
}

/// The account's display name, data or avatar has changed, on any device.
#[apply(wire)]
pub struct ProfileChanged {
    /// The account, as other users now see it.
    pub user: PublicUser,
}

impl EventData for ProfileChanged {
    const NAME: &'static str = "account.profileChanged";
}

/// Some users.
#[apply(wire)]
pub struct PublicUserList {
    /// Those that exist.
    pub users: Vec<PublicUser>,
}

/// Sets what other users see of the caller. A parameter that is left out keeps its value. It is `FORBIDDEN` while the app
/// has locked the profile.
#[apply(params)]
pub struct SetProfile {
    /// The name to show. An empty string removes it.
    #[new(default)]
    #[schemars(length(max = MAX_DISPLAY_NAME_CHARS))]
    pub display_name: Option<String>,
    /// The app's own JSON, up to 2 KiB. It replaces the old data whole.
    #[new(default)]
    pub data: Option<Value>,
    /// The id of one of the caller's finished uploads, which must be an image, or an empty string to remove the avatar.
    #[new(default)]
    pub avatar: Option<String>,
    /// True hides the caller's presence from everyone, and everyone's from the caller. A locked profile may set it too.
    #[new(default)]
    pub hides_presence: Option<bool>,
}

impl Method for SetProfile {
    const SPEC: Spec = Spec::new("account.setProfile", Access::Session).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

/// Finds the user with a username. With `people.prefix_search`, it finds up to 20 whose usernames begin with it.
#[apply(params)]
pub struct FindUsers {
    /// A username. An email address or a phone number finds nobody.
    #[new(into)]
    pub query: String,
}

impl Method for FindUsers {
    const SPEC: Spec = Spec::new("account.findUsers", Access::Session).read_only();
    type Output = PublicUserList;
}

/// Looks users up by id.
#[apply(params)]
pub struct GetPublicUsers {
    /// Account ids.
    #[schemars(length(max = MAX_USER_IDS))]
    pub ids: Vec<String>,
}

impl Method for GetPublicUsers {
    const SPEC: Spec = Spec::new("account.getUsers", Access::Session).read_only();
    type Output = PublicUserList;
}

/// Stops direct messages, edits, reactions and signals between the caller and a user, in both directions.
/// That user can no longer add the caller to a group.
#[apply(params)]
pub struct BlockUser {
    /// The user's id or username.
    #[new(into)]
    pub account: String,
}

impl Method for BlockUser {
    const SPEC: Spec = Spec::new("account.blockUser", Access::Session)
        .errors(&[ErrorKind::NOT_FOUND, ErrorKind::LIMIT_REACHED]);
    type Output = Nothing;
}

/// Lifts the caller's block on a user, if there is one.
#[apply(params)]
pub struct UnblockUser {
    /// The user's id or username.
    #[new(into)]
    pub account: String,
}

impl Method for UnblockUser {
    const SPEC: Spec = Spec::new("account.unblockUser", Access::Session).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

/// Lists the users whom the caller has blocked.
#[apply(params)]
pub struct GetBlockedUsers {
    /// For the next page, the id of the last user so far.
    #[new(default)]
    pub after: Option<String>,
}

/// A page of blocked users.
#[apply(wire)]
pub struct BlockedUsers {
    /// In order of id.
    pub users: Vec<PublicUser>,
    /// Whether there is another page.
    pub has_more: bool,
}

impl Method for GetBlockedUsers {
    const SPEC: Spec = Spec::new("account.getBlockedUsers", Access::Session).read_only();
    type Output = BlockedUsers;
}
