//! Where a store keeps its copy between runs.

use std::collections::BTreeMap;
use std::io;

/// A durable map from text keys to text values, with a separate map for each account.
///
/// The keys and values are the store's own business. It calls these methods one at a time, on a thread that may
/// block, and writes only the records that have changed.
pub trait Storage: Send + 'static {
    /// Reads all of an account's records. The store calls it once, before any other method.
    fn load(&mut self, account: &str) -> io::Result<BTreeMap<String, String>>;

    /// Sets each key to its value, or removes it for `None`.
    ///
    /// The changes must be atomic, or a crash could leave a version without its messages. They must be durable
    /// when this returns, or a crash could lose a message from the outbox.
    fn write(&mut self, account: &str, changes: &BTreeMap<String, Option<String>>) -> io::Result<()>;

    /// Removes all of an account's records.
    fn erase(&mut self, account: &str) -> io::Result<()>;
}
