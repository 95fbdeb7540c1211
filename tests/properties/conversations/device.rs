//! An app with a conversation store, on a link of its own.

use std::{collections::BTreeMap, io, sync::Arc};

use parking_lot::Mutex;
use postern::client::{
    Client,
    conversations::{ConversationStore, FileStorage, Status, Storage},
};
use tempfile::TempDir;

use super::link::Link;
use crate::support::*;

/// A storage whose content can be copied between two writes, as a crash would leave it.
#[derive(Clone, Default)]
struct Memory(Arc<Mutex<BTreeMap<String, String>>>);

impl Storage for Memory {
    fn load(&mut self, _: &str) -> io::Result<BTreeMap<String, String>> {
        Ok(self.0.lock().clone())
    }

    fn write(&mut self, _: &str, changes: &BTreeMap<String, Option<String>>) -> io::Result<()> {
        let mut records = self.0.lock();
        for (key, value) in changes.clone() {
            match value {
                Some(value) => records.insert(key, value),
                None => records.remove(&key),
            };
        }
        Ok(())
    }

    fn erase(&mut self, _: &str) -> io::Result<()> {
        self.0.lock().clear();
        Ok(())
    }
}

enum Disk {
    Files(TempDir),
    Memory(Memory),
}

pub struct Device {
    pub person: usize,
    pub account: String,
    pub link: Link,
    pub store: ConversationStore,
    client: Client,
    token: String,
    disk: Disk,
}

impl Device {
    pub async fn with_files(hub: &TestHub, person: usize, name: &str) -> Self {
        Self::new(hub, person, name, Disk::Files(TempDir::new().unwrap())).await
    }

    pub async fn with_memory(hub: &TestHub, person: usize, name: &str) -> Self {
        Self::new(hub, person, name, Disk::Memory(Memory::default())).await
    }

    async fn new(hub: &TestHub, person: usize, name: &str, disk: Disk) -> Self {
        let (mut socket, link) = (hub.login(name).await, Link::to(hub).await);
        let account = socket.own_id().await;
        let (client, store) = open(&link, &socket.token, &account, &disk).await;
        Self { person, account, link, store, client, token: socket.token, disk }
    }

    /// Ends the app and starts it again. One on files quits, and one on memory crashes with writes still to make.
    pub async fn reopen(&mut self) {
        if let Disk::Memory(memory) = &mut self.disk {
            let survived = memory.0.lock().clone();
            *memory = Memory(Arc::new(Mutex::new(survived)));
        }
        self.store.close().await.unwrap();
        // Closing would wait for the hub's answer, which a broken link never brings.
        let client = self.client.clone();
        tokio::spawn(async move { client.close().await });
        (self.client, self.store) = open(&self.link, &self.token, &self.account, &self.disk).await;
    }

    /// Once this returns, the store has applied all that reached it.
    pub async fn go_offline(&self) {
        self.link.cut();
        eventually(async || matches!(self.store.status(), Status::Offline)).await;
    }

    /// Asks for a page without waiting for it, so that it races with whatever comes next.
    pub fn page_back(&self, id: &str) {
        let (store, id) = (self.store.clone(), id.to_owned());
        tokio::spawn(async move { store.load_older(&id).await });
    }

    pub async fn load_everything(&self) {
        for summary in self.store.conversations() {
            while self.store.load_older(&summary.id).await.unwrap() {}
        }
    }

    pub fn has_nothing_pending(&self) -> bool {
        self.store.outbox().iter().all(|outgoing| outgoing.failure.is_some())
    }
}

async fn open(link: &Link, token: &str, account: &str, disk: &Disk) -> (Client, ConversationStore) {
    let builder = Client::builder(&link.url).token(token).requests_per_second(0);
    let (client, _) = builder.backoff(10 * MILLISECOND, 40 * MILLISECOND).start().unwrap();
    let builder = match disk {
        Disk::Files(directory) => {
            ConversationStore::builder(&client, account).storage(FileStorage::new(directory.path()))
        }
        Disk::Memory(memory) => {
            ConversationStore::builder(&client, account).storage(memory.clone()).recent(2)
        }
    };
    (client, builder.open().await.unwrap().0)
}
