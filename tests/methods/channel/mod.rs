//! Channels: delivery, catching up, presence, access and limits.

mod access;
mod catching_up;
mod delivery;
mod resuming;

use serde_json::{Value, json};

use crate::support::*;

const ROOM: &str = "public:room";

impl Socket {
    pub async fn subscribe(&mut self, channel: &str, since: Value) -> Value {
        self.call("channel.subscribe", json!({ "channel": channel, "since": since })).await
    }

    pub async fn publish(&mut self, channel: &str, data: impl Into<Value>) -> Value {
        self.call("channel.publish", json!({ "channel": channel, "data": data.into() })).await
    }

    /// The data of each event of that name so far. Others are dropped.
    pub async fn all_of(&mut self, name: &str) -> Vec<Value> {
        self.events()
            .await
            .into_iter()
            .filter(|event| event["event"] == name)
            .map(|mut event| event["data"].take())
            .collect()
    }
}

fn offsets(reply: &Value) -> Vec<u64> {
    reply["messages"].as_array().unwrap().iter().map(|message| message["offset"].as_u64().unwrap()).collect()
}
