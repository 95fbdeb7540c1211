//! Starting and deleting conversations.

use super::{
    actor::{Operation, forbidden},
    changeset::Changeset,
    limits::{Cost, blocked},
};
use crate::{
    error::{Error, Result},
    model::{AccountId, ConversationId, ConversationRecord, EventBody, Participant, ROW_BYTES},
    settings::Creators,
    wire::conversation::MemberRole,
};

/// The title and the data are JSON text.
#[derive(Default)]
pub(crate) struct NewConversation {
    /// Each account once, the longest-standing first.
    pub members: Vec<(Participant, MemberRole)>,
    pub title: Option<String>,
    pub data: Option<String>,
    pub key: Option<String>,
}

/// The conversation that a call asked for.
pub(crate) struct Created {
    pub id: ConversationId,
    /// False if it was there already.
    pub is_new: bool,
}

impl Created {
    fn earlier(id: ConversationId) -> Self {
        Self { id, is_new: false }
    }
}

impl Operation {
    /// Gives the two people's conversation, which is made if there is none. A user who had left is back in.
    pub async fn open_direct(self, mut people: [Participant; 2], data: Option<String>) -> Result<Created> {
        people.sort();
        let pair = people.map(|account| account.id);
        if let Some(id) = self.store.find_direct(pair).await? {
            return self.rejoin(id).await.map(|()| Created::earlier(id));
        }
        self.lock_accounts(pair).await?;
        // On a cluster, the other person may have made it while this waited for the locks.
        if let Some(id) = self.store.find_direct(pair).await? {
            return Ok(Created::earlier(id));
        }
        self.check_not_blocked(Some(pair)).await?;
        let members = people.map(|account| (account, MemberRole::Member)).into();
        self.create(Some(pair), NewConversation { members, data, ..NewConversation::default() }).await
    }

    async fn rejoin(&self, id: ConversationId) -> Result<()> {
        let Some(user) = self.user else { return Ok(()) };
        let conversation = self.lock(id).await?;
        if !self.store.member(id, user).await?.is_some_and(|member| member.has_left) {
            return Ok(());
        }
        self.apply_cost(Cost::change_of(ROW_BYTES)).await?;
        // Otherwise leaving and returning would send the other person an event each time.
        if let Some(other) = conversation.other_than(user)
            && self.store.has_blocked(other, user).await?
        {
            return Err(blocked());
        }
        let mut change = Changeset::begin(self, conversation);
        let returning = change.conversation.participant(user);
        change.join(&[(returning, MemberRole::Member)]).await?;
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

    pub async fn create_group(self, new: NewConversation) -> Result<Created> {
        self.check_group_size(new.members.len())?;
        if let Some(id) = self.find_created(&new).await? {
            return Ok(Created::earlier(id));
        }
        self.lock_accounts(new.members.iter().map(|(account, _)| account.id)).await?;
        self.create(None, new).await
    }

    async fn find_created(&self, new: &NewConversation) -> Result<Option<ConversationId>> {
        match &new.key {
            Some(key) => Ok(self.store.find_created(self.user, key).await?),
            None => Ok(None),
        }
    }

    pub(super) fn check_may_create(&self) -> Result<()> {
        if self.user.is_some() && self.limits().create == Creators::App {
            return Err(forbidden("appOnly", "On this hub, only the app starts conversations."));
        }
        Ok(())
    }

    /// The members' allowances are locked.
    async fn create(&self, pair: Option<[AccountId; 2]>, new: NewConversation) -> Result<Created> {
        self.check_may_create()?;
        let mut record = ConversationRecord::new(pair, self.now);
        if !self.store.insert_conversation(&record, self.user, new.key.as_deref()).await? {
            // Another node has just taken the key.
            return self
                .find_created(&new)
                .await?
                .map(Created::earlier)
                .ok_or_else(|| Error::unavailable("Try again."));
        }
        record.title = new.title;
        record.data = new.data;
        record.set_payer(self.user);
        self.apply_cost(Cost {
            new_conversations: 1,
            bytes: record.size() + new.members.len() * ROW_BYTES,
            stored_bytes: record.paid_bytes as isize,
            ..Cost::default()
        })
        .await?;
        let mut change = Changeset::begin(self, record);
        change.join(&new.members).await?;
        Ok(Created { id: change.finish().await?.id, is_new: true })
    }

    pub async fn delete_conversation(self, id: ConversationId) -> Result<()> {
        self.delete(&self.lock(id).await?).await
    }

    /// Its messages, and a large group's members, are removed afterwards, a batch at a time.
    pub(super) async fn delete(&self, conversation: &ConversationRecord) -> Result<()> {
        let last = ConversationRecord { version: conversation.version + 1, ..conversation.clone() };
        self.store.emit(self.everyone_in(&last).await?, EventBody::gone(last.id, last.version));
        self.store.refund(conversation.payer.map(|payer| (payer, conversation.paid_bytes))).await?;
        self.announce_gone(conversation.id).await?;
        Ok(self.store.mark_deleted(conversation.id).await?)
    }
}
