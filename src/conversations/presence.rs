//! Who may see whether whom is online, and the jobs that tell them.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use futures_util::future::{try_join, try_join_all};

use super::actor::{Actor, Operation};
use crate::{
    error::Result,
    hub::{Hub, Status},
    model::{AccountId, Timestamp},
    store::Transaction,
};

/// Other reads and writes wait behind each of these.
const SAVES_PER_COMMIT: usize = 500;
const REVIEWS_PER_READ: usize = 16;

/// Some accounts, each with when it was last seen.
type LastSeen = Vec<(AccountId, Option<Timestamp>)>;

impl Actor {
    /// What a user may know of each account. Those whom they may not see are left out.
    pub async fn presence_of(
        &self,
        viewer: AccountId,
        accounts: BTreeSet<AccountId>,
    ) -> Result<BTreeMap<AccountId, Status>> {
        // This comes first, since a last-seen time is saved before its account goes offline.
        let online = online_among(&self.hub, &Vec::from_iter(accounts.iter().copied())).await?;
        let seen =
            self.read(async move |operation| seen_by(&operation.store, viewer, &accounts).await).await?;
        let to_status = |(account, time)| (account, status(online.contains(&account), time, &self.hub));
        Ok(seen.into_iter().map(to_status).collect())
    }
}

impl Operation {
    /// Like a block, it costs no allowance.
    pub async fn hide_presence(self, is_hidden: bool) -> Result<()> {
        let user = self.require_user()?;
        self.lock_allowance(user).await?;
        Ok(self.store.set_presence_hidden(user, is_hidden).await?)
    }
}

async fn seen_by(store: &Transaction, viewer: AccountId, wanted: &BTreeSet<AccountId>) -> Result<LastSeen> {
    if wanted.is_empty() {
        return Ok(Vec::new());
    }
    let in_sight = BTreeSet::from_iter(store.accounts_in_sight_of(viewer).await?);
    let both = Vec::from_iter(wanted.intersection(&in_sight).copied());
    Ok(store.presence_shared_with(viewer, &both).await?)
}

/// Those who may see an account, and when that was last seen.
async fn viewers_of(
    store: &Transaction,
    account: AccountId,
) -> Result<(BTreeSet<AccountId>, Option<Timestamp>)> {
    let (with_sight, time) =
        try_join(store.accounts_with_sight_of(account), store.last_seen_time(account)).await?;
    let viewers = store.presence_shared_with(account, &with_sight).await?;
    Ok((viewers.into_iter().map(|(viewer, _)| viewer).collect(), time))
}

async fn online_among(hub: &Hub, accounts: &[AccountId]) -> Result<BTreeSet<AccountId>> {
    let answers = hub.conversations.relay.are_online(&hub.presence, accounts).await?;
    Ok(accounts
        .iter()
        .zip(answers)
        .filter_map(|(account, is_online)| is_online.then_some(*account))
        .collect())
}

fn status(is_online: bool, last_seen: Option<Timestamp>, hub: &Hub) -> Status {
    let last_seen = last_seen.filter(|time| !time.is_ahead_of(hub.clock.now()));
    if is_online { Status::Online } else { Status::Offline(last_seen) }
}

/// Says who has come and gone on this node. A failure of the store costs only some last-seen times, and after one of
/// Redis everything is reported again.
pub(crate) async fn report_presence(hub: Arc<Hub>) {
    let mut report = hub.presence.take_report();
    let _ = save_last_seen(&hub, std::mem::take(&mut report.last_seen)).await;
    if hub.conversations.relay.report_presence(&hub.presence, &report).await.is_err() {
        hub.presence.note_rights_changed(&report.with_changed_rights);
    }
}

/// A cluster takes this node's accounts offline when it misses its heartbeat, which leaves them time to reconnect.
pub(crate) async fn report_presence_on_stop(hub: &Hub) {
    let _ = save_last_seen(hub, hub.presence.all_last_seen()).await;
}

async fn save_last_seen(hub: &Hub, times: Vec<(AccountId, Timestamp)>) -> Result<()> {
    let times: BTreeMap<_, _> =
        times.into_iter().map(|(account, time)| (account, time.to_the_minute())).collect();
    for times in Vec::from_iter(times).chunks(SAVES_PER_COMMIT).map(<[_]>::to_vec) {
        hub.conversations.store.write(async move |store| Ok(store.save_last_seen(&times)?)).await?;
    }
    Ok(())
}

/// Tells this node's sockets of the changes that they watch. What fails is tried again by the next run.
pub(crate) async fn publish_presence(hub: Arc<Hub>) {
    let watches = &hub.presence.watches;
    let watched = watches.lock().take_watched_to_review();
    for accounts in watched.chunks(REVIEWS_PER_READ) {
        if review_watchers(&hub, accounts.to_vec()).await.is_err() {
            accounts.iter().for_each(|account| watches.lock().review_watchers_of(*account));
        }
    }
    let owners = watches.lock().take_owners_to_review();
    for owner in owners {
        if review_lists(&hub, owner).await.is_err() {
            watches.lock().review_both_ways(owner);
        }
    }
}

async fn review_watchers(hub: &Hub, accounts: Vec<AccountId>) -> Result<()> {
    let online = online_among(hub, &accounts).await?;
    let reading = hub.conversations.store.read(async move |store| {
        let viewers = try_join_all(accounts.iter().map(|account| viewers_of(&store, *account))).await?;
        Ok(accounts.into_iter().zip(viewers))
    });
    for (account, (viewers, last_seen)) in reading.await? {
        let status = status(online.contains(&account), last_seen, hub);
        let status_for = |viewer| if viewers.contains(&viewer) { status } else { Status::Unseen };
        hub.presence.watches.lock().tell_watchers(account, status_for, hub.clock.now());
    }
    Ok(())
}

async fn review_lists(hub: &Arc<Hub>, owner: AccountId) -> Result<()> {
    let watched = hub.presence.watches.lock().watched_by(owner);
    let mut statuses: BTreeMap<_, _> = watched.iter().map(|account| (*account, Status::Unseen)).collect();
    statuses.extend(Actor::app(hub.clone()).presence_of(owner, watched).await?);
    hub.presence.watches.lock().tell_owner(owner, &statuses, hub.clock.now());
    Ok(())
}
