//! Works out the next small step that brings one conversation's index nearer to its messages.

use super::blocks::{MESSAGES_PER_BLOCK, to_blocks};
use crate::{
    error::Result,
    model::{ConversationId, MessageRecord},
    store::{Block, IndexProgress, IndexedBlock, Transaction},
};

const NEW_MESSAGES_PER_STEP: usize = 8 * MESSAGES_PER_BLOCK;
const NEW_BYTES_PER_STEP: usize = 128 * 1024;
/// Every search reads the messages that are too few to fill a block, so large ones are indexed without waiting for more.
const MAX_UNINDEXED_BYTES: usize = 8 * 1024;
/// Other writes wait behind a commit of the index.
pub(super) const WEIGHT_PER_COMMIT: usize = 8 * 1024;
const CHANGES_PER_STEP: usize = 32;
/// Stands for all the changes of a version. It is the largest that a column holds.
const EVERY_SEQ: u64 = i64::MAX as u64;

/// What one snapshot says is to be done.
pub(super) struct Plan {
    id: ConversationId,
    /// As it will be afterwards, apart from what is appended.
    progress: IndexProgress,
    task: Task,
}

enum Task {
    /// A block, with those of its messages that remain. Removing one writes many pages, so a step takes no more.
    Rebuild(IndexedBlock, Vec<MessageRecord>),
    /// The changes were to messages that are in no block.
    Advance,
    Append(Vec<MessageRecord>),
    /// The conversation is to have no index, and its last block has gone.
    Forget,
}

/// A plan, with its text cut into terms.
pub(super) struct Step {
    pub id: ConversationId,
    progress: IndexProgress,
    removed: Option<Block>,
    added: Vec<IndexedBlock>,
    is_last: bool,
}

impl Plan {
    /// Gives `None` if the index is up to date. What takes words out of it comes first.
    pub async fn read(store: &Transaction, id: ConversationId, is_wanted: bool) -> Result<Option<Self>> {
        let mut progress = store.index_progress(id).await?;
        let plan = |progress, task| Ok(Some(Self { id, progress, task }));
        let conversation = store.conversation(id).await?.filter(|found| is_wanted && !found.is_deleted());
        let Some(conversation) = conversation else {
            return match store.block_from(id, 0).await? {
                // Nothing counts as covered any more, in case search is turned on again before the rest has gone.
                Some(oldest) => {
                    plan(IndexProgress { last_seq: 0, ..progress }, Task::Rebuild(oldest, Vec::new()))
                }
                None if progress.revision > 0 => plan(progress, Task::Forget),
                None => Ok(None),
            };
        };
        if progress.revision > 0
            && (progress.last_seq == 0 || conversation.first_seq.is_some())
            && let Some(oldest) = store.block_from(id, 0).await?
        {
            if progress.last_seq == 0 {
                return plan(progress, Task::Rebuild(oldest, Vec::new()));
            }
            if Some(oldest.block.first_seq) < conversation.first_seq {
                return plan(progress, Task::rebuild(store, oldest).await?);
            }
        }

        let changed = store.changed_since_indexed(id, progress, CHANGES_PER_STEP).await?;
        if let Some((_, first)) = changed.first() {
            let found = store.block_from(id, *first).await?.filter(|found| found.block.first_seq <= *first);
            let seqs =
                found.as_ref().map_or(*first..=*first, |found| found.block.first_seq..=found.block.last_seq);
            for change in changed.iter().take_while(|(_, seq)| seqs.contains(seq)) {
                (progress.version, progress.changed_seq) = *change;
            }
            return match found {
                Some(block) => plan(progress, Task::rebuild(store, block).await?),
                None => plan(progress, Task::Advance),
            };
        }

        let (waiting, bytes) =
            store.measure_messages_after(id, progress.last_seq, NEW_MESSAGES_PER_STEP).await?;
        let count = match waiting {
            _ if bytes > NEW_BYTES_PER_STEP => (waiting * NEW_BYTES_PER_STEP).div_ceil(bytes),
            MESSAGES_PER_BLOCK.. => waiting - waiting % MESSAGES_PER_BLOCK,
            _ if bytes > MAX_UNINDEXED_BYTES => waiting,
            _ => return Ok(None),
        };
        let messages = store.messages_after(id, progress.last_seq, count).await?;
        progress.version = conversation.version;
        progress.changed_seq = EVERY_SEQ;
        plan(progress, Task::Append(messages))
    }

    pub fn cut_terms(self) -> Step {
        let Self { id, progress, task } = self;
        let mut step = Step { id, progress, removed: None, added: Vec::new(), is_last: false };
        match task {
            Task::Rebuild(old, messages) => {
                let new = to_blocks(id, &messages);
                // A reaction changes a message and none of its words.
                if new != std::slice::from_ref(&old) {
                    step.removed = Some(old.block);
                    step.added = new;
                }
            }
            Task::Advance => {}
            Task::Append(messages) => {
                for run in messages.chunks(MESSAGES_PER_BLOCK) {
                    step.added.extend(to_blocks(id, run));
                    step.progress.last_seq = run[run.len() - 1].seq;
                    if step.weight() >= WEIGHT_PER_COMMIT {
                        break;
                    }
                }
            }
            Task::Forget => step.is_last = true,
        }
        step
    }
}

impl Task {
    async fn rebuild(store: &Transaction, indexed: IndexedBlock) -> Result<Self> {
        let Block { id, first_seq, last_seq, .. } = indexed.block;
        let mut messages = store.messages_within(id, [first_seq, last_seq], MESSAGES_PER_BLOCK).await?;
        messages.reverse();
        Ok(Self::Rebuild(indexed, messages))
    }
}

impl Step {
    /// About how much it holds up other writes, in bytes of terms added.
    pub fn weight(&self) -> usize {
        let added: usize = self.added.iter().map(|block| block.terms.len()).sum();
        added + if self.removed.is_some() { WEIGHT_PER_COMMIT } else { 0 }
    }

    /// Returns false if another indexer has written since the plan was read, and then changes nothing.
    pub async fn apply(&self, store: &Transaction) -> Result<bool> {
        if self.removed.is_none() && !self.added.is_empty() {
            store.check_room_to_grow()?;
        }
        if !store.advance_index(self.id, self.progress).await? {
            return Ok(false);
        }
        if let Some(block) = self.removed {
            store.remove_block_from_index(block).await?;
        }
        store.add_blocks_to_index(&self.added)?;
        if self.is_last {
            store.remove_index_progress(self.id).await?;
        }
        Ok(true)
    }
}
