//! The hub's periodic jobs.

use std::{sync::Arc, time::Duration};

use futures_util::{FutureExt, TryFutureExt};

use crate::{
    auth::webauthn::index_stored_passkeys,
    conversations::{
        erase_deleted_accounts, index_changes, keep_reviewing_index, publish_presence, queue_old_webhooks,
        redo_lost_erasures, release_held_messages, remove_old_messages, repeat_streams, report_presence,
    },
    delivery::push::remove_ended_targets,
    error::Result,
    files::{remove_due_files, remove_orphans},
    hub::{Hub, Scheduler, TICK},
    model::{AuditId, Timestamp},
    store::StoreResult,
};

const SAVE_LAST_USED_EVERY: Duration = Duration::from_secs(60);
const SWEEP_LIMITERS_EVERY: Duration = Duration::from_secs(5);
const SWEEP_CHANNELS_EVERY: Duration = Duration::from_secs(30);
const SWEEP_STORE_EVERY: Duration = Duration::from_secs(3600);
const CHECK_SWEEP_EVERY: Duration = Duration::from_secs(60);
/// How soon work that a commit has recorded begins, if the process that recorded it has died.
const FOLLOW_UP_EVERY: Duration = Duration::from_secs(1);
const APPLY_RETENTION_EVERY: Duration = Duration::from_secs(20);
const MOVE_OLD_WEBHOOKS_EVERY: Duration = Duration::from_secs(20);
const REPEAT_STREAMS_EVERY: Duration = Duration::from_secs(1);
const INDEX_EVERY: Duration = Duration::from_secs(1);
const REPORT_PRESENCE_EVERY: Duration = Duration::from_secs(1);
const RELEASE_HELD_EVERY: Duration = Duration::from_secs(5);
const TRIM_LOG_EVERY: Duration = Duration::from_secs(20);
const REMOVE_FILES_EVERY: Duration = Duration::from_secs(5);
/// It lists every file, which a bucket charges for.
const SWEEP_FILES_EVERY: Duration = Duration::from_secs(86_400);
const LAST_FILE_SWEEP: &str = "last-file-sweep";
/// Names the time at which the last finished sweep began. It is stored, so that restarts do not put the next one off.
pub(super) const LAST_SWEEP: &str = "last-sweep";

pub(super) fn schedule_jobs(scheduler: &Scheduler) {
    let save_every = SAVE_LAST_USED_EVERY.min(scheduler.hub.settings.sessions.idle_expiry / 4);
    scheduler.every(TICK, async |hub| check_sockets(&hub));
    // Webhooks are queued by a task of their own, which a shutdown lets finish.
    scheduler.every(TICK, |hub| {
        hub.tasks.clone().spawn(async move { hub.presence_webhooks.report_changes().await }).map(drop)
    });
    scheduler.every(SWEEP_CHANNELS_EVERY, async |hub| {
        hub.channels.sweep();
        hub.conversations.feed.sweep();
    });
    scheduler.every(save_every, async |hub| {
        hub.accounts.save_last_used().await;
        hub.accounts.evict_idle();
    });
    scheduler.every(SWEEP_LIMITERS_EVERY, async |hub| {
        hub.limits.sweep();
        hub.credentials.sweep();
        hub.conversations.wasted_names.sweep();
    });
    scheduler.now_and_every(CHECK_SWEEP_EVERY, |hub| sweep_store_if_due(hub).map(drop));
    scheduler.spawn(index_stored_passkeys(scheduler.hub.clone()).map(drop));
    schedule_conversation_jobs(scheduler);
    if scheduler.hub.presence.is_enabled() {
        scheduler.every(REPORT_PRESENCE_EVERY, report_presence);
        scheduler.on_demand(REPORT_PRESENCE_EVERY, |hub| &hub.presence.has_news, publish_presence);
    }
    if scheduler.hub.files.blobs().is_ok() {
        scheduler.on_demand(
            REMOVE_FILES_EVERY,
            |hub| &hub.files.released,
            |hub| remove_due_files(hub).map(drop),
        );
        scheduler.every(SWEEP_STORE_EVERY, |hub| sweep_files_if_due(hub).map(drop));
    }
}

/// These run while conversations are off too, since they finish what was promised when those were on. The stores log
/// their own failures, and the next run tries again.
fn schedule_conversation_jobs(scheduler: &Scheduler) {
    scheduler.now_and_every(MOVE_OLD_WEBHOOKS_EVERY, |hub| queue_old_webhooks(hub).map(drop));
    scheduler.now_and_every(SWEEP_STORE_EVERY, |hub| redo_lost_erasures(hub).map(drop));
    scheduler.on_demand(
        FOLLOW_UP_EVERY,
        |hub| &hub.effects.account_deleted,
        |hub| erase_deleted_accounts(hub).map(drop),
    );
    scheduler.on_demand(
        APPLY_RETENTION_EVERY,
        |hub| &hub.conversations.conversation_deleted,
        |hub| remove_old_messages(hub).map(drop),
    );
    scheduler.every(INDEX_EVERY, index_changes);
    scheduler.spawn(keep_reviewing_index(scheduler.hub.clone()));
    scheduler.every(REPEAT_STREAMS_EVERY, repeat_streams);
    scheduler.every(RELEASE_HELD_EVERY, |hub| release_held_messages(hub).map(drop));
    scheduler.now_and_every(TRIM_LOG_EVERY, async |hub| hub.conversations.store.trim_log().await);
}

fn check_sockets(hub: &Hub) {
    for owner in hub.sockets.tick() {
        let accounts = hub.accounts.clone();
        hub.tasks.spawn(async move { accounts.delete_expired_sessions(owner).await });
    }
}

async fn sweep_store_if_due(hub: Arc<Hub>) -> Result<()> {
    run_if_due(&hub, LAST_SWEEP, SWEEP_STORE_EVERY, |last| sweep_store(&hub, last).err_into()).await
}

async fn sweep_files_if_due(hub: Arc<Hub>) -> Result<()> {
    run_if_due(&hub, LAST_FILE_SWEEP, SWEEP_FILES_EVERY, |_| remove_orphans(&hub)).await
}

/// The job is given the time of its last run, which is stored under `name`.
async fn run_if_due<F>(
    hub: &Hub,
    name: &'static str,
    period: Duration,
    job: impl FnOnce(Timestamp) -> F,
) -> Result<()>
where
    F: Future<Output = Result<()>>,
{
    let now = hub.clock.now();
    let stored = hub.store.init_metadata(name, "0".into()).await?;
    let last = Timestamp::from_millis(stored.parse().unwrap_or_default());
    // A time in the future was written by a wrong clock.
    if (now - last).max(last - now) >= period {
        job(last).await?;
        hub.store.replace_metadata(name, stored, now.millis().to_string()).await?;
    }
    Ok(())
}

/// A sweep only frees space, since reads enforce expiry themselves.
async fn sweep_store(hub: &Hub, last_sweep: Timestamp) -> StoreResult<()> {
    hub.accounts.save_last_used().await;
    // Counters go one sweep late, so that a clock that leaps ahead and is soon corrected forgets no spent value.
    hub.store.delete_expired_counters(hub.clock.now().min(last_sweep)).await?;
    let oldest = Timestamp::default()
        + (hub.clock.now() - Timestamp::default()).saturating_sub(hub.settings.audit.retention);
    hub.store.trim_audit_log(AuditId::new(oldest, 0), hub.settings.audit.max_entries).await?;
    for owner in hub.store.owners_of_expired_sessions(hub.settings.lifetimes(), hub.clock.now()).await? {
        hub.accounts.delete_expired_sessions(owner).await;
    }
    let _ = remove_ended_targets(hub).await;
    Ok(())
}
