//! What one account may store, and how many conversations it may be in.

use std::collections::BTreeSet;

use super::actor::{Operation, forbidden};
use crate::{
    error::{Error, ErrorKind, Result},
    model::{AccountId, Allowance, Participant},
    store::FullAccount,
};

/// What a change takes from an account's allowance.
#[derive(Default)]
pub(super) struct Cost {
    pub changes: usize,
    /// Bytes written, which count against the hourly rate.
    pub bytes: usize,
    /// How much more, or less, the account's data takes afterwards.
    pub stored_bytes: isize,
    pub new_conversations: usize,
    pub reports: usize,
}

impl Cost {
    pub fn change_of(bytes: usize) -> Self {
        Self { changes: 1, bytes, ..Self::default() }
    }
}

/// What an account may store, and what it may do in an hour.
struct Quotas {
    stored_bytes: usize,
    bytes: usize,
    changes: usize,
    new_conversations: usize,
}

/// An account's allowance as it will be afterwards.
#[must_use = "a charge is stored by `save_charge`"]
pub(super) struct Charge(Option<(AccountId, Allowance)>);

impl Charge {
    pub fn allowance(&mut self) -> Option<&mut Allowance> {
        self.0.as_mut().map(|(_, allowance)| allowance)
    }
}

pub(super) fn limit_reached(cause: &'static str, limit: usize, detail: String) -> Error {
    Error::new(ErrorKind::LIMIT_REACHED, detail).because(cause).with_limit(limit)
}

pub(super) fn blocked() -> Error {
    forbidden("blocked", "One of these two users has blocked the other.")
}

/// The part of a shared limit that one account may use, so that it cannot leave others none.
pub(super) fn share_of(limit: usize) -> usize {
    limit.div_ceil(10)
}

impl Operation {
    /// Locks the allowances of the user and of others, in the one order. It fails if any of them has been deleted.
    pub(super) async fn lock_accounts(&self, others: impl IntoIterator<Item = AccountId>) -> Result<()> {
        let accounts: BTreeSet<_> = others.into_iter().chain(self.user).collect();
        match self.store.lock_allowances(&Vec::from_iter(accounts)).await?.first() {
            Some(erased) => Err(self.deleted(*erased)),
            None => Ok(()),
        }
    }

    pub(super) async fn lock_allowance(&self, account: AccountId) -> Result<Allowance> {
        let allowance = self.store.lock_allowance(account).await?;
        if allowance.is_erased { Err(self.deleted(account)) } else { Ok(allowance) }
    }

    fn deleted(&self, account: AccountId) -> Error {
        if self.user == Some(account) { ErrorKind::TOKEN_INVALID.into() } else { Error::not_found("account") }
    }

    /// Charges the user, if it is one who acts. Whatever adds data must be paid for, since that checks the disk too.
    pub(super) async fn apply_cost(&self, cost: Cost) -> Result<()> {
        self.save_charge(self.prepare_charge(self.user, cost).await?);
        Ok(())
    }

    /// Locks and checks an allowance. When the app acts for an account, its bytes are counted, and no limit applies.
    pub(super) async fn prepare_charge(&self, account: Option<AccountId>, cost: Cost) -> Result<Charge> {
        self.store.check_room_to_grow()?;
        let Some(account) = account else { return Ok(Charge(None)) };
        let mut allowance = self.lock_allowance(account).await?;
        allowance.follow_clock(self.now);
        allowance.stored_bytes = allowance.stored_bytes.saturating_add_signed(cost.stored_bytes);
        if self.user.is_some() {
            self.spend(&mut allowance, &cost)?;
        }
        Ok(Charge(Some((account, allowance))))
    }

    pub(super) fn save_charge(&self, charge: Charge) {
        if let Some((account, allowance)) = charge.0 {
            self.store.put_allowance(account, allowance);
        }
    }

    fn quotas(&self) -> Quotas {
        let people = self.limits();
        let bots = &self.settings.bots;
        match self.is_bot {
            true => Quotas {
                stored_bytes: bots.stored_bytes.0,
                bytes: bots.bytes_per_hour.0,
                changes: bots.changes_per_hour,
                new_conversations: bots.new_per_hour,
            },
            false => Quotas {
                stored_bytes: people.stored_bytes_per_account.0,
                bytes: people.bytes_per_hour.0,
                changes: people.changes_per_hour,
                new_conversations: people.new_per_hour,
            },
        }
    }

    fn spend(&self, allowance: &mut Allowance, cost: &Cost) -> Result<()> {
        let quotas = self.quotas();
        if cost.stored_bytes > 0 && allowance.stored_bytes > quotas.stored_bytes {
            return Err(limit_reached(
                "storedBytes",
                quotas.stored_bytes,
                format!(
                    "This account may store {} bytes: its messages and reactions, its groups' titles and data, and its webhooks until the app's backend takes them. Deleting gives bytes back.",
                    quotas.stored_bytes
                ),
            ));
        }
        let rates = [
            (
                &mut allowance.changes,
                cost.changes,
                quotas.changes,
                "This account has made too many changes to conversations.",
            ),
            (
                &mut allowance.bytes,
                cost.bytes,
                quotas.bytes,
                "This account has written too many bytes to conversations.",
            ),
            (
                &mut allowance.new_conversations,
                cost.new_conversations,
                quotas.new_conversations,
                "This account has started too many conversations.",
            ),
            (
                &mut allowance.reports,
                cost.reports,
                self.limits().reports_per_hour,
                "This account has made too many reports.",
            ),
        ];
        for (rate, amount, per_hour, refusal) in rates.into_iter().filter(|(_, amount, ..)| *amount > 0) {
            rate.spend(amount, per_hour, self.now).map_err(|wait| Error::too_many(wait, refusal))?;
        }
        Ok(())
    }

    /// Whether the actor may put each account into one more conversation. Their allowances are locked. It takes two
    /// statements however many they are, so a refusal costs others little.
    pub(super) async fn check_may_join(&self, accounts: Vec<Participant>) -> Result<()> {
        let ids: Vec<_> = accounts.iter().map(|account| account.id).collect();
        if let Some(inviter) = self.user
            && let Some(account) = self.store.blockers_among(&ids, inviter).await?.first()
        {
            return Err(Error::new(
                ErrorKind::FORBIDDEN,
                format!("The account {account} cannot be added by this one."),
            )
            .because("blocked"));
        }
        let limit = self.limits().per_account;
        let people: Vec<_> =
            accounts.iter().filter(|account| !account.is_bot).map(|account| account.id).collect();
        match self.store.find_full_account(&people, self.user, limit, share_of(limit)).await? {
            None => Ok(()),
            Some(FullAccount { account, conversations, .. }) if conversations >= limit => Err(limit_reached(
                "conversations",
                limit,
                format!("The account {account} is in {limit} conversations, which is as many as it may be."),
            )),
            Some(FullAccount { account, unanswered, .. }) => Err(limit_reached(
                "unanswered",
                share_of(limit),
                format!(
                    "This account has added {account} to {unanswered} conversations that it has not written in, and may add it to no more."
                ),
            )),
        }
    }

    /// In a direct conversation, a block by either person stops both.
    pub(super) async fn check_not_blocked(&self, pair: Option<[AccountId; 2]>) -> Result<()> {
        let Some(mut pair) = pair else { return Ok(()) };
        pair.sort_by_key(|account| Some(*account) != self.user);
        if self.store.has_block_between(pair).await? { Err(blocked()) } else { Ok(()) }
    }
}
