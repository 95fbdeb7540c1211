//! What the app's backend and the admins read of conversations.

use super::{Conversation, HistoryPage, MemberPage};
use crate::{
    error::ErrorKind,
    wire::{
        Access, MAX_CONVERSATION_HISTORY, MAX_PAGE, Method, Spec, apply, params, people::PublicUser, wire,
    },
};

/// Lists all conversations, or those that one account is in, up to about 256 KiB of them.
#[apply(params)]
pub struct GetConversations {
    /// An account's id, username or address.
    #[new(default)]
    pub account: Option<String>,
    /// For the next page, the `id` of the last conversation so far.
    #[new(default)]
    pub after: Option<String>,
    /// How many; 100 by default.
    #[new(default)]
    #[schemars(range(min = 1, max = MAX_PAGE))]
    pub limit: Option<usize>,
}

impl Method for GetConversations {
    const SPEC: Spec =
        Spec::new("admin.getConversations", Access::Admin).errors(&[ErrorKind::NOT_FOUND]).read_only();
    type Output = ConversationPage;
}

/// A page of conversations.
#[apply(wire)]
pub struct ConversationPage {
    /// In order of id.
    pub conversations: Vec<ListedConversation>,
    /// The people of the direct ones.
    pub users: Vec<PublicUser>,
    /// Whether there is another page.
    pub has_more: bool,
}

/// A conversation, with its id.
#[apply(wire)]
pub struct ListedConversation {
    /// The conversation's id.
    pub id: String,
    /// What describes it.
    pub conversation: Conversation,
    /// A direct conversation's two account ids.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pair: Vec<String>,
}

/// Lists any conversation's members, or checks for one.
#[apply(params)]
pub struct GetAnyMembers {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// An id, username or address. The page then has that member alone, or nobody.
    #[new(default)]
    pub account: Option<String>,
    /// For the next page, the `account` of the last member so far.
    #[new(default)]
    pub after: Option<String>,
}

impl Method for GetAnyMembers {
    const SPEC: Spec =
        Spec::new("admin.getMembers", Access::Admin).errors(&[ErrorKind::NOT_FOUND]).read_only();
    type Output = MemberPage;
}

/// As `conversation.getHistory`, for any conversation. It is `FORBIDDEN` unless `conversations.app_may_read` is on.
#[apply(params)]
pub struct GetAnyHistory {
    /// The conversation's id.
    #[new(into)]
    pub id: String,
    /// The newest messages below this `seq`.
    #[new(default)]
    pub before: Option<u64>,
    /// How many; 50 by default.
    #[new(default)]
    #[schemars(range(min = 1, max = MAX_CONVERSATION_HISTORY))]
    pub limit: Option<usize>,
    /// The oldest messages above this `seq`.
    #[new(default)]
    pub after: Option<u64>,
    /// The messages nearest to this `seq`, about half of them below it. No message need have it.
    #[new(default)]
    pub around: Option<u64>,
}

impl Method for GetAnyHistory {
    const SPEC: Spec =
        Spec::new("admin.getHistory", Access::Admin).errors(&[ErrorKind::NOT_FOUND]).read_only();
    type Output = HistoryPage;
}
