//! Blocking and unblocking users, and keeping a blocked user's profile out of the blocker's events.

use std::collections::{BTreeMap, BTreeSet};

use super::{actor::Operation, limits::limit_reached};
use crate::{
    error::Result,
    model::{AccountId, ConversationId, EventBody, Recipients},
    store::Transaction,
    wire::conversation::Change,
};

/// Each variant of an event is a copy of it. The recipients of any further ones are told to sync.
const MAX_VARIANTS: usize = 32;

impl Operation {
    /// It costs no allowance, and works on a nearly full disk, since it is how a user defends themselves.
    pub async fn block(self, other: AccountId) -> Result<()> {
        let user = self.require_user()?;
        let limit = self.limits().blocks_per_account;
        // With both locks, no message from either is under way.
        self.lock_accounts([other]).await?;
        let blocked = self.blocked().await?;
        if blocked.contains(&other) {
            return Ok(());
        }
        if blocked.len() >= limit {
            return Err(limit_reached("blocks", limit, format!("An account may block {limit} users.")));
        }
        self.lower_badges(user).await?;
        self.store.insert_block(user, other).await?;
        self.store.emit(vec![user], EventBody::block_changed(other, true));
        Ok(())
    }

    pub async fn unblock(self, other: AccountId) -> Result<()> {
        let user = self.require_user()?;
        // The lock keeps the events of two devices in the order of their commits.
        self.lock_allowance(user).await?;
        if self.store.remove_block(user, other).await? {
            self.store.emit(vec![user], EventBody::block_changed(other, false));
        }
        Ok(())
    }

    /// In order of id. The app has blocked nobody.
    pub async fn blocked(&self) -> Result<Vec<AccountId>> {
        let Some(user) = self.user else { return Ok(Vec::new()) };
        Ok(self.store.blocked_by(user).await?)
    }
}

/// The blocks that a conversation's members have on some accounts, by blocker.
#[derive(Default)]
pub(super) struct MemberBlocks(BTreeMap<AccountId, BTreeSet<AccountId>>);

impl MemberBlocks {
    pub async fn read(
        store: &Transaction,
        id: ConversationId,
        accounts: BTreeSet<AccountId>,
    ) -> Result<Self> {
        let mut blocks = Self::default();
        if !accounts.is_empty() {
            for (blocker, blocked) in store.blocks_by_members(id, Vec::from_iter(accounts)).await? {
                blocks.0.entry(blocker).or_default().insert(blocked);
            }
        }
        Ok(blocks)
    }

    pub fn blockers(&self) -> BTreeSet<AccountId> {
        self.0.keys().copied().collect()
    }

    /// Emits a change once for each set of its users that some recipients have blocked.
    pub fn emit(&self, store: &Transaction, mut recipients: Recipients, change: &Change) {
        let mut variants = BTreeMap::<Vec<AccountId>, Vec<AccountId>>::new();
        for blocker in recipients.remove(&self.blockers()) {
            let blocked = self.0.get(&blocker).into_iter().flatten().copied().collect();
            variants.entry(blocked).or_default().push(blocker);
        }
        store.emit(recipients, EventBody::changed(change, Vec::new()));
        let mut variants = variants.into_iter();
        for (blocked, blockers) in variants.by_ref().take(MAX_VARIANTS) {
            store.emit(blockers, EventBody::changed(change, blocked));
        }
        store.emit(Vec::from_iter(variants.flat_map(|(_, blockers)| blockers)), EventBody::SyncNeeded);
    }
}
