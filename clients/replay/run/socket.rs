//! One socket of one user. It sends its requests in order, without waiting for replies.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use futures_util::{
    SinkExt, StreamExt,
    stream::{SplitSink, SplitStream},
};
use parking_lot::Mutex;
use rustix::io::Errno;
use serde_json::Value;
use tokio::{
    sync::{Notify, mpsc},
    time::{sleep_until, timeout, timeout_at},
};
use tokio_tungstenite::tungstenite::{Error, Message};
use tokio_util::sync::CancellationToken;

use super::{
    Context,
    exchange::Exchange,
    stats::{CONNECT, Fault, Ticket},
    subscriber::Listener,
};
use crate::target::Stream;

const CLOSING_TIME: Duration = Duration::from_secs(1);
/// What WebSocket calls a connection that ended with no close frame, or with no code in it.
const DROPPED: u16 = 1006;
const NO_CODE: u16 = 1005;

/// Fires when a connection has no more replies to wait for.
pub type Settled = CancellationToken;

/// A connection's requests, which are held until the one before it under that number has settled.
struct Queue {
    requests: mpsc::UnboundedReceiver<Exchange>,
    previous: Option<Settled>,
    own: Settled,
}

impl Queue {
    async fn next(&mut self) -> Option<Exchange> {
        if let Some(previous) = &self.previous {
            previous.cancelled().await;
            self.previous = None;
        }
        self.requests.recv().await
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        self.own.cancel();
    }
}

/// Dropping it closes the socket, once what was sent has been answered.
pub struct Socket(mpsc::UnboundedSender<Exchange>);

impl Socket {
    /// `latest` is that of this socket number's last connection, and becomes the new one's.
    pub fn open(context: Arc<Context>, line: usize, due: Instant, latest: &mut Option<Settled>) -> Self {
        let (sender, requests) = mpsc::unbounded_channel();
        let own = Settled::new();
        let queue = Queue { requests, previous: latest.replace(own.clone()), own };
        let ticket = context.tally.begin(CONNECT.into(), line, due);
        if context.tally.is_overfull() {
            ticket.unanswered(Fault::HARNESS_LIMIT);
        } else {
            let abandon = context.abandon.clone();
            context.sockets.spawn(abandon.run_until_cancelled_owned(serve(context.clone(), ticket, queue)));
        }
        Self(sender)
    }

    pub fn send(&self, exchange: Exchange) {
        if let Err(refused) = self.0.send(exchange) {
            refused.0.ticket.unanswered(Fault::HARNESS_LIMIT);
        }
    }
}

/// After a failed or lost connection, the next request dials again.
async fn serve(context: Arc<Context>, mut ticket: Ticket, mut queue: Queue) {
    let listener = Listener::new(context.tally.clone());
    let mut first = None;
    loop {
        match (connect(&context, ticket).await, first) {
            (Some(stream), first) => converse(&context, &listener, stream, first, &mut queue).await,
            (None, Some(exchange)) => exchange.ticket.unanswered(Fault::NOT_CONNECTED),
            (None, None) => {}
        }
        let Some(next) = next_in_time(&mut queue).await else { return };
        ticket = next.ticket.for_connection();
        first = Some(next);
    }
}

/// Dialling and sending for requests that have already timed out would only deepen a backlog.
async fn next_in_time(queue: &mut Queue) -> Option<Exchange> {
    loop {
        let exchange = queue.next().await?;
        if exchange.ticket.deadline() > tokio::time::Instant::now() {
            return Some(exchange);
        }
        exchange.ticket.unanswered(Fault::NO_REPLY);
    }
}

async fn connect(context: &Context, ticket: Ticket) -> Option<Stream> {
    let is_ours = |error| {
        let shortages = [Errno::MFILE, Errno::NFILE, Errno::ADDRNOTAVAIL, Errno::NOBUFS, Errno::NOMEM];
        Errno::from_io_error(error).is_some_and(|errno| shortages.contains(&errno))
    };
    match timeout_at(ticket.deadline(), context.target.dial(Default::default())).await {
        Ok(Ok(stream)) => {
            ticket.answered(None);
            return Some(stream);
        }
        Ok(Err(Error::Http(refusal))) => {
            ticket.answered(Some(&format!("HTTP_{}", refusal.status().as_u16())))
        }
        Ok(Err(Error::Io(ref error))) if is_ours(error) => ticket.unanswered(Fault::HARNESS_LIMIT),
        Ok(Err(_)) => ticket.unanswered(Fault::NOT_CONNECTED),
        Err(_) => ticket.unanswered(Fault::NO_REPLY),
    }
    None
}

async fn converse(
    context: &Context,
    listener: &Listener,
    stream: Stream,
    first: Option<Exchange>,
    queue: &mut Queue,
) {
    let (mut sink, mut source) = stream.split();
    let link = Link::default();
    let lost = tokio::select! {
        biased;
        code = link.write(&mut sink, first, queue) => Some(code),
        lost = link.read(&mut source, listener) => lost,
    };
    drop(link);
    if let Some(code) = lost {
        return context.tally.disconnect(code);
    }
    queue.own.cancel();
    let _ = timeout(context.tally.timeout, take_last_messages(&mut source, listener)).await;
    let closing = async {
        let _ = sink.close().await;
        while let Some(Ok(_)) = source.next().await {}
    };
    let _ = timeout(CLOSING_TIME, closing).await;
}

/// Closing at once would count as lost the messages that are on their way.
async fn take_last_messages(source: &mut SplitStream<Stream>, listener: &Listener) {
    listener.closing();
    while listener.is_owed() {
        match source.next().await {
            Some(Ok(Message::Text(text))) => {
                let frame: Value = serde_json::from_str(&text).unwrap_or_default();
                if frame["type"] == "event" {
                    listener.event(&frame);
                }
            }
            Some(Ok(Message::Close(_)) | Err(_)) | None => break,
            Some(Ok(_)) => {}
        }
    }
}

/// What the two directions of a connection share.
#[derive(Default)]
struct Link {
    /// By request id, which is also the order of their deadlines.
    unanswered: Mutex<BTreeMap<u64, Exchange>>,
    all_sent: AtomicBool,
    changed: Notify,
}

impl Link {
    /// Returns only if the connection is lost.
    async fn write(
        &self,
        sink: &mut SplitSink<Stream, Message>,
        mut first: Option<Exchange>,
        queue: &mut Queue,
    ) -> u16 {
        for id in 1.. {
            let next = if first.is_some() { first.take() } else { next_in_time(queue).await };
            let Some(mut exchange) = next else { break };
            let deadline = exchange.ticket.deadline();
            let Ok(Some(frame)) = timeout_at(deadline, exchange.frame(id)).await else {
                exchange.ticket.unanswered(Fault::MISSING_VALUE);
                continue;
            };
            self.unanswered.lock().insert(id, exchange);
            self.changed.notify_one();
            if !matches!(timeout_at(deadline, sink.send(Message::text(frame))).await, Ok(Ok(()))) {
                return DROPPED;
            }
        }
        self.all_sent.store(true, Relaxed);
        self.changed.notify_one();
        std::future::pending().await
    }

    /// Returns the close code if the connection is lost, and nothing when its work is done.
    async fn read(&self, source: &mut SplitStream<Stream>, listener: &Listener) -> Option<u16> {
        loop {
            let deadline = self.expire();
            if deadline.is_none() && self.all_sent.load(Relaxed) {
                return None;
            }
            let message = tokio::select! {
                biased;
                message = source.next() => message,
                () = self.changed.notified() => continue,
                () = sleep_until(deadline.unwrap_or_else(tokio::time::Instant::now)), if deadline.is_some() => continue,
            };
            match message {
                Some(Ok(Message::Text(text))) => {
                    self.receive(&serde_json::from_str(&text).unwrap_or_default(), listener)
                }
                Some(Ok(Message::Close(frame))) => {
                    return Some(frame.map_or(NO_CODE, |frame| frame.code.into()));
                }
                Some(Ok(_)) => {}
                _ => return Some(DROPPED),
            }
        }
    }

    /// Gives up on overdue requests, and returns the next deadline.
    fn expire(&self) -> Option<tokio::time::Instant> {
        let mut unanswered = self.unanswered.lock();
        loop {
            let oldest = unanswered.first_entry()?;
            let deadline = oldest.get().ticket.deadline();
            if deadline > tokio::time::Instant::now() {
                return Some(deadline);
            }
            oldest.remove().ticket.unanswered(Fault::NO_REPLY);
        }
    }

    fn receive(&self, frame: &Value, listener: &Listener) {
        let exchange = match (frame["type"].as_str(), frame["requestId"].as_u64()) {
            (Some("event"), _) => return listener.event(frame),
            (Some("ok" | "error"), Some(id)) => self.unanswered.lock().remove(&id),
            // A frame that the hub could not read is refused without its id, but in its turn.
            (Some("error"), None) => self.unanswered.lock().pop_first().map(|(_, oldest)| oldest),
            _ => None,
        };
        if let Some(exchange) = exchange {
            listener.reply(&exchange, frame);
            exchange.settle(frame);
        }
    }
}
