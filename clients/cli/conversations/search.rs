//! `search`.

use postern::api::conversation::{SearchMessages, SearchResult};
use serde_json::json;

use super::{Inbox, args, format};
use crate::args::Options;
use crate::failure::Failure;
use crate::output;

/// The most that `conversation.search` gives at once.
const RESULTS_PER_CALL: usize = 100;

#[derive(Default)]
struct Found {
    results: Vec<SearchResult>,
    has_more: bool,
    is_indexing: bool,
}

pub async fn search(options: &Options, args: args::Search) -> Result<(), Failure> {
    let mut inbox = Inbox::open(options, 1).await?;
    let mut request = SearchMessages::new(args.words.join(" "));
    request.from = args.from.map(|name| name.trim_start_matches('@').into());
    if let Some(name) = &args.conversation {
        request.id = Some(inbox.find(name).await?);
    }
    let Found { results, has_more, is_indexing } = fetch(&mut inbox, request, args.limit as usize).await?;
    let summaries: Vec<_> = results.iter().map(|result| inbox.store.conversation(&result.id)).collect();
    let peers: Vec<_> =
        summaries.iter().flatten().filter_map(|summary| inbox.peer(summary).cloned()).collect();
    let senders = results.iter().filter_map(|result| result.message.from.clone());
    let users = inbox.users(senders.chain(peers)).await?;
    if options.json {
        let users = Vec::from_iter(users.values());
        let page =
            json!({"results": results, "users": users, "hasMore": has_more, "isIndexing": is_indexing});
        return output::print(&output::json_line(&page));
    }
    for (SearchResult { id, message, .. }, summary) in results.iter().zip(&summaries) {
        let name =
            summary.as_ref().map_or(id.clone(), |summary| format::name(summary, inbox.peer(summary), &users));
        let said = format::said(message, &users);
        let line =
            format!("{}  {}  {}  {said}", format::time(message), format::short_name(&name), message.seq);
        output::print(&output::escape(&line))?;
    }
    for (applies, note) in [
        (results.is_empty(), "No message has those words."),
        (has_more, "There may be more; raise --limit."),
        (is_indexing, "The hub is still indexing older messages, so some may be missing."),
    ] {
        if applies {
            output::note(note);
        }
    }
    Ok(())
}

async fn fetch(inbox: &mut Inbox, mut request: SearchMessages, limit: usize) -> Result<Found, Failure> {
    let mut found = Found { has_more: true, ..Found::default() };
    while found.has_more && found.results.len() < limit {
        request.limit = Some(RESULTS_PER_CALL.min(limit - found.results.len()));
        let page = inbox.connection.call_typed(request.clone()).await?;
        found.results.extend(page.results);
        found.is_indexing |= page.is_indexing;
        found.has_more = page.next.is_some();
        request.after = page.next;
    }
    Ok(found)
}
