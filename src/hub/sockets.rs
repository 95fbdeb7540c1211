//! Every open socket, and the limits on how many there may be.

use std::{
    net::IpAddr,
    ops::Deref,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};

use dashmap::DashMap;

use super::{Close, Hub, LiveAccount, Socket};
use crate::{
    Clock, Settings,
    error::{Error, Result},
    model::{AccountId, Lifetimes, Network},
    settings::LimitSettings,
};

/// What each socket needs of the whole.
pub(super) struct Shared {
    pub clock: Clock,
    pub limits: LimitSettings,
    pub lifetimes: Lifetimes,
    anonymous: DashMap<Network, usize>,
    /// Accounts whose sockets have changed, and whether one was bound. Absent if no backend asks.
    presence_changes: Option<DashMap<AccountId, (Arc<LiveAccount>, bool)>>,
}

impl Shared {
    pub fn note_presence(&self, account: &Arc<LiveAccount>, is_bound: bool) {
        if let Some(changes) = &self.presence_changes {
            changes.entry(account.id).or_insert_with(|| (account.clone(), false)).1 |= is_bound;
        }
    }

    pub fn add_anonymous(&self, ip: IpAddr) {
        *self.anonymous.entry(ip.into()).or_default() += 1;
    }

    pub fn has_too_many_anonymous(&self, ip: IpAddr) -> bool {
        let cap = self.limits.anonymous_sockets_per_address;
        self.limits.per_address && self.anonymous.get(&ip.into()).is_some_and(|count| *count > cap)
    }

    pub fn remove_anonymous(&self, ip: IpAddr) {
        self.anonymous.remove_if_mut(&ip.into(), |_, count| {
            *count -= 1;
            *count == 0
        });
    }
}

pub(crate) struct Sockets {
    shared: Arc<Shared>,
    open: DashMap<u64, Arc<Socket>>,
    count: AtomicUsize,
    next_id: AtomicU64,
    is_draining: AtomicBool,
}

/// A socket's place in the hub, given up on drop.
pub(crate) struct Admitted {
    pub hub: Arc<Hub>,
    socket: Arc<Socket>,
}

impl Deref for Admitted {
    type Target = Arc<Socket>;

    fn deref(&self) -> &Arc<Socket> {
        &self.socket
    }
}

impl Drop for Admitted {
    fn drop(&mut self) {
        self.socket.unbind();
        self.hub.sockets.shared.remove_anonymous(self.socket.ip);
        self.hub.sockets.open.remove(&self.socket.id);
        self.hub.sockets.count.fetch_sub(1, SeqCst);
    }
}

impl Hub {
    pub fn admit_socket(self: &Arc<Self>, ip: IpAddr, max_sockets: usize) -> Result<Admitted> {
        let sockets = &self.sockets;
        let id = sockets.next_id.fetch_add(1, SeqCst);
        let socket = Arc::new(Socket::new(id, ip, sockets.shared.clone()));
        // Counted first and checked after, so that racing upgrades cannot overshoot.
        sockets.shared.add_anonymous(ip);
        let total = sockets.count.fetch_add(1, SeqCst) + 1;
        sockets.open.insert(id, socket.clone());
        let admitted = Admitted { hub: self.clone(), socket };

        if sockets.is_draining.load(SeqCst) {
            Err(Error::unavailable("The hub is shutting down."))
        } else if total > max_sockets {
            Err(Error::unavailable("The hub has as many sockets as it can hold."))
        } else if sockets.shared.has_too_many_anonymous(ip) {
            Err(Error::too_many(
                Duration::from_secs(1),
                "Too many sockets from this address have no session.",
            ))
        } else {
            Ok(admitted)
        }
    }
}

impl Sockets {
    pub(super) fn new(settings: &Settings, clock: Clock) -> Self {
        let wants_presence =
            settings.backend.wants("account.online") || settings.backend.wants("account.offline");
        Self {
            shared: Arc::new(Shared {
                clock,
                limits: settings.limits.clone(),
                lifetimes: settings.lifetimes(),
                anonymous: DashMap::new(),
                presence_changes: wants_presence.then(DashMap::new),
            }),
            open: DashMap::new(),
            count: AtomicUsize::new(0),
            next_id: AtomicU64::new(0),
            is_draining: AtomicBool::new(false),
        }
    }

    pub(super) fn take_presence_changes(&self) -> Vec<(Arc<LiveAccount>, bool)> {
        let mut taken = Vec::new();
        if let Some(changes) = &self.shared.presence_changes {
            changes.retain(|_, change| {
                taken.push(change.clone());
                false
            });
        }
        taken
    }

    pub fn len(&self) -> usize {
        self.count.load(SeqCst)
    }

    pub(super) fn for_each(&self, mut visit: impl FnMut(&Socket)) {
        self.open.iter().for_each(|socket| visit(&socket));
    }

    /// Closes every socket, and admits no more.
    pub fn close_all(&self, reason: Close) {
        self.is_draining.store(true, SeqCst);
        self.for_each(|socket| socket.close(reason));
    }
}
