//! The paging parameters that several methods share.

use crate::{
    error::{Error, Result},
    model::{Account, AccountId},
    store::RecordId,
};

/// Checks a method's optional `limit`.
pub(super) fn page_size(limit: Option<usize>, default: usize, max: usize) -> Result<usize> {
    match limit.unwrap_or(default) {
        limit if (1..=max).contains(&limit) => Ok(limit),
        _ => Err(Error::out_of_range("limit", format!("must be from 1 to {max}"))),
    }
}

pub(super) fn parse_after(after: Option<String>) -> Result<Option<AccountId>> {
    after
        .map(|id| AccountId::parse(&id).ok_or_else(|| Error::invalid("after", "must be an account's id")))
        .transpose()
}

/// The id to go on after, unless the page is shorter than was asked for.
pub(super) fn next_page(accounts: &[Result<Account, RecordId>], asked_for: usize) -> Option<AccountId> {
    match accounts.last().filter(|_| accounts.len() == asked_for)? {
        Ok(account) => Some(account.id),
        Err(damaged) => damaged.account(),
    }
}
