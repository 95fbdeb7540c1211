//! Carries conversation events between nodes. PostgreSQL's journal holds them, and Redis only says when to read it,
//! so an outage of Redis makes them late and loses none. Signals are not stored, and go through Redis alone.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::SeqCst},
    },
    time::{Duration, Instant},
};

use async_trait::async_trait;
use tokio::{
    sync::{Notify, watch},
    time::timeout,
};

use super::{
    bus::{Bus, BusError, Topic},
    journal_sync::JournalSync,
};
use crate::{
    error::{Error, Result},
    hub::{Feed, Hub, OutgoingSignal, Presence, PresenceReport, Relay, Scheduler, StreamId, Streams},
    model::{AccountId, ConversationEvent, Recipients},
    store::{EventCursor, EventEntry, EventJournal, EventSink},
};

/// Both are about the network, so they run on real time. Together they stay under the 5 s in which a socket is
/// promised either a change or `syncNeeded`.
const READ_EVERY: Duration = Duration::from_secs(1);
const READ_TIMEOUT: Duration = Duration::from_secs(3);
/// A node with more of its own events than this to send has its sockets sync instead.
const MAX_EVENTS_PER_READING: usize = 5000;

pub(super) struct JournalRelay {
    bus: Arc<Bus>,
    sync: Arc<JournalSync>,
    journal: EventJournal,
    wake: Notify,
    /// How many readings have begun, and how many have ended. It stays 0 in an operator's command, which reads none.
    begun: AtomicU64,
    ended: watch::Sender<u64>,
}

impl JournalRelay {
    pub fn new(bus: Arc<Bus>, sync: Arc<JournalSync>, journal: EventJournal) -> Self {
        Self {
            bus,
            sync,
            journal,
            wake: Notify::new(),
            begun: AtomicU64::new(0),
            ended: watch::Sender::new(0),
        }
    }

    pub fn read_soon(&self) {
        self.wake.notify_one();
    }

    /// Returns once it has its place in the journal, so that no socket can sync before that.
    pub async fn start(self: Arc<Self>, scheduler: &Scheduler) {
        let hub = scheduler.hub.clone();
        let cursor = self.journal.since(None).await.ok().map(|reading| reading.cursor);
        self.begun.store(1, SeqCst);
        scheduler.spawn(async move {
            // Nobody waits for a reading once the node is stopping.
            let _stopped = Stopped(&self.ended);
            self.keep_reading(&hub, cursor).await;
        });
    }

    async fn keep_reading(&self, hub: &Hub, mut cursor: Option<EventCursor>) {
        let (feed, mut last_warning) = (&hub.conversations.feed, None::<Instant>);
        loop {
            let _ = timeout(READ_EVERY, self.wake.notified()).await;
            let number = self.begun.fetch_add(1, SeqCst) + 1;
            match timeout(READ_TIMEOUT, self.read(hub, cursor.as_ref())).await {
                Ok(Ok(next)) => (cursor, last_warning) = (Some(next), None),
                _ if last_warning.is_some_and(|time| time.elapsed() < READ_EVERY) => {}
                // A socket may have synced since the last failure, and be missing changes again.
                _ => {
                    last_warning = Some(Instant::now());
                    feed.ask_all_to_sync();
                }
            }
            self.ended.send_replace(number);
        }
    }

    async fn read(&self, hub: &Hub, cursor: Option<&EventCursor>) -> Result<EventCursor> {
        let feed = &hub.conversations.feed;
        let reading = self.journal.since(cursor).await?;
        let own = reading.entries.map(|entries| own_entries(feed, entries));
        match own.filter(|entries| entries.len() <= MAX_EVENTS_PER_READING) {
            Some(entries) if entries.is_empty() => {}
            Some(entries) => {
                // A session that ended before one of these commits must end here before it can hear of that.
                let (events, caught_up) =
                    tokio::join!(self.journal.fetch(entries), self.sync.catch_up(&hub.credentials));
                caught_up?;
                feed.publish(events?).await;
            }
            None => feed.ask_all_to_sync(),
        }
        Ok(reading.cursor)
    }
}

/// Keeps the events for this node, each with only the accounts that are here. That is decided once for each account: one
/// that came online halfway could get a join and miss the departure after it. Its sync covers the whole reading anyway.
fn own_entries(feed: &Feed, mut entries: Vec<EventEntry>) -> Vec<EventEntry> {
    let mut is_here = HashMap::new();
    let mut may_have_joined = false;
    entries.retain_mut(|entry| match &mut entry.recipients {
        Recipients::Accounts(accounts) => {
            accounts.retain(|account| {
                *is_here.entry(*account).or_insert_with(|| feed.has_recipient_here(&[*account]))
            });
            may_have_joined |= !accounts.is_empty();
            !accounts.is_empty()
        }
        // An earlier event of this reading may be the one that gives the group a member here.
        Recipients::Audience(audience) => may_have_joined || feed.audiences.has_group(audience.id),
    });
    entries
}

/// Has the recipients' nodes read a commit's events, and waits until this one has.
#[async_trait]
impl EventSink for JournalRelay {
    async fn publish(&self, events: Vec<ConversationEvent>) {
        let begun = self.begun.load(SeqCst);
        let mut ended = self.ended.subscribe();
        self.read_soon();
        let own_reading = async {
            if begun > 0 {
                let _ = ended.wait_for(|ended| *ended > begun).await;
            }
        };
        tokio::join!(self.bus.conversations_changed(&events), own_reading);
    }
}

struct Stopped<'a>(&'a watch::Sender<u64>);

impl Drop for Stopped<'_> {
    fn drop(&mut self) {
        self.0.send_replace(u64::MAX);
    }
}

#[async_trait]
impl Relay for JournalRelay {
    /// If Redis is down, the next connection listens for the account.
    async fn follow(&self, account: AccountId) {
        let _ = self.bus.listen(Topic::Account(account)).await;
    }

    fn needs_lists(&self) -> bool {
        self.bus.has_node_without_audiences()
    }

    async fn signal(&self, feed: &Feed, signal: OutgoingSignal) -> Result<()> {
        self.bus.signal(&signal).await.map_err(redis_is_down)?;
        feed.send_signal(signal);
        Ok(())
    }

    async fn add_piece(
        &self,
        _: &Streams,
        id: StreamId,
        piece: &str,
        max_bytes: usize,
    ) -> Result<Option<usize>> {
        self.bus.add_piece(id, piece, max_bytes).await.map_err(redis_is_down)
    }

    async fn pieces(&self, _: &Streams, id: StreamId) -> Result<String> {
        self.bus.pieces(id).await.map_err(redis_is_down)
    }

    async fn forget_pieces(&self, id: StreamId) -> Result<()> {
        self.bus.forget_pieces(id).await.map_err(redis_is_down)
    }

    async fn report_presence(&self, _: &Presence, report: &PresenceReport) -> Result<()> {
        self.bus.report_presence(report).await.map_err(redis_is_down)
    }

    async fn are_online(&self, _: &Presence, accounts: &[AccountId]) -> Result<Vec<bool>> {
        self.bus.are_online(accounts).await.map_err(redis_is_down)
    }
}

fn redis_is_down(_: BusError) -> Error {
    Error::unavailable("Signals, streamed pieces and presence are unavailable just now.")
}
