//! What the hub tells sockets unasked.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::Value;

use super::Frame;
use crate::{
    model::{EndReason, Session},
    wire::{apply, wire},
};

/// The `data` of a named event.
pub trait EventData: Serialize + DeserializeOwned + JsonSchema {
    /// The frame's `event` field.
    const NAME: &'static str;
}

/// An event as a client receives it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// Such as `session.ended`.
    #[serde(rename = "event")]
    pub name: String,
    /// The event's fields.
    #[serde(default)]
    pub data: Value,
}

impl Event {
    /// The data, if this is that event.
    pub fn decode<E: EventData>(&self) -> Option<E> {
        (self.name == E::NAME).then(|| E::deserialize(&self.data).ok())?
    }
}

/// Serialised once, however many sockets get it.
pub(crate) fn frame<E: EventData>(data: &E) -> Frame {
    let data = serde_json::to_string(data).unwrap_or_else(|_| "{}".into());
    format!(r#"{{"type":"event","event":"{}","data":{data}}}"#, E::NAME).into()
}

/// This socket's session has ended. The socket is unbound, and stays open for a new login.
#[apply(wire)]
pub struct SessionEnded {
    /// `logout`, `terminated`, `expired`, `evicted`, `passwordChanged`, `usernameChanged`,
    /// `accountDeleted` or `tokenReused`. More may be added.
    pub reason: String,
}

impl EventData for SessionEnded {
    const NAME: &'static str = "session.ended";
}

impl SessionEnded {
    pub(crate) fn frame(reason: EndReason) -> Frame {
        frame(&Self { reason: reason.as_str().into() })
    }
}

/// Someone has logged in to this account.
#[apply(wire)]
pub struct SessionCreated {
    /// The new session's id, as `account.logoutSession` takes it.
    pub id: String,
    /// How the device described itself.
    pub device: String,
    /// When it logged in.
    pub login_time: u64,
    /// Where it logged in from.
    pub ip: String,
}

impl EventData for SessionCreated {
    const NAME: &'static str = "session.created";
}

impl SessionCreated {
    pub(crate) fn frame(session: &Session) -> Frame {
        frame(&Self {
            id: session.id.to_string(),
            device: session.device.as_str().into(),
            login_time: session.login_time.millis(),
            ip: session.ip.to_string(),
        })
    }
}
