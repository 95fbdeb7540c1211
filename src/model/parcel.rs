use serde::{Deserialize, Serialize};

use super::{Sealed, Timestamp};

/// Each has its own worker, so that one slow provider holds up no other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Queue {
    Mail = 0,
    Sms = 1,
    Webhook = 2,
}

impl Queue {
    pub const ALL: [Self; 3] = [Self::Mail, Self::Sms, Self::Webhook];
}

/// A message waiting to be sent.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Parcel {
    #[serde(with = "hex")]
    pub id: [u8; 16],
    pub queue: Queue,
    pub due_time: Timestamp,
    pub expiry_time: Timestamp,
    pub attempts: u32,
    pub contents: Sealed,
}

impl Parcel {
    pub fn new(queue: Queue, contents: Sealed, now: Timestamp, expiry_time: Timestamp) -> Self {
        Self { id: rand::random(), queue, due_time: now, expiry_time, attempts: 0, contents }
    }
}
