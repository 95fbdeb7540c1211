//! Shorthands for the conversation methods.

use serde_json::{Value, json};

use super::{Outcome, Socket, TestHub, text};

impl TestHub {
    /// A new account, on a socket that follows its conversations.
    pub async fn chatter(&self, name: &str) -> Socket {
        let mut socket = self.user(name).await;
        socket.sync().await;
        socket
    }

    /// Accounts with no password, named `PREFIX-0` and so on.
    pub async fn add_crowd(&self, prefix: &str, count: usize) -> Vec<String> {
        let names: Vec<_> = (0..count).map(|number| format!("{prefix}-{number}")).collect();
        let users = names.iter().map(|name| serde_json::from_value(json!({ "username": name })).unwrap());
        self.operate(&postern::api::ImportUsers::new(users.collect())).await.unwrap();
        names
    }

    /// All that the conversations' files or tables hold.
    pub async fn stored_conversations(&self) -> String {
        if super::is_on_cluster() {
            return self.stored_text().await;
        }
        let read = |name| std::fs::read(self.data().join(name)).unwrap();
        String::from_utf8_lossy(&[read("conversations.db"), read("conversations.db-wal")].concat())
            .into_owned()
    }
}

impl Socket {
    pub async fn own_id(&mut self) -> String {
        text(&self.ask("account.getProfile").await.data()["id"])
    }

    pub async fn open_direct(&mut self, account: &str) -> String {
        text(&self.call("conversation.openDirect", json!({ "account": account })).await.data()["id"])
    }

    pub async fn create_group(&mut self, members: &[impl serde::Serialize]) -> String {
        text(
            &self
                .call("conversation.createGroup", json!({ "title": "Group", "members": members }))
                .await
                .data()["id"],
        )
    }

    /// Calls `conversation.METHOD` on one conversation.
    pub async fn on(&mut self, id: &str, method: &str, mut params: Value) -> Value {
        params["id"] = id.into();
        self.call(&format!("conversation.{method}"), params).await
    }

    pub async fn try_say(&mut self, id: &str, text: &str) -> Value {
        self.on(id, "send", json!({ "data": { "text": text } })).await
    }

    /// Returns the message's seq.
    pub async fn say(&mut self, id: &str, text: &str) -> u64 {
        self.try_say(id, text).await.data()["seq"].as_u64().unwrap()
    }

    pub async fn history(&mut self, id: &str) -> Vec<Value> {
        self.on(id, "getHistory", json!({ "limit": 200 })).await.data()["messages"]
            .as_array()
            .unwrap()
            .clone()
    }

    /// A sync that knows nothing.
    pub async fn sync(&mut self) -> Value {
        self.ask("conversation.sync").await.data()
    }

    /// A sync that knows what the changes of an earlier page gave.
    pub async fn sync_after(&mut self, earlier: &Value) -> Value {
        let changes = earlier["changes"].as_array().unwrap().iter();
        let known: serde_json::Map<_, _> =
            changes.map(|change| (text(&change["id"]), change["version"].clone())).collect();
        self.call("conversation.sync", json!({ "epoch": earlier["epoch"], "known": known })).await.data()
    }

    /// The data of every `conversation.NAME` event so far. Other events are dropped.
    pub async fn told(&mut self, name: &str) -> Vec<Value> {
        let events =
            self.events().await.into_iter().filter(|event| event["event"] == format!("conversation.{name}"));
        events.map(|mut event| event["data"].take()).collect()
    }

    /// Waits for a change that has a message with that text.
    pub async fn hear(&mut self, text: &str) -> Value {
        loop {
            let change = self.event("conversation.changed").await;
            if texts(&change["messages"]).iter().any(|found| found == text) {
                return change;
            }
        }
    }
}

/// Each message's `data.text`, which for a deleted one is empty.
pub fn texts(messages: &Value) -> Vec<String> {
    let messages = messages.as_array().unwrap().iter();
    messages.map(|message| message["data"]["text"].as_str().unwrap_or_default().into()).collect()
}

/// One field of each row.
pub fn column(rows: &Value, field: &str) -> Vec<Value> {
    rows.as_array().unwrap().iter().map(|row| row[field].clone()).collect()
}

/// The row whose `field` is `value`.
#[track_caller]
pub fn row<'a>(rows: &'a Value, field: &str, value: &str) -> &'a Value {
    rows.as_array()
        .unwrap()
        .iter()
        .find(|row| row[field] == value)
        .unwrap_or_else(|| panic!("no {value} in {rows}"))
}
