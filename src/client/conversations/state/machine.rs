//! Decides what to ask the hub and when, and hands its answers to the replica.

use std::collections::BTreeMap;
use std::mem::discriminant;

use serde_json::Value;
use tokio::time::Instant;

use super::outbox::is_final;
use super::presence::Presence;
use super::replica::{Applied, Replica};
use super::retry::Retry;
use super::waiters::{Waiter, Waiters};
use super::window::Window;
use crate::client::conversations::{Position, Status, Update};
use crate::client::feed::Link;
use crate::client::request::Request;
use crate::client::{Error, decode};
use crate::error::ErrorKind;
use crate::secret::Secret;
use crate::wire::conversation::{GetHistory, HistoryPage, MarkRead, SendSignal, Sent, SyncPage};
use crate::wire::files::CancelUpload;
use crate::wire::people::{BlockUser, GetPublicUsers, PublicUserList, UnblockUser};
use crate::wire::{Event, GetProfile, Profile};

/// Any more signals that wait to be sent are dropped.
const MAX_SIGNALS: usize = 16;

/// Why a request was made.
pub enum Job {
    /// To learn whose session this is.
    Identify(Secret),
    Sync,
    /// A page of the conversation with this id.
    History(String),
    Users(Vec<String>),
    /// A try of the outbox entry with this key.
    Send(String),
    /// A page for the window with this handle.
    Window(u64),
    /// A conversation's id, and the seq that has been read.
    Mark(String, u64),
    Block(BlockRequest),
    Away,
    Watch,
    /// A signal, or the cancelling of an upload. Its outcome does not matter.
    Notice,
}

pub struct BlockRequest {
    account: String,
    is_blocked: bool,
    waiter: Waiter,
}

/// How far the store has come since the socket was bound.
#[derive(Clone, Copy, PartialEq)]
enum Progress {
    /// Events are ignored: the first page covers them, and until then the copies may be of an old epoch.
    AwaitingFirstPage,
    Paging,
    CaughtUp,
}

#[derive(Default)]
struct PageRequest {
    waiters: Waiters,
    is_in_flight: bool,
}

pub struct Machine {
    pub replica: Replica,
    pub presence: Presence,
    recent: Option<usize>,
    link: Link,
    /// The last session that was identified, and whether it is the account's.
    identified: Option<(Secret, bool)>,
    progress: Progress,
    needs_sync: bool,
    /// Covers identifying too, which comes before any sync.
    sync_retry: Retry,
    sync_failure: Option<Error>,
    /// Those who wait for a sync that has not been asked for yet, and those whose sync is under way.
    next_sync: Waiters,
    this_sync: Waiters,
    pages: BTreeMap<String, PageRequest>,
    users_retry: Retry,
    marks_retry: Retry,
    blocks: Vec<BlockRequest>,
    signals: Vec<SendSignal>,
    unwanted_uploads: Vec<String>,
    last_window: u64,
    is_closed: bool,
}

impl Machine {
    pub fn new(replica: Replica, recent: Option<usize>) -> Self {
        Self {
            replica,
            presence: Presence::default(),
            recent,
            link: Link::Offline,
            identified: None,
            progress: Progress::AwaitingFirstPage,
            needs_sync: true,
            sync_retry: Retry::default(),
            sync_failure: None,
            next_sync: Waiters::default(),
            this_sync: Waiters::default(),
            pages: BTreeMap::new(),
            users_retry: Retry::default(),
            marks_retry: Retry::default(),
            blocks: Vec::new(),
            signals: Vec::new(),
            unwanted_uploads: Vec::new(),
            last_window: 0,
            is_closed: false,
        }
    }

    pub fn status(&self) -> Status {
        match (&self.link, &self.sync_failure) {
            (Link::Offline, _) => Status::Offline,
            (Link::SignedOut, _) => Status::SignedOut,
            _ if self.is_own_session() == Some(false) => Status::SignedOut,
            (_, Some(error)) => Status::Failing(error.clone()),
            _ if self.progress == Progress::CaughtUp => Status::Live,
            _ => Status::Syncing,
        }
    }

    pub fn set_link(&mut self, link: Link) {
        self.watching_status(|machine| {
            machine.link = link;
            machine.progress = Progress::AwaitingFirstPage;
            machine.needs_sync = true;
            machine.sync_failure = None;
            machine.sync_retry.stop_waiting();
            machine.users_retry.stop_waiting();
            machine.marks_retry.stop_waiting();
            machine.signals.clear();
            machine.presence.connection_changed(&mut machine.replica.changes);
            machine.replica.outbox.stop_waiting();
        });
    }

    /// Makes the machine ignore whatever is still on its way, so that the last write is of its final state.
    pub fn close(&mut self) {
        self.set_link(Link::Offline);
        self.is_closed = true;
    }

    pub fn event(&mut self, event: &Event) {
        if let Some(presence) = event.decode() {
            self.presence.learn(presence, &mut self.replica.changes);
        } else if self.progress != Progress::AwaitingFirstPage {
            self.needs_sync |= self.replica.apply_event(event) == Applied::NeedsSync;
            self.settle_windows();
        }
    }

    pub fn sync(&mut self, waiter: Waiter) {
        self.needs_sync = true;
        self.sync_retry.stop_waiting();
        self.watching_status(|machine| machine.next_sync.add(waiter));
    }

    pub fn load_older(&mut self, id: &str, waiter: Waiter) {
        self.watching_status(|machine| machine.pages.entry(id.into()).or_default().waiters.add(waiter));
    }

    /// Returns the window's handle.
    pub fn open_window(&mut self, id: &str, at: Position, max_messages: usize) -> u64 {
        self.last_window += 1;
        self.replica.windows.insert(self.last_window, Window::new(id.into(), at, max_messages));
        self.settle_windows();
        self.last_window
    }

    pub fn with_window(&mut self, handle: u64, change: impl FnOnce(&mut Window)) {
        self.replica.windows.get_mut(&handle).map(change);
        self.settle_windows();
    }

    pub fn set_blocked(&mut self, account: &str, is_blocked: bool, waiter: Waiter) {
        self.blocks.retain(|block| !block.waiter.is_closed());
        self.watching_status(|machine| {
            machine.blocks.push(BlockRequest { account: account.into(), is_blocked, waiter })
        });
    }

    pub fn discard(&mut self, key: &str) -> bool {
        let uploads = self.replica.outbox.uploads_of(key);
        let is_discarded = self.replica.discard(key);
        self.unwanted_uploads.extend(uploads.into_iter().filter(|_| is_discarded));
        is_discarded
    }

    pub fn signal(&mut self, signal: SendSignal) {
        if self.is_own_session() == Some(true) && self.signals.len() < MAX_SIGNALS {
            self.signals.push(signal);
        }
    }

    /// The requests to make now.
    pub fn take_requests(&mut self, now: Instant) -> Vec<(Job, Result<Request, Error>)> {
        let Link::Bound(token) = self.link.clone() else { return Vec::new() };
        let mut requests = Vec::new();
        let mut ask = |job, request| requests.push((job, request));
        match self.is_own_session() {
            None if self.sync_retry.begin(now) => ask(Job::Identify(token), Request::of(GetProfile::new())),
            Some(true) => self.request_as_account(now, &mut ask),
            _ => {}
        }
        requests
    }

    pub fn next_wake(&self, now: Instant) -> Option<Instant> {
        let retries = [
            &self.sync_retry,
            &self.users_retry,
            &self.marks_retry,
            &self.presence.away_retry,
            &self.presence.watch_retry,
        ]
        .map(|retry| retry.waits_until(now));
        retries.into_iter().flatten().chain(self.replica.outbox.next_wake(now)).min()
    }

    pub fn reply(&mut self, job: Job, outcome: Result<Value, Error>, now: Instant) {
        self.watching_status(|machine| match job {
            Job::Identify(token) => match outcome.and_then(decode::<Profile>) {
                Ok(profile) => {
                    machine.identified = Some((token, profile.id == machine.replica.account));
                    machine.sync_retry.finish();
                }
                Err(error) => machine.sync_failed(error, now),
            },
            Job::Sync => match outcome.and_then(decode) {
                Ok(page) => machine.synced(page),
                Err(error) => machine.sync_failed(error, now),
            },
            Job::History(id) => machine.paged(id, outcome.and_then(decode)),
            Job::Users(ids) => match outcome.and_then(decode) {
                Ok(PublicUserList { users }) => {
                    machine.replica.users.finish_lookup(ids, users, &mut machine.replica.changes);
                    machine.users_retry.finish();
                }
                Err(error) => machine.users_retry.fail(&error, now),
            },
            Job::Window(handle) => machine.replica.finish_window_request(handle, outcome.and_then(decode)),
            Job::Mark(id, seq) => machine.marked(&id, seq, outcome.map(drop), now),
            Job::Block(block) => {
                if outcome.is_ok() {
                    machine.replica.set_blocked(&block.account, block.is_blocked);
                }
                let _ = block.waiter.send(outcome.map(drop));
            }
            Job::Away => machine.presence.finish_away(outcome.map(drop), now),
            Job::Watch => {
                machine.presence.finish_watch(outcome.and_then(decode), now, &mut machine.replica.changes)
            }
            Job::Notice => {}
            Job::Send(key) => {
                let seq = outcome.and_then(decode).map(|Sent { seq }| seq);
                machine.needs_sync |= machine.replica.finish_try(&key, seq, now) == Applied::NeedsSync;
            }
        });
    }

    fn request_as_account(&mut self, now: Instant, ask: &mut impl FnMut(Job, Result<Request, Error>)) {
        // This comes before the sync, which would make the account online.
        if let Some(request) = self.presence.next_away(now) {
            ask(Job::Away, Request::of(request));
        }
        if self.needs_sync && self.sync_retry.begin(now) {
            self.needs_sync = false;
            self.this_sync.take_from(&mut self.next_sync);
            ask(Job::Sync, Request::of(self.replica.sync_request(self.recent)));
        }
        // The first page may show that a message was stored already, or that the copies are of an old epoch.
        if self.progress == Progress::AwaitingFirstPage {
            return;
        }
        for send in self.replica.outbox.take_requests(now) {
            ask(Job::Send(send.key.clone().unwrap_or_default()), Request::of(send));
        }
        self.pages.retain(|id, page| {
            match self.replica.copies.get_mut(id) {
                _ if page.is_in_flight => {}
                Some(copy) if copy.has_older() => {
                    page.is_in_flight = true;
                    let request = GetHistory { before: Some(copy.begin_paging()), ..GetHistory::new(id) };
                    ask(Job::History(id.clone()), Request::of(request));
                }
                // A later page of the sync may still bring the conversation.
                None if self.progress == Progress::Paging => return true,
                _ => page.waiters.finish(&Ok(())),
            }
            page.is_in_flight
        });
        self.request_for_app(now, ask);
        let ids = self.replica.users.next_lookup();
        if !ids.is_empty() && self.users_retry.begin(now) {
            ask(Job::Users(ids.clone()), Request::of(GetPublicUsers::new(ids)));
        }
    }

    /// Presence, pages of windows, read marks, blocks and signals.
    fn request_for_app(&mut self, now: Instant, ask: &mut impl FnMut(Job, Result<Request, Error>)) {
        if let Some(request) = self.presence.next_watch(now) {
            ask(Job::Watch, Request::of(request));
        }
        for (handle, window) in &mut self.replica.windows {
            if self.replica.copies.contains_key(&window.id)
                && let Some(request) = window.next_request()
            {
                ask(Job::Window(*handle), Request::of(request));
            }
        }
        let unsent = self.replica.copies.iter().find_map(|(id, copy)| Some((id, copy.head.unsent_read?)));
        if let Some((id, seq)) = unsent.filter(|_| self.marks_retry.begin(now)) {
            ask(Job::Mark(id.clone(), seq), Request::of(MarkRead::new(id, seq)));
        }
        // A block whose caller has been told that it timed out is not made afterwards.
        for block in self.blocks.drain(..).filter(|block| !block.waiter.is_closed()) {
            let request = match block.is_blocked {
                true => Request::of(BlockUser::new(&block.account)),
                false => Request::of(UnblockUser::new(&block.account)),
            };
            ask(Job::Block(block), request);
        }
        self.signals.drain(..).for_each(|signal| ask(Job::Notice, Request::of(signal)));
        self.unwanted_uploads.drain(..).for_each(|id| ask(Job::Notice, Request::of(CancelUpload::new(id))));
    }

    fn marked(&mut self, id: &str, seq: u64, outcome: Result<(), Error>, now: Instant) {
        if let Err(error) = outcome
            && !matches!(&error, Error::Hub(refusal) if is_final(refusal))
        {
            return self.marks_retry.fail(&error, now);
        }
        self.marks_retry.finish();
        if let Some(copy) = self.replica.copies.get_mut(id) {
            copy.finish_mark(seq, &mut self.replica.changes);
        }
    }

    fn settle_windows(&mut self) {
        self.replica.settle_windows(self.progress == Progress::CaughtUp);
    }

    fn synced(&mut self, page: SyncPage) {
        let has_more = page.has_more;
        self.needs_sync |= self.replica.apply_page(page) == Applied::NeedsSync;
        self.sync_retry.finish();
        self.sync_failure = None;
        if !has_more {
            self.this_sync.finish(&Ok(()));
        }
        if self.is_own_session() == Some(true) && self.progress != Progress::CaughtUp {
            self.progress = if has_more { Progress::Paging } else { Progress::CaughtUp };
        }
    }

    fn sync_failed(&mut self, error: Error, now: Instant) {
        self.needs_sync = true;
        self.sync_retry.fail(&error, now);
        // Waiters outlast a lost connection, up to their own timeout.
        if !matches!(error, Error::Unreachable(_)) {
            self.fail_waiters(error.clone());
        }
        self.sync_failure = Some(error);
    }

    fn paged(&mut self, id: String, outcome: Result<HistoryPage, Error>) {
        let outcome = outcome.map(|page| self.replica.apply_history(&id, page));
        if let Some(copy) = self.replica.copies.get_mut(&id) {
            copy.cancel_paging();
        }
        let Some(mut request) = self.pages.remove(&id) else { return };
        match outcome {
            // The page was lost, or was for a copy that has been replaced, so it is asked for again.
            Ok(false) | Err(Error::Unreachable(_)) => {
                drop(self.pages.insert(id, PageRequest { is_in_flight: false, ..request }))
            }
            outcome => request.waiters.finish(&outcome.map(drop)),
        }
    }

    fn fail_waiters(&mut self, error: Error) {
        let outcome = Err(error);
        self.this_sync.finish(&outcome);
        self.next_sync.finish(&outcome);
        self.blocks.drain(..).for_each(|block| drop(block.waiter.send(outcome.clone())));
        for window in self.replica.windows.values_mut() {
            window.older.finish(&outcome);
            window.newer.finish(&outcome);
        }
        self.pages.retain(|_, page| {
            if !page.is_in_flight {
                page.waiters.finish(&outcome);
            }
            page.is_in_flight
        });
    }

    /// Whether the socket is bound to a session of the account, or `None` if that is not known.
    fn is_own_session(&self) -> Option<bool> {
        match (&self.link, &self.identified) {
            (Link::Bound(token), Some((identified, is_own))) if token == identified => Some(*is_own),
            _ => None,
        }
    }

    fn watching_status(&mut self, change: impl FnOnce(&mut Self)) {
        if self.is_closed {
            return;
        }
        let before = discriminant(&self.status());
        change(self);
        self.settle_windows();
        let status = self.status();
        if discriminant(&status) != before {
            self.replica.changes.announce(Update::Status);
        }
        if matches!(status, Status::SignedOut) {
            let detail = "The client is not logged in to this store's account.";
            self.fail_waiters(Error::Hub(crate::error::Error::new(ErrorKind::TOKEN_INVALID, detail)));
        }
    }
}
