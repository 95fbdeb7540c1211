//! Read marks, mutes and unread counts.

use super::{actor::Operation, changeset::Changeset};
use crate::{
    error::Result,
    model::{ConversationId, ConversationRecord, EventBody, MemberRecord, Mute},
    store::UnreadCounts,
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
            member.may_have_unread =
                self.count_unread(id, conversation.last_seq, &member, true).await?.messages > 0;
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

    pub async fn mute(self, id: ConversationId, mute: Mute) -> Result<()> {
        let conversation = self.lock(id).await?;
        let member = MemberRecord { mute, ..self.own_member(id).await? };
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

    pub(super) async fn count_unread(
        &self,
        id: ConversationId,
        last_seq: u64,
        member: &MemberRecord,
        may_have_blocks: bool,
    ) -> Result<UnreadCounts> {
        if member.read >= last_seq {
            return Ok(UnreadCounts::default());
        }
        Ok(self.store.count_unread(id, member.read, member.account, may_have_blocks).await?)
    }
}

pub(super) fn state_of(
    id: ConversationId,
    version: u64,
    member: &MemberRecord,
    unread: UnreadCounts,
) -> ConversationState {
    ConversationState {
        id: id.to_string(),
        read: member.read,
        unread: unread.messages,
        mentions: unread.mentions,
        is_muted: member.is_muted(),
        even_mentions: member.mute == Mute::All,
        version,
    }
}
