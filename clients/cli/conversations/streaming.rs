//! Prints a streamed answer a sentence at a time, since a line that has been printed cannot grow.

use std::collections::BTreeMap;

use postern::api::conversation::Message;

/// How much of each partial message's text has been printed, by conversation and seq.
#[derive(Default)]
pub struct Streams(BTreeMap<(String, u64), String>);

impl Streams {
    /// Notes that the message has been printed as it stands.
    pub fn printed(&mut self, id: &str, message: &Message) {
        let key = (id.to_owned(), message.seq);
        match message.is_partial {
            true => self.0.insert(key, text_of(message).into()),
            false => self.0.remove(&key),
        };
    }

    /// The sentences that a partial message has gained.
    pub fn take_news<'a>(&mut self, id: &str, message: &'a Message) -> Option<&'a str> {
        let printed = self.0.entry((id.into(), message.seq)).or_default();
        let rest = text_of(message).strip_prefix(&**printed)?;
        let (end, last) = rest.char_indices().rfind(|(_, c)| ".!?\n。！？".contains(*c))?;
        let news = &rest[..end + last.len_utf8()];
        printed.push_str(news);
        Some(news.trim()).filter(|news| !news.is_empty())
    }
}

fn text_of(message: &Message) -> &str {
    message.data.as_ref().and_then(|data| data["text"].as_str()).unwrap_or_default()
}
