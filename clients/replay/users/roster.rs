//! Which account each user has in each pass.

use std::sync::Arc;

use super::{
    Factors, Variables,
    supplied::{ACCOUNT_ID, Names, NewValue, PARTNER, PARTNER_ID},
};

#[derive(Clone, Default)]
pub struct Account {
    pub variables: Variables,
    /// `None` if the trace has no use for them.
    pub factors: Option<Arc<Factors>>,
}

/// What a run's users log in with, pass by pass.
pub struct Roster {
    /// Each user's accounts in turn.
    pub(super) accounts: Vec<Account>,
    pub(super) accounts_per_user: usize,
    pub(super) passes_per_account: u32,
    /// The variables for values that no account has yet, and whether each pass needs another.
    pub(super) new_values: Vec<(String, NewValue, bool)>,
    pub(super) names: Arc<Names>,
}

impl Roster {
    /// The account that a user changes to at the start of a pass, if any. Both numbers count from 0.
    pub fn next_account(&self, user: u32, pass: u32) -> Option<&Account> {
        let index = (pass / self.passes_per_account) as usize;
        let is_due = pass.is_multiple_of(self.passes_per_account) && index < self.accounts_per_user;
        self.accounts.get(user as usize * self.accounts_per_user + index).filter(|_| is_due)
    }

    pub fn new_values(&self, pass: u32) -> impl Iterator<Item = (&str, String)> {
        let due = self.new_values.iter().filter(move |(.., is_per_pass)| pass == 0 || *is_per_pass);
        due.map(|(name, kind, _)| (name.as_str(), self.names.generate(*kind)))
    }
}

/// Pairs the first user with the second, the third with the fourth, and so on. One who is left over gets the first.
pub(super) fn pair_up(accounts: &mut [Account], accounts_per_user: usize) {
    for index in 0..accounts.len() {
        let (user, turn) = (index / accounts_per_user, index % accounts_per_user);
        let partner = accounts.get((user ^ 1) * accounts_per_user + turn).or(accounts.get(turn));
        let variables = partner.map(|partner| partner.variables.clone()).unwrap_or_default();
        for (own, theirs) in [(PARTNER, "username"), (PARTNER_ID, ACCOUNT_ID)] {
            accounts[index].variables.extend(variables.get(theirs).map(|value| (own.into(), value.clone())));
        }
    }
}
