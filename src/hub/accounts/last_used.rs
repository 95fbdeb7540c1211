//! Writes sessions' last-used times behind, so that a request costs no write.

use std::{sync::atomic::Ordering::Relaxed, time::Duration};

use super::Accounts;
use crate::store::LastUsedUpdate;

/// How stale the stored last-used time of a bound but silent socket may get.
const SAVE_SILENT_USE_EVERY: Duration = Duration::from_secs(3600);

impl Accounts {
    /// Times that fail to be written are tried again by the next call.
    pub async fn save_last_used(&self) {
        let now = self.env.clock.now();
        let silent_use_lag = SAVE_SILENT_USE_EVERY.min(self.env.settings.sessions.idle_expiry / 4);
        let mut updates = Vec::new();
        for account in &self.by_id {
            for session in &mut account.lock().sessions {
                if now - session.last_used >= silent_use_lag {
                    session.last_used = session.in_use_until(now);
                }
                if session.last_used > session.stored_last_used {
                    updates.push(LastUsedUpdate {
                        account: account.id,
                        session: session.record.id,
                        time: session.last_used,
                    });
                }
            }
        }
        if let Err(error) = self.env.store.save_last_used(updates.clone()).await {
            return tracing::warn!(%error, "last-used times were not saved");
        }
        for update in &updates {
            let account = self.slot(update.account);
            let mut state = account.lock();
            if let Some(session) =
                state.sessions.iter_mut().find(|session| session.record.id == update.session)
            {
                session.stored_last_used = update.time;
            }
        }
        self.last_used_writes.fetch_add(updates.len() as u64, Relaxed);
    }

    pub fn last_used_writes(&self) -> u64 {
        self.last_used_writes.load(Relaxed)
    }
}
