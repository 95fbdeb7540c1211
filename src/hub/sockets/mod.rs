//! Every open socket, and the limits on how many there may be.

use std::{
    net::IpAddr,
    ops::Deref,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering::SeqCst},
    },
    time::Duration,
};

use dashmap::DashMap;

use super::{
    Close, Hub, LiveAccount, Socket,
    anonymous::AnonymousSockets,
    shares::{Share, Shares, Shortage},
};
use crate::{
    Clock, Settings,
    error::{Error, Result},
    model::{AccountId, Lifetimes, Payer},
    settings::LimitSettings,
};

/// What each socket needs of the whole.
pub(super) struct Shared {
    pub clock: Clock,
    pub limits: LimitSettings,
    pub lifetimes: Lifetimes,
    pub anonymous: AnonymousSockets,
    /// Absent if no backend asks.
    presence_changes: Option<DashMap<AccountId, PresenceChange>>,
}

/// An account whose sockets have changed.
#[derive(Clone)]
pub(super) struct PresenceChange {
    pub account: Arc<LiveAccount>,
    /// That of the first socket to change.
    pub ip: IpAddr,
    pub was_bound: bool,
}

impl Shared {
    pub fn note_presence(&self, account: &Arc<LiveAccount>, ip: IpAddr, is_bound: bool) {
        if let Some(changes) = &self.presence_changes {
            let first = || PresenceChange { account: account.clone(), ip, was_bound: false };
            changes.entry(account.id).or_insert_with(first).was_bound |= is_bound;
        }
    }
}

pub(crate) struct Sockets {
    shared: Arc<Shared>,
    open: DashMap<u64, Arc<Socket>>,
    shares: Shares,
    next_id: AtomicU64,
    is_draining: AtomicBool,
}

/// A socket's place in the hub, given up on drop.
pub(crate) struct Admitted {
    pub hub: Arc<Hub>,
    socket: Arc<Socket>,
    _share: Share,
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
        let since = self.socket.state.lock().anonymous_since;
        self.hub.sockets.shared.anonymous.remove(self.socket.ip, since, self.socket.id);
        self.hub.sockets.open.remove(&self.socket.id);
    }
}

impl Hub {
    pub fn admit_socket(self: &Arc<Self>, ip: IpAddr) -> Result<Admitted> {
        let sockets = &self.sockets;
        let share = sockets.take_share(self.settings.payer(None, Some(ip)), ip)?;
        let id = sockets.next_id.fetch_add(1, SeqCst);
        let socket = Arc::new(Socket::new(id, ip, sockets.shared.clone()));
        let since = socket.state.lock().anonymous_since;
        sockets.shared.anonymous.add(ip, since, id);
        sockets.open.insert(id, socket.clone());
        let admitted = Admitted { hub: self.clone(), socket, _share: share };
        // Checked after the socket is listed, so that a drain cannot miss it.
        if sockets.is_draining.load(SeqCst) {
            return Err(Error::unavailable("The hub is shutting down."));
        }
        for id in sockets.shared.anonymous.beyond_burst(ip) {
            sockets.close_if_anonymous(id, Close::Dead);
        }
        Ok(admitted)
    }
}

impl Sockets {
    pub(super) fn new(settings: &Settings, capacity: usize, clock: Clock) -> Self {
        let limits = &settings.limits;
        let wants_presence =
            settings.backend.wants("account.online") || settings.backend.wants("account.offline");
        Self {
            shared: Arc::new(Shared {
                clock,
                limits: limits.clone(),
                lifetimes: settings.lifetimes(),
                anonymous: AnonymousSockets::new(if limits.per_address {
                    limits.anonymous_sockets_per_address
                } else {
                    usize::MAX
                }),
                presence_changes: wants_presence.then(DashMap::new),
            }),
            open: DashMap::new(),
            shares: Shares::new(capacity),
            next_id: AtomicU64::new(0),
            is_draining: AtomicBool::new(false),
        }
    }

    /// An address that has had its share may still swap an idle socket for a new one.
    fn take_share(&self, payer: Payer, ip: IpAddr) -> Result<Share> {
        let gives_one_up = || {
            let idle = self.shared.anonymous.replaceable(ip, self.shared.clock.uptime());
            idle.into_iter().any(|id| self.close_if_anonymous(id, Close::Dead))
        };
        let taken = match self.shares.take(payer) {
            Err(Shortage::OverShare) if gives_one_up() => self.shares.take_in_exchange(payer),
            taken => taken,
        };
        taken.map_err(|shortage| {
            Error::unavailable(match shortage {
                Shortage::Full => "The hub has as many sockets as it can hold.",
                Shortage::OverShare => {
                    "The hub is nearly full, and this address has its share of the sockets."
                }
            })
        })
    }

    /// Whether one more socket may bind to a session, given how many that and its whole account have.
    pub(super) fn check_room(&self, of_session: usize, of_account: usize) -> Result<()> {
        let limits = &self.shared.limits;
        let refuse = |detail| Err(Error::too_many(Duration::from_secs(1), detail));
        let account_has_room =
            || of_account < limits.sockets_per_account() && self.shares.account_may_keep_another(of_account);
        match of_session {
            // So that an intruder's sessions cannot keep the owner's out.
            0 => Ok(()),
            count if count >= limits.sockets_per_session => {
                refuse("This session has as many sockets as it may.")
            }
            _ if account_has_room() => Ok(()),
            _ => refuse("This account has as many sockets as it may."),
        }
    }

    pub(super) fn close_excess_anonymous(&self) {
        for id in self.shared.anonymous.beyond_limit(self.shared.clock.uptime()) {
            self.close_if_anonymous(id, Close::NoSession);
        }
    }

    /// Returns whether that changed anything.
    fn close_if_anonymous(&self, id: u64, reason: Close) -> bool {
        let socket = self.open.get(&id).map(|socket| socket.clone());
        socket.is_some_and(|socket| socket.close_if_anonymous(reason))
    }

    pub(super) fn take_presence_changes(&self) -> Vec<PresenceChange> {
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
        self.shares.in_use()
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
