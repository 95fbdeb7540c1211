//! Devices with a conversation store, under random changes, dropped links, crashes, restarts and restores. Whenever
//! things calm down, every device's copy equals the hub's, and no message from an outbox is lost or doubled.

mod changes;
mod device;
mod ledger;
mod link;
mod truth;

use std::{ops::Range, path::PathBuf};

use proptest::prelude::{Strategy, any};
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};
use serde_json::json;

use self::{device::Device, ledger::Ledger};
use super::check;
use crate::support::*;

const PEOPLE: [&str; 3] = ["ada", "bob", "cyd"];
/// Is the admin of every group and never leaves, so that no group is deleted with its messages.
const KEEPER: usize = PEOPLE.len();
/// With them and a few of the people, a group is on one side of 32 members or the other.
const EXTRAS: usize = 30;

#[derive(Clone, Copy)]
enum Step {
    ChangeMessages,
    ChangeMembers,
    UseADevice,
    Absence(Missed),
    Restart,
    /// Takes a backup, or restores the one that has been taken.
    BackUpOrRestore,
    Settle,
}

/// What happens while a device is away.
#[derive(Clone, Copy)]
enum Missed {
    SeveralPages,
    TooManyRows,
    Leaving,
    Anything,
}

/// How many of each step a case has. The order is random, so no seed goes without the rare ones.
const STEPS: [(Step, usize); 10] = [
    (Step::ChangeMessages, 36),
    (Step::ChangeMembers, 14),
    (Step::UseADevice, 30),
    (Step::Absence(Missed::SeveralPages), 1),
    (Step::Absence(Missed::TooManyRows), 1),
    (Step::Absence(Missed::Leaving), 1),
    (Step::Absence(Missed::Anything), 2),
    (Step::Restart, 1),
    (Step::BackUpOrRestore, 2),
    (Step::Settle, 2),
];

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
        let mut steps: Vec<_> = STEPS.into_iter().flat_map(|(step, count)| vec![step; count]).collect();
        steps.shuffle(&mut world.random);
        for step in steps {
            match step {
                Step::ChangeMessages => Box::pin(world.change_messages()).await,
                Step::ChangeMembers => Box::pin(world.change_members()).await,
                Step::UseADevice => Box::pin(world.use_a_device()).await,
                Step::Absence(missed) => Box::pin(world.absence(missed)).await,
                Step::Restart => Box::pin(world.restart()).await,
                Step::BackUpOrRestore => Box::pin(world.back_up_or_restore()).await,
                Step::Settle => Box::pin(world.settle(0..PEOPLE.len())).await,
            }
        }
        Box::pin(world.settle(0..PEOPLE.len())).await;
        for device in &world.devices {
            device.load_everything().await;
        }
        Box::pin(world.settle(0..PEOPLE.len())).await;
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

    async fn restart(&mut self) {
        self.hub.restart().await;
        self.reconnect_sockets().await;
        self.mend_links();
    }

    async fn back_up_or_restore(&mut self) {
        let Some(backup) = self.backup.take() else { return self.backup = Some(self.hub.back_up().await) };
        for device in &self.devices {
            device.go_offline().await;
        }
        self.ledger.check(&mut self.sockets, &self.devices).await;
        self.hub.restore(&backup).await;
        self.reconnect_sockets().await;
        self.ledger.excuse_what_the_restore_lost(&mut self.sockets, &self.devices).await;
        // Seqs are used again, perhaps by messages from an outbox, which must stay as they were sent.
        self.messages.clear();
        self.mend_links();
    }

    fn mend_links(&self) {
        self.devices.iter().for_each(|device| device.link.mend(&self.hub));
    }

    async fn reconnect_sockets(&mut self) {
        for socket in &mut self.sockets {
            *socket = self.hub.resume_session(&socket.token).await;
        }
    }

    /// Asks no device to sync, and leaves working links alone, since a sync would cover up a wrong event.
    async fn settle(&mut self, people: Range<usize>) {
        self.mend_links();
        eventually(async || self.devices.iter().all(Device::has_nothing_pending)).await;
        self.ledger.check(&mut self.sockets, &self.devices).await;
        for person in people {
            let mut socket = self.hub.resume_session(&self.sockets[person].token).await;
            let truth = truth::read(&mut socket).await;
            for device in self.devices.iter().filter(|device| device.person == person) {
                truth::until_equal(&truth, device).await;
            }
        }
    }
}
