//! What a user has asked to find, and whether a message has it.

use super::{
    message::MessageRecord,
    words::{Folded, Token, tokens},
};

/// Keyboards and autocorrection differ in which they give.
const QUOTES: [char; 7] = ['"', '“', '”', '„', '«', '»', '＂'];

/// Tokens that must follow each other: one word as it was typed, such as `e-mail` or `東京`, or several in quotes.
pub(super) struct Phrase {
    /// Folded text with at least one token.
    text: String,
    /// Whether its last token need only be begun.
    pub is_open: bool,
}

impl Phrase {
    pub fn tokens(&self) -> Vec<Token<'_>> {
        tokens(&self.text)
    }

    fn is_in(&self, field: &[Token]) -> bool {
        let wanted = self.tokens();
        let Some((last, others)) = wanted.split_last() else { return true };
        field.windows(wanted.len()).any(|run| {
            let end = run[others.len()].text;
            run.starts_with(others)
                && if self.is_open { end.starts_with(last.text) } else { end == last.text }
        })
    }
}

pub(crate) struct SearchQuery {
    pub(super) phrases: Vec<Phrase>,
}

impl SearchQuery {
    /// Gives `None` if the text has no word. A quote that is not closed runs to the end.
    pub fn parse(text: &str) -> Option<Self> {
        let folded = Folded::of(text);
        let parts: Vec<_> = folded.as_str().split(QUOTES).collect();
        let mut phrases = Vec::new();
        let mut ends_in_closed_quote = false;
        for (index, part) in parts.iter().enumerate() {
            let is_quoted = index % 2 == 1;
            let texts = if is_quoted { vec![*part] } else { part.split_whitespace().collect() };
            for text in texts.into_iter().filter(|text| !tokens(text).is_empty()) {
                phrases.push(Phrase { text: text.into(), is_open: false });
                ends_in_closed_quote = is_quoted && index + 1 < parts.len();
            }
        }
        phrases.last_mut()?.is_open = !ends_in_closed_quote;
        Some(Self { phrases })
    }

    pub fn matches(&self, message: &MessageRecord) -> bool {
        let fields = searched_fields(message);
        let fields: Vec<_> = fields.iter().map(|field| tokens(field.as_str())).collect();
        self.phrases.iter().all(|phrase| fields.iter().any(|field| phrase.is_in(field)))
    }
}

/// A message's text, and each of its files' names.
pub(super) fn searched_fields(message: &MessageRecord) -> Vec<Folded> {
    let names = message.files().into_iter().map(|file| file.name);
    message.text().into_iter().chain(names).map(|text| Folded::of(&text)).collect()
}
