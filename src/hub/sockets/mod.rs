//! Every open socket, and the limits on how many there may be.

mod anonymous;
mod attendance;
mod binding;
mod capacity;
mod following;
mod socket;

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

use self::anonymous::AnonymousSockets;
pub(crate) use self::{
    attendance::Attendance,
    capacity::Capacity,
    following::Update,
    socket::{Close, Frame, Output, Socket, TICK},
};
use super::{
    Env,
    accounts::CachedAccount,
    limits::{Share, Shares, Shortage},
    presence::Presence,
};
use crate::{
    clock::Clock,
    error::{Error, Result},
    model::{AccountId, Lifetimes, Payer},
    settings::{LimitSettings, Settings},
};

/// The state that all sockets share.
struct SocketContext {
    pub clock: Clock,
    pub limits: LimitSettings,
    pub lifetimes: Lifetimes,
    anonymous: AnonymousSockets,
    presence: Arc<Presence>,
    /// Absent unless the backend wants presence webhooks.
    presence_changes: Option<DashMap<AccountId, PresenceChange>>,
}

/// An account whose sockets have changed.
#[derive(Clone)]
pub(super) struct PresenceChange {
    pub account: Arc<CachedAccount>,
    /// The IP address of the first socket that changed.
    pub ip: IpAddr,
    pub was_bound: bool,
}

impl SocketContext {
    pub fn note_presence(&self, account: &Arc<CachedAccount>, ip: IpAddr, is_bound: bool) {
        if let Some(changes) = &self.presence_changes {
            let first = || PresenceChange { account: account.clone(), ip, was_bound: false };
            changes.entry(account.id).or_insert_with(first).was_bound |= is_bound;
        }
    }
}

pub(crate) struct Sockets {
    pub capacity: Capacity,
    settings: Arc<Settings>,
    context: Arc<SocketContext>,
    open: DashMap<u64, Arc<Socket>>,
    shares: Shares,
    next_id: AtomicU64,
    is_draining: AtomicBool,
}

/// A socket that the hub has accepted. Dropping it unbinds the socket, and frees its share.
pub(crate) struct OpenSocket {
    sockets: Arc<Sockets>,
    socket: Arc<Socket>,
    _share: Share,
}

impl Deref for OpenSocket {
    type Target = Arc<Socket>;

    fn deref(&self) -> &Arc<Socket> {
        &self.socket
    }
}

impl Drop for OpenSocket {
    fn drop(&mut self) {
        self.socket.unbind();
        let since = self.socket.state.lock().anonymous_since;
        self.sockets.context.anonymous.remove(self.socket.ip, since, self.socket.id);
        self.sockets.open.remove(&self.socket.id);
    }
}

impl Sockets {
    pub fn new(env: &Env, presence: Arc<Presence>) -> Self {
        let (settings, capacity) = (&env.settings, Capacity::new(&env.settings));
        let limits = &settings.limits;
        let wants_presence =
            settings.backend.wants("account.online") || settings.backend.wants("account.offline");
        Self {
            context: Arc::new(SocketContext {
                clock: env.clock.clone(),
                limits: limits.clone(),
                lifetimes: settings.lifetimes(),
                anonymous: AnonymousSockets::new(if limits.per_address {
                    limits.anonymous_sockets_per_address
                } else {
                    usize::MAX
                }),
                presence,
                presence_changes: wants_presence.then(DashMap::new),
            }),
            open: DashMap::new(),
            shares: Shares::new(capacity.sockets),
            capacity,
            settings: settings.clone(),
            next_id: AtomicU64::new(0),
            is_draining: AtomicBool::new(false),
        }
    }

    pub fn accept(self: &Arc<Self>, ip: IpAddr) -> Result<OpenSocket> {
        let share = self.take_share(self.settings.payer(None, Some(ip)), ip)?;
        let id = self.next_id.fetch_add(1, SeqCst);
        let socket = Arc::new(Socket::new(id, ip, self.context.clone()));
        let since = socket.state.lock().anonymous_since;
        self.context.anonymous.add(ip, since, id);
        self.open.insert(id, socket.clone());
        let accepted = OpenSocket { sockets: self.clone(), socket, _share: share };
        // Checked after the socket is listed, so that a drain cannot miss it.
        if self.is_draining.load(SeqCst) {
            return Err(Error::unavailable("The hub is shutting down."));
        }
        for id in self.context.anonymous.beyond_burst(ip) {
            self.close_if_anonymous(id, Close::Dead);
        }
        Ok(accepted)
    }

    /// An IP address that has had its share may still swap an idle socket for a new one.
    fn take_share(&self, payer: Payer, ip: IpAddr) -> Result<Share> {
        let gives_one_up = || {
            let idle = self.context.anonymous.replaceable(ip, self.context.clock.uptime());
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
        let limits = &self.context.limits;
        let refuse = |detail| Err(Error::too_many(Duration::from_secs(1), detail));
        let account_has_room =
            || of_account < limits.sockets_per_account() && self.shares.account_may_keep_another(of_account);
        match of_session {
            // A session's first socket is always allowed, so that an intruder's sessions cannot keep the owner's out.
            0 => Ok(()),
            count if count >= limits.sockets_per_session => {
                refuse("This session has as many sockets as it may.")
            }
            _ if account_has_room() => Ok(()),
            _ => refuse("This account has as many sockets as it may."),
        }
    }

    /// Applies every socket's deadlines. Returns the accounts that have a session which has just expired.
    pub fn tick(&self) -> Vec<AccountId> {
        let SocketContext { clock, limits, lifetimes, anonymous, .. } = &*self.context;
        let (uptime, now, mut expired) = (clock.uptime(), clock.now(), Vec::new());
        for id in anonymous.beyond_limit(uptime) {
            self.close_if_anonymous(id, Close::NoSession);
        }
        for socket in &self.open {
            let Some(bound) = socket.tick(uptime) else { continue };
            if now >= lifetimes.deadline(&bound.session) {
                bound.account.disconnect_expired(*lifetimes, now);
                expired.push(bound.account.id);
            } else if now >= bound.bearer.expiry_time() + limits.anonymous_timeout {
                // An expired JWT must not hold a socket, and so keep its session alive, for ever.
                socket.close(Close::NoSession);
            } else if now >= bound.bearer.expiry_time() {
                bound.account.unsubscribe_if_expired(&socket);
            }
        }
        expired
    }

    /// Returns whether the socket was open and had no session.
    fn close_if_anonymous(&self, id: u64, reason: Close) -> bool {
        let socket = self.open.get(&id).map(|socket| socket.clone());
        socket.is_some_and(|socket| socket.close_if_anonymous(reason))
    }

    pub(super) fn take_presence_changes(&self) -> Vec<PresenceChange> {
        let mut taken = Vec::new();
        if let Some(changes) = &self.context.presence_changes {
            changes.retain(|_, change| {
                taken.push(change.clone());
                false
            });
        }
        taken
    }

    /// Has every socket that follows conversations sync.
    pub(super) fn ask_all_to_sync(&self) {
        let now = self.context.clock.now();
        self.open.iter().for_each(|socket| socket.send_update(&Update::SyncNeeded, now));
    }

    /// The account of each socket that follows conversations.
    pub fn followed_accounts(&self) -> Vec<AccountId> {
        self.open.iter().filter_map(|socket| socket.followed_account()).collect()
    }

    pub fn len(&self) -> usize {
        self.shares.in_use()
    }

    /// Closes every socket, and accepts no more.
    pub fn close_all(&self, reason: Close) {
        self.is_draining.store(true, SeqCst);
        self.open.iter().for_each(|socket| socket.close(reason));
    }
}
