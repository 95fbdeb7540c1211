//! Devices with a conversation store, under random changes, dropped links, crashes, restarts and restores. Whenever
//! things calm down, every device's copy equals the hub's, and no message from an outbox is lost or doubled.

mod device;
mod ledger;
mod link;
mod truth;

use std::path::PathBuf;

use proptest::prelude::{Strategy, any};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use serde_json::{Value, json};

use self::{device::Device, ledger::Ledger};
use super::check;
use crate::support::*;

const STEPS: usize = 100;
const PEOPLE: [&str; 3] = ["ada", "bob", "cyd"];
/// Is the admin of every group and never leaves, so that no group is deleted with its messages.
const KEEPER: usize = PEOPLE.len();
/// With them and a few of the people, a group is on one side of 32 members or the other.
const EXTRAS: usize = 30;

#[test]
fn every_device_ends_with_the_hubs_copy() {
    check(2, any::<u64>().no_shrink(), async |seed| Box::pin(World::run(seed)).await);
}

struct World {
    random: StdRng,
    hub: TestHub,
    /// A plain socket for each person, and then the keeper's.
    sockets: Vec<Socket>,
    devices: Vec<Device>,
    ledger: Ledger,
    /// The id of every conversation that there has been.
    ids: Vec<String>,
    /// The conversation, seq and sender of the messages that plain sockets have sent.
    messages: Vec<(String, u64, usize)>,
    backup: Option<PathBuf>,
}

impl World {
    async fn run(seed: u64) {
        let mut world = Box::pin(Self::new(seed)).await;
        for _ in 0..STEPS {
            match world.random.random_range(0..100) {
                0..45 => Box::pin(world.change_messages()).await,
                45..60 => Box::pin(world.change_members()).await,
                60..92 => Box::pin(world.use_a_device()).await,
                92..96 => Box::pin(world.upset_the_hub()).await,
                _ => Box::pin(world.settle()).await,
            }
        }
        Box::pin(world.settle()).await;
        for device in &world.devices {
            device.load_everything().await;
        }
        Box::pin(world.settle()).await;
    }

    async fn new(seed: u64) -> Self {
        let hub = TestHub::start().await;
        let (mut sockets, mut devices) = (Vec::new(), Vec::new());
        for (person, name) in PEOPLE.into_iter().enumerate() {
            sockets.push(hub.user(name).await);
            devices.push(Device::with_files(&hub, person, name).await);
            devices.push(Device::with_memory(&hub, person, name).await);
        }
        sockets.push(hub.user("keeper").await);
        let extras: Vec<_> = (0..EXTRAS).map(|number| format!("extra{number}")).collect();
        for name in &extras {
            hub.add_user(name).await;
        }
        let mut ids = Vec::new();
        for members in [PEOPLE.map(String::from).to_vec(), [extras, vec!["ada".into()]].concat()] {
            let group = json!({ "title": "A group", "members": members });
            ids.push(text(&sockets[KEEPER].call("conversation.createGroup", group).await.data()["id"]));
        }
        let (random, ledger) = (StdRng::seed_from_u64(seed), Ledger::default());
        Self { random, hub, sockets, devices, ledger, ids, messages: Vec::new(), backup: None }
    }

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

    async fn change_messages(&mut self) {
        let (caller, id) = (self.random.random_range(0..=KEEPER), Self::pick(&mut self.random, &self.ids));
        let (choice, is_on) = (self.random.random_range(0..40), self.random.random_bool(0.6));
        // Recent messages are the ones that devices hold, and old ones lie below their bounds.
        let from = if self.random.random() { self.messages.len().saturating_sub(6) } else { 0 };
        let Some((of, seq, sender)) = self.messages[from..].choose(&mut self.random).cloned() else {
            return self.send(caller, &id, 3, 10).await;
        };
        let (caller, method, params) = match choice {
            0..10 => return self.send(caller, &id, 1 + choice % 3, 10).await,
            10..12 => return self.while_one_is_away(caller, &id, 20, 15_000).await,
            12 => return self.while_one_is_away(caller, &id, 210, 10).await,
            13..18 => (sender, "edit", json!({ "id": of, "seq": seq, "data": choice })),
            18..25 => (sender, "deleteMessage", json!({ "id": of, "seq": seq })),
            25..30 => (caller, "react", json!({ "id": of, "seq": seq, "reaction": "👍", "isOn": is_on })),
            30..36 => (caller, "markRead", json!({ "id": of, "seq": seq })),
            _ => (caller, "mute", json!({ "id": id, "isMuted": is_on })),
        };
        self.attempt(caller, method, params).await;
    }

    /// Sends so much that the device which missed it needs several pages, or a reset.
    async fn while_one_is_away(&mut self, sender: usize, id: &str, count: usize, bytes: usize) {
        let device = self.random.random_range(0..self.devices.len());
        self.devices[device].link.cut();
        self.send(sender, id, count, bytes).await;
        self.devices[device].link.mend(&self.hub);
    }

    async fn change_members(&mut self) {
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

    async fn use_a_device(&mut self) {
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

    async fn upset_the_hub(&mut self) {
        match (self.random.random_range(0..3), &self.backup) {
            (0, _) => self.hub.restart().await,
            (_, None) => return self.backup = Some(self.hub.back_up().await),
            (_, Some(backup)) => {
                for device in &self.devices {
                    device.go_offline().await;
                }
                self.ledger.check(&mut self.sockets, &self.devices).await;
                self.hub.restore(backup).await;
                self.reconnect_sockets().await;
                self.ledger.excuse_what_the_restore_lost(&mut self.sockets, &self.devices).await;
                // Seqs are used again, perhaps by messages from an outbox, which must stay as they were sent.
                self.messages.clear();
            }
        }
        self.reconnect_sockets().await;
        self.devices.iter().for_each(|device| device.link.mend(&self.hub));
    }

    async fn reconnect_sockets(&mut self) {
        for socket in &mut self.sockets {
            *socket = self.hub.resume_session(&socket.token).await;
        }
    }

    /// Asks no device to sync, and leaves working links alone, since a sync would cover up a wrong event.
    async fn settle(&mut self) {
        self.devices.iter().for_each(|device| device.link.mend(&self.hub));
        eventually(async || self.devices.iter().all(Device::has_nothing_pending)).await;
        self.ledger.check(&mut self.sockets, &self.devices).await;
        for person in 0..PEOPLE.len() {
            let mut socket = self.hub.resume_session(&self.sockets[person].token).await;
            let truth = truth::read(&mut socket).await;
            for device in self.devices.iter().filter(|device| device.person == person) {
                truth::until_equal(&truth, device).await;
            }
        }
    }
}
