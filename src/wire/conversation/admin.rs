//! Conversations, as the app and its moderators manage them.

use serde_json::Value;

use super::{Conversation, ConversationKind, MemberRole, Message, Opened, Sent};
use crate::{
    error::ErrorKind,
    wire::{
        Access, MAX_MEMBERS_TO_SET, MAX_PAGE, MAX_TITLE_CHARS, Method, Nothing, Spec, apply, params,
        people::PublicUser, wire,
    },
};

/// Creates a conversation as the app. For two people who have a direct one already, it gives that one.
#[apply(params)]
pub struct CreateConversation {
    /// Ids, usernames or addresses. A direct conversation takes two.
    pub members: Vec<String>,
    /// `group` by default.
    #[new(default)]
    pub kind: Option<ConversationKind>,
    /// A group's title.
    #[new(default)]
    #[schemars(length(min = 1, max = MAX_TITLE_CHARS))]
    pub title: Option<String>,
    /// Further members, who are the group's admins. It needs none.
    #[new(default)]
    pub admins: Option<Vec<String>>,
    /// The app's own JSON.
    #[new(default)]
    pub data: Option<Value>,
    /// A retry with the same key gives the same group, for as long as that exists.
    #[new(default)]
    pub key: Option<String>,
}

impl Method for CreateConversation {
    const SPEC: Spec = Spec::new("admin.createConversation", Access::Admin)
        .errors(&[ErrorKind::NOT_FOUND, ErrorKind::LIMIT_REACHED]);
    type Output = Opened;
}

/// Adds an account to a group, changes its role there, or removes it.
#[apply(params)]
pub struct SetMember {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// The account's id, username or address.
    #[new(into)]
    pub account: String,
    /// Its role. Give either this or `hasLeft`.
    #[new(default)]
    pub role: Option<MemberRole>,
    /// True removes it.
    #[new(default)]
    pub has_left: Option<bool>,
}

impl Method for SetMember {
    const SPEC: Spec =
        Spec::new("admin.setMember", Access::Admin).errors(&[ErrorKind::NOT_FOUND, ErrorKind::LIMIT_REACHED]);
    type Output = Nothing;
}

/// Adds, changes and removes up to 1,000 of a group's members, as one change. It is safe to repeat. If any account is
/// unknown, nothing changes.
#[apply(params)]
pub struct SetMembers {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// Accounts to add, or to give another role.
    #[new(default)]
    #[schemars(length(max = MAX_MEMBERS_TO_SET))]
    pub add: Option<Vec<NewMember>>,
    /// Ids, usernames or addresses. One that is no member is passed over.
    #[new(default)]
    #[schemars(length(max = MAX_MEMBERS_TO_SET))]
    pub remove: Option<Vec<String>>,
}

impl Method for SetMembers {
    const SPEC: Spec = Spec::new("admin.setMembers", Access::Admin)
        .errors(&[ErrorKind::NOT_FOUND, ErrorKind::LIMIT_REACHED]);
    type Output = Nothing;
}

/// An account that is to be in a group.
#[apply(params)]
pub struct NewMember {
    /// Its id, username or address.
    #[new(into)]
    pub account: String,
    /// Without it, a member keeps their role, and a newcomer is a `member`.
    #[new(default)]
    pub role: Option<MemberRole>,
}

/// Sends a message as the app, or as one of the conversation's members.
#[apply(params)]
pub struct SendAsApp {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// Any JSON but null. By convention, `text` holds what a person wrote.
    pub data: Value,
    /// A retry with the same key gives the same `seq` and sends nothing, for as long as the message is kept.
    #[new(default)]
    pub key: Option<String>,
    /// A member's id, username or address. Without it, the message's `from` is null.
    #[new(default)]
    pub from: Option<String>,
    /// Up to 10 of the app's finished uploads that have not been used.
    #[new(default)]
    #[schemars(length(max = crate::wire::MAX_FILES_PER_MESSAGE))]
    pub files: Option<Vec<String>>,
    /// The `seq` of the message that it answers, in the same conversation.
    #[new(default)]
    pub reply_to: Option<u64>,
    /// The ids of the accounts that it mentions. Those that are not members are dropped.
    #[new(default)]
    #[schemars(length(max = crate::wire::MAX_MENTIONS))]
    pub mentions: Option<Vec<String>>,
}

impl Method for SendAsApp {
    const SPEC: Spec = Spec::new("admin.sendMessage", Access::Admin)
        .errors(&[ErrorKind::NOT_FOUND, ErrorKind::LIMIT_REACHED]);
    type Output = Sent;
}

/// Changes a group's title, data or avatar, as the app.
#[apply(params)]
pub struct UpdateConversation {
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
    /// The id of one of the app's finished uploads, which must be an image, or an empty string to remove the avatar.
    #[new(default)]
    pub avatar: Option<String>,
}

impl Method for UpdateConversation {
    const SPEC: Spec = Spec::new("admin.updateConversation", Access::Admin).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

/// Replaces the data of a message from the app or from a bot. A person's is `FORBIDDEN`.
#[apply(params)]
pub struct EditAsApp {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// The message's `seq`.
    pub seq: u64,
    /// The new data.
    pub data: Value,
    /// The ids of the accounts that it now mentions. Without it, the message keeps its mentions.
    #[new(default)]
    #[schemars(length(max = crate::wire::MAX_MENTIONS))]
    pub mentions: Option<Vec<String>>,
}

impl Method for EditAsApp {
    const SPEC: Spec = Spec::new("admin.editMessage", Access::Admin).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

/// Pins any message, or unpins it.
#[apply(params)]
pub struct PinAsApp {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// The message's `seq`.
    pub seq: u64,
    /// False unpins it.
    pub is_on: bool,
}

impl Method for PinAsApp {
    const SPEC: Spec = Spec::new("admin.pinMessage", Access::Admin)
        .errors(&[ErrorKind::NOT_FOUND, ErrorKind::LIMIT_REACHED]);
    type Output = Nothing;
}

/// Deletes any message for everyone.
#[apply(params)]
pub struct DeleteAnyMessage {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// The message's `seq`.
    pub seq: u64,
}

impl Method for DeleteAnyMessage {
    const SPEC: Spec = Spec::new("admin.deleteMessage", Access::Admin).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

/// Deletes a conversation with all of its messages.
#[apply(params)]
pub struct DeleteConversation {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
}

impl Method for DeleteConversation {
    const SPEC: Spec = Spec::new("admin.deleteConversation", Access::Admin).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

/// Lists the reports that have not been resolved, oldest first.
#[apply(params)]
pub struct GetReports {
    /// For the next page, the `id` of the last report so far.
    #[new(default)]
    pub after: Option<String>,
    /// How many; 50 by default.
    #[new(default)]
    #[schemars(range(min = 1, max = MAX_PAGE))]
    pub limit: Option<usize>,
    /// Adds `current` and `suspended` to the page.
    #[new(default)]
    pub with_current: Option<bool>,
}

impl Method for GetReports {
    const SPEC: Spec = Spec::new("admin.getReports", Access::Admin).read_only();
    type Output = ReportPage;
}

/// A page of reports.
#[apply(wire)]
pub struct ReportPage {
    /// Oldest first.
    pub reports: Vec<Report>,
    /// The reporters and the senders.
    pub users: Vec<PublicUser>,
    /// Whether there is another page.
    pub has_more: bool,
    /// The reported messages as they are now, each once. One that retention has removed, or whose conversation has been deleted, is left out.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub current: Vec<ReportedMessage>,
    /// The ids of the senders who are suspended.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub suspended: Vec<String>,
}

/// A reported message as it is now.
#[apply(wire)]
pub struct ReportedMessage {
    /// The conversation's id.
    pub id: String,
    /// The conversation, without the app's `data`.
    pub conversation: Conversation,
    /// The message, without its reactions.
    pub message: Message,
}

/// A message that a member has reported.
#[apply(wire)]
pub struct Report {
    /// The report's id.
    pub id: String,
    /// The conversation's id.
    pub conversation: String,
    /// The reporter's account id; all zeros once that account has been deleted.
    pub reporter: String,
    /// What they wrote.
    pub reason: String,
    /// When they reported it.
    pub time: u64,
    /// The message as it was then, without its reactions.
    pub message: Message,
}

/// Removes a report, with its copy of the message.
#[apply(params)]
pub struct ResolveReport {
    /// The report's id.
    #[new(into)]
    pub id: String,
}

impl Method for ResolveReport {
    const SPEC: Spec = Spec::new("admin.resolveReport", Access::Admin).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}
