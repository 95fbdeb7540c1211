//! Sending, editing and deleting messages, and signals.

use super::{
    actor::{Operation, forbidden},
    blocks::MemberBlocks,
    changeset::Changeset,
    limits::Cost,
    streams::MAX_HOLD,
    webhooks::{Topic, Webhook},
};
use crate::{
    error::{Error, ErrorKind, Result},
    model::{AccountId, ConversationId, ConversationRecord, FileId, MemberRecord, MessageRecord, Recipients},
    wire::conversation::MemberRole,
};

#[derive(Clone)]
pub(crate) struct Draft {
    /// Absent for the app's own message.
    pub sender: Option<AccountId>,
    /// JSON text.
    pub data: String,
    pub key: Option<String>,
    pub is_partial: bool,
    /// Each comes once.
    pub files: Vec<FileId>,
    pub reply_to: Option<u64>,
    /// Each comes once.
    pub mentions: Vec<AccountId>,
}

/// What an edit replaces.
#[derive(Clone)]
pub(crate) struct Revision {
    /// JSON text.
    pub data: String,
    /// `None` keeps those that the message has.
    pub mentions: Option<Vec<AccountId>>,
}

pub(super) fn check_may_write(member: &MemberRecord) -> Result<()> {
    if member.role == MemberRole::Reader {
        Err(forbidden("reader", "A reader cannot write in this conversation."))
    } else {
        Ok(())
    }
}

impl Operation {
    /// Returns the message's seq.
    pub async fn send(self, id: ConversationId, draft: Draft) -> Result<u64> {
        let Draft { sender, data, key, is_partial, files, reply_to, mentions } = draft;
        let conversation = self.lock(id).await?;
        let member = match sender {
            Some(_) if self.user.is_some() => Some(self.own_member(id).await?),
            Some(sender) => {
                Some(self.current_member(id, sender).await?.ok_or_else(|| Error::not_found("member"))?)
            }
            None => None,
        };
        // A retry is answered before any rule that may have changed since the first try.
        if let Some(key) = &key
            && let Some(seq) = self.store.find_sent(id, sender, key).await?
        {
            return Ok(seq);
        }
        member.iter().try_for_each(check_may_write)?;
        if let Some(seq) = reply_to {
            Box::pin(self.check_reply_target(&conversation, seq)).await?;
        }

        let mut change = Changeset::begin(&self, conversation);
        let returning = match change.conversation.pair {
            Some(pair) if change.conversation.member_count < 2 => {
                Box::pin(self.bring_back(&mut change, pair, sender)).await?
            }
            _ => Vec::new(),
        };
        let seq = change.version();
        let message = MessageRecord {
            seq,
            version: seq,
            sender,
            time: self.now,
            edited_time: None,
            key,
            data: Some(data),
            reactions: None,
            is_partial,
            held_until: is_partial.then(|| self.now + MAX_HOLD),
            files: if files.is_empty() { None } else { Some(Box::pin(self.describe_uploads(&files)).await?) },
            reply_to,
            mentions: self.mentions_of_members(id, &mentions).await?,
        };
        let webhook = if is_partial { None } else { self.message_webhook(Topic::Message, id, &message)? };
        let bytes = message.stored_bytes();
        let stored_bytes = (bytes + webhook.as_ref().map_or(0, Webhook::stored_bytes)) as isize;
        let mut charge = self.prepare_charge(sender, Cost { stored_bytes, ..Cost::change_of(bytes) }).await?;
        let pair = sender.and(change.conversation.pair);
        self.check_not_blocked(pair).await?;
        change.has_no_blocks = pair.is_some();

        if !is_partial {
            let after_seq = change.conversation.last_seq;
            self.schedule_push(&mut change.conversation, after_seq, charge.allowance());
        }
        self.save_charge(charge);
        if !files.is_empty() {
            Box::pin(self.attach(files, id, seq)).await?;
        }
        if let Some(mut member) = member {
            if member.invited_by.take().is_some() {
                self.store.put_answer(id, member.clone());
            }
            // A bot's read mark is its cursor, and must not pass what it has yet to handle.
            if !change.conversation.bots.contains(&member.account) {
                change.raise_read_mark(member, seq);
            }
        }
        if !change.conversation.bots.is_empty() {
            Box::pin(self.flag_unread_for_bots(&change.conversation, sender)).await?;
        }
        self.queue_webhook(webhook, sender).await?;
        change.add_message(message);
        let conversation = change.finish().await?;
        for account in returning {
            self.announce_return(&conversation, account).await?;
        }
        Ok(seq)
    }

    /// A reply may have waited in an outbox while its target was deleted, or removed by retention.
    async fn check_reply_target(&self, conversation: &ConversationRecord, seq: u64) -> Result<()> {
        let was_removed = seq > 0 && Some(seq) < conversation.first_seq;
        if was_removed || self.store.message(conversation.id, seq).await?.is_some() {
            return Ok(());
        }
        Err(Error::not_found("message"))
    }

    /// As a message stores them.
    async fn mentions_of_members(
        &self,
        id: ConversationId,
        accounts: &[AccountId],
    ) -> Result<Option<String>> {
        if accounts.is_empty() {
            return Ok(None);
        }
        let members = self.store.members_among(id, accounts).await?.into_iter().flatten();
        let ids: Vec<_> =
            members.filter(|member| !member.has_left).map(|member| member.account.to_string()).collect();
        Ok((!ids.is_empty()).then(|| ids.join(" ")))
    }

    /// A direct conversation comes back with its next message. Returns those who had left.
    async fn bring_back(
        &self,
        change: &mut Changeset<'_>,
        pair: [AccountId; 2],
        sender: Option<AccountId>,
    ) -> Result<Vec<AccountId>> {
        self.lock_accounts(pair).await.map_err(|error| match error.is(ErrorKind::NOT_FOUND) {
            true => forbidden("peerDeleted", "The other person's account has been deleted."),
            false => error,
        })?;
        self.check_not_blocked(sender.map(|_| pair)).await?;
        let both = self.store.members_ever(change.conversation.id, pair.len()).await?;
        let returning: Vec<_> =
            both.iter().filter(|member| member.has_left).map(|member| member.account).collect();
        let as_member = |account: &AccountId| (change.conversation.participant(*account), MemberRole::Member);
        let newcomers: Vec<_> = returning.iter().map(as_member).collect();
        change.join(&newcomers).await?;
        Ok(returning)
    }

    pub(super) async fn undeleted_message(&self, id: ConversationId, seq: u64) -> Result<MessageRecord> {
        let found = self.store.message(id, seq).await?;
        found.filter(|message| message.data.is_some()).ok_or_else(|| Error::not_found("message"))
    }

    /// One of the user's own messages, if they may still write in its conversation.
    pub(super) async fn editable_message(&self, id: ConversationId, seq: u64) -> Result<MessageRecord> {
        let member = self.own_member(id).await?;
        let message = self.undeleted_message(id, seq).await?;
        if message.sender != self.user {
            return Err(forbidden("notSender", "Only its sender may edit a message."));
        }
        check_may_write(&member).map(|()| message)
    }

    /// For the app, the caller has checked whose message it is.
    pub async fn edit(self, id: ConversationId, seq: u64, revision: Revision) -> Result<()> {
        let conversation = self.lock(id).await?;
        let old = match self.user {
            Some(_) => self.editable_message(id, seq).await?,
            None => self.undeleted_message(id, seq).await?,
        };
        let old_bytes = old.stored_bytes() as isize;
        let was_held = old.held_until.is_some();
        // The edit that ends a partial message is its first whole text, which clients should not mark as edited.
        let edited_time = (!old.is_partial).then_some(self.now);
        let mentions = match &revision.mentions {
            Some(accounts) => self.mentions_of_members(id, accounts).await?,
            None => old.mentions.clone(),
        };
        let new = MessageRecord {
            data: Some(revision.data),
            mentions,
            edited_time,
            is_partial: false,
            held_until: None,
            ..old
        };
        let cost =
            Cost { stored_bytes: new.stored_bytes() as isize - old_bytes, ..Cost::change_of(new.size()) };
        let mut charge = self.prepare_charge(new.sender, cost).await?;
        self.check_not_blocked(self.user.and(conversation.pair)).await?;
        let mut change = Changeset::begin(&self, conversation);
        if was_held {
            self.schedule_push(&mut change.conversation, seq - 1, charge.allowance());
        }
        self.save_charge(charge);
        change.update_message(new, if was_held { Topic::Message } else { Topic::Edited });
        change.finish().await.map(drop)
    }

    /// Returns false if it had been deleted already.
    pub async fn delete_message(self, id: ConversationId, seq: u64) -> Result<bool> {
        let conversation = self.lock(id).await?;
        let may_delete_any = self.user.is_none() || self.own_member(id).await?.role == MemberRole::Admin;
        let mut message = self.store.message(id, seq).await?.ok_or_else(|| Error::not_found("message"))?;
        if !may_delete_any && message.sender != self.user {
            return Err(forbidden(
                "notSender",
                "Only its sender, or an admin of its group, may delete a message.",
            ));
        }
        if message.data.is_none() {
            return Ok(false);
        }
        let senders_share = message.sender.map(|sender| (sender, message.content_bytes()));
        self.store.refund(message.reaction_charges().chain(senders_share)).await?;
        if message.files.is_some() {
            self.store.release_files_of(id, [seq, seq]).await?;
        }
        message.delete();
        let mut change = Changeset::begin(&self, conversation);
        change.update_message(message, Topic::MessageDeleted);
        change.finish().await.map(|_| true)
    }

    /// For the app, which needs no membership.
    pub async fn find_message(&self, id: ConversationId, seq: u64) -> Result<Option<MessageRecord>> {
        Ok(self.store.message(id, seq).await?)
    }

    /// Who a signal goes to, and the version since which they have been the members.
    pub async fn signal_recipients(self, id: ConversationId) -> Result<(Recipients, u64)> {
        let conversation = self.view(id).await?;
        self.recipients_from(self.require_user()?, conversation).await
    }

    /// As [`signal_recipients`](Self::signal_recipients), for a member's signal or streamed piece.
    pub(super) async fn recipients_from(
        &self,
        sender: AccountId,
        mut conversation: ConversationRecord,
    ) -> Result<(Recipients, u64)> {
        self.check_not_blocked(conversation.pair).await?;
        conversation.version = conversation.description_version;
        let mut recipients = self.everyone_in(&conversation).await?;
        recipients.remove(&[sender].into());
        if conversation.pair.is_none() {
            let blocks = MemberBlocks::read(&self.store, conversation.id, [sender].into()).await?;
            recipients.remove(&blocks.blockers());
        }
        Ok((recipients, conversation.version))
    }
}
