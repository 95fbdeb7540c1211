//! Following conversations with no copy, as a bot does: it listens, and asks which are unread.

use futures_util::future::try_join_all;

use super::{
    actor::{Actor, Operation},
    reading::state_of,
};
use crate::{
    error::Result,
    hub::Enrolment,
    model::{AccountId, ConversationId, ConversationRecord, MemberRecord, Participant},
    wire::conversation::{ConversationState, UnreadPage},
};

const STATES_PER_PAGE: usize = 100;

/// What one snapshot says of a page of conversations that may be unread.
struct Candidates {
    unread: Vec<ConversationState>,
    /// Those of a bot's whose messages have gone since it was flagged.
    stale: Vec<ConversationId>,
    /// The id to go on after, if there are more.
    next: Option<ConversationId>,
}

impl Actor {
    /// Has the events of the account's large groups reach this hub.
    pub async fn listen(&self, enrolment: Enrolment) -> Result<()> {
        let reading = self
            .read(async |operation| Ok(operation.store.large_groups_of(operation.require_user()?).await?));
        enrolment.enrol(reading.await?.into_iter());
        Ok(())
    }

    /// A page is empty only at the end, since its last state is the cursor.
    pub async fn unread(&self, mut after: ConversationId) -> Result<UnreadPage> {
        loop {
            let found = self.read(move |operation| operation.unread_after(after)).await?;
            for id in found.stale {
                // If this fails, the next call tries again.
                let _ = self.write_batched(id, move |operation| operation.unflag_if_read(id)).await;
            }
            match found.next {
                Some(next) if found.unread.is_empty() => after = next,
                next => return Ok(UnreadPage { states: found.unread, has_more: next.is_some() }),
            }
        }
    }
}

impl Operation {
    /// For a new message. Only the first that a bot has not read writes anything.
    pub(super) async fn flag_unread_for_bots(
        &self,
        conversation: &ConversationRecord,
        sender: Option<AccountId>,
    ) -> Result<()> {
        let bots: Vec<_> = conversation.bots.iter().copied().filter(|bot| Some(*bot) != sender).collect();
        for member in self.store.members_among(conversation.id, &bots).await?.into_iter().flatten() {
            if !member.may_have_unread && !member.has_left {
                self.store
                    .put_member_state(conversation.id, MemberRecord { may_have_unread: true, ..member });
            }
        }
        Ok(())
    }

    async fn unread_after(self, after: ConversationId) -> Result<Candidates> {
        let own = Participant { id: self.require_user()?, is_bot: self.is_bot };
        let mut ids = self.store.maybe_unread(own, after, STATES_PER_PAGE + 1).await?;
        let has_more = ids.len() > STATES_PER_PAGE;
        ids.truncate(STATES_PER_PAGE);
        let states = try_join_all(ids.iter().map(|id| self.own_state(*id))).await?;
        let (unread, read): (Vec<_>, Vec<_>) =
            states.into_iter().flatten().partition(|(_, state)| state.unread > 0);
        Ok(Candidates {
            unread: unread.into_iter().map(|(_, state)| state).collect(),
            stale: read.into_iter().map(|(id, _)| id).filter(|_| self.is_bot).collect(),
            next: ids.last().copied().filter(|_| has_more),
        })
    }

    /// `None` if the conversation has been deleted.
    async fn own_state(&self, id: ConversationId) -> Result<Option<(ConversationId, ConversationState)>> {
        let conversation = self.store.conversation(id).await?.filter(|found| !found.is_deleted());
        let member = self.current_member(id, self.require_user()?).await?;
        let Some((conversation, member)) = conversation.zip(member) else { return Ok(None) };
        let unread = self.count_unread(id, conversation.last_seq, &member, true).await?;
        Ok(Some((id, state_of(id, conversation.version, &member, unread))))
    }

    async fn unflag_if_read(self, id: ConversationId) -> Result<()> {
        let conversation = self.lock(id).await?;
        let member = self.own_member(id).await?;
        if self.count_unread(id, conversation.last_seq, &member, true).await?.messages == 0 {
            self.store.put_member_state(id, MemberRecord { may_have_unread: false, ..member });
        }
        Ok(())
    }
}
