//! Starting and deleting conversations.

use super::{
    actor::{Operation, forbidden},
    changeset::Changeset,
    limits::{Cost, blocked},
};
use crate::{
    error::{Error, Result},
    model::{AccountId, ConversationId, ConversationRecord, EventBody, ROW_BYTES},
    settings::Creators,
    wire::conversation::{ConversationGone, MemberRole},
};

/// The title and the data are JSON text.
#[derive(Default)]
pub(crate) struct NewConversation {
    /// Each account once, the longest-standing first.
    pub members: Vec<(AccountId, MemberRole)>,
    pub title: Option<String>,
    pub data: Option<String>,
    pub key: Option<String>,
}

impl Operation {
    /// Gives the two people's conversation, which is made if there is none. A user who had left is back in.
    pub async fn open_direct(self, mut pair: [AccountId; 2], data: Option<String>) -> Result<ConversationId> {
        pair.sort();
        if let Some(id) = self.store.find_direct(pair).await? {
            return self.rejoin(id).await.map(|()| id);
        }
        self.lock_accounts(pair).await?;
        // On a cluster, the other person may have made it while this waited for the locks.
        if let Some(id) = self.store.find_direct(pair).await? {
            return Ok(id);
        }
        self.check_not_blocked(Some(pair)).await?;
        let members = pair.map(|account| (account, MemberRole::Member)).into();
        self.create(Some(pair), NewConversation { members, data, ..NewConversation::default() }).await
    }

    async fn rejoin(&self, id: ConversationId) -> Result<()> {
        let Some(user) = self.user else { return Ok(()) };
        let conversation = self.lock(id).await?;
        let Some(former) = self.store.member(id, user).await?.filter(|member| member.has_left) else {
            return Ok(());
        };
        self.pay(Cost::change_of(ROW_BYTES)).await?;
        // Each return sends the other person a profile, which is text of this user's choosing.
        if let Some(other) = conversation.other_than(user)
            && self.store.has_blocked(other, user).await?
        {
            return Err(blocked());
        }
        self.check_may_join(user).await?;
        let mut change = Changeset::begin(self, conversation);
        change.join(user, MemberRole::Member, former.is_muted).await?;
        self.announce_return(&change.finish().await?, user).await
    }

    /// A reset has no state, and one who returns to a direct conversation may have it muted or unread.
    pub(super) async fn announce_return(
        &self,
        conversation: &ConversationRecord,
        account: AccountId,
    ) -> Result<()> {
        match self.current_member(conversation.id, account).await? {
            Some(member) => self.announce_state(conversation, &member).await,
            None => Ok(()),
        }
    }

    pub async fn create_group(self, new: NewConversation) -> Result<ConversationId> {
        self.check_group_size(new.members.len())?;
        if let Some(id) = self.find_created(&new).await? {
            return Ok(id);
        }
        self.lock_accounts(new.members.iter().map(|(account, _)| *account)).await?;
        self.create(None, new).await
    }

    async fn find_created(&self, new: &NewConversation) -> Result<Option<ConversationId>> {
        match &new.key {
            Some(key) => Ok(self.store.find_created(self.user, key).await?),
            None => Ok(None),
        }
    }

    /// The members' allowances are locked.
    async fn create(&self, pair: Option<[AccountId; 2]>, new: NewConversation) -> Result<ConversationId> {
        if self.user.is_some() && self.limits().create == Creators::App {
            return Err(forbidden("On this hub, only the app starts conversations."));
        }
        let mut record = ConversationRecord::new(pair, self.now);
        if !self.store.insert_conversation(&record, self.user, new.key.as_deref()).await? {
            // Another node has just taken the key.
            return self.find_created(&new).await?.ok_or_else(|| Error::unavailable("Try again."));
        }
        (record.title, record.data) = (new.title, new.data);
        let bytes = record.size() + new.members.len() * ROW_BYTES;
        self.pay(Cost { new_conversations: 1, bytes, ..Cost::default() }).await?;
        let mut change = Changeset::begin(self, record);
        for (account, role) in new.members {
            self.check_may_join(account).await?;
            change.join(account, role, false).await?;
        }
        Ok(change.finish().await?.id)
    }

    pub async fn delete_conversation(self, id: ConversationId) -> Result<()> {
        self.delete(&self.lock(id).await?).await
    }

    /// Its messages are removed afterwards, a batch at a time.
    pub(super) async fn delete(&self, conversation: &ConversationRecord) -> Result<()> {
        let gone = ConversationGone { id: conversation.id.to_string(), version: conversation.version + 1 };
        self.store.emit(self.store.roster(conversation).await?, EventBody::Gone(gone));
        Ok(self.store.mark_deleted(conversation.id).await?)
    }
}
