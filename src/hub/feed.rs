//! Sends conversation events to this hub's sockets.
//!
//! An event names its recipients, or a large group, whose online members `audiences.rs` knows. It reaches the sockets
//! that are bound to them at that moment, under each account's lock. So nothing follows `session.ended`.

use std::sync::Arc;

use async_trait::async_trait;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::{
    accounts::Accounts,
    audiences::Audiences,
    events,
    presence::Presence,
    sockets::{Sockets, Update},
};
use crate::{
    clock::Clock,
    model::{
        AccountId, ConversationEvent, ConversationId, EventBody, MAX_EVENT_BYTES, MAX_SMALL_GROUP, Recipients,
    },
    store::EventSink,
    wire::conversation::{BlockChanged, ConversationChanged, ConversationGone, ConversationState},
};

/// A signal on its way to the members that a conversation had at a version.
pub(crate) struct OutgoingSignal {
    pub id: ConversationId,
    pub version: u64,
    pub recipients: Recipients,
    pub frame: String,
}

pub(crate) struct Feed {
    pub audiences: Arc<Audiences>,
    accounts: Arc<Accounts>,
    sockets: Arc<Sockets>,
    presence: Arc<Presence>,
    clock: Clock,
}

impl Feed {
    pub(super) fn new(
        accounts: Arc<Accounts>,
        sockets: Arc<Sockets>,
        presence: Arc<Presence>,
        clock: Clock,
    ) -> Self {
        Self { audiences: Arc::default(), accounts, sockets, presence, clock }
    }

    pub fn send_signal(&self, signal: OutgoingSignal) {
        let accounts = match signal.recipients {
            Recipients::Accounts(accounts) => accounts,
            Recipients::Audience(audience) => self.audiences.recipients_of_signal(&audience),
        };
        self.send(&accounts, &Update::Signal(signal.frame.into(), signal.id, signal.version));
    }

    /// For when events may have been lost, and it is not known whose.
    pub fn ask_all_to_sync(&self) {
        self.audiences.clear_all();
        self.sockets.ask_all_to_sync();
    }

    /// An account that has just gone offline counts for as long as it is in an audience, which must hear of its departures.
    pub fn has_recipient_here(&self, accounts: &[AccountId]) -> bool {
        accounts.iter().any(|account| self.is_online(*account)) || self.audiences.has_any_of(accounts)
    }

    pub fn sweep(&self) {
        self.audiences.sweep(|account| self.is_online(account));
    }

    fn is_online(&self, account: AccountId) -> bool {
        self.accounts.with_cached(account, |state| state.sockets().next().is_some()) == Some(true)
    }

    fn send(&self, recipients: &[AccountId], update: &Update) {
        let now = self.clock.now();
        for id in recipients {
            self.accounts
                .with_cached(*id, |state| state.sockets().for_each(|socket| socket.send_update(update, now)));
        }
    }

    async fn publish_one(&self, ConversationEvent { recipients, body }: ConversationEvent) {
        let (accounts, are_named) = match recipients {
            Recipients::Accounts(accounts) if self.has_recipient_here(&accounts) => (accounts, true),
            Recipients::Accounts(_) => return,
            Recipients::Audience(audience) => (self.audiences.recipients_of_change(&audience), false),
        };
        if accounts.is_empty() {
            return;
        }
        let named = if are_named { &accounts[..] } else { &[] };
        let update = match &body {
            EventBody::Changed(change) => self.changed(change, &[], named).await,
            EventBody::ChangedForBlocker { change, blocked } => self.changed(change, blocked, named).await,
            EventBody::Gone(json) => self.gone(json, &accounts),
            EventBody::State(json) => {
                Some(Update::Frame(events::frame_of_json::<ConversationState>(json.get())))
            }
            EventBody::BlockChanged(json) => {
                self.presence.note_rights_changed(&accounts);
                Some(Update::Frame(events::frame_of_json::<BlockChanged>(json.get())))
            }
            EventBody::SyncNeeded => None,
        };
        // What it stands for may be a join or a departure of those whom it names.
        if update.is_none() {
            self.audiences.clear(named);
        }
        self.send(&accounts, &update.unwrap_or(Update::SyncNeeded));
    }

    /// `named` are the recipients, if the event lists them.
    async fn changed(&self, change: &RawValue, blocked: &[AccountId], named: &[AccountId]) -> Option<Update> {
        let outline: Outline = serde_json::from_str(change.get()).ok()?;
        if outline.conversation.as_ref().is_some_and(|size| size.member_count > MAX_SMALL_GROUP) {
            let online = Vec::from_iter(named.iter().copied().filter(|account| self.is_online(*account)));
            self.audiences.join(ConversationId::parse(outline.id).ok()?, outline.version, &online);
            // These are told by name when their group has just become large, which ends their sight of each other.
            self.presence.note_rights_changed(&online);
        }
        let accounts = outline.accounts();
        // Only a small conversation's events name their recipients, and only such a one lets its members see each other.
        if !named.is_empty() {
            self.presence.note_activity(&accounts);
        }
        let mut users = self.accounts.public_users(accounts).await.ok()?;
        for id in blocked {
            users.entry(*id).and_modify(|user| user.hide_profile());
        }
        let users = serde_json::to_string(&Vec::from_iter(users.values())).ok()?;
        let fields = change.get().strip_suffix('}')?;
        let frame = events::frame_of_json::<ConversationChanged>(&format!(r#"{fields},"users":{users}}}"#));
        (frame.len() <= MAX_EVENT_BYTES).then_some(Update::Frame(frame))
    }

    fn gone(&self, json: &RawValue, accounts: &[AccountId]) -> Option<Update> {
        let ConversationGone { id, version } = serde_json::from_str(json.get()).ok()?;
        let id = ConversationId::parse(&id).ok()?;
        self.audiences.leave(id, version, accounts);
        self.presence.note_rights_changed(accounts);
        Some(Update::Gone(events::frame_of_json::<ConversationGone>(json.get()), id, version))
    }
}

#[async_trait]
impl EventSink for Feed {
    async fn publish(&self, events: Vec<ConversationEvent>) {
        for event in events {
            self.publish_one(event).await;
        }
    }
}

/// All that is read of a change.
#[derive(Deserialize)]
struct Outline<'a> {
    id: &'a str,
    version: u64,
    conversation: Option<Size>,
    #[serde(borrow)]
    members: Vec<NamedAccount<'a>>,
    #[serde(borrow)]
    messages: Vec<NamedAccount<'a>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Size {
    member_count: usize,
}

#[derive(Deserialize)]
struct NamedAccount<'a> {
    account: Option<&'a str>,
    from: Option<&'a str>,
}

impl Outline<'_> {
    fn accounts(&self) -> Vec<AccountId> {
        let members = self.members.iter().filter_map(|member| member.account);
        let senders = self.messages.iter().filter_map(|message| message.from);
        members.chain(senders).filter_map(AccountId::parse).collect()
    }
}
