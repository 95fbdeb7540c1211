//! Divides messages into the blocks that are indexed.

use crate::{
    model::{BlockTerms, ConversationId, MessageRecord},
    store::{Block, IndexedBlock},
};

pub(super) const MESSAGES_PER_BLOCK: usize = 16;
/// A search reads a block whole. Only one of a single message is larger.
const BYTES_PER_BLOCK: usize = 32 * 1024;

/// Takes up to a block's worth of messages, in order of seq. Deleted ones are left out, and long ones make several blocks.
pub(super) fn to_blocks(id: ConversationId, messages: &[MessageRecord]) -> Vec<IndexedBlock> {
    let mut blocks: Vec<(Block, BlockTerms)> = Vec::new();
    let mut bytes = 0;
    for message in messages.iter().filter(|message| message.data.is_some()) {
        bytes += message.stored_bytes();
        let own_terms = BlockTerms::of(message);
        let left_over = match blocks.last_mut().filter(|_| bytes <= BYTES_PER_BLOCK) {
            Some((block, terms)) => terms.absorb(own_terms).map(|()| extend(block, message)).err(),
            None => Some(own_terms),
        };
        if let Some(terms) = left_over {
            blocks.push((block_of(id, message), terms));
            bytes = message.stored_bytes();
        }
    }
    blocks.into_iter().map(|(block, terms)| IndexedBlock { block, terms: terms.encode(id) }).collect()
}

fn block_of(id: ConversationId, message: &MessageRecord) -> Block {
    Block {
        id,
        first_seq: message.seq,
        last_seq: message.seq,
        oldest_time: message.time,
        newest_time: message.time,
    }
}

fn extend(block: &mut Block, message: &MessageRecord) {
    block.last_seq = message.seq;
    block.oldest_time = block.oldest_time.min(message.time);
    block.newest_time = block.newest_time.max(message.time);
}
