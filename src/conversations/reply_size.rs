//! Reads rows into replies of about 256 KiB.

use std::collections::BTreeMap;

use super::{
    actor::Operation,
    history::{Run, Start},
};
use crate::{
    error::Result,
    hub::Hub,
    model::{AccountId, ConversationId, ConversationRecord, MAX_SMALL_GROUP, MemberRecord, MessageRecord},
    wire::{
        conversation::{Change, ConversationMember},
        people::PublicUser,
    },
};

const PAGE_BYTES: usize = 256 * 1024;
/// The rest is for users, which are in the other store, and so are not known until the rows have been read.
pub(super) const PAGE_ROW_BYTES: usize = 208 * 1024;
pub(super) const DEFAULT_RECENT: usize = 20;
/// Bounds what is read and then found not to fit.
pub(super) const ROWS_PER_QUERY: usize = 51;
const MEMBERS_PER_PAGE: usize = 1000;

/// What a client with no copy of a conversation gets.
pub(super) struct Reset<'a> {
    conversation: &'a ConversationRecord,
    public_url: &'a url::Url,
    /// Empty in a large group.
    members: Vec<MemberRecord>,
    messages: Vec<MessageRecord>,
    pub size: usize,
}

impl<'a> Reset<'a> {
    pub async fn read(
        operation: &'a Operation,
        conversation: &'a ConversationRecord,
        recent: usize,
        max_bytes: usize,
    ) -> Result<Self> {
        let store = &operation.store;
        let public_url = operation.settings.public_url();
        let id = conversation.id;
        let members = match conversation.pair {
            // A direct conversation is named after the other person, even one who has left.
            Some(_) => store.members_ever(id, 2).await?,
            None if conversation.is_small() => store.members(id, None, MAX_SMALL_GROUP).await?,
            None => Vec::new(),
        };
        let size = conversation.size() + members.len().max(1) * MemberRecord::SIZE;
        let run =
            Run::read(store, id, Start::Below(u64::MAX), recent, max_bytes.saturating_sub(size)).await?;
        Ok(Self { conversation, public_url, members, messages: run.messages, size: size + run.size })
    }

    /// The members and senders that everyone's reset has. One may come twice.
    pub fn accounts(&self) -> impl Iterator<Item = AccountId> {
        let senders = self.messages.iter().filter_map(|message| message.sender);
        self.members.iter().map(|member| member.account).chain(senders)
    }

    pub fn for_member(&self, own: &MemberRecord) -> Change {
        let conversation = self.conversation;
        let members = if conversation.is_small() { &self.members } else { std::slice::from_ref(own) };
        Change {
            id: conversation.id.to_string(),
            version: conversation.version,
            conversation: Some(conversation.to_wire(self.public_url)),
            members: members.iter().map(|member| member.to_wire(conversation, Some(own.account))).collect(),
            messages: self.messages.iter().map(MessageRecord::to_wire).collect(),
            is_reset: true,
        }
    }
}

impl Operation {
    /// Also says whether there are more.
    pub async fn members(
        self,
        id: ConversationId,
        after: Option<AccountId>,
    ) -> Result<(Vec<ConversationMember>, bool)> {
        let conversation = self.view(id).await?;
        let found = self.store.members(id, after, MEMBERS_PER_PAGE + 1).await?;
        let page = found.iter().take(MEMBERS_PER_PAGE).map(|member| member.to_wire(&conversation, self.user));
        Ok((page.collect(), found.len() > MEMBERS_PER_PAGE))
    }
}

/// Adds users to a reply for as long as they fit.
pub(crate) struct UserBudget {
    /// Those that have been looked up, and not yet added.
    found: BTreeMap<AccountId, PublicUser>,
    bytes_left: usize,
    pub users: Vec<PublicUser>,
}

impl UserBudget {
    /// `blocked` are those whom the reply's reader has blocked.
    pub async fn look_up(
        hub: &Hub,
        ids: impl IntoIterator<Item = AccountId>,
        blocked: &[AccountId],
    ) -> Result<Self> {
        let mut found = hub.accounts.public_users(ids).await?;
        for id in blocked {
            found.entry(*id).and_modify(PublicUser::hide_profile);
        }
        Ok(Self { found, bytes_left: PAGE_BYTES, users: Vec::new() })
    }

    /// Makes room for rows of that size, and adds their users. Returns false if that did not all fit.
    pub fn add(&mut self, row_bytes: usize, ids: impl IntoIterator<Item = AccountId>) -> bool {
        if !self.take(row_bytes) {
            return false;
        }
        for id in ids {
            let Some(user) = self.found.remove(&id) else { continue };
            if !self.take(serde_json::to_string(&user).map_or(0, |json| json.len() + 1)) {
                return false;
            }
            self.users.push(user);
        }
        true
    }

    fn take(&mut self, bytes: usize) -> bool {
        self.bytes_left.checked_sub(bytes).map(|left| self.bytes_left = left).is_some()
    }
}
