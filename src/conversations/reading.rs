//! Read marks, mutes and unread counts.

use super::{actor::Operation, changeset::Changeset};
use crate::{
    error::Result,
    model::{ConversationId, ConversationRecord, EventBody, MemberRecord},
    wire::conversation::ConversationState,
};

impl Operation {
    pub async fn mark_read(self, id: ConversationId, seq: u64) -> Result<()> {
        let mut conversation = self.lock(id).await?;
        let mut member = self.own_member(id).await?;
        let seq = seq.min(conversation.last_seq);
        if seq <= member.read {
            return Ok(());
        }
        member.read = seq;
        if member.may_have_unread {
            member.may_have_unread = self.count_unread(id, conversation.last_seq, &member, true).await? > 0;
        }
        if conversation.is_small() {
            let mut change = Changeset::begin(&self, conversation);
            change.raise_read_mark(member.clone(), seq);
            conversation = change.finish().await?;
        } else {
            self.store.put_member_state(id, member.clone());
        }
        self.lower_badges(member.account).await?;
        self.announce_state(&conversation, &member).await
    }

    pub async fn mute(self, id: ConversationId, is_muted: bool) -> Result<()> {
        let conversation = self.lock(id).await?;
        let member = MemberRecord { is_muted, ..self.own_member(id).await? };
        self.store.put_member_state(id, member.clone());
        self.lower_badges(member.account).await?;
        self.announce_state(&conversation, &member).await
    }

    pub(super) async fn announce_state(
        &self,
        conversation: &ConversationRecord,
        member: &MemberRecord,
    ) -> Result<()> {
        let unread = self.count_unread(conversation.id, conversation.last_seq, member, true).await?;
        let state = state_of(conversation.id, conversation.version, member, unread);
        self.store.emit(vec![member.account], EventBody::state(&state));
        Ok(())
    }

    /// Unread messages are counted each time and never stored, so a deletion cannot leave the count wrong.
    pub(super) async fn count_unread(
        &self,
        id: ConversationId,
        last_seq: u64,
        member: &MemberRecord,
        may_have_blocks: bool,
    ) -> Result<usize> {
        Ok(match may_have_blocks {
            _ if member.read >= last_seq => 0,
            true => self.store.count_unread_unless_blocked(id, member.read, member.account).await?,
            false => self.store.count_unread(id, member.read).await?,
        })
    }
}

pub(super) fn state_of(
    id: ConversationId,
    version: u64,
    member: &MemberRecord,
    unread: usize,
) -> ConversationState {
    ConversationState { id: id.to_string(), read: member.read, unread, is_muted: member.is_muted, version }
}
