//! Keeps the search index up to date, in the background.
//!
//! A node remembers which conversations it has changed, and indexes those. A review of all conversations finds the rest:
//! history from before an upgrade or a restore, and the changes of a process that has ended.

use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
    time::Duration,
};

use futures_util::future::join_all;

use super::{
    off_the_runtime,
    plan::{Plan, Step, WEIGHT_PER_COMMIT},
};
use crate::{
    error::Result,
    hub::Hub,
    model::ConversationId,
    store::{ReadLane, Transaction},
};

const CONVERSATIONS_PER_ROUND: usize = 16;
const CONVERSATIONS_PER_PAGE: usize = 256;
const MAX_REST: Duration = Duration::from_secs(2);
const REVIEW_EVERY: Duration = Duration::from_secs(3600);
const REVIEW_AFTER_FAILURE: Duration = Duration::from_secs(60);

/// What has become of some conversations in one round.
#[derive(Default)]
struct Round {
    /// They have taken a step, and may need another.
    advanced: Vec<ConversationId>,
    /// Another indexer has written first.
    overtaken: Vec<ConversationId>,
    failed: Vec<ConversationId>,
}

/// Conversations take turns, a step each, so one with a long history holds up no other.
pub(crate) async fn index_changes(hub: Arc<Hub>) {
    let changed = &hub.conversations.changed_since_indexed;
    let mut waiting = BTreeSet::new();
    let mut to_retry = Vec::new();
    loop {
        waiting.append(&mut changed.lock());
        let mut unfinished = BTreeSet::new();
        for ids in Vec::from_iter(waiting).chunks(CONVERSATIONS_PER_ROUND) {
            let round = take_steps(&hub, ids.to_vec()).await;
            unfinished.extend(round.advanced);
            to_retry.extend(round.overtaken.into_iter().chain(round.failed));
        }
        if unfinished.is_empty() {
            return changed.lock().extend(to_retry);
        }
        waiting = unfinished;
    }
}

pub(crate) async fn keep_reviewing_index(hub: Arc<Hub>) {
    loop {
        let mut is_whole = true;
        for listing in [Listing::Indexed, Listing::All] {
            is_whole &= review(&hub, listing).await.unwrap_or(false);
        }
        let wait = if is_whole { REVIEW_EVERY } else { REVIEW_AFTER_FAILURE };
        hub.clock.sleep_until(hub.clock.uptime() + wait).await;
    }
}

#[derive(Clone, Copy)]
enum Listing {
    /// These include deleted conversations, whose words must go.
    Indexed,
    All,
}

/// Returns whether none failed.
async fn review(hub: &Hub, listing: Listing) -> Result<bool> {
    let is_wanted = hub.settings.conversations.search;
    let mut after = Some(ConversationId(0));
    let mut waiting = VecDeque::new();
    let mut is_whole = true;
    while after.is_some() || !waiting.is_empty() {
        if let Some(id) = after.filter(|_| waiting.len() < CONVERSATIONS_PER_ROUND) {
            let reading = hub.conversations.store.read(async move |store| {
                Ok(match listing {
                    Listing::Indexed => store.indexed_after(id, CONVERSATIONS_PER_PAGE).await?,
                    Listing::All if is_wanted => {
                        store.conversations_after(id, CONVERSATIONS_PER_PAGE).await?
                    }
                    Listing::All => Vec::new(),
                })
            });
            let page = reading.await?;
            after = page.get(CONVERSATIONS_PER_PAGE - 1).copied();
            waiting.extend(page);
        }
        let ids = waiting.drain(..waiting.len().min(CONVERSATIONS_PER_ROUND)).collect();
        // One that was overtaken is left to the other indexer.
        let started = hub.clock.uptime();
        let round = take_steps(hub, ids).await;
        waiting.extend(round.advanced);
        is_whole &= round.failed.is_empty();
        give_way(hub, started).await;
    }
    Ok(is_whole)
}

/// While people are writing, old history gets a tenth of the time.
async fn give_way(hub: &Hub, round_started: Duration) {
    let are_others_writing = !hub.conversations.changed_since_indexed.lock().is_empty();
    if are_others_writing {
        let now = hub.clock.uptime();
        hub.clock.sleep_until(now + MAX_REST.min(9 * (now - round_started))).await;
    }
}

async fn take_steps(hub: &Hub, ids: Vec<ConversationId>) -> Round {
    let mut round = Round::default();
    let Ok(steps) = prepare_steps(hub, ids.clone(), &mut round.failed).await else {
        return Round { failed: ids, ..Round::default() };
    };
    let mut steps = steps.into_iter().peekable();
    while steps.peek().is_some() {
        let mut commit = Vec::new();
        while let Some(step) =
            steps.next_if(|_| commit.iter().map(Step::weight).sum::<usize>() < WEIGHT_PER_COMMIT)
        {
            commit.push(step);
        }
        let ids: Vec<_> = commit.iter().map(|step| step.id).collect();
        match hub.conversations.store.write(|store| apply_steps(store, commit)).await {
            Ok(overtaken) => {
                round.advanced.extend(ids.iter().filter(|id| !overtaken.contains(id)));
                round.overtaken.extend(overtaken);
            }
            Err(_) => round.failed.extend(ids),
        }
    }
    round
}

/// In order of id, which is the order of locks. A damaged conversation goes into `failed`, and keeps no other back.
async fn prepare_steps(
    hub: &Hub,
    mut ids: Vec<ConversationId>,
    failed: &mut Vec<ConversationId>,
) -> Result<Vec<Step>> {
    let is_wanted = hub.settings.conversations.search;
    ids.sort();
    let reading = hub.conversations.store.read_in(ReadLane::Search, async move |store| {
        let plans = join_all(ids.iter().map(|id| Plan::read(&store, *id, is_wanted))).await;
        Ok(ids.into_iter().zip(plans))
    });
    let mut plans = Vec::new();
    for (id, plan) in reading.await? {
        match plan {
            Ok(plan) => plans.extend(plan),
            Err(_) => failed.push(id),
        }
    }
    if plans.is_empty() {
        return Ok(Vec::new());
    }
    off_the_runtime(|| plans.into_iter().map(Plan::cut_terms).collect()).await
}

/// Returns the conversations in which it was overtaken.
async fn apply_steps(store: Transaction, steps: Vec<Step>) -> Result<Vec<ConversationId>> {
    let mut overtaken = Vec::new();
    for step in steps {
        if !step.apply(&store).await? {
            overtaken.push(step.id);
        }
    }
    Ok(overtaken)
}
