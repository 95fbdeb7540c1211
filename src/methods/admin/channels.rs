//! Channels, as the app manages them.

use serde_json::Value;

use super::{
    admin_rights::{self, find},
    channels::{Published, check_key},
};
use crate::{
    error::{Error, ErrorKind, Result},
    model::{ChannelName, Payer},
    rpc::{Access, Call, Method, Nothing, Registry, Spec},
    wire::{apply, params},
};

const MAX_GRANTS: usize = 1000;

pub(super) fn register(registry: &mut Registry) {
    registry
        .add(publish)
        .add(async |call, params: GrantChannel| {
            set_access::<GrantChannel>(call, &params.account, &params.channel, true).await
        })
        .add(async |call, params: RevokeChannel| {
            set_access::<RevokeChannel>(call, &params.account, &params.channel, false).await
        });
}

/// Publishes as the app, to any channel. The message's `from` is null.
#[apply(params)]
pub struct PublishAsApp {
    /// The channel.
    #[new(into)]
    pub channel: String,
    /// Any JSON.
    pub data: Value,
    /// A retry with the same key is not sent twice, while the first is still in the history.
    #[new(default)]
    pub key: Option<String>,
}

impl Method for PublishAsApp {
    const SPEC: Spec = Spec::new("admin.publish", Access::Admin);
    type Output = Published;
}

async fn publish(call: Call, params: PublishAsApp) -> Result<Published> {
    let name = ChannelName::parse(&params.channel)?;
    // For the app this is ordinary traffic. For a person it is speaking in the app's name.
    if call.caller.is_some() {
        admin_rights::audit::<PublishAsApp>(&call, name.as_str()).await?;
        admin_rights::check_still_admin(&call)?;
    }
    let offset = call
        .hub
        .publish(&name, None, Payer::default(), params.data, check_key(params.key.as_deref())?)
        .await?;
    Ok(Published { offset })
}

/// Lets an account read and write a private channel, until that is revoked. An account may have 1,000 grants.
#[apply(params)]
pub struct GrantChannel {
    /// A `private:` channel.
    #[new(into)]
    pub channel: String,
    /// The account's id, username or address.
    #[new(into)]
    pub account: String,
}

impl Method for GrantChannel {
    const SPEC: Spec = Spec::new("admin.grantChannel", Access::Admin).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

/// Takes a grant away, if there is one. The account's sockets are unsubscribed before the reply.
#[apply(params)]
pub struct RevokeChannel {
    /// A `private:` channel.
    #[new(into)]
    pub channel: String,
    /// The account's id, username or address.
    #[new(into)]
    pub account: String,
}

impl Method for RevokeChannel {
    const SPEC: Spec = Spec::new("admin.revokeChannel", Access::Admin).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

async fn set_access<M: Method>(
    call: Call,
    account: &str,
    channel: &str,
    is_granted: bool,
) -> Result<Nothing> {
    let name = ChannelName::parse(channel)?;
    if !name.is_private() {
        return Err(Error::invalid("channel", "must be a `private:` channel, since only those have grants"));
    }
    let setting = admin_rights::edit::<M, _>(&call, find(&call.hub, account).await?.id, channel, |edit| {
        let grants = &mut edit.account.channel_grants;
        if !is_granted {
            grants.remove(&name);
        } else if grants.insert(name.clone()) && grants.len() > MAX_GRANTS {
            return Err(Error::out_of_range(
                "channel",
                format!("would be more than the {MAX_GRANTS} grants that an account may have"),
            ));
        }
        Ok(Nothing {})
    });
    setting.await
}
