//! The state machine and its storage, as the store's handles and tasks share them.

use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};

use tokio::sync::{Notify, broadcast};
use tokio_util::sync::CancellationToken;

use super::state::Machine;
use super::{Storage, Update};
use crate::client::Error;

pub(super) const CLOSED: &str = "the store was closed";

/// Locks are taken in the order of the fields.
pub(super) struct Shared {
    backing: Mutex<Backing>,
    machine: Mutex<Machine>,
    /// `None` once the store is closed, which ends the stream.
    updates: Mutex<Option<broadcast::Sender<Update>>>,
    /// There may be a request to make.
    pub wake: Notify,
    /// There are records to write.
    pub unsaved: Notify,
    /// There may be another file to upload, or none.
    pub outbox_changed: Notify,
    pub closing: CancellationToken,
}

enum Backing {
    Memory,
    Storage(Box<dyn Storage>),
    Closed,
}

impl Shared {
    pub fn new(
        machine: Machine,
        storage: Option<Box<dyn Storage>>,
        updates: broadcast::Sender<Update>,
    ) -> Self {
        Self {
            backing: Mutex::new(storage.map_or(Backing::Memory, Backing::Storage)),
            machine: Mutex::new(machine),
            updates: Mutex::new(Some(updates)),
            wake: Notify::new(),
            unsaved: Notify::new(),
            outbox_changed: Notify::new(),
            closing: CancellationToken::new(),
        }
    }

    pub fn read(&self) -> MutexGuard<'_, Machine> {
        lock(&self.machine)
    }

    /// Changes the machine, and passes on what follows from that to the app and to the tasks.
    pub fn change<T>(&self, change: impl FnOnce(&mut Machine) -> T) -> T {
        let mut machine = lock(&self.machine);
        let outcome = change(&mut machine);
        machine.replica.changes.take_updates().for_each(|update| self.notify(update));
        if machine.replica.changes.has_unsaved() {
            self.unsaved.notify_one();
        }
        self.wake.notify_one();
        self.outbox_changed.notify_one();
        outcome
    }

    pub fn notify(&self, update: Update) {
        if let Some(updates) = &*lock(&self.updates) {
            // Fails only when the app has dropped its `Updates`.
            let _ = updates.send(update);
        }
    }

    /// Writes all that has changed. It blocks, as do the methods below.
    pub fn save(&self) -> Result<(), Error> {
        self.save_to(&mut lock(&self.backing))
    }

    /// Saves a new outbox entry, or else takes it back, so that the app can send it again without doubling it.
    pub fn save_outgoing(&self, key: &str) -> Result<(), Error> {
        let mut backing = lock(&self.backing);
        match self.save_to(&mut backing) {
            Err(error) if self.change(|machine| machine.replica.withdraw_unsaved(key)) => Err(error),
            _ => Ok(()),
        }
    }

    pub fn close(&self) -> Result<(), Error> {
        let mut backing = lock(&self.backing);
        if matches!(*backing, Backing::Closed) {
            return Ok(());
        }
        self.change(Machine::close);
        let saved = self.save_to(&mut backing);
        *backing = Backing::Closed;
        lock(&self.updates).take();
        saved
    }

    pub fn erase(&self) -> Result<(), Error> {
        let mut backing = lock(&self.backing);
        if matches!(*backing, Backing::Closed) {
            return Err(Error::Storage(CLOSED.into()));
        }
        let account = self.change(|machine| {
            machine.close();
            machine.replica.clear();
            machine.replica.account.clone()
        });
        if let Backing::Storage(storage) = &mut *backing {
            storage.erase(&account).map_err(storage_error)?;
        }
        *backing = Backing::Closed;
        lock(&self.updates).take();
        Ok(())
    }

    fn save_to(&self, backing: &mut Backing) -> Result<(), Error> {
        let mut machine = lock(&self.machine);
        let keys = machine.replica.changes.take_unsaved();
        match backing {
            Backing::Closed => return Err(Error::Storage(CLOSED.into())),
            Backing::Storage(storage) if !keys.is_empty() => {
                let (account, records) = (machine.replica.account.clone(), machine.replica.to_records(&keys));
                drop(machine);
                let written = storage.write(&account, &records);
                machine = lock(&self.machine);
                if let Err(error) = written {
                    machine.replica.changes.restore_unsaved(keys);
                    self.unsaved.notify_one();
                    return Err(storage_error(error));
                }
            }
            _ => {}
        }
        machine.replica.saved(&keys);
        self.wake.notify_one();
        self.outbox_changed.notify_one();
        Ok(())
    }
}

/// Runs `work` on a thread that may block. It runs to its end even if the future is dropped.
pub(super) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    tokio::task::spawn_blocking(work).await.map_err(|error| Error::Storage(error.to_string()))?
}

pub(super) fn storage_error(error: io::Error) -> Error {
    Error::Storage(error.to_string())
}

/// A storage that panicked has failed one write, which is no reason to fail every later call.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
