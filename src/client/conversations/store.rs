//! The handle that an app holds.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use serde_json::Value;
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::shared::{CLOSED, Shared, blocking};
use super::state::{Machine, Waiter};
use super::{Outgoing, Position, Status, StoreBuilder, Summary, Timeline, TimelineWindow};
use crate::client::request::Request;
use crate::client::{Client, Error, LocalFile};
use crate::wire::conversation::{SendMessage, SendSignal};
use crate::wire::people::PublicUser;
use crate::wire::presence::UserPresence;
use crate::wire::{MAX_FILES_PER_MESSAGE, MAX_WATCHED_ACCOUNTS};

/// A smaller window could not hold a page beside what is in view.
const MIN_WINDOW: usize = 6;
const MAX_KEY_BYTES: usize = 128;

/// What [`ConversationStore::send_with`] takes beside a message's data.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SendOptions {
    /// An idempotency key of the app's own, of up to 128 bytes. A second message with the same one is not sent.
    pub key: Option<String>,
    /// Up to 10 files, which are uploaded first. Sending them needs the feature `files`.
    pub files: Vec<LocalFile>,
    /// The `seq` of the message that it answers.
    pub reply_to: Option<u64>,
    /// The ids of the accounts that it mentions.
    pub mentions: Vec<String>,
}

/// One account's conversations. Clones share the store, which closes with the last.
///
/// Its readers answer from memory, so an app can call them while it draws. Changes that it has no method
/// for, such as editing or reacting, are ordinary [calls](Client::call), and show here when their events arrive.
#[derive(Clone)]
pub struct ConversationStore {
    pub(super) shared: Arc<Shared>,
    timeout: Duration,
    _closer: Arc<Closer>,
}

/// Closes the store when its last handle is dropped.
struct Closer(Arc<Shared>, tokio::runtime::Handle);

impl Drop for Closer {
    fn drop(&mut self) {
        let shared = self.0.clone();
        shared.closing.cancel();
        self.1.spawn_blocking(move || shared.close());
    }
}

impl ConversationStore {
    /// Starts describing a store for the account with this id. The store works only while `client` is logged in to
    /// that account, and keeps the client open.
    pub fn builder(client: &Client, account: impl Into<String>) -> StoreBuilder {
        StoreBuilder::new(client.clone(), account.into())
    }

    pub(super) fn new(shared: Arc<Shared>, timeout: Duration) -> Self {
        let closer = Closer(shared.clone(), tokio::runtime::Handle::current());
        Self { shared, timeout, _closer: Arc::new(closer) }
    }

    /// How the copy stands to the hub's.
    pub fn status(&self) -> Status {
        self.shared.read().status()
    }

    /// Every conversation, with the most recently active first.
    pub fn conversations(&self) -> Vec<Summary> {
        self.shared.read().replica.summaries()
    }

    /// One conversation, if the account is in it.
    pub fn conversation(&self, id: &str) -> Option<Summary> {
        self.shared.read().replica.summary(id)
    }

    /// The messages that the store holds of one conversation.
    pub fn timeline(&self, id: &str) -> Timeline {
        self.shared.read().replica.timeline(id)
    }

    /// Opens a window of at most `max_messages` on a conversation's history.
    pub fn open_timeline(&self, id: &str, at: Position, max_messages: usize) -> TimelineWindow {
        let handle = self.shared.change(|machine| machine.open_window(id, at, max_messages.max(MIN_WINDOW)));
        TimelineWindow { store: self.clone(), handle }
    }

    /// The ids of the users whom the account has blocked.
    pub fn blocked(&self) -> BTreeSet<String> {
        self.shared.read().replica.blocked.clone()
    }

    /// Blocks or unblocks the user with this id.
    pub async fn set_blocked(&self, id: &str, is_blocked: bool) -> Result<(), Error> {
        self.wait(|machine, waiter| machine.set_blocked(id, is_blocked, waiter)).await
    }

    /// Marks a conversation as read, up to `seq` or to its end. The count falls at once, and the hub is told when it can be.
    pub fn mark_read(&self, id: &str, seq: Option<u64>) {
        self.shared.change(|machine| machine.replica.mark_read(id, seq.unwrap_or(u64::MAX)));
    }

    /// Passes `data` to the other members who are online. With no connection it is dropped, since a late signal would mislead.
    pub fn signal(&self, id: &str, data: Value) {
        self.shared.change(|machine| machine.signal(SendSignal::new(id, data)));
    }

    /// Replaces the list of users whose [`presence`](Self::presence) the store follows, across connections. Only the
    /// first 200 count.
    pub fn watch_presence(&self, accounts: impl IntoIterator<Item = impl Into<String>>) {
        let accounts = accounts.into_iter().take(MAX_WATCHED_ACCOUNTS).map(Into::into).collect();
        self.shared.change(|machine| machine.presence.watch(accounts, &mut machine.replica.changes));
    }

    /// Whether a watched user is online. It gives nothing while offline, or if the account may not see them.
    pub fn presence(&self, id: &str) -> Option<UserPresence> {
        self.shared.read().presence.get(id).cloned()
    }

    /// While it is true, this device does not make the account online. It lasts across connections.
    pub fn set_away(&self, is_away: bool) {
        self.shared.change(|machine| machine.presence.is_away = is_away);
    }

    /// Every pending or failed message, oldest first, also those for conversations that the account has left.
    pub fn outbox(&self) -> Vec<Outgoing> {
        self.shared.read().replica.outbox.views().collect()
    }

    /// The user with this account id. If the store lacks it, or has it from an earlier run, it asks the hub, and
    /// [`Update::Users`](super::Update::Users) follows any news.
    pub fn user(&self, id: &str) -> Option<PublicUser> {
        let mut machine = self.shared.read();
        if machine.replica.users.want(id) {
            self.shared.wake.notify_one();
        }
        machine.replica.users.get(id).cloned()
    }

    /// Whether [`user`](Self::user) gives nothing because that account has been deleted.
    pub fn is_user_deleted(&self, id: &str) -> bool {
        self.shared.read().replica.users.is_deleted(id)
    }

    /// Puts a message in the outbox, and returns its key once it is in the storage. It does not wait for the hub.
    ///
    /// The message is sent exactly once, after the conversation's earlier pending ones. After an error it is not
    /// in the outbox, and is never sent.
    pub async fn send(&self, id: &str, data: Value) -> Result<String, Error> {
        self.send_with(id, data, SendOptions::default()).await
    }

    /// As [`send`](Self::send), with options.
    pub async fn send_with(&self, id: &str, data: Value, options: SendOptions) -> Result<String, Error> {
        if data.is_null() {
            return Err(Error::InvalidCall("a message's data cannot be null".into()));
        }
        // Data that is too deep to send might also be too deep to read back from the storage.
        Request::of(SendMessage::new(id, data.clone()))?;
        let key = options.key.clone().unwrap_or_else(|| format!("{:032x}", rand::random::<u128>()));
        if !(1..=MAX_KEY_BYTES).contains(&key.len()) {
            return Err(Error::InvalidCall(format!(
                "a message's key must have from 1 to {MAX_KEY_BYTES} bytes"
            )));
        }
        if options.files.len() > MAX_FILES_PER_MESSAGE {
            return Err(Error::InvalidCall(format!("a message may have {MAX_FILES_PER_MESSAGE} files")));
        }
        if !cfg!(feature = "files") && !options.files.is_empty() {
            return Err(Error::InvalidCall("sending files needs Postern's feature `files`".into()));
        }
        if !self.shared.change(|machine| machine.replica.enqueue(id, &key, data, options)) {
            return Err(Error::InvalidCall("a message for another conversation has that key".into()));
        }
        let shared = self.shared.clone();
        blocking(move || shared.save_outgoing(&key).map(|()| key)).await
    }

    /// Sends a failed message again, after those that are pending. For a pending one, it ends any wait before the
    /// next try. Returns false if the outbox has no such key.
    pub fn retry(&self, key: &str) -> bool {
        self.shared.change(|machine| machine.replica.retry(key))
    }

    /// Removes a message from the outbox, and cancels its uploads. Returns false if it is not there, or is being sent at this moment.
    ///
    /// A pending message still appears if an earlier try reached the hub and its reply was lost.
    pub async fn discard(&self, key: &str) -> Result<bool, Error> {
        if !self.shared.change(|machine| machine.discard(key)) {
            return Ok(false);
        }
        let shared = self.shared.clone();
        blocking(move || shared.save().map(|()| true)).await
    }

    /// Adds a page of older messages to a timeline, and returns whether there are more.
    pub async fn load_older(&self, id: &str) -> Result<bool, Error> {
        self.wait(|machine, waiter| machine.load_older(id, waiter)).await?;
        Ok(self.shared.read().replica.has_older(id))
    }

    /// Waits until the copy has all that the hub had when this was called. The store syncs without it.
    pub async fn sync(&self) -> Result<(), Error> {
        self.wait(Machine::sync).await
    }

    /// Stops the store for every clone, writes what is unsaved, and releases the storage. The copy can still be read.
    pub async fn close(&self) -> Result<(), Error> {
        self.shared.closing.cancel();
        let shared = self.shared.clone();
        blocking(move || shared.close()).await
    }

    /// Closes the store, and removes the account's copy and outbox from memory and from the storage.
    pub async fn erase(&self) -> Result<(), Error> {
        self.shared.closing.cancel();
        let shared = self.shared.clone();
        blocking(move || shared.erase()).await
    }

    pub(super) async fn wait(&self, begin: impl FnOnce(&mut Machine, Waiter)) -> Result<(), Error> {
        let (waiter, outcome) = oneshot::channel();
        self.shared.change(|machine| begin(machine, waiter));
        match self.shared.closing.run_until_cancelled(timeout(self.timeout, outcome)).await {
            Some(Ok(Ok(outcome))) => outcome,
            Some(Err(_)) => Err(Error::Unreachable("timed out".into())),
            Some(Ok(Err(_))) | None => Err(Error::Unreachable(CLOSED.into())),
        }
    }
}

impl std::fmt::Debug for ConversationStore {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("ConversationStore").field("status", &self.status()).finish_non_exhaustive()
    }
}
