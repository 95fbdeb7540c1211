//! An entry in the index of handles, as a search by prefix reads it.

use crate::model::{AccountHandle, AccountId};

/// Every store keeps at least this much of a handle as it is.
const VERBATIM_BYTES: usize = 96;

pub(crate) struct HandleEntry {
    /// Where the entry is in the index: its handle's stored text, of which a long one's end may be a digest.
    pub position: Vec<u8>,
    pub owner: AccountId,
}

impl HandleEntry {
    /// Whether it is the entry for this one of its owner's handles.
    pub fn is_for(&self, handle: &AccountHandle) -> bool {
        self.position.iter().copied().take(VERBATIM_BYTES).eq(handle.to_string().bytes().take(VERBATIM_BYTES))
    }
}
