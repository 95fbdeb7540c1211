//! What all the channels hold together, and which members a cluster has yet to be told of.

use std::{collections::HashSet, sync::atomic::AtomicUsize};

use dashmap::DashMap;
use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::model::{AccountId, ChannelName};

#[derive(Default)]
pub(super) struct Totals {
    pub history_bytes: AtomicUsize,
    /// How many channels each account is in.
    pub joined: DashMap<AccountId, usize>,
    /// Absent on a single hub, which announces members itself.
    pub changed_members: Option<Mutex<HashSet<(ChannelName, AccountId)>>>,
    pub members_changed: Notify,
}

impl Totals {
    /// Returns whether a cluster will announce it.
    pub fn note_member(&self, name: &ChannelName, account: AccountId) -> bool {
        let Some(changed) = &self.changed_members else { return false };
        changed.lock().insert((name.clone(), account));
        self.members_changed.notify_one();
        true
    }
}
