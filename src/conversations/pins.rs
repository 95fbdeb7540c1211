//! Pinned messages.

use super::{
    actor::{Operation, forbidden},
    changeset::Changeset,
    limits::{Cost, limit_reached},
    messages::check_may_write,
};
use crate::{
    error::Result,
    model::{AccountId, ConversationId, ConversationRecord},
    wire::conversation::MemberRole,
};

const MAX_PINS: usize = 50;

impl Operation {
    /// Returns whether anything changed.
    pub async fn pin(self, id: ConversationId, seq: u64, is_on: bool) -> Result<bool> {
        let conversation = self.lock(id).await?;
        self.check_may_pin(&conversation).await?;
        if conversation.pinned.contains(&seq) == is_on {
            return Ok(false);
        }
        let mut change = Changeset::begin(&self, conversation);
        let pinned = &mut change.conversation_mut().pinned;
        if is_on {
            self.undeleted_message(id, seq).await?;
            if pinned.len() >= MAX_PINS {
                let detail = format!("A conversation may have {MAX_PINS} pinned messages.");
                return Err(limit_reached("pins", MAX_PINS, detail));
            }
            pinned.push(seq);
        } else {
            pinned.retain(|other| *other != seq);
        }
        // Every member is sent the conversation's whole row again, so that is what it costs.
        self.apply_cost(Cost::change_of(change.conversation.size())).await?;
        self.check_block_allows_pin(change.conversation.pair, is_on).await?;
        change.finish().await.map(|_| true)
    }

    /// A blocker may take down what the other person has pinned.
    pub(super) async fn check_block_allows_pin(
        &self,
        pair: Option<[AccountId; 2]>,
        is_on: bool,
    ) -> Result<()> {
        let Some((user, pair)) = self.user.zip(pair) else { return Ok(()) };
        let other = if pair[0] == user { pair[1] } else { pair[0] };
        if !is_on && self.store.has_blocked(user, other).await? {
            return Ok(());
        }
        self.check_not_blocked(Some(pair)).await
    }

    pub(super) async fn check_may_pin(&self, conversation: &ConversationRecord) -> Result<()> {
        if self.user.is_none() {
            return Ok(());
        }
        let member = self.own_member(conversation.id).await?;
        if conversation.pair.is_none() && member.role != MemberRole::Admin {
            return Err(forbidden("notGroupAdmin", "Only the group's admins may pin messages."));
        }
        check_may_write(&member)
    }
}
