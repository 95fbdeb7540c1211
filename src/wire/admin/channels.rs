//! Channels, as the app manages them.

use serde_json::Value;

use crate::{
    error::ErrorKind,
    wire::{Access, Method, Nothing, Published, Spec, apply, params},
};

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
