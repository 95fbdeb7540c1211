//! Every message that a device put in its outbox, and what became of it.

use std::collections::HashMap;

use serde_json::json;

use super::{PEOPLE, device::Device};
use crate::support::*;

struct Entry {
    device: usize,
    id: String,
    key: String,
    /// A retry puts it behind later messages.
    was_retried: bool,
    /// It had been sent, and was not in the backup that was restored.
    is_excused: bool,
}

/// An entry's index is in its message's data.
#[derive(Default)]
pub struct Ledger(Vec<Entry>);

impl Ledger {
    pub async fn send(&mut self, index: usize, device: &Device, id: &str) {
        let key = device.store.send(id, json!({ "entry": self.0.len() })).await.unwrap();
        self.0.push(Entry { device: index, id: id.into(), key, was_retried: false, is_excused: false });
    }

    pub fn retry_failures(&mut self, device: &Device) {
        for failed in device.store.outbox().into_iter().filter(|outgoing| outgoing.failure.is_some()) {
            self.0.iter_mut().find(|entry| entry.key == failed.key).unwrap().was_retried = true;
            device.store.retry(&failed.key);
        }
    }

    /// Each message is still in its outbox or on the hub, is there at most once, and is in order.
    pub async fn check(&self, sockets: &mut [Socket], devices: &[Device]) {
        // The outboxes are read first, since a message moves from there to the hub.
        let is_waiting: Vec<_> = self.0.iter().map(|entry| entry.is_in_outbox(devices)).collect();
        let (stored, mut last_seqs) = (stored(sockets).await, HashMap::new());
        for (number, entry) in self.0.iter().enumerate().filter(|(_, entry)| !entry.is_excused) {
            let Some(seq) = stored.get(&number) else {
                assert!(is_waiting[number], "message {number} was lost");
                continue;
            };
            if !entry.was_retried {
                let last = last_seqs.insert((entry.device, &entry.id), seq);
                assert!(last < Some(seq), "message {number} overtook an earlier one");
            }
        }
    }

    pub async fn excuse_what_the_restore_lost(&mut self, sockets: &mut [Socket], devices: &[Device]) {
        let stored = stored(sockets).await;
        for (number, entry) in self.0.iter_mut().enumerate() {
            entry.is_excused |= !stored.contains_key(&number) && !entry.is_in_outbox(devices);
        }
    }
}

impl Entry {
    fn is_in_outbox(&self, devices: &[Device]) -> bool {
        devices[self.device].store.outbox().iter().any(|outgoing| outgoing.key == self.key)
    }
}

/// The seq of each entry that the hub has. An export also covers conversations that the sender has left.
async fn stored(sockets: &mut [Socket]) -> HashMap<usize, u64> {
    let mut seqs = HashMap::new();
    for socket in &mut sockets[..PEOPLE.len()] {
        let mut params = json!({});
        loop {
            let page = socket.call("conversation.exportMessages", params).await.data();
            for message in page["messages"].as_array().unwrap().iter().map(|exported| &exported["message"]) {
                if let Some(number) = message["data"]["entry"].as_u64() {
                    let earlier = seqs.insert(number as usize, message["seq"].as_u64().unwrap());
                    assert_eq!(earlier, None, "message {number} was doubled");
                }
            }
            if page["next"].is_null() {
                break;
            }
            params = json!({ "after": page["next"] });
        }
    }
    seqs
}
