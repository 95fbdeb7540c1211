//! Finding messages by their words.

use super::{actor, params::find_user_id};
use crate::{
    conversations::{SearchRequest, UserBudget},
    error::{Error, ErrorKind, Result},
    methods::paging::page_size,
    model::{ConversationId, SearchQuery},
    rpc::{Call, Registry},
    store::Position,
    wire::{
        MAX_QUERY_CHARS, MAX_SEARCH_RESULTS,
        conversation::{SearchMessages, SearchPage, SearchResult},
    },
};

const DEFAULT_RESULTS: usize = 20;

pub(super) fn register(registry: &mut Registry) {
    registry.add(search);
}

async fn search(call: Call, params: SearchMessages) -> Result<SearchPage> {
    let actor = actor(&call)?;
    if !call.hub.settings.conversations.search {
        let detail = "Search is off on this hub. Its operator can set `conversations.search`.";
        return Err(Error::new(ErrorKind::INVALID_REQUEST_TYPE, detail));
    }
    let Some(request) = parse_request(&call, params).await? else {
        return Ok(SearchPage { results: Vec::new(), users: Vec::new(), next: None, is_indexing: false });
    };
    call.hub.limits.searches.check_rate(call.caller()?.account.id).await?;
    let found = actor.search(request).await?;
    let blocked = actor.read(async |operation| operation.blocked().await).await?;
    let senders: Vec<_> = found.messages.iter().filter_map(|(_, message)| message.sender).collect();
    let mut budget = UserBudget::look_up(&call.hub, senders.clone(), &blocked).await?;
    budget.add(found.size, senders);
    actor.check_session()?;
    let results = found
        .messages
        .iter()
        .map(|(id, message)| SearchResult { id: id.to_string(), message: message.to_wire() });
    Ok(SearchPage {
        results: results.collect(),
        users: budget.users,
        next: found.next.map(|next| next.to_string()),
        is_indexing: found.is_indexing,
    })
}

/// Gives `None` if the query has no word.
async fn parse_request(call: &Call, params: SearchMessages) -> Result<Option<SearchRequest>> {
    if params.query.chars().count() > MAX_QUERY_CHARS {
        let rule = format!("must be at most {MAX_QUERY_CHARS} characters");
        return Err(Error::out_of_range("query", rule).with_limit(MAX_QUERY_CHARS));
    }
    let id = params.id.as_deref().map(ConversationId::parse).transpose()?;
    let limit = page_size(params.limit, DEFAULT_RESULTS, MAX_SEARCH_RESULTS)?;
    let below = params.after.as_deref().map_or(Some(Position::TOP), Position::parse);
    let below = below.ok_or_else(|| Error::invalid("after", "must be the `next` of an earlier page"))?;
    let sender = match &params.from {
        Some(name) => Some(find_user_id(&call.hub, name).await?),
        None => None,
    };
    Ok(SearchQuery::parse(&params.query).map(|query| SearchRequest { query, id, sender, below, limit }))
}
