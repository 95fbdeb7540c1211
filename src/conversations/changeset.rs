//! One change to one conversation: it takes the next version, stamps the rows that it touches, and tells the members.

use std::collections::BTreeSet;

use super::{
    actor::Operation,
    blocks::MemberBlocks,
    limits::{Cost, limit_reached},
    reply_size::{DEFAULT_RECENT, Reset},
    webhooks::Topic,
};
use crate::{
    error::Result,
    model::{
        AccountId, ConversationRecord, EventBody, MAX_EVENT_BYTES, MAX_SMALL_GROUP, MemberRecord,
        MessageRecord, Participant, ROW_BYTES, Recipients, Timestamp,
    },
    store::ConversationWrite,
    wire::conversation::{Change, MemberRole},
};

/// In a large group each newcomer's reset is an event of its own. Past this much in all, they are told to sync.
const MAX_RESET_BYTES: usize = 2 << 20;

#[must_use = "a change is stored by `finish`"]
pub(super) struct Changeset<'a> {
    operation: &'a Operation,
    /// As it will be afterwards.
    pub conversation: ConversationRecord,
    was_small: bool,
    times_before: Times,
    /// Set once it is known that no member has blocked another, which saves a query.
    pub has_no_blocks: bool,
    members: Vec<MemberRecord>,
    messages: Vec<MessageRecord>,
    /// For webhooks: the members who have joined, left or got another role, and what has happened to the messages.
    memberships: Vec<MemberRecord>,
    message_topic: Option<Topic>,
}

/// What [`ConversationWrite::Times`] writes.
type Times = (Option<Timestamp>, Option<Timestamp>, Option<u64>);

fn times_of(conversation: &ConversationRecord) -> Times {
    (conversation.oldest_time, conversation.push_time, conversation.push_seq)
}

impl<'a> Changeset<'a> {
    /// The conversation is locked.
    pub fn begin(operation: &'a Operation, mut conversation: ConversationRecord) -> Self {
        conversation.version += 1;
        Self {
            operation,
            was_small: conversation.is_small(),
            times_before: times_of(&conversation),
            has_no_blocks: false,
            conversation,
            members: Vec::new(),
            messages: Vec::new(),
            memberships: Vec::new(),
            message_topic: None,
        }
    }

    pub fn version(&self) -> u64 {
        self.conversation.version
    }

    /// For changing what clients see as `conversation`.
    pub fn conversation_mut(&mut self) -> &mut ConversationRecord {
        self.conversation.description_version = self.version();
        &mut self.conversation
    }

    /// Adds accounts that are not members, each given once and the longest-standing first, if the actor may add them all.
    /// Their allowances are locked. A newcomer has read all that came before.
    pub async fn join(&mut self, newcomers: &[(Participant, MemberRole)]) -> Result<()> {
        let store = &self.operation.store;
        let id = self.conversation.id;
        let accounts: Vec<_> = newcomers.iter().map(|(account, _)| account.id).collect();
        self.operation.check_may_join(newcomers.iter().map(|(account, _)| *account).collect()).await?;
        self.add_bots(newcomers)?;
        let earlier = store.members_among(id, &accounts).await?;
        for (&(Participant { id: account, .. }, role), earlier) in newcomers.iter().zip(earlier) {
            let member = MemberRecord {
                account,
                role,
                read: self.conversation.last_seq,
                version: self.version(),
                joined_version: self.version(),
                joined_index: self.members.len(),
                invited_by: self.operation.user.filter(|user| *user != account),
                // Otherwise removing someone and adding them back would undo their mute.
                mute: earlier.map(|earlier| earlier.mute).unwrap_or_default(),
                has_left: false,
                may_have_unread: false,
            };
            store.put_member(id, member.clone());
            self.memberships.push(member.clone());
            self.members.push(member);
        }
        self.conversation_mut().member_count += newcomers.len();
        Ok(())
    }

    fn add_bots(&mut self, newcomers: &[(Participant, MemberRole)]) -> Result<()> {
        let limit = self.operation.settings.bots.per_group;
        let conversation = &mut self.conversation;
        for (bot, _) in newcomers.iter().filter(|(account, _)| account.is_bot) {
            if conversation.pair.is_none() && conversation.bots.len() >= limit {
                return Err(limit_reached("groupBots", limit, format!("A group may have {limit} bots.")));
            }
            if !conversation.bots.contains(&bot.id) {
                conversation.bots.push(bot.id);
            }
        }
        Ok(())
    }

    pub fn remove(&mut self, member: MemberRecord) {
        let conversation = self.conversation_mut();
        conversation.member_count -= 1;
        if conversation.pair.is_none() {
            conversation.bots.retain(|bot| *bot != member.account);
        }
        self.put_member(MemberRecord { has_left: true, invited_by: None, may_have_unread: false, ..member });
    }

    /// For a member who leaves, or gets another role.
    pub fn put_member(&mut self, member: MemberRecord) {
        self.memberships.push(MemberRecord { version: self.version(), ..member.clone() });
        self.stamp_member(member);
    }

    fn stamp_member(&mut self, mut member: MemberRecord) {
        member.version = self.version();
        self.operation.store.put_member(self.conversation.id, member.clone());
        self.members.retain(|earlier| earlier.account != member.account);
        self.members.push(member);
    }

    /// In a large group a read mark is private, and its row is not stamped.
    pub fn raise_read_mark(&mut self, mut member: MemberRecord, seq: u64) {
        member.read = seq;
        if self.conversation.is_small() {
            member.version = self.version();
            self.members.push(member.clone());
        }
        self.operation.store.put_member_state(self.conversation.id, member);
    }

    pub fn add_message(&mut self, message: MessageRecord) {
        self.operation.store.insert_message(self.conversation.id, message.clone());
        self.conversation.oldest_time.get_or_insert(message.time);
        self.conversation.last_seq = message.seq;
        self.messages.push(message);
    }

    /// All the messages of one change have the same topic.
    pub fn update_message(&mut self, mut message: MessageRecord, topic: Topic) {
        self.message_topic = Some(topic);
        message.version = self.version();
        if message.data.is_none() && self.conversation.pinned.contains(&message.seq) {
            self.conversation_mut().pinned.retain(|seq| *seq != message.seq);
        }
        self.operation.store.update_message(self.conversation.id, message.clone());
        self.messages.push(message);
    }

    /// Returns the conversation as it now stands.
    pub async fn finish(mut self) -> Result<ConversationRecord> {
        let store = &self.operation.store;
        if self.conversation.is_small() && !self.was_small {
            // The read marks become public, and every copy gets the members that its reset left out.
            for member in store.members(self.conversation.id, None, MAX_SMALL_GROUP).await? {
                self.stamp_member(member);
            }
        }
        let write = if self.is_described() {
            ConversationWrite::Description
        } else if times_of(&self.conversation) != self.times_before {
            ConversationWrite::Times
        } else {
            ConversationWrite::Counter
        };
        store.put_conversation(self.conversation.clone(), write);
        if self.message_topic.is_some() || !self.memberships.is_empty() {
            Box::pin(self.queue_webhooks()).await?;
        }
        self.announce().await?;
        Ok(self.conversation)
    }

    async fn queue_webhooks(&self) -> Result<()> {
        let operation = self.operation;
        let mut webhooks = Vec::new();
        for member in &self.memberships {
            webhooks.extend(operation.member_webhook(&self.conversation, member)?);
        }
        if let Some(topic) = self.message_topic {
            for message in &self.messages {
                webhooks.extend(operation.message_webhook(topic, self.conversation.id, message)?);
            }
        }
        // Deleting and leaving are free. Each undoes something that was paid for, which bounds their webhooks.
        let is_free = self.message_topic == Some(Topic::MessageDeleted)
            || self.memberships.iter().any(|member| member.has_left);
        if !is_free {
            return operation.queue_paid_webhooks(webhooks).await;
        }
        for webhook in webhooks {
            operation.queue_webhook(Some(webhook), None).await?;
        }
        Ok(())
    }

    fn is_described(&self) -> bool {
        self.conversation.description_version == self.version()
    }

    async fn announce(&mut self) -> Result<()> {
        let store = &self.operation.store;
        let version = self.version();
        self.messages.sort_by_key(|message| message.seq);
        // This comes first, since it takes them out of the group's audience.
        let left: Vec<_> =
            self.members.iter().filter(|member| member.has_left).map(|member| member.account).collect();
        if !left.is_empty() {
            store.emit(left, EventBody::gone(self.conversation.id, version));
        }
        let joined: Vec<_> = self.members.iter().filter(|member| member.joined_version == version).collect();
        // The change that makes a group large names its members, which starts its audience.
        let mut staying: Recipients = match self.was_small {
            true => store.roster(&self.conversation).await?.into(),
            false => self.operation.everyone_in(&self.conversation).await?,
        };
        staying.remove(&joined.iter().map(|member| member.account).collect());
        if !staying.is_empty() {
            match self.to_change() {
                Some(change) => {
                    self.blocks_on(change.accounts().collect()).await?.emit(store, staying, &change)
                }
                None => store.emit(staying, EventBody::SyncNeeded),
            }
        }
        if joined.is_empty() { Ok(()) } else { Box::pin(self.welcome(&joined)).await }
    }

    async fn blocks_on(&self, accounts: BTreeSet<AccountId>) -> Result<MemberBlocks> {
        if self.has_no_blocks {
            return Ok(MemberBlocks::default());
        }
        MemberBlocks::read(&self.operation.store, self.conversation.id, accounts).await
    }

    /// `None` if it is too large for an event.
    fn to_change(&self) -> Option<Change> {
        let message_bytes: usize = self.messages.iter().map(MessageRecord::size).sum();
        (message_bytes + self.members.len() * ROW_BYTES <= MAX_EVENT_BYTES).then(|| Change {
            id: self.conversation.id.to_string(),
            version: self.version(),
            conversation: self
                .is_described()
                .then(|| self.conversation.to_wire(self.operation.settings.public_url())),
            members: self.members.iter().map(|member| member.to_wire(&self.conversation, None)).collect(),
            messages: self.messages.iter().map(MessageRecord::to_wire).collect(),
            is_reset: false,
        })
    }

    /// Being added to a conversation is a reset, which whoever adds must pay for.
    async fn welcome(&self, joined: &[&MemberRecord]) -> Result<()> {
        let store = &self.operation.store;
        let reset =
            Reset::read(self.operation, &self.conversation, DEFAULT_RECENT, MAX_EVENT_BYTES / 2).await?;
        self.operation.apply_cost(Cost { bytes: reset.size, ..Cost::default() }).await?;
        let blocks = self.blocks_on(reset.accounts().collect()).await?;
        let everyone = || Recipients::Accounts(joined.iter().map(|member| member.account).collect());
        match joined {
            [first, ..] if self.conversation.is_small() => {
                blocks.emit(store, everyone(), &reset.for_member(first))
            }
            _ if reset.size * joined.len() > MAX_RESET_BYTES => store.emit(everyone(), EventBody::SyncNeeded),
            _ => {
                for member in joined {
                    blocks.emit(store, vec![member.account].into(), &reset.for_member(member));
                }
            }
        }
        // A mute outlasts leaving, and a reset does not carry it.
        for member in joined.iter().filter(|member| member.is_muted()) {
            self.operation.announce_state(&self.conversation, member).await?;
        }
        Ok(())
    }
}
