//! The random things that people and their devices do.

use rand::{RngExt, rngs::StdRng, seq::IndexedRandom};
use serde_json::{Value, json};

use super::{KEEPER, Missed, PEOPLE, World};
use crate::support::*;

impl World {
    fn pick<T: Clone>(random: &mut StdRng, items: &[T]) -> T {
        items.choose(random).unwrap().clone()
    }

    /// Makes a call that may be refused, since the caller and its target are picked blindly.
    async fn attempt(&mut self, caller: usize, method: &str, params: Value) -> Option<Value> {
        let reply = self.sockets[caller].call(&format!("conversation.{method}"), params).await;
        assert!(["ok", "NOT_FOUND", "FORBIDDEN"].contains(&reply.outcome()), "{method}: {reply}");
        (reply.outcome() == "ok").then(|| reply.data())
    }

    async fn send(&mut self, sender: usize, id: &str, count: usize, bytes: usize) {
        for _ in 0..count {
            let params = json!({ "id": id, "data": { "text": "x".repeat(bytes) } });
            let Some(sent) = self.attempt(sender, "send", params).await else { return };
            self.messages.push((id.into(), sent["seq"].as_u64().unwrap(), sender));
        }
    }

    pub(super) async fn change_messages(&mut self) {
        let (caller, id) = (self.random.random_range(0..=KEEPER), Self::pick(&mut self.random, &self.ids));
        let (choice, is_on) = (self.random.random_range(0..40), self.random.random_bool(0.6));
        // Recent messages are the ones that devices hold, and old ones lie below their bounds.
        let from = if self.random.random() { self.messages.len().saturating_sub(6) } else { 0 };
        let Some((of, seq, sender)) = self.messages[from..].choose(&mut self.random).cloned() else {
            return self.send(caller, &id, 3, 10).await;
        };
        let (caller, method, params) = match choice {
            0..13 => return self.send(caller, &id, 1 + choice % 3, 10).await,
            13..18 => (sender, "edit", json!({ "id": of, "seq": seq, "data": choice })),
            18..25 => (sender, "deleteMessage", json!({ "id": of, "seq": seq })),
            25..30 => (caller, "react", json!({ "id": of, "seq": seq, "reaction": "👍", "isOn": is_on })),
            30..36 => (caller, "markRead", json!({ "id": of, "seq": seq })),
            _ => (caller, "mute", json!({ "id": id, "isMuted": is_on })),
        };
        self.attempt(caller, method, params).await;
    }

    /// A device catches up, hears of a row that may lie below its bound, and starts again from its storage.
    pub(super) async fn absence(&mut self, missed: Missed) {
        let index = self.random.random_range(0..self.devices.len());
        let (person, id) = (self.devices[index].person, self.ids[self.random.random_range(0..2)].clone());
        self.attempt(KEEPER, "addMembers", json!({ "id": id, "accounts": [PEOPLE[person]] })).await.unwrap();
        self.send(KEEPER, &id, 1, 10).await;
        let (_, before, _) = *self.messages.last().unwrap();
        self.devices[index].link.mend(&self.hub);
        let store = &self.devices[index].store;
        eventually(async || store.conversation(&id).is_some_and(|copy| copy.version >= before)).await;

        self.devices[index].link.cut();
        match missed {
            Missed::SeveralPages => self.send(KEEPER, &id, 20, 15_000).await,
            Missed::TooManyRows => self.send(KEEPER, &id, 205, 10).await,
            Missed::Leaving => drop(self.attempt(person, "leave", json!({ "id": id })).await),
            Missed::Anything => {
                for _ in 0..4 {
                    self.change_messages().await;
                    self.change_members().await;
                }
            }
        }
        self.settle(person..person + 1).await;
        self.attempt(KEEPER, "react", json!({ "id": id, "seq": before, "reaction": "👀", "isOn": true }))
            .await;
        self.devices[index].reopen().await;
        self.settle(person..person + 1).await;
    }

    pub(super) async fn change_members(&mut self) {
        let (person, id) =
            (self.random.random_range(0..PEOPLE.len()), Self::pick(&mut self.random, &self.ids));
        let (name, role) =
            (PEOPLE[person], Self::pick(&mut self.random, &["admin", "member", "member", "reader"]));
        let (caller, method, params) = match self.random.random_range(0..16) {
            0..3 => (person, "openDirect", json!({ "account": PEOPLE[(person + 1) % PEOPLE.len()] })),
            3 => (KEEPER, "createGroup", json!({ "title": "Another", "members": [name] })),
            // The second id is the large group's.
            4..7 => (KEEPER, "addMembers", json!({ "id": self.ids[1], "accounts": [name] })),
            7..9 => (KEEPER, "removeMember", json!({ "id": self.ids[1], "account": name })),
            9..11 => (KEEPER, "addMembers", json!({ "id": id, "accounts": PEOPLE })),
            11..13 => (person, "leave", json!({ "id": id })),
            13..15 => (KEEPER, "setRole", json!({ "id": id, "account": name, "role": role })),
            _ => (KEEPER, "update", json!({ "id": id, "title": format!("For {name}") })),
        };
        let opened = self.attempt(caller, method, params).await;
        let new_id = opened.and_then(|opened| opened["id"].as_str().map(String::from));
        self.ids.extend(new_id.filter(|id| !self.ids.contains(id)));
    }

    pub(super) async fn use_a_device(&mut self) {
        let (index, id) =
            (self.random.random_range(0..self.devices.len()), Self::pick(&mut self.random, &self.ids));
        let device = &mut self.devices[index];
        match self.random.random_range(0..20) {
            0..7 => {
                for _ in 0..self.random.random_range(1..4) {
                    self.ledger.send(index, device, &id).await;
                }
            }
            7..9 => {
                // The hub stores the message, and the device never hears of it.
                device.link.lose_downstream();
                self.ledger.send(index, device, &id).await;
            }
            9..11 => device.link.cut(),
            11..14 => device.link.mend(&self.hub),
            14..16 => device.reopen().await,
            16..19 => device.page_back(&id),
            _ => self.ledger.retry_failures(device),
        }
    }
}
