//! Search of messages.
//!
//! The index holds a *block* of up to 16 messages as one document, which keeps it small and cheap to fill. It says only
//! which blocks may have a result. A search reads those, and the few messages that are too new or too lately changed to
//! be indexed, and tests each message as it is now. So a send writes nothing for search, a message is found at once and
//! never by its old words, and both databases give the same results.

mod blocks;
mod find;
mod indexer;
mod plan;

pub(crate) use self::{
    find::SearchRequest,
    indexer::{index_changes, keep_reviewing_index},
};
use crate::{
    error::{Error, Result},
    priority,
};

const NICENESS: i32 = 19;

/// Cutting much text into words takes long enough to hold up the sockets' thread, and the store's.
async fn off_the_runtime<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    let running = priority::spawn_lowered("postern-words", NICENESS, work);
    running.map_err(Error::internal)?.await.map_err(Error::internal)
}
