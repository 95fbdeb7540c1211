//! A stored message, and how clients see it.

use std::collections::BTreeMap;

use unicode_normalization::UnicodeNormalization;

use super::{
    conversation::{ROW_BYTES, parse_json, text_bytes},
    ids::AccountId,
    time::Timestamp,
};
use crate::wire::{app_json, conversation::Message, files::FileInfo};

pub(crate) type Reactions = BTreeMap<String, Vec<String>>;

/// A deleted message keeps its row, so that a sync can tell those who hold its text, and its key stays used.
#[derive(Clone, Debug)]
pub(crate) struct MessageRecord {
    pub seq: u64,
    pub version: u64,
    /// Absent for the app.
    pub sender: Option<AccountId>,
    pub time: Timestamp,
    pub edited_time: Option<Timestamp>,
    pub key: Option<String>,
    /// JSON text. It is absent once the message is deleted.
    pub data: Option<String>,
    /// [`Reactions`] as JSON text.
    pub reactions: Option<String>,
    /// Whether a bot is still streaming it.
    pub is_partial: bool,
    /// While it is set, a partial message's push and webhook wait.
    pub held_until: Option<Timestamp>,
    /// Its files as clients see them, as JSON text, so that reading a message takes no other table.
    pub files: Option<String>,
    pub reply_to: Option<u64>,
    /// Account ids with spaces between them, so that both databases can look for one with `LIKE`.
    pub mentions: Option<String>,
}

impl MessageRecord {
    pub fn reactions(&self) -> Reactions {
        parse_json(&self.reactions).unwrap_or_default()
    }

    pub fn set_reactions(&mut self, mut reactions: Reactions) {
        reactions.retain(|_, accounts| !accounts.is_empty());
        self.reactions = serde_json::to_string(&reactions).ok().filter(|_| !reactions.is_empty());
    }

    /// Its `data.text`, if that is a string.
    pub fn text(&self) -> Option<String> {
        parse_json::<serde_json::Value>(&self.data)?["text"].as_str().map(Into::into)
    }

    pub fn files(&self) -> Vec<FileInfo> {
        parse_json(&self.files).unwrap_or_default()
    }

    pub fn mentioned(&self) -> impl Iterator<Item = &str> {
        self.mentions.iter().flat_map(|ids| ids.split(' '))
    }

    /// What deleting it gives back to its sender.
    pub fn content_bytes(&self) -> usize {
        text_bytes(&self.data) + text_bytes(&self.files) + text_bytes(&self.mentions)
    }

    pub fn delete(&mut self) {
        self.files = None;
        self.reply_to = None;
        self.mentions = None;
        self.data = None;
        self.reactions = None;
        self.edited_time = None;
        self.is_partial = false;
        self.held_until = None;
    }

    /// What each reaction takes from its giver's allowance.
    pub fn reaction_charges(&self) -> impl Iterator<Item = (AccountId, usize)> {
        self.reactions().into_iter().flat_map(|(reaction, givers)| {
            let bytes = reaction_bytes(&reaction);
            givers.into_iter().filter_map(move |giver| Some((AccountId::parse(&giver)?, bytes)))
        })
    }

    /// What counts against its sender's allowance.
    pub fn stored_bytes(&self) -> usize {
        ROW_BYTES + text_bytes(&self.key) + self.content_bytes()
    }

    /// About what it takes in a reply.
    pub fn size(&self) -> usize {
        self.stored_bytes() + text_bytes(&self.reactions)
    }

    pub fn to_wire(&self) -> Message {
        Message {
            seq: self.seq,
            version: self.version,
            from: self.sender.map(|sender| sender.to_string()),
            time: self.time.millis(),
            key: self.key.clone(),
            data: self.data.clone().map(app_json::wrap),
            edited_time: self.edited_time.map(Timestamp::millis),
            reactions: self.reactions(),
            is_deleted: self.data.is_none(),
            is_partial: self.is_partial,
            files: self.files(),
            reply_to: self.reply_to,
            mentions: self.mentioned().map(Into::into).collect(),
        }
    }
}

/// Keyboards differ in whether they follow an emoji with a variation selector, and in how they compose accents.
pub(crate) fn is_same_reaction(one: &str, other: &str) -> bool {
    let is_shown = |c: &char| !matches!(c, '\u{fe0e}' | '\u{fe0f}');
    one.chars().filter(is_shown).nfc().eq(other.chars().filter(is_shown).nfc())
}

/// A reaction is stored with its giver's id.
pub(crate) fn reaction_bytes(reaction: &str) -> usize {
    reaction.len() + 32
}
