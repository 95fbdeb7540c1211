//! A hub on a temporary directory and a manual clock, and plain clients for it.

mod backend;
mod cluster;
mod contract;
mod conversations;
mod files;
mod hub;
mod passkey;
mod people;
mod process;
mod proofs;
mod provider;
mod relay;
mod route;
mod search;
mod signing_keys;
mod socket;
mod stand_in;
mod stored;
mod tls_proxy;
mod wire;

use std::time::Duration;

use serde_json::Value;

pub use self::{
    backend::*, cluster::*, contract::check_reply, conversations::*, files::*, hub::*, passkey::*, people::*,
    process::*, proofs::*, provider::*, relay::*, route::*, signing_keys::*, socket::*, stand_in::*,
    stored::*, tls_proxy::*, wire::*,
};

pub const EMAIL: &str = "ada@example.com";
pub const PHONE: &str = "+12025550143";
pub const PASSWORD: &str = "plum-anchor-9-violet";
pub const NEW_PASSWORD: &str = "quiet-meadow-4-copper";

pub const SECOND: Duration = Duration::from_secs(1);
pub const MINUTE: Duration = Duration::from_secs(60);
pub const HOUR: Duration = Duration::from_secs(3600);
pub const DAY: Duration = Duration::from_secs(86_400);
pub const MILLISECOND: Duration = Duration::from_millis(1);

/// Turns a hang into a failure. It is far too long to measure anything.
pub async fn patiently<T>(waiting: impl Future<Output = T>) -> T {
    tokio::time::timeout(MINUTE, waiting).await.expect("nothing happened for a minute")
}

/// Waits for work that the hub does behind its replies.
pub async fn eventually(mut has_happened: impl AsyncFnMut() -> bool) {
    patiently(async {
        while !has_happened().await {
            tokio::time::sleep(2 * MILLISECOND).await;
        }
    })
    .await;
}

pub trait Outcome {
    /// The `data` of a reply that must be `ok`.
    fn data(self) -> Value;
    /// The `error` of a reply that must be this error.
    fn refused(self, name: &str) -> Value;
    /// `ok`, or the error's name.
    fn outcome(&self) -> &str;
}

impl Outcome for Value {
    #[track_caller]
    fn data(mut self) -> Value {
        assert_eq!(self["type"], "ok", "{self}");
        self["data"].take()
    }

    #[track_caller]
    fn refused(mut self, name: &str) -> Value {
        assert_eq!(self.outcome(), name, "{self}");
        self["error"].take()
    }

    fn outcome(&self) -> &str {
        self["error"]["message"].as_str().unwrap_or("ok")
    }
}

#[track_caller]
pub fn text(value: &Value) -> String {
    value.as_str().unwrap_or_else(|| panic!("{value} is not a string")).to_owned()
}
