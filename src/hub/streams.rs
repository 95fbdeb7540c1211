//! The partial messages that bots are streaming through this hub. Their text is only ever in memory.

use std::{collections::HashMap, fmt, time::Duration};

use parking_lot::Mutex;

use crate::{
    clock::Clock,
    model::{AccountId, ConversationId},
};

/// A stream that gets no piece for this long is forgotten.
pub(crate) const STREAM_IDLE_TIME: Duration = Duration::from_secs(120);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct StreamId {
    pub conversation: ConversationId,
    pub seq: u64,
}

/// As part of a Redis key.
impl fmt::Display for StreamId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.conversation, self.seq)
    }
}

struct Stream {
    bot: AccountId,
    last_piece_time: Duration,
    /// The pieces so far. A cluster keeps them in Redis, since each may come to another node.
    text: String,
    /// Their length in UTF-16 code units.
    length: usize,
}

pub(crate) struct Streams {
    clock: Clock,
    open: Mutex<HashMap<StreamId, Stream>>,
}

impl Streams {
    pub(super) fn new(clock: Clock) -> Self {
        Self { clock, open: Mutex::default() }
    }

    /// Notes that a piece has come. Returns false if that would open more than `limit` streams of this bot's.
    pub fn keep_open(&self, id: StreamId, bot: AccountId, limit: usize) -> bool {
        let open = &mut *self.open.lock();
        if !open.contains_key(&id) && open.values().filter(|stream| stream.bot == bot).count() >= limit {
            return false;
        }
        let now = self.clock.uptime();
        let new = Stream { bot, last_piece_time: now, text: String::new(), length: 0 };
        open.entry(id).or_insert(new).last_piece_time = now;
        true
    }

    /// Gives the piece's offset, unless the text would pass `max_bytes`.
    pub(super) fn append(&self, id: StreamId, piece: &str, max_bytes: usize) -> Option<usize> {
        let open = &mut *self.open.lock();
        // Its message has ended just now, so clients ignore the piece.
        let Some(stream) = open.get_mut(&id) else { return Some(0) };
        if stream.text.len() + piece.len() > max_bytes {
            return None;
        }
        let offset = stream.length;
        stream.text.push_str(piece);
        stream.length += piece.encode_utf16().count();
        Some(offset)
    }

    pub(super) fn text(&self, id: StreamId) -> String {
        self.open.lock().get(&id).map(|stream| stream.text.clone()).unwrap_or_default()
    }

    /// Forgets the idle ones, and gives the rest, each with its bot.
    pub fn list_open(&self) -> Vec<(StreamId, AccountId)> {
        let open = &mut *self.open.lock();
        let now = self.clock.uptime();
        open.retain(|_, stream| now < stream.last_piece_time + STREAM_IDLE_TIME);
        open.iter().map(|(id, stream)| (*id, stream.bot)).collect()
    }

    pub fn close(&self, id: StreamId) {
        self.open.lock().remove(&id);
    }
}
