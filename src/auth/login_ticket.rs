//! The ticket with which the app's backend vouches for a user. It is sealed, so making one stores nothing.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{
    error::{Error, ErrorKind, Result},
    hub::{Edit, Hub},
    model::{Account, AccountId, CounterIncrement, FlowId, Keys, Sealable, Timestamp, Voucher},
    rpc::Continuation,
    secret::Secret,
    wire::Role,
};

const LIFETIME: Duration = Duration::from_secs(60);

#[derive(Serialize, Deserialize)]
pub(crate) struct LoginTicket {
    id: FlowId,
    pub account: AccountId,
    pub voucher: Voucher,
    expiry_time: Timestamp,
    /// The account's counts of changes to its credentials when the ticket was made.
    versions: [u64; 3],
}

impl Sealable for LoginTicket {
    const PURPOSE: &'static str = "login ticket";
}

fn versions_of(account: &Account) -> [u64; 3] {
    [account.credentials_version, account.reset_version, account.activity.change_count()]
}

impl LoginTicket {
    pub fn issue(hub: &Hub, account: &Account, voucher: Voucher) -> Result<Secret> {
        account.check_not_bot()?;
        if account.role == Role::Admin {
            let detail = "An admin cannot log in with a ticket.";
            return Err(Error::new(ErrorKind::FORBIDDEN, detail).because("ticketForAdmin"));
        }
        account.check_not_suspended()?;
        let ticket = Self {
            id: FlowId::generate(),
            account: account.id,
            voucher,
            expiry_time: hub.clock.now() + LIFETIME,
            versions: versions_of(account),
        };
        Ok(hub.keys()?.seal(&ticket)?.0)
    }

    /// `None` if the text is no login ticket of this hub's.
    pub async fn open(hub: &Hub, sealed: &Secret) -> Result<Option<Self>> {
        let ticket: Option<Self> = hub.keys()?.open(sealed);
        if let Some(key) = ticket.as_ref().and_then(|ticket| ticket.voucher.api_key) {
            hub.credentials.api_keys.refresh(key).await?;
        }
        Ok(ticket)
    }

    pub fn continuation(keys: &Keys, sealed: &Secret) -> Option<Continuation> {
        keys.open(sealed).map(|ticket: Self| Continuation(ticket.account.0))
    }

    /// Checks it against the account as it stands, and has the commit use it up.
    pub(super) fn spend(&self, hub: &Hub, edit: &mut Edit) -> Result<()> {
        if self.account != edit.account.id || !self.expiry_time.is_due_within(LIFETIME, edit.now) {
            return Err(ErrorKind::TICKET_INVALID.into());
        }
        edit.account.check_not_suspended()?;
        if self.versions != versions_of(&edit.account) {
            return Err(ErrorKind::TICKET_INVALID.into());
        }
        check_voucher(hub, &edit.account, self.voucher)?;
        edit.effects.increments.push(CounterIncrement::single_use(
            "login ticket",
            self.id.0,
            self.expiry_time,
            ErrorKind::TICKET_INVALID,
        ));
        Ok(())
    }
}

/// The app's word stops counting when its key is removed, or the account becomes an admin.
pub(super) fn check_voucher(hub: &Hub, account: &Account, voucher: Voucher) -> Result<()> {
    let has_key = voucher.api_key.is_none_or(|hash| hub.credentials.api_keys.get(hash).is_some());
    if has_key && account.role != Role::Admin { Ok(()) } else { Err(ErrorKind::TICKET_INVALID.into()) }
}
