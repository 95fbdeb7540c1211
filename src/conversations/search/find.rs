//! Answers a search. It goes in short reads, so that searches take turns, and a heavy one holds up no other for long.

use std::{cmp::Reverse, collections::BTreeMap, sync::Arc};

use futures_util::future::{try_join, try_join_all};

use super::{blocks::MESSAGES_PER_BLOCK, off_the_runtime};
use crate::{
    conversations::{
        actor::{Actor, Operation},
        reply_size::PAGE_ROW_BYTES,
    },
    error::{Error, Result},
    model::{AccountId, ConversationId, MessageRecord, SearchQuery, TermFilter},
    store::{Block, Position, ReadLane},
};

/// A page reads no more blocks, so a query whose words are often near each other and never together costs little.
const BLOCKS_PER_PAGE: usize = 256;
const BYTES_PER_PAGE: usize = 2 * 1024 * 1024;
const BLOCKS_PER_READ: usize = 16;
const CONVERSATIONS_PER_QUERY: usize = 100;
const CONVERSATIONS_PER_READ: usize = 25;
/// Of a conversation's new messages, and of its changed ones, no more are read without the index.
const MAX_UNINDEXED: usize = 64;

pub(crate) struct SearchRequest {
    pub query: SearchQuery,
    pub id: Option<ConversationId>,
    pub sender: Option<AccountId>,
    /// Only messages below this are wanted.
    pub below: Position,
    pub limit: usize,
}

pub(crate) struct Found {
    /// Newest first.
    pub messages: Vec<(ConversationId, MessageRecord)>,
    pub size: usize,
    pub next: Option<Position>,
    pub is_indexing: bool,
}

/// A search that is under way.
struct Search<'a> {
    actor: &'a Actor,
    request: Arc<SearchRequest>,
    /// The highest so far, and one more than the page takes.
    hits: BTreeMap<Reverse<Position>, MessageRecord>,
    is_indexing: bool,
}

impl Actor {
    pub async fn search(&self, request: SearchRequest) -> Result<Found> {
        let _turn = self.hub.conversations.searchers.ask(self.user_id(), ()).1.await;
        let wanted = request.id;
        let ids = self.read(move |operation| operation.searched_conversations(wanted)).await?;
        let mut search =
            Search { actor: self, request: Arc::new(request), hits: BTreeMap::new(), is_indexing: false };
        // These come first, so that a message which is indexed meanwhile is found twice rather than never.
        for ids in ids.chunks(CONVERSATIONS_PER_READ) {
            search.read_unindexed(ids.to_vec()).await?;
        }
        let blocks = search.find_blocks(&ids).await?;
        let reached = search.read_blocks(&blocks).await?;
        Ok(search.into_page(reached))
    }
}

impl Search<'_> {
    async fn read_unindexed(&mut self, ids: Vec<ConversationId>) -> Result<()> {
        let reading = self.actor.read_in(ReadLane::Search, async move |operation| {
            try_join_all(ids.into_iter().map(|id| operation.unindexed_messages(id))).await
        });
        let (runs, are_behind): (Vec<_>, Vec<_>) = reading.await?.into_iter().unzip();
        self.is_indexing |= are_behind.contains(&true);
        self.keep_hits(runs).await
    }

    /// From the highest top down. One more than a page reads shows where the next page begins.
    async fn find_blocks(&self, ids: &[ConversationId]) -> Result<Vec<Block>> {
        let below = self.request.below;
        let mut blocks = Vec::new();
        for ids in ids.chunks(CONVERSATIONS_PER_QUERY) {
            let [indexed, oversize] = TermFilter::of(&self.request.query, ids, self.request.sender);
            let reading = self.actor.read_in(ReadLane::Search, async move |operation| {
                try_join(
                    operation.blocks_for_page(indexed, below),
                    operation.blocks_for_page(oversize, below),
                )
                .await
            });
            let (indexed, oversize) = reading.await?;
            blocks.extend(indexed.into_iter().chain(oversize));
        }
        blocks.sort_by_key(|block| Reverse(block.top()));
        blocks.truncate(blocks.partition_point(|block| block.top() >= below) + BLOCKS_PER_PAGE + 1);
        Ok(blocks)
    }

    /// Gives the top of the first block that it has left unread, if there is one.
    async fn read_blocks(&mut self, mut blocks: &[Block]) -> Result<Option<Position>> {
        let mut left = blocks.partition_point(|block| block.top() >= self.request.below) + BLOCKS_PER_PAGE;
        let mut bytes = 0;
        while let Some(next) = blocks.first() {
            let lowest_hit = self.hits.keys().nth(self.request.limit);
            if left == 0 || bytes > BYTES_PER_PAGE || lowest_hit.is_some_and(|Reverse(hit)| *hit > next.top())
            {
                return Ok(Some(next.top()));
            }
            let (now, later) = blocks.split_at(BLOCKS_PER_READ.min(left).min(blocks.len()));
            left -= now.len();
            blocks = later;
            let has_got_further = now.iter().any(|block| block.top() < self.request.below);
            let now = now.to_vec();
            let reading = self.actor.read_in(ReadLane::Search, async move |operation| {
                try_join_all(now.into_iter().map(|block| operation.messages_of_block(block))).await
            });
            let runs: Vec<Run> = reading.await?;
            if has_got_further {
                bytes +=
                    runs.iter().flat_map(|(_, messages)| messages).map(MessageRecord::size).sum::<usize>();
            }
            self.keep_hits(runs).await?;
        }
        Ok(None)
    }

    async fn keep_hits(&mut self, runs: Vec<Run>) -> Result<()> {
        if runs.iter().all(|(_, messages)| messages.is_empty()) {
            return Ok(());
        }
        let threads = self.actor.hub.conversations.search_threads.clone();
        let thread = threads.acquire_owned().await.map_err(Error::internal)?;
        let request = self.request.clone();
        let testing = off_the_runtime(move || {
            let _held = thread;
            request.hits_in(runs)
        });
        self.hits.extend(testing.await?);
        while self.hits.len() > self.request.limit + 1 {
            self.hits.pop_last();
        }
        Ok(())
    }

    /// Nothing at or below `reached` is certain yet, so that is left to the next page.
    fn into_page(self, reached: Option<Position>) -> Found {
        let next = reached.map(|top| Position { seq: top.seq + 1, ..top });
        let mut found = Found { messages: Vec::new(), size: 0, next, is_indexing: self.is_indexing };
        let mut last = None;
        for (Reverse(position), message) in self.hits {
            if Some(position) <= reached {
                break;
            }
            let is_too_large = found.size > 0 && found.size + message.size() > PAGE_ROW_BYTES;
            if found.messages.len() == self.request.limit || is_too_large {
                found.next = last;
                break;
            }
            last = Some(position);
            found.size += message.size();
            found.messages.push((position.id, message));
        }
        found
    }
}

/// Some of one conversation's messages.
type Run = (ConversationId, Vec<MessageRecord>);

impl SearchRequest {
    fn hits_in(&self, runs: Vec<Run>) -> Vec<(Reverse<Position>, MessageRecord)> {
        let mut hits = Vec::new();
        for (id, messages) in runs {
            for message in messages {
                let position = Position { time: message.time, id, seq: message.seq };
                let is_from_sender = self.sender.is_none() || self.sender == message.sender;
                if position < self.below && is_from_sender && self.query.matches(&message) {
                    hits.push((Reverse(position), message));
                }
            }
        }
        hits
    }
}

impl Operation {
    async fn searched_conversations(self, id: Option<ConversationId>) -> Result<Vec<ConversationId>> {
        match id {
            Some(id) => self.view(id).await.map(|_| vec![id]),
            None => {
                Ok(self.store.conversations_of(self.require_user()?, ConversationId(0), usize::MAX).await?)
            }
        }
    }

    /// Blocks that reach from above the cursor to below it do not count towards a page, or it might get no further. A
    /// conversation has at most one, unless its times are out of order.
    async fn blocks_for_page(&self, filter: TermFilter, below: Position) -> Result<Vec<Block>> {
        let mut limit = BLOCKS_PER_PAGE + filter.any_of.len() + 1;
        loop {
            let blocks = self.store.find_blocks(&filter, below, limit).await?;
            if blocks.len() < limit || blocks[limit - BLOCKS_PER_PAGE - 1].top() < below {
                return Ok(blocks);
            }
            limit *= 2;
        }
    }

    /// Each read checks the membership again, since it has a snapshot of its own.
    async fn messages_to_search(
        &self,
        id: ConversationId,
        seqs: [u64; 2],
        limit: usize,
    ) -> Result<Vec<MessageRecord>> {
        let reading = async { Ok(self.store.messages_within(id, seqs, limit).await?) };
        let (member, messages) = try_join(self.current_member(id, self.require_user()?), reading).await?;
        Ok(member.map(|_| messages).unwrap_or_default())
    }

    async fn messages_of_block(&self, block: Block) -> Result<Run> {
        let seqs = [block.first_seq, block.last_seq];
        Ok((block.id, self.messages_to_search(block.id, seqs, MESSAGES_PER_BLOCK).await?))
    }

    /// Also says whether there are more than it gives.
    async fn unindexed_messages(&self, id: ConversationId) -> Result<(Run, bool)> {
        let progress = self.store.index_progress(id).await?;
        let newer = self.messages_to_search(id, [progress.last_seq + 1, u64::MAX], MAX_UNINDEXED);
        let changed = async { Ok(self.store.changed_since_indexed(id, progress, MAX_UNINDEXED).await?) };
        let (mut messages, changed) = try_join(newer, changed).await?;
        let is_behind = messages.len() == MAX_UNINDEXED || changed.len() == MAX_UNINDEXED;
        let reading = changed.into_iter().map(|(_, seq)| self.messages_to_search(id, [seq; 2], 1));
        messages.extend(try_join_all(reading).await?.into_iter().flatten());
        Ok(((id, messages), is_behind))
    }
}
