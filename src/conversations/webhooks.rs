//! Webhooks about conversations. The commit that causes one also queues it, and `delivery` sends it.

use std::{sync::Arc, time::Duration};

use serde::Serialize;
use ulid::Ulid;

use super::{actor::Operation, limits::Cost};
use crate::{
    error::{Error, Result},
    hub::{Hub, WebhookPayload},
    model::{
        AccountId, ConversationId, ConversationRecord, MemberRecord, MessageRecord, Queue, QueuedMessage,
        Timestamp,
    },
    store::{Effects, OldWebhook, OutgoingMessage},
    wire::conversation::{ConversationMember, Message, Report},
};

const LIFETIME: Duration = Duration::from_secs(3 * 86_400);
/// How long other nodes, or this one after a kill, leave a batch of old webhooks to whoever is moving it.
const CLAIM: Duration = Duration::from_secs(1);
const BATCH: usize = 256;

#[derive(Serialize)]
struct Body<'a> {
    #[serde(rename = "type")]
    event: &'a str,
    timestamp: String,
    data: Data<'a>,
}

#[derive(Serialize)]
#[serde(untagged, rename_all_fields = "camelCase")]
enum Data<'a> {
    Message { conversation: String, message: Box<Message> },
    Member { conversation: String, member: ConversationMember },
    Trimmed { conversation: String, first_seq: u64 },
    Gone { conversation: String, is_gone: bool },
    Report { report: &'a Report },
}

/// What the backend can be told. Each row has its version, by which a copy settles the order of webhooks.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Topic {
    Message,
    Edited,
    Reacted,
    MessageDeleted,
    MemberChanged,
    Reported,
}

impl Topic {
    fn name(self) -> &'static str {
        match self {
            Self::Message => "conversation.message",
            Self::Edited => "conversation.edited",
            Self::Reacted => "conversation.reacted",
            Self::MessageDeleted => "conversation.messageDeleted",
            Self::MemberChanged => "conversation.memberChanged",
            Self::Reported => "conversation.reported",
        }
    }
}

pub(super) enum Webhook {
    Sealed(QueuedMessage),
    /// An operator's command may lack the secret key. It leaves its webhook as 152b69d did, for a hub to seal.
    Plain(OldWebhook),
}

impl Webhook {
    /// What counts against an allowance while it waits.
    pub fn stored_bytes(&self) -> usize {
        match self {
            Self::Sealed(queued) => queued.stored_bytes(),
            Self::Plain(_) => 0,
        }
    }
}

impl Operation {
    pub(super) async fn queue_webhook(
        &self,
        webhook: Option<Webhook>,
        payer: Option<AccountId>,
    ) -> Result<()> {
        match webhook {
            Some(Webhook::Sealed(queued)) => self.store.insert_webhook(queued, self.user, payer),
            Some(Webhook::Plain(plain)) => self.store.insert_old_webhook(&plain).await?,
            None => {}
        }
        Ok(())
    }

    /// The user pays for these while they wait, so that a backend's outage cannot be used to fill the disk. The user's
    /// allowance is locked.
    pub(super) async fn queue_paid_webhooks(&self, webhooks: Vec<Webhook>) -> Result<()> {
        let stored_bytes = webhooks.iter().map(Webhook::stored_bytes).sum::<usize>() as isize;
        if stored_bytes > 0 && self.user.is_some() {
            self.apply_cost(Cost { stored_bytes, ..Cost::default() }).await?;
        }
        for webhook in webhooks {
            self.queue_webhook(Some(webhook), self.user).await?;
        }
        Ok(())
    }

    pub(super) fn message_webhook(
        &self,
        topic: Topic,
        id: ConversationId,
        message: &MessageRecord,
    ) -> Result<Option<Webhook>> {
        self.webhook(topic, || Data::Message {
            conversation: id.to_string(),
            message: message.to_wire().into(),
        })
    }

    /// No webhook follows a read mark, so the row has none.
    pub(super) fn member_webhook(
        &self,
        conversation: &ConversationRecord,
        member: &MemberRecord,
    ) -> Result<Option<Webhook>> {
        self.webhook(Topic::MemberChanged, || Data::Member {
            conversation: conversation.id.to_string(),
            member: ConversationMember { read: None, ..member.to_wire(conversation, None) },
        })
    }

    /// One webhook stands for all the messages that retention has removed.
    pub(super) async fn announce_trimmed(&self, id: ConversationId, first_seq: u64) -> Result<()> {
        let data = || Data::Trimmed { conversation: id.to_string(), first_seq };
        self.queue_webhook(self.webhook(Topic::MessageDeleted, data)?, None).await
    }

    /// One webhook stands for all of a deleted conversation's messages, and another for its members.
    pub(super) async fn announce_gone(&self, id: ConversationId) -> Result<()> {
        for topic in [Topic::MessageDeleted, Topic::MemberChanged] {
            let data = || Data::Gone { conversation: id.to_string(), is_gone: true };
            self.queue_webhook(self.webhook(topic, data)?, None).await?;
        }
        Ok(())
    }

    pub(super) fn report_webhook(&self, report: &Report) -> Result<Option<Webhook>> {
        self.webhook(Topic::Reported, || Data::Report { report })
    }

    /// `None` if the backend does not want this event.
    fn webhook<'a>(&self, topic: Topic, data: impl FnOnce() -> Data<'a>) -> Result<Option<Webhook>> {
        if !self.settings.backend.wants(topic.name()) {
            return Ok(None);
        }
        let body = Body { event: topic.name(), timestamp: self.now.to_rfc3339(), data: data() };
        let body = serde_json::to_string(&body).map_err(Error::internal)?;
        let id = Ulid::from_parts(self.now.millis(), rand::random()).to_bytes();
        if self.hub.keys().is_err() {
            return Ok(Some(Webhook::Plain(OldWebhook { id, time: self.now, body })));
        }
        Ok(Some(Webhook::Sealed(to_message(&self.hub, id, self.now, body)?)))
    }
}

/// `id` becomes the `webhook-id`.
fn to_message(hub: &Hub, id: [u8; 16], time: Timestamp, body: String) -> Result<QueuedMessage> {
    let contents = hub.keys()?.seal(&WebhookPayload(body))?;
    Ok(QueuedMessage {
        id,
        ..QueuedMessage::new(Queue::Webhook, contents, time.min(hub.clock.now()), time + LIFETIME)
    })
}

/// Moves the webhooks that 152b69d or a command with no key has left to the account store's queue.
pub(crate) async fn queue_old_webhooks(hub: Arc<Hub>) -> Result<()> {
    let store = &hub.conversations.store;
    while store.read(async |store| Ok(store.has_old_webhooks().await?)).await? {
        let now = hub.clock.now();
        let claimed = store
            .write(async move |store| Ok(store.claim_old_webhooks(now, now + CLAIM, BATCH).await?))
            .await?;
        if claimed.is_empty() {
            break;
        }
        let ids: Vec<_> = claimed.iter().map(|webhook| webhook.id).collect();
        let mut outgoing = Vec::new();
        for OldWebhook { id, time, body } in claimed {
            let queued = to_message(&hub, id, time, body)?;
            outgoing.push(OutgoingMessage { queued, quotas: Vec::new(), optional_quotas: Vec::new() });
        }
        hub.effects.apply(Effects { outgoing, ..Effects::default() }).await?;
        let removing = store.write(async |store| {
            for id in ids {
                store.remove_old_webhook(id).await?;
            }
            Ok(())
        });
        removing.await?;
    }
    Ok(())
}
