//! Exports accounts, a page at a time. Only an operator can.

use super::audit::audit_action;
use crate::{
    error::Result,
    methods::paging::{next_page, parse_after},
    model::{Account, Address, Identity, Timestamp},
    rpc::{Call, Registry},
    wire::{DeliveryMethod, ExportUsers, ExportedUsers, PortableUser},
};

const PAGE: usize = 1000;

pub(super) fn register(registry: &mut Registry) {
    registry.add(export_users);
}

fn describe(account: &Account, now: Timestamp) -> PortableUser {
    let [(email, email_verified), (phone, phone_verified)] = DeliveryMethod::ALL.map(|method| {
        let factors = &account.factors;
        let address = factors.address(method).or(factors.unverified_address(method));
        let is_proved = |address: &Address| {
            factors.contacts.iter().any(|own| own.address == *address && !own.is_unconfirmed)
        };
        (address.map(|address| address.as_str().into()), address.map(is_proved))
    });
    // An import knows no expiry, and would bring an expired password back.
    let has_password = account.password.is_set() && !account.password.has_expired(now);
    PortableUser {
        username: Some(account.username.as_str().into()),
        email,
        phone,
        password_hash: has_password.then(|| account.password.hash.clone()),
        id: Some(account.id.to_string()),
        source_id: None,
        is_suspended: account.is_suspended,
        email_verified,
        phone_verified,
        created_time: Some(account.created_time.millis()),
        // An import would enable a link that a reset has disabled.
        identities: account
            .identities
            .iter()
            .filter(|link| !link.is_disabled)
            .map(Identity::export)
            .collect(),
        display_name: account.display_name().map(Into::into),
        is_bot: account.is_bot,
    }
}

async fn export_users(call: Call, params: ExportUsers) -> Result<ExportedUsers> {
    if params.after.is_none() {
        audit_action::<ExportUsers>(&call, "").await?;
    }
    let accounts = call.hub.store.accounts(parse_after(params.after)?, PAGE).await?;
    let damaged = accounts.iter().filter_map(|account| account.as_ref().err()?.account());
    Ok(ExportedUsers {
        users: accounts.iter().flatten().map(|account| describe(account, call.hub.clock.now())).collect(),
        next: next_page(&accounts, PAGE).map(|id| id.to_string()),
        damaged: damaged.map(|id| id.to_string()).collect(),
    })
}
