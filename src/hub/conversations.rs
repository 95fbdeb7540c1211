//! What the hub holds for conversations. The rules are in the top-level `conversations` module.

use std::{
    collections::BTreeSet,
    sync::{Arc, OnceLock},
    thread::available_parallelism,
};

use parking_lot::Mutex;
use tokio::sync::{Notify, Semaphore};

use super::{Env, feed::Feed, seams::Relay, streams::Streams, turns::Turns, wasted_names::WastedNames};
use crate::{
    error::{Error, ErrorKind, Result},
    model::{AccountId, ConversationId},
    store::ConversationStore,
};

pub(crate) struct Conversations {
    pub store: ConversationStore,
    pub feed: Arc<Feed>,
    pub relay: Arc<dyn Relay>,
    pub streams: Streams,
    pub wasted_names: WastedNames,
    /// The conversations that this node has written to since its indexer last looked.
    pub changed_since_indexed: Mutex<BTreeSet<ConversationId>>,
    /// An account's searches run one at a time, so its flood delays another's by one search.
    pub searchers: Turns<Option<AccountId>>,
    /// Searches get a quarter of the cores, or one.
    pub search_threads: Arc<Semaphore>,
    /// These wake the jobs that follow a commit.
    pub webhook_recorded: Notify,
    pub conversation_deleted: Notify,
    pub push_queued: Notify,
    is_enabled: OnceLock<bool>,
}

impl Conversations {
    pub(super) fn new(env: &Env, store: ConversationStore, feed: Feed, relay: Arc<dyn Relay>) -> Self {
        let feed = Arc::new(feed);
        store.publish_to(feed.clone());
        Self {
            store,
            feed,
            relay,
            streams: Streams::new(env.clock.clone()),
            wasted_names: WastedNames::new(env.clock.clone(), env.settings.conversations.names_per_call()),
            changed_since_indexed: Mutex::default(),
            searchers: Turns::default(),
            search_threads: Semaphore::new(
                available_parallelism().map_or(1, |cores| cores.get().div_ceil(4)),
            )
            .into(),
            webhook_recorded: Notify::new(),
            conversation_deleted: Notify::new(),
            push_queued: Notify::new(),
            is_enabled: OnceLock::new(),
        }
    }

    /// Start-up calls this once, when it has read the store.
    pub fn set_enabled(&self, is_enabled: bool) {
        let _ = self.is_enabled.set(is_enabled);
    }

    /// The error is the one that a release without conversations gives.
    pub fn check_enabled(&self) -> Result<()> {
        if self.is_enabled.get() == Some(&true) {
            return Ok(());
        }
        let detail = "Conversations and finding users are off on this hub. Its operator can set `conversations.enabled`.";
        Err(Error::new(ErrorKind::INVALID_REQUEST_TYPE, detail))
    }
}
