//! Finding messages by their words.

use super::Message;
use crate::{
    error::ErrorKind,
    wire::{
        Access, MAX_QUERY_CHARS, MAX_SEARCH_RESULTS, Method, Spec, apply, params, people::PublicUser, wire,
    },
};

/// Finds the messages that have every word of a query in their `data.text` or their files' names, among those that the
/// caller may see now. Case, accents and width do not matter.
#[apply(params)]
pub struct SearchMessages {
    /// Words, of which the last may be only begun. Those in quotes must follow each other. No query is a syntax error.
    #[new(into)]
    #[schemars(length(max = MAX_QUERY_CHARS))]
    pub query: String,
    /// Only this conversation.
    #[new(default)]
    pub id: Option<String>,
    /// Only the messages of the user with this id or username.
    #[new(default)]
    pub from: Option<String>,
    /// The `next` of the page before.
    #[new(default)]
    pub after: Option<String>,
    /// How many; 20 by default.
    #[new(default)]
    #[schemars(range(min = 1, max = MAX_SEARCH_RESULTS))]
    pub limit: Option<usize>,
}

impl Method for SearchMessages {
    const SPEC: Spec =
        Spec::new("conversation.search", Access::Session).errors(&[ErrorKind::NOT_FOUND]).read_only();
    type Output = SearchPage;
}

/// A page of the messages that were found.
#[apply(wire)]
pub struct SearchPage {
    /// Newest first. A page may be short, or even empty, and not be the last.
    pub results: Vec<SearchResult>,
    /// Their senders.
    pub users: Vec<PublicUser>,
    /// What to pass as `after`. The last page has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next: Option<String>,
    /// Whether some of these conversations' history is not indexed yet, so that results may be missing.
    pub is_indexing: bool,
}

/// A message that was found.
#[apply(wire)]
pub struct SearchResult {
    /// The conversation's id.
    pub id: String,
    /// The message as it is now.
    pub message: Message,
}
