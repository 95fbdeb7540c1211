//! Whom each socket watches, and what it was last told of them.
//!
//! A list is kept up to date for a while after its socket has gone. A session that comes back takes it over, so a storm of
//! reconnections asks nothing of the store.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    sync::Arc,
    time::Duration,
};

use crate::{
    hub::{events, sockets::Socket},
    model::{AccountId, SessionId, Timestamp},
    wire::presence::UserPresence,
};

const KEPT_FOR: Duration = Duration::from_secs(30);

/// What one user may know of another.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Status {
    Unseen,
    Online,
    /// With the time at which they were last seen.
    Offline(Option<Timestamp>),
}

impl Status {
    pub fn to_wire(self, account: AccountId) -> UserPresence {
        let last_seen_time = if let Self::Offline(time) = self { time.map(Timestamp::millis) } else { None };
        UserPresence { account: account.to_string(), is_online: self == Self::Online, last_seen_time }
    }
}

/// One socket's list.
struct Watch {
    socket: Arc<Socket>,
    owner: AccountId,
    session: SessionId,
    /// A status is absent until the call that made the list has its answer.
    told: BTreeMap<AccountId, Option<Status>>,
}

#[derive(Default)]
pub(crate) struct Watches {
    /// Each list has an id of its own, since it can pass to another socket.
    by_id: HashMap<u64, Watch>,
    last_id: u64,
    id_by_socket: HashMap<u64, u64>,
    /// The lists whose sockets have gone, each with the uptime at which it is dropped.
    abandoned: HashMap<u64, Duration>,
    by_owner: HashMap<AccountId, HashSet<u64>>,
    by_watched: HashMap<AccountId, HashSet<u64>>,
    /// Those whose watchers may be out of date.
    watched_to_review: BTreeSet<AccountId>,
    /// Those whose own lists may be.
    owners_to_review: BTreeSet<AccountId>,
}

impl Watches {
    /// Gives a socket the list that an earlier socket of its session has left, if that has the same accounts.
    pub fn take_over(
        &mut self,
        socket: &Arc<Socket>,
        owner: AccountId,
        session: SessionId,
        accounts: &BTreeSet<AccountId>,
    ) -> Option<BTreeMap<AccountId, Status>> {
        if self.id_by_socket.contains_key(&socket.id) || !socket.is_bound_to(session) {
            return None;
        }
        let is_fit = |watch: &Watch| watch.session == session && watch.told.keys().eq(accounts);
        let id =
            self.unbound_lists_of(owner).into_iter().find(|id| self.by_id.get(id).is_some_and(is_fit))?;
        let watch = self.by_id.get_mut(&id)?;
        let statuses =
            watch.told.iter().map(|(account, told)| Some((*account, (*told)?))).collect::<Option<_>>()?;
        self.id_by_socket.remove(&watch.socket.id);
        self.id_by_socket.insert(socket.id, id);
        self.abandoned.remove(&id);
        watch.socket = socket.clone();
        Some(statuses)
    }

    /// Replaces a socket's list. It comes before the statuses are read, so that no change in between is missed.
    pub fn begin(
        &mut self,
        socket: &Arc<Socket>,
        owner: AccountId,
        session: SessionId,
        accounts: &BTreeSet<AccountId>,
    ) {
        self.remove(socket.id);
        // Otherwise an account could pile up lists by reconnecting.
        self.unbound_lists_of(owner).into_iter().for_each(|id| self.remove_list(id));
        // A socket that was unbound before this would never be dropped from here.
        if accounts.is_empty() || !socket.is_bound_to(session) {
            return;
        }
        self.last_id += 1;
        let id = self.last_id;
        for account in accounts {
            self.by_watched.entry(*account).or_default().insert(id);
        }
        self.by_owner.entry(owner).or_default().insert(id);
        self.id_by_socket.insert(socket.id, id);
        let told = accounts.iter().map(|account| (*account, None)).collect();
        self.by_id.insert(id, Watch { socket: socket.clone(), owner, session, told });
    }

    /// Notes what the reply to that call says.
    pub fn note_reply(&mut self, socket: u64, status_of: impl Fn(AccountId) -> Status) {
        let watch = self.id_by_socket.get(&socket).and_then(|id| self.by_id.get_mut(id));
        for (account, told) in watch.into_iter().flat_map(|watch| &mut watch.told) {
            *told = Some(status_of(*account));
        }
    }

    pub fn remove(&mut self, socket: u64) {
        if let Some(id) = self.id_by_socket.get(&socket) {
            self.remove_list(*id);
        }
    }

    fn remove_list(&mut self, id: u64) {
        let Some(watch) = self.by_id.remove(&id) else { return };
        self.id_by_socket.remove(&watch.socket.id);
        self.abandoned.remove(&id);
        unlist(&mut self.by_owner, watch.owner, id);
        watch.told.into_keys().for_each(|account| unlist(&mut self.by_watched, account, id));
    }

    /// Takes the accounts whose sockets have changed.
    pub(super) fn drop_abandoned(&mut self, owners: impl Iterator<Item = AccountId>, uptime: Duration) {
        for id in Vec::from_iter(owners.flat_map(|owner| self.unbound_lists_of(owner))) {
            self.abandoned.entry(id).or_insert(uptime + KEPT_FOR);
        }
        let due = self.abandoned.iter().filter_map(|(id, deadline)| (*deadline <= uptime).then_some(*id));
        Vec::from_iter(due).into_iter().for_each(|id| self.remove_list(id));
    }

    fn unbound_lists_of(&self, owner: AccountId) -> Vec<u64> {
        let is_unbound = |watch: &Watch| !watch.socket.is_bound_to(watch.session);
        let ids = self.by_owner.get(&owner).into_iter().flatten().copied();
        ids.filter(|id| self.abandoned.contains_key(id) || self.by_id.get(id).is_some_and(is_unbound))
            .collect()
    }

    fn lists_of(&self, owner: AccountId) -> impl Iterator<Item = &Watch> {
        self.by_owner.get(&owner).into_iter().flatten().filter_map(|id| self.by_id.get(id))
    }

    /// All that an account's sockets watch.
    pub fn watched_by(&self, owner: AccountId) -> BTreeSet<AccountId> {
        self.lists_of(owner).flat_map(|watch| watch.told.keys().copied()).collect()
    }

    pub fn review_watchers_of(&mut self, account: AccountId) {
        if self.by_watched.contains_key(&account) {
            self.watched_to_review.insert(account);
        }
    }

    pub fn review_both_ways(&mut self, account: AccountId) {
        self.review_watchers_of(account);
        if self.by_owner.contains_key(&account) {
            self.owners_to_review.insert(account);
        }
    }

    pub fn review_all(&mut self) {
        self.owners_to_review.extend(self.by_owner.keys());
    }

    /// Returns whether any of the accounts has a watcher who does not see it.
    pub(super) fn review_if_unseen(&mut self, accounts: &[AccountId]) -> bool {
        let is_unseen = |account: &&AccountId| {
            let mut watches =
                self.by_watched.get(account).into_iter().flatten().filter_map(|id| self.by_id.get(id));
            watches.any(|watch| matches!(watch.told.get(account), Some(None | Some(Status::Unseen))))
        };
        let unseen: Vec<_> = accounts.iter().filter(is_unseen).copied().collect();
        self.watched_to_review.extend(&unseen);
        !unseen.is_empty()
    }

    pub fn take_watched_to_review(&mut self) -> Vec<AccountId> {
        Vec::from_iter(std::mem::take(&mut self.watched_to_review))
    }

    pub fn take_owners_to_review(&mut self) -> Vec<AccountId> {
        Vec::from_iter(std::mem::take(&mut self.owners_to_review))
    }

    /// Tells those who watch an account what each may know of it.
    pub fn tell_watchers(
        &mut self,
        account: AccountId,
        status_for: impl Fn(AccountId) -> Status,
        now: Timestamp,
    ) {
        for id in self.by_watched.get(&account).into_iter().flatten() {
            if let Some(watch) = self.by_id.get_mut(id)
                && !watch.tell(account, status_for(watch.owner), now)
            {
                self.watched_to_review.insert(account);
            }
        }
    }

    /// Tells an account's sockets of some whom they may watch.
    pub fn tell_owner(&mut self, owner: AccountId, statuses: &BTreeMap<AccountId, Status>, now: Timestamp) {
        for id in self.by_owner.get(&owner).into_iter().flatten() {
            let Some(watch) = self.by_id.get_mut(id) else { continue };
            for (account, status) in statuses {
                if !watch.tell(*account, *status, now) {
                    self.owners_to_review.insert(owner);
                }
            }
        }
    }
}

impl Watch {
    /// Returns false if it must be tried again, because the call that made the list is still reading.
    fn tell(&mut self, account: AccountId, status: Status, now: Timestamp) -> bool {
        let Some(told) = self.told.get_mut(&account) else { return true };
        let Some(before) = told.replace(status) else {
            *told = None;
            return false;
        };
        // Someone who can no longer be seen goes offline for the watcher, and shows nothing more.
        if before != status && (status != Status::Unseen || before == Status::Online) {
            self.socket.send_to_session(self.session, events::frame(&status.to_wire(account)), now);
        }
        true
    }
}

fn unlist(lists: &mut HashMap<AccountId, HashSet<u64>>, account: AccountId, id: u64) {
    if lists.get_mut(&account).is_some_and(|ids| ids.remove(&id) && ids.is_empty()) {
        lists.remove(&account);
    }
}
