//! Starting conversations, and who is in them.

use serde_json::Value;

use super::{ConversationMember, MemberRole};
use crate::{
    error::ErrorKind,
    wire::{Access, MAX_TITLE_CHARS, Method, Nothing, Spec, apply, params, people::PublicUser, wire},
};

/// A conversation that has been created or found.
#[apply(wire)]
pub struct Opened {
    /// The conversation's id.
    pub id: String,
}

/// Gives the direct conversation with a user, and creates it if there is none. A caller who had left is back in.
#[apply(params)]
pub struct OpenDirect {
    /// The user's id or username.
    #[new(into)]
    pub account: String,
}

impl Method for OpenDirect {
    const SPEC: Spec = Spec::new("conversation.openDirect", Access::Session)
        .errors(&[ErrorKind::NOT_FOUND, ErrorKind::LIMIT_REACHED]);
    type Output = Opened;
}

/// Creates a group, with the caller as its admin.
#[apply(params)]
pub struct CreateGroup {
    /// Its title.
    #[new(into)]
    #[schemars(length(min = 1, max = MAX_TITLE_CHARS))]
    pub title: String,
    /// The other members' ids or usernames.
    #[new(default)]
    pub members: Option<Vec<String>>,
    /// The app's own JSON.
    #[new(default)]
    pub data: Option<Value>,
    /// A retry with the same key gives the same group, for as long as that exists.
    #[new(default)]
    pub key: Option<String>,
}

impl Method for CreateGroup {
    const SPEC: Spec = Spec::new("conversation.createGroup", Access::Session)
        .errors(&[ErrorKind::NOT_FOUND, ErrorKind::LIMIT_REACHED]);
    type Output = Opened;
}

/// Changes a group's title, data or avatar. Only its admins may.
#[apply(params)]
pub struct Update {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// The new title.
    #[new(default)]
    #[schemars(length(min = 1, max = MAX_TITLE_CHARS))]
    pub title: Option<String>,
    /// The app's own JSON. It replaces the old data whole.
    #[new(default)]
    pub data: Option<Value>,
    /// The id of one of the caller's finished uploads, which must be an image, or an empty string to remove the avatar.
    #[new(default)]
    pub avatar: Option<String>,
}

impl Method for Update {
    const SPEC: Spec = Spec::new("conversation.update", Access::Session)
        .errors(&[ErrorKind::NOT_FOUND, ErrorKind::LIMIT_REACHED]);
    type Output = Nothing;
}

/// Adds users to a group: all of them, or none. Only its admins may. They see all of its history.
#[apply(params)]
pub struct AddMembers {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// Their ids or usernames. Those who are members already are left as they are.
    pub accounts: Vec<String>,
}

impl Method for AddMembers {
    const SPEC: Spec = Spec::new("conversation.addMembers", Access::Session)
        .errors(&[ErrorKind::NOT_FOUND, ErrorKind::LIMIT_REACHED]);
    type Output = Nothing;
}

/// Removes a user from a group. Only its admins may.
#[apply(params)]
pub struct RemoveMember {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// The user's id or username.
    #[new(into)]
    pub account: String,
}

impl Method for RemoveMember {
    const SPEC: Spec =
        Spec::new("conversation.removeMember", Access::Session).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

/// Changes a member's role in a group. Only its admins may.
#[apply(params)]
pub struct SetMemberRole {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// The user's id or username.
    #[new(into)]
    pub account: String,
    /// The new role.
    pub role: MemberRole,
}

impl Method for SetMemberRole {
    const SPEC: Spec = Spec::new("conversation.setRole", Access::Session)
        .errors(&[ErrorKind::NOT_FOUND, ErrorKind::LAST_ADMIN]);
    type Output = Nothing;
}

/// Leaves a conversation. When a group's last admin leaves, its longest-standing member becomes one, and an empty
/// group is deleted. A direct conversation comes back with its next message.
#[apply(params)]
pub struct Leave {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
}

impl Method for Leave {
    const SPEC: Spec = Spec::new("conversation.leave", Access::Session).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

/// Lists a conversation's members.
#[apply(params)]
pub struct GetMembers {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// For the next page, the `account` of the last member so far.
    #[new(default)]
    pub after: Option<String>,
}

impl Method for GetMembers {
    const SPEC: Spec =
        Spec::new("conversation.getMembers", Access::Session).errors(&[ErrorKind::NOT_FOUND]).read_only();
    type Output = MemberPage;
}

/// A page of members.
#[apply(wire)]
pub struct MemberPage {
    /// In order of account id.
    pub members: Vec<ConversationMember>,
    /// Their users.
    pub users: Vec<PublicUser>,
    /// Whether there is another page.
    pub has_more: bool,
}
