//! The terms in the search index. They only narrow down where to look: the messages themselves decide what is found.
//!
//! A word is indexed by its first few letters, so a begun word of that length is one exact lookup too. A shorter one is
//! sought in the terms of the searcher's own blocks, since a prefix query would cost both databases a pass over everyone's
//! words. The index is stored, so a change here needs a migration to empty it.

use std::collections::BTreeSet;

use super::{
    conversation::ConversationId,
    ids::AccountId,
    message::MessageRecord,
    search_query::{SearchQuery, searched_fields},
    words::{Token, TokenKind, tokens},
};

/// In characters. No term of a word is longer, so no text can pass for a conversation or a sender.
const START_LENGTH: usize = 5;
/// Removing a term from the index takes a write, and other writes wait behind those of a whole block.
const MAX_TERMS: usize = 1000;
/// More of a query's terms would narrow it down no further.
const MAX_QUERY_TERMS: usize = 12;

/// The terms of a few messages.
#[derive(Default)]
pub(crate) struct BlockTerms(BTreeSet<String>);

impl BlockTerms {
    pub fn of(message: &MessageRecord) -> Self {
        let mut terms = BTreeSet::from_iter(message.sender.map(sender_term));
        for field in searched_fields(message) {
            let tokens = tokens(field.as_str());
            for (index, token) in tokens.iter().enumerate() {
                terms.insert(match token.kind {
                    TokenKind::Word | TokenKind::Symbol => start_of(token),
                    TokenKind::Letter => letter_term(token, tokens.get(index + 1)),
                });
            }
        }
        Self(terms)
    }

    /// Takes in another's terms, or gives them back if that would make too many.
    pub fn absorb(&mut self, other: Self) -> Result<(), Self> {
        if self.0.len() + other.0.difference(&self.0).count() > MAX_TERMS {
            return Err(other);
        }
        self.0.extend(other.0);
        Ok(())
    }

    /// As they are stored. A message with too many is stored with none, and is read by every search of its conversation.
    pub fn encode(self, id: ConversationId) -> String {
        if self.0.len() > MAX_TERMS {
            return oversize_term(id);
        }
        Vec::from_iter([conversation_term(id)].into_iter().chain(self.0)).join(" ")
    }
}

/// What a block's terms must have, for it to be worth reading.
#[derive(Clone)]
pub(crate) struct TermFilter {
    pub any_of: Vec<String>,
    pub all_of: Vec<String>,
    /// The start of some term. It may be empty.
    pub start: String,
}

impl TermFilter {
    /// A block may hold a result only if it passes one of these.
    pub fn of(query: &SearchQuery, ids: &[ConversationId], sender: Option<AccountId>) -> [Self; 2] {
        let mut indexed = Self {
            any_of: ids.iter().copied().map(conversation_term).collect(),
            all_of: Vec::from_iter(sender.map(sender_term)),
            start: String::new(),
        };
        for phrase in &query.phrases {
            let tokens = phrase.tokens();
            for (index, token) in tokens.iter().enumerate() {
                indexed.require(token, tokens.get(index + 1), phrase.is_open);
            }
        }
        indexed.all_of.truncate(MAX_QUERY_TERMS);
        let any_of = ids.iter().copied().map(oversize_term).collect();
        [indexed, Self { any_of, all_of: Vec::new(), start: String::new() }]
    }

    fn require(&mut self, token: &Token, next: Option<&Token>, is_open: bool) {
        let start = start_of(token);
        let is_short = start.chars().count() < START_LENGTH;
        match token.kind {
            TokenKind::Word if is_open && next.is_none() && is_short => self.start = start,
            TokenKind::Word | TokenKind::Symbol => self.all_of.push(start),
            // In a message, any letter may follow the last one of a phrase.
            TokenKind::Letter if next.is_none() => self.start = start,
            TokenKind::Letter => self.all_of.push(letter_term(token, next)),
        }
    }
}

fn start_of(token: &Token) -> String {
    token.text.chars().take(START_LENGTH).collect()
}

/// Nearly every block has each single letter, so one is indexed with the letter after it.
fn letter_term(letter: &Token, next: Option<&Token>) -> String {
    let next = next.filter(|next| next.kind == TokenKind::Letter);
    [letter.text, next.map_or("", |next| next.text)].concat()
}

fn conversation_term(id: ConversationId) -> String {
    format!("c{id}")
}

fn oversize_term(id: ConversationId) -> String {
    format!("o{id}")
}

/// The end of an id is its random part.
fn sender_term(account: AccountId) -> String {
    format!("s{}", hex::encode(&account.0[12..]))
}
