//! An account's conversations as a plain socket reads them, and how a device's copy differs from that.

use std::collections::BTreeMap;

use postern::api::conversation::Message;
use postern::client::conversations::Summary;
use serde_json::{Value, json};

use super::device::Device;
use crate::support::*;

pub struct Truth {
    /// The reset that a first sync gives.
    reset: Value,
    /// Null if the conversation is read and not muted.
    state: Value,
    messages: Vec<Message>,
}

fn items(list: &Value) -> &[Value] {
    list.as_array().unwrap()
}

pub async fn read(socket: &mut Socket) -> BTreeMap<String, Truth> {
    let mut truths = BTreeMap::new();
    let page = socket.call("conversation.sync", json!({ "recent": 0 })).await.data();
    assert_eq!(page["hasMore"], false);
    for reset in items(&page["changes"]) {
        let state = items(&page["states"]).iter().find(|state| state["id"] == reset["id"]).cloned();
        let (id, state) = (text(&reset["id"]), state.unwrap_or_default());
        let messages = history(socket, &id).await;
        truths.insert(id, Truth { reset: reset.clone(), state, messages });
    }
    truths
}

async fn history(socket: &mut Socket, id: &str) -> Vec<Message> {
    let (mut messages, mut params) = (Vec::new(), json!({ "id": id, "limit": 200 }));
    loop {
        let mut page = socket.call("conversation.getHistory", params.clone()).await.data();
        params["before"] = page["messages"][0]["seq"].clone();
        messages.splice(..0, serde_json::from_value::<Vec<Message>>(page["messages"].take()).unwrap());
        if page["hasMore"] == false {
            return messages;
        }
    }
}

/// Waits for the events that are on their way, and fails with the difference that remains.
pub async fn until_equal(truths: &BTreeMap<String, Truth>, device: &Device) {
    let equal = async {
        while compare(truths, device).is_err() {
            tokio::time::sleep(5 * MILLISECOND).await;
        }
    };
    if tokio::time::timeout(20 * SECOND, equal).await.is_err() {
        let status = device.store.status();
        panic!("person {}, {status:?}: {:?}", device.person, compare(truths, device));
    }
}

fn same(what: &str, on_device: Value, on_hub: Value) -> Result<(), String> {
    if on_device == on_hub {
        Ok(())
    } else {
        Err(format!("{what}: {on_device} on the device, {on_hub} on the hub"))
    }
}

fn compare(truths: &BTreeMap<String, Truth>, device: &Device) -> Result<(), String> {
    let mut summaries = device.store.conversations();
    summaries.sort_by(|a, b| a.id.cmp(&b.id));
    same("ids", summaries.iter().map(|summary| &*summary.id).collect(), truths.keys().cloned().collect())?;
    summaries.iter().zip(truths.values()).try_for_each(|(summary, truth)| {
        truth.compare_summary(summary)?;
        truth.compare_messages(summary, device)
    })
}

impl Truth {
    fn compare_summary(&self, summary: &Summary) -> Result<(), String> {
        let Self { reset, state, .. } = self;
        same("version", json!(summary.version), reset["version"].clone())?;
        same("conversation", json!(summary.conversation), reset["conversation"].clone())?;
        let mut members = items(&reset["members"]).to_vec();
        members.retain(|member| member["hasLeft"] != true || reset["conversation"]["kind"] == "direct");
        members.sort_by_key(|member| text(&member["account"]));
        if summary.conversation.member_count > 32 {
            members.iter_mut().for_each(|member| drop(member.as_object_mut().unwrap().remove("read")));
        }
        same("members", json!(summary.members), members.into())?;
        if state.is_null() {
            return same("unread and muted", json!([summary.unread, summary.is_muted]), json!([0, false]));
        }
        let on_hub = json!([state["read"], state["unread"], state["isMuted"]]);
        same("read, unread and muted", json!([summary.read, summary.unread, summary.is_muted]), on_hub)
    }

    /// The device holds the newest rows, with no hole, and knows if there are more.
    fn compare_messages(&self, summary: &Summary, device: &Device) -> Result<(), String> {
        let timeline = device.store.timeline(&summary.id);
        let held = if timeline.has_older { timeline.messages.len().max(1) } else { usize::MAX };
        let expected = &self.messages[self.messages.len().saturating_sub(held)..];
        let seqs = timeline.messages.iter().map(|message| message.seq).collect();
        same("seqs", seqs, expected.iter().map(|message| message.seq).collect())?;
        for (held, expected) in timeline.messages.iter().zip(expected) {
            if **held != *expected {
                return same("a message", json!(held), json!(expected));
            }
        }
        let accounts = summary.members.iter().map(|member| &member.account).chain([&device.account]);
        let unknown = accounts.filter(|account| device.store.user(account).is_none()).cloned().collect();
        same("unknown users", unknown, json!([]))
    }
}
