//! The store's two background tasks. One talks to the client, and the other writes to the storage, so that a slow
//! disk holds up no event.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::{Instant, sleep};

use super::Update;
use super::shared::{Shared, blocking};
use super::state::Job;
use crate::client::Client;
use crate::client::call::Reply;
use crate::client::driver::wake_at;
use crate::client::feed::{FeedItem, LinkNumber};

const SAVE_RETRY_WAIT: Duration = Duration::from_secs(1);

pub(super) fn spawn(shared: Arc<Shared>, client: Client) {
    let (feed, items) = mpsc::unbounded_channel();
    let (link, link_number) = client.feeds.add(feed.clone());
    shared.change(|machine| machine.set_link(link));
    let closing = shared.closing.clone();
    #[cfg(feature = "files")]
    tokio::spawn(
        closing
            .clone()
            .run_until_cancelled_owned(super::uploader::keep_uploading(shared.clone(), client.clone())),
    );
    tokio::spawn(closing.run_until_cancelled_owned(exchange(
        shared.clone(),
        client,
        link_number,
        feed,
        items,
    )));
    tokio::spawn(async move {
        shared.closing.run_until_cancelled(keep_saving(&shared)).await;
    });
}

async fn exchange(
    shared: Arc<Shared>,
    client: Client,
    mut link_number: LinkNumber,
    feed: mpsc::UnboundedSender<FeedItem>,
    mut items: mpsc::UnboundedReceiver<FeedItem>,
) {
    let (mut jobs, mut last_ticket) = (HashMap::<u64, Job>::new(), 0);
    loop {
        let now = Instant::now();
        let (requests, next_wake) = {
            let mut machine = shared.read();
            (machine.take_requests(now), machine.next_wake(now))
        };
        for (job, request) in requests {
            last_ticket += 1;
            jobs.insert(last_ticket, job);
            let reply = Reply::Feed { feed: feed.clone(), ticket: last_ticket, link: link_number };
            let queued = async { client.enqueue(request?, reply).await };
            if let Err(error) = queued.await {
                let _ = feed.send(FeedItem::Reply(last_ticket, Err(error)));
            }
        }
        tokio::select! {
            biased;
            Some(item) = items.recv() => shared.change(|machine| match item {
                FeedItem::Link(link, number) => {
                    link_number = number;
                    machine.set_link(link);
                }
                FeedItem::Event(event) => machine.event(&event),
                FeedItem::Reply(ticket, outcome) => {
                    if let Some(job) = jobs.remove(&ticket) {
                        machine.reply(job, outcome, Instant::now());
                    }
                }
            }),
            () = shared.wake.notified() => {}
            () = wake_at(next_wake) => {}
        }
    }
}

/// Changes that come during one write go together in the next.
async fn keep_saving(shared: &Arc<Shared>) {
    loop {
        shared.unsaved.notified().await;
        let saving = shared.clone();
        if let Err(error) = blocking(move || saving.save()).await {
            shared.notify(Update::StorageFailed(error));
            sleep(SAVE_RETRY_WAIT).await;
        }
    }
}
