//! `follow`: messages on standard output as they arrive or change.

use std::collections::BTreeMap;

use postern::client;
use postern::client::conversations::{Status, Summary, Update};
use serde_json::json;

use super::streaming::Streams;
use super::{Inbox, Target, args, format};
use crate::args::Options;
use crate::failure::Failure;
use crate::{output, watch};

const EXIT_REFUSED: u8 = 1;
/// How many of its newest messages are printed of a conversation that the account joins.
const RECENT: usize = 20;

struct Follower<'a> {
    options: &'a Options,
    inbox: Inbox,
    target: Option<Target>,
    /// The version that each conversation has been printed up to.
    printed: BTreeMap<String, u64>,
    streams: Streams,
}

pub async fn follow(options: &Options, args: args::Follow) -> Result<(), Failure> {
    let mut inbox = Inbox::open(options, RECENT).await?;
    let target = match &args.conversation {
        Some(name) => Some(inbox.resolve(name).await?),
        None => None,
    };
    let mut follower =
        Follower { options, inbox, target, printed: BTreeMap::new(), streams: Streams::default() };
    follower.printed = follower.followed().into_iter().map(|summary| (summary.id, summary.version)).collect();
    let mut was_live = false;
    let mut update = Some(Update::Status);
    while let Some(current) = update {
        follower.inbox.connection.save_token()?;
        let status = follower.inbox.store.status();
        let is_live = matches!(status, Status::Live);
        match status {
            Status::SignedOut => break,
            Status::Live if !was_live => output::status(options, "connected", "Following."),
            _ if was_live && !is_live => output::status(options, "disconnected", "Reconnecting."),
            _ => {}
        }
        // Between the pages of a sync a copy can lack rows, so printing waits for the last.
        let printed = match current {
            _ if !is_live => Ok(()),
            Update::Conversation(id) if was_live => follower.print_news(&id).await,
            Update::Users | Update::Signal(_) if was_live => Ok(()),
            _ => follower.print_all_news().await,
        };
        match printed {
            // What was not printed is still news when the connection is back.
            Err(Failure::Client(client::Error::Unreachable(_))) => {}
            other => other?,
        }
        was_live = is_live;
        update = follower.inbox.updates.next().await;
    }
    Err(watch::session_ended())
}

impl Follower<'_> {
    fn is_followed(&self, summary: &Summary) -> bool {
        self.target.as_ref().is_none_or(|target| self.inbox.is_target(target, summary))
    }

    fn followed(&self) -> Vec<Summary> {
        self.inbox.store.conversations().into_iter().filter(|summary| self.is_followed(summary)).collect()
    }

    async fn print_all_news(&mut self) -> Result<(), Failure> {
        let mut ids: Vec<_> = self.followed().into_iter().rev().map(|summary| summary.id).collect();
        ids.extend(self.printed.keys().filter(|id| self.inbox.store.conversation(id).is_none()).cloned());
        for id in ids {
            self.print_news(&id).await?;
        }
        Ok(())
    }

    async fn print_news(&mut self, id: &str) -> Result<(), Failure> {
        let Some(summary) = self.inbox.store.conversation(id) else { return self.report_gone(id) };
        if !self.is_followed(&summary) {
            return Ok(());
        }
        let printed = self.printed.get(id).copied();
        if printed > Some(summary.version) {
            output::status(self.options, "gap", &format!("The hub has restored an earlier state of {id}."));
        }
        // After a long absence the copy starts again from the newest messages.
        let needed_from = printed.unwrap_or(summary.read).saturating_add(1);
        let mut timeline = self.inbox.store.timeline(id);
        while timeline.has_older && timeline.messages.first().is_some_and(|first| first.seq > needed_from) {
            self.inbox.store.load_older(id).await?;
            timeline = self.inbox.store.timeline(id);
        }
        let partial: Vec<_> =
            timeline.messages.iter().filter(|message| message.is_partial).cloned().collect();
        let mut news = timeline.messages;
        news.retain(|message| Some(message.version) > printed && message.version <= summary.version);
        let peer = self.inbox.peer(&summary);
        let senders = news.iter().filter_map(|message| message.from.clone());
        let users = self.inbox.users(senders.chain(peer.cloned())).await?;
        let name = format::name(&summary, peer, &users);
        for message in news {
            let user = message.from.as_ref().and_then(|from| users.get(from));
            let line = format!(
                "{}  {name}  {}  {}",
                format::time(&message),
                message.seq,
                format::said(&message, &users)
            );
            output::result(self.options, &json!({"id": id, "message": message, "user": user}), &line)?;
            self.streams.printed(id, &message);
        }
        for message in partial.iter().filter(|_| !self.options.json) {
            if let Some(text) = self.streams.take_news(id, message) {
                let line = format!("{}  {name}  {}  … {text}", format::time(message), message.seq);
                output::result(self.options, &json!({}), &line)?;
            }
        }
        self.printed.insert(summary.id, summary.version);
        Ok(())
    }

    fn report_gone(&mut self, id: &str) -> Result<(), Failure> {
        if self.printed.remove(id).is_some() {
            output::status(self.options, "gone", &format!("You are no longer in {id}."));
            if matches!(self.target, Some(Target::Id(_))) {
                return Err(Failure::Reported(EXIT_REFUSED));
            }
        }
        Ok(())
    }
}
