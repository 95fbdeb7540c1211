//! Builds event frames from the hub's records.

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::sockets::Frame;
use crate::{
    error::{Error, Result},
    model::{Account, EndReason, Session, Username},
    wire::{EventData, Identity, Member, SessionCreated, SessionEnded},
};

/// Serialised once, however many sockets get it.
pub(crate) fn frame<E: EventData>(data: &E) -> Frame {
    #[derive(Serialize)]
    #[serde(tag = "type", rename = "event")]
    struct Framed<'a, E> {
        event: &'static str,
        data: &'a E,
    }
    // Most events fit, which saves growing the buffer step by step.
    let mut json = Vec::with_capacity(1024);
    let _ = serde_json::to_writer(&mut json, &Framed { event: E::NAME, data });
    // A copy, because a frame may wait in queues, which count its length and not its capacity.
    str::from_utf8(&json).unwrap_or_default().into()
}

/// For data that is JSON already. It may be from a newer node, whose fields must all reach the client.
pub(crate) fn frame_of_json<E: EventData>(json: &str) -> Frame {
    format!(r#"{{"type":"event","event":"{}","data":{json}}}"#, E::NAME).into()
}

pub(crate) fn data_of(frame: &Frame) -> Result<Box<RawValue>> {
    #[derive(Deserialize)]
    struct Framed {
        data: Box<RawValue>,
    }
    serde_json::from_str(frame).map(|framed: Framed| framed.data).map_err(Error::internal)
}

impl SessionEnded {
    pub(crate) fn frame(reason: EndReason) -> Frame {
        frame(&Self { reason: reason.as_str().into(), new_username: None })
    }

    /// For the other sockets of the session that has changed the username.
    pub(crate) fn frame_of_rename(username: &Username) -> Frame {
        frame(&Self {
            reason: EndReason::UsernameChanged.as_str().into(),
            new_username: Some(username.as_str().into()),
        })
    }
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

impl Member {
    pub(crate) fn of(account: &Account) -> Self {
        Self {
            id: account.id.to_string(),
            username: account.username.as_str().into(),
            is_bot: account.is_bot,
        }
    }
}

impl Identity {
    pub(crate) fn of(account: &Account) -> Self {
        let Member { id, username, is_bot } = Member::of(account);
        Self { id, username, role: account.role, is_bot }
    }
}
