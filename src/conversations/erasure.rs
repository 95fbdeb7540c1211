//! Erases a deleted account from conversations: its messages, files, reactions, memberships, blocks and push targets.
//!
//! Each step is a small commit that can be repeated, so a kill, or a second node at the same work, does no harm.
//! Erasures take turns, a commit each, so a small one does not wait for a large one to end.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use tokio::{sync::Mutex, task::JoinSet};

use super::{
    actor::{Actor, Operation},
    changeset::Changeset,
    webhooks::Topic,
};
use crate::{
    error::{Error, Result},
    hub::Hub,
    model::{AccountId, Allowance, ConversationId, ERASED_ACCOUNT, MessageRecord},
    store::{PendingErasure, StoreError},
};

const BATCH: usize = 100;
/// These rows keep their text, so few fit in one event.
const REACTIONS_PER_COMMIT: usize = 4;

const MAX_AT_ONCE: usize = 1000;
/// How often a run looks for accounts that another node has deleted.
const LOOK_EVERY: Duration = Duration::from_secs(1);

/// One that fails holds up no other. It is tried again by the next run, and its error is returned.
pub(crate) async fn erase_deleted_accounts(hub: Arc<Hub>) -> Result<()> {
    let eraser = Arc::new(Eraser { app: Actor::app(hub.clone()), turn: Mutex::new(()) });
    let mut running = JoinSet::new();
    let mut begun = BTreeSet::new();
    let mut outcome = Ok(());
    loop {
        let next_look = hub.clock.uptime() + LOOK_EVERY;
        for mark in hub.store.pending_erasures(MAX_AT_ONCE).await? {
            if running.len() < 2 * MAX_AT_ONCE && begun.insert(mark.0) {
                running.spawn(eraser.clone().erase_if_missing(mark));
            }
        }
        if running.is_empty() {
            return outcome;
        }
        while !running.is_empty() {
            tokio::select! {
                Some(ended) = running.join_next() => outcome = outcome.and(ended.map_err(Error::internal).flatten()),
                () = hub.effects.account_deleted.notified() => break,
                () = hub.clock.sleep_until(next_look) => break,
            }
        }
    }
}

/// A backup's accounts are a moment newer than its conversations, which may name one that was deleted in between.
pub(crate) async fn erase_missing_accounts(hub: Arc<Hub>) -> Result<()> {
    let app = Actor::app(hub.clone());
    let mut after = None;
    loop {
        let page = app
            .read(async move |operation| Ok(operation.store.participants(after, 10 * BATCH).await?))
            .await?;
        let Some(last) = page.last() else { return erase_deleted_accounts(hub).await };
        after = Some(*last);
        let stored = hub.store.accounts_among(page.clone()).await?;
        for id in page.into_iter().filter(|id| stored.iter().all(|account| account.id != *id)) {
            if is_missing(&hub, id).await? {
                hub.store.restore(vec![PendingErasure(id).to_record()]).await?;
            }
        }
    }
}

/// Commits that were lost can bring back the messages of an account that was deleted.
pub(crate) async fn redo_lost_erasures(hub: Arc<Hub>) -> Result<()> {
    let store = &hub.conversations.store;
    if store.read(async |store| Ok(store.may_have_lost_erasures().await?)).await? {
        erase_missing_accounts(hub.clone()).await?;
        store.write(async |store| Ok(store.note_erasures_redone().await?)).await?;
    }
    Ok(())
}

/// An account whose record is damaged is still there.
async fn is_missing(hub: &Hub, id: AccountId) -> Result<bool> {
    match hub.store.account(id).await {
        Err(StoreError::Damaged(_)) => Ok(false),
        found => Ok(found?.is_none()),
    }
}

struct Eraser {
    app: Actor,
    /// It is granted in the order of asking. So all erasures together have one place in the store's queues.
    turn: Mutex<()>,
}

impl Eraser {
    async fn erase_if_missing(self: Arc<Self>, mark: PendingErasure) -> Result<()> {
        let hub = &self.app.hub;
        if self.in_turn(is_missing(hub, mark.0)).await? {
            self.erase(mark.0).await?;
            self.in_turn(hub.store.remove(mark.record_id())).await?;
        }
        Ok(())
    }

    async fn in_turn<T>(&self, step: impl Future<Output = T>) -> T {
        let _turn = self.turn.lock().await;
        step.await
    }

    /// A conversation that cannot be changed keeps none of the others from being erased.
    async fn erase(&self, account: AccountId) -> Result<()> {
        self.in_turn(self.app.write(move |operation| operation.close_allowance(account))).await?;
        let mut from = ConversationId(0);
        let mut outcome = Ok(());
        loop {
            let listing = self.app.read(async move |operation| {
                Ok(operation.store.conversations_ever_joined(account, from, BATCH).await?)
            });
            let ids = self.in_turn(listing).await?;
            for id in &ids {
                outcome = outcome.and(self.erase_from(*id, account).await);
            }
            match ids.last() {
                Some(last) if ids.len() == BATCH => from = *last,
                _ => return outcome,
            }
        }
    }

    async fn erase_from(&self, id: ConversationId, account: AccountId) -> Result<()> {
        let app = &self.app;
        self.in_turn(app.write_in(id, move |operation| operation.erase_membership(id, account))).await?;
        while self.in_turn(app.write_in(id, move |operation| operation.erase_messages(id, account))).await? {}
        let listing =
            app.read(async move |operation| Ok(operation.store.seqs_with_reactions_by(id, account).await?));
        for seqs in self.in_turn(listing).await?.chunks(REACTIONS_PER_COMMIT).map(<[u64]>::to_vec) {
            self.in_turn(app.write_in(id, move |operation| operation.erase_reactions(id, account, seqs)))
                .await?;
        }
        Ok(())
    }
}

impl Operation {
    /// From here on, nothing can be written in the account's name, and it can be added to nothing.
    async fn close_allowance(self, account: AccountId) -> Result<()> {
        self.store.lock_allowance(account).await?;
        self.store.put_allowance(account, Allowance { is_erased: true, ..Allowance::default() });
        self.store.release_files_owned_by(account).await?;
        self.store.remove_blocks_of(account).await?;
        self.store.remove_presence_of(account).await?;
        self.store.remove_push_targets_of(account).await?;
        Ok(self.store.forget_reporter(account).await?)
    }

    async fn begin_unless_deleted(&self, id: ConversationId) -> Result<Option<Changeset<'_>>> {
        let found = self.store.lock_conversation(id).await?;
        Ok(found
            .filter(|conversation| !conversation.is_deleted())
            .map(|conversation| Changeset::begin(self, conversation)))
    }

    async fn erase_membership(self, id: ConversationId, account: AccountId) -> Result<()> {
        let found = self.store.lock_conversation(id).await?;
        let Some(conversation) = found.filter(|found| !found.is_deleted()) else { return Ok(()) };
        if let Some(other) = conversation.other_than(account)
            && self.current_member(id, other).await?.is_none()
        {
            return self.delete(&conversation).await;
        }
        match self.current_member(id, account).await? {
            Some(member) => self.depart(conversation, member).await,
            None => Ok(()),
        }
    }

    /// The rows stay, as deleted messages from nobody, so that every copy drops their text. Returns whether there
    /// may be more.
    async fn erase_messages(self, id: ConversationId, account: AccountId) -> Result<bool> {
        let Some(mut change) = self.begin_unless_deleted(id).await? else { return Ok(false) };
        let messages = self.store.messages_from(id, account, BATCH).await?;
        let count = messages.len();
        self.store.refund(Vec::from_iter(messages.iter().flat_map(MessageRecord::reaction_charges))).await?;
        for mut message in messages {
            // The app may have attached files of its own.
            if message.files.is_some() {
                self.store.release_files_of(id, [message.seq; 2]).await?;
            }
            message.delete();
            change.update_message(
                MessageRecord { sender: Some(ERASED_ACCOUNT), key: None, ..message },
                Topic::MessageDeleted,
            );
        }
        if count > 0 {
            change.finish().await?;
        }
        Ok(count == BATCH)
    }

    async fn erase_reactions(self, id: ConversationId, account: AccountId, seqs: Vec<u64>) -> Result<()> {
        let Some(mut change) = self.begin_unless_deleted(id).await? else { return Ok(()) };
        let account = account.to_string();
        for seq in seqs {
            let Some(mut message) = self.store.message(id, seq).await? else { continue };
            let mut reactions = message.reactions();
            reactions.values_mut().for_each(|givers| givers.retain(|giver| *giver != account));
            message.set_reactions(reactions);
            change.update_message(message, Topic::Reacted);
        }
        change.finish().await.map(drop)
    }
}
