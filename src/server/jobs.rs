//! The hub's periodic work, all on the injected clock.

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use futures_util::FutureExt;
use tokio_util::sync::CancellationToken;

use super::{Close, Hub, Origin, socket::TICK};
use crate::{
    model::{AccountId, AuditId, Timestamp},
    store::{StoreResult, Touch},
};

const SAVE_LAST_USED_EVERY: Duration = Duration::from_secs(60);
/// How stale the stored last-used time of a bound but silent socket may get.
const SAVE_SILENT_USE_EVERY: Duration = Duration::from_secs(3600);
const SWEEP_LIMITERS_EVERY: Duration = Duration::from_secs(5);
const SWEEP_CHANNELS_EVERY: Duration = Duration::from_secs(30);
const READ_JOURNAL_EVERY: Duration = Duration::from_secs(1);
const TRIM_JOURNAL_EVERY: Duration = Duration::from_secs(300);
const SWEEP_STORE_EVERY: Duration = Duration::from_secs(3600);
const CHECK_SWEEP_EVERY: Duration = Duration::from_secs(60);
/// When the last sweep that finished had begun. It is stored, so that restarts do not put the next one off.
const LAST_SWEEP_FACT: &str = "last-sweep";

impl Hub {
    pub fn start_housekeeping(self: &Arc<Self>, stop: &CancellationToken) {
        let save_every = SAVE_LAST_USED_EVERY.min(self.settings.sessions.idle_expiry / 4);
        self.every(TICK, stop, |hub| async move { hub.tick_sockets() });
        // As a task of its own, which a shutdown lets finish.
        self.every(TICK, stop, |hub| hub.tasks.clone().spawn(hub.announce_presence()).map(drop));
        self.every(SWEEP_CHANNELS_EVERY, stop, |hub| async move { hub.sweep_channels() });
        self.every(save_every, stop, |hub| async move {
            hub.save_last_used().await;
            hub.accounts.evict_idle();
        });
        self.every(SWEEP_LIMITERS_EVERY, stop, |hub| async move {
            hub.rates.all().for_each(|limiter| limiter.sweep());
            hub.guesses.sweep(hub.clock.uptime());
            hub.key_guesses.sweep(hub.clock.uptime());
            hub.closed_dates.sweep(hub.clock.now());
        });
        self.now_and_every(CHECK_SWEEP_EVERY, stop, |hub| hub.sweep_store_if_due().map(drop));
        if self.cluster.is_some() {
            self.every(READ_JOURNAL_EVERY, stop, |hub| async move { hub.follow_journal().await });
            self.now_and_every(TRIM_JOURNAL_EVERY, stop, |hub| async move { hub.trim_journal().await });
        }
    }

    /// For work on the store, which must get done however often the hub restarts.
    fn now_and_every<F>(
        self: &Arc<Self>,
        period: Duration,
        stop: &CancellationToken,
        work: fn(Arc<Self>) -> F,
    ) where
        F: Future<Output = ()> + Send + 'static,
    {
        self.tasks.spawn(stop.clone().run_until_cancelled_owned(work(self.clone())));
        self.every(period, stop, work);
    }

    fn every<F>(self: &Arc<Self>, period: Duration, stop: &CancellationToken, work: fn(Arc<Self>) -> F)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let hub = self.clone();
        let mut due = hub.clock.uptime() + period;
        self.tasks.spawn(stop.clone().run_until_cancelled_owned(async move {
            loop {
                hub.clock.sleep_until(due).await;
                due = hub.clock.uptime() + period;
                work(hub.clone()).await;
            }
        }));
    }

    fn tick_sockets(self: &Arc<Self>) {
        let (uptime, now) = (self.clock.uptime(), self.clock.now());
        let lifetimes = self.settings.lifetimes();
        self.sockets.close_excess_anonymous();
        self.sockets.for_each(|socket| {
            let Some(bound) = socket.tick(uptime) else { return };
            if now >= lifetimes.deadline(&bound.session) {
                bound.account.disconnect_expired(lifetimes, now);
                self.bury_expired(bound.account.id);
            } else if now >= bound.bearer.expiry_time() + self.settings.limits.anonymous_timeout {
                // An expired JWT must not hold a socket, and so keep its session alive, for ever.
                socket.close(Close::NoSession);
            } else if now >= bound.bearer.expiry_time() {
                bound.account.withdraw_if_expired(socket);
            }
        });
    }

    /// Deletes an account's expired sessions, so that a longer lifetime setting or a clock
    /// set back cannot revive one that a client has been told is over.
    pub(super) fn bury_expired(self: &Arc<Self>, owner: AccountId) {
        let hub = self.clone();
        self.tasks.spawn(async move { hub.edit(owner, Origin::default(), |_| Ok(())).await });
    }

    /// Writes `lastUsedTime` behind. What fails to be written is tried again next time.
    pub async fn save_last_used(&self) {
        let now = self.clock.now();
        let silent_use_lag = SAVE_SILENT_USE_EVERY.min(self.settings.sessions.idle_expiry / 4);
        let mut touches = Vec::new();
        for account in &self.accounts.by_id {
            for session in &mut account.lock().sessions {
                if now - session.last_used >= silent_use_lag {
                    session.last_used = session.in_use_until(now);
                }
                if session.last_used > session.stored_last_used {
                    touches.push(Touch {
                        account: account.id,
                        session: session.record.id,
                        time: session.last_used,
                    });
                }
            }
        }
        if let Err(error) = self.store.touch(touches.clone()).await {
            return tracing::warn!(%error, "last-used times were not saved");
        }
        for touch in &touches {
            let account = self.accounts.slot(touch.account);
            let mut state = account.lock();
            if let Some(session) =
                state.sessions.iter_mut().find(|session| session.record.id == touch.session)
            {
                session.stored_last_used = touch.time;
            }
        }
        self.last_used_writes.fetch_add(touches.len() as u64, Relaxed);
    }

    async fn sweep_store_if_due(self: Arc<Self>) -> StoreResult<()> {
        let now = self.clock.now();
        let stored = self.store.settle_fact(LAST_SWEEP_FACT, "0".into()).await?;
        let last = Timestamp::from_millis(stored.parse().unwrap_or_default());
        // A time in the future was written by a wrong clock.
        if (now - last).max(last - now) >= SWEEP_STORE_EVERY {
            self.sweep_store().await?;
            self.store.replace_fact(LAST_SWEEP_FACT, stored, now.millis().to_string()).await?;
        }
        Ok(())
    }

    /// Only frees space: reads enforce expiry.
    async fn sweep_store(self: &Arc<Self>) -> StoreResult<()> {
        self.save_last_used().await;
        self.store.drop_expired_tallies(self.clock.now()).await?;
        let oldest = Timestamp::default()
            + (self.clock.now() - Timestamp::default()).saturating_sub(self.settings.audit.retention);
        self.store.trim_audit_log(AuditId::new(oldest, 0), self.settings.audit.max_entries).await?;
        for owner in
            self.store.owners_of_expired_sessions(self.settings.lifetimes(), self.clock.now()).await?
        {
            let _ = self.edit(owner, Origin::default(), |_| Ok(())).await;
        }
        Ok(())
    }
}
