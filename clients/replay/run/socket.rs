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
    reused_offsets::Cutoff,
    stats::{CONNECT, HarnessError, Measurement},
    subscriber::{Positions, Subscriber},
    transfers::finish_with_transfers,
};
use crate::target::Stream;

const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);
/// WebSocket's close codes for a connection that ended with no close frame, or with no code in it.
const CLOSE_ABNORMAL: u16 = 1006;
const CLOSE_NO_STATUS: u16 = 1005;

/// Fires when a connection has no more replies to wait for.
pub type Drained = CancellationToken;

/// A connection's requests. They are held until the previous connection with the same socket number has all its
/// replies.
struct Queue {
    requests: mpsc::UnboundedReceiver<Exchange>,
    previous: Option<Drained>,
    own: Drained,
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

/// A handle on a socket's task. Dropping it closes the socket, once what was sent has been answered.
pub struct Socket(mpsc::UnboundedSender<Exchange>);

impl Socket {
    /// Starts the socket's task. `latest` holds the signal of this socket number's last connection, and gets the
    /// new one's.
    pub fn open(
        context: Arc<Context>,
        positions: Option<Arc<Positions>>,
        line: usize,
        due: Instant,
        latest: &mut Option<Drained>,
    ) -> Self {
        let (sender, requests) = mpsc::unbounded_channel();
        let own = Drained::new();
        let queue = Queue { requests, previous: latest.replace(own.clone()), own };
        let measurement = context.stats.begin(CONNECT.into(), line, due);
        if context.stats.has_too_many_waiting() {
            measurement.unanswered(HarnessError::HARNESS_LIMIT);
        } else {
            let abandon = context.abandon.clone();
            context.sockets.spawn(abandon.run_until_cancelled_owned(serve(
                context.clone(),
                positions,
                measurement,
                queue,
            )));
        }
        Self(sender)
    }

    pub fn send(&self, exchange: Exchange) {
        if let Err(refused) = self.0.send(exchange) {
            refused.0.measurement.unanswered(HarnessError::HARNESS_LIMIT);
        }
    }
}

/// A socket's task. After a failed or lost connection, the next request connects again.
async fn serve(
    context: Arc<Context>,
    positions: Option<Arc<Positions>>,
    mut measurement: Measurement,
    mut queue: Queue,
) {
    let subscriber = Subscriber::new(context.stats.clone(), positions);
    let mut first = None;
    loop {
        let line = measurement.line();
        match (connect(&context, measurement).await, first) {
            (Some(stream), first) => {
                run_connection(&context, &subscriber, stream, line, first, &mut queue).await
            }
            (None, Some(exchange)) => exchange.measurement.unanswered(HarnessError::NOT_CONNECTED),
            (None, None) => {}
        }
        let Some(next) = next_unexpired(&mut queue).await else { return };
        measurement = next.measurement.for_connection();
        first = Some(next);
    }
}

/// The next request that has not timed out. Connecting and sending for the others would only deepen a backlog.
async fn next_unexpired(queue: &mut Queue) -> Option<Exchange> {
    loop {
        let exchange = queue.next().await?;
        if exchange.measurement.deadline() > tokio::time::Instant::now() {
            return Some(exchange);
        }
        exchange.measurement.unanswered(HarnessError::NO_REPLY);
    }
}

async fn connect(context: &Context, measurement: Measurement) -> Option<Stream> {
    let is_local_shortage = |error| {
        let shortages = [Errno::MFILE, Errno::NFILE, Errno::ADDRNOTAVAIL, Errno::NOBUFS, Errno::NOMEM];
        Errno::from_io_error(error).is_some_and(|errno| shortages.contains(&errno))
    };
    match timeout_at(measurement.deadline(), context.target.connect(Default::default())).await {
        Ok(Ok(stream)) => {
            measurement.answered(None);
            return Some(stream);
        }
        Ok(Err(Error::Http(refusal))) => {
            measurement.answered(Some(&format!("HTTP_{}", refusal.status().as_u16())))
        }
        Ok(Err(Error::Io(ref error))) if is_local_shortage(error) => {
            measurement.unanswered(HarnessError::HARNESS_LIMIT)
        }
        Ok(Err(_)) => measurement.unanswered(HarnessError::NOT_CONNECTED),
        Err(_) => measurement.unanswered(HarnessError::NO_REPLY),
    }
    None
}

async fn run_connection(
    context: &Arc<Context>,
    subscriber: &Subscriber,
    stream: Stream,
    line: usize,
    first: Option<Exchange>,
    queue: &mut Queue,
) {
    let (mut sink, mut source) = stream.split();
    let in_flight = InFlight::default();
    let lost = tokio::select! {
        biased;
        code = in_flight.write(&mut sink, first, queue) => Some(code),
        lost = in_flight.read(context, &mut source, subscriber) => lost,
    };
    let was_idle = in_flight.unanswered.into_inner().is_empty();
    if let Some(code) = lost {
        subscriber.cut_off(None, Cutoff::ConnectionLost);
        if was_idle {
            context.stats.lost_while_idle(line);
        }
        return context.stats.disconnect(code);
    }
    queue.own.cancel();
    let _ = timeout(context.stats.timeout, take_last_messages(&mut source, subscriber)).await;
    let closing = async {
        let _ = sink.close().await;
        while let Some(Ok(_)) = source.next().await {}
    };
    let _ = timeout(CLOSE_TIMEOUT, closing).await;
}

/// Waits for the messages that are on their way, which closing at once would count as lost.
async fn take_last_messages(source: &mut SplitStream<Stream>, subscriber: &Subscriber) {
    subscriber.closing();
    while subscriber.expects_messages() {
        match source.next().await {
            Some(Ok(Message::Text(text))) => {
                let frame: Value = serde_json::from_str(&text).unwrap_or_default();
                if frame["type"] == "event" {
                    subscriber.event(&frame);
                }
            }
            Some(Ok(Message::Close(_)) | Err(_)) | None => break,
            Some(Ok(_)) => {}
        }
    }
}

/// The requests in flight on one connection, shared by its writer and its reader.
#[derive(Default)]
struct InFlight {
    /// The requests by id, which is also the order of their deadlines.
    unanswered: Mutex<BTreeMap<u64, Exchange>>,
    all_sent: AtomicBool,
    changed: Notify,
}

impl InFlight {
    /// Sends the queue's requests. Returns only if the connection is lost, with the close code.
    async fn write(
        &self,
        sink: &mut SplitSink<Stream, Message>,
        mut first: Option<Exchange>,
        queue: &mut Queue,
    ) -> u16 {
        for id in 1.. {
            let next = if first.is_some() { first.take() } else { next_unexpired(queue).await };
            let Some(mut exchange) = next else { break };
            let deadline = exchange.measurement.deadline();
            let Ok(Some(frame)) = timeout_at(deadline, exchange.frame(id)).await else {
                exchange.not_sent();
                continue;
            };
            self.unanswered.lock().insert(id, exchange);
            self.changed.notify_one();
            if !matches!(timeout_at(deadline, sink.send(Message::text(frame))).await, Ok(Ok(()))) {
                return CLOSE_ABNORMAL;
            }
        }
        self.all_sent.store(true, Relaxed);
        self.changed.notify_one();
        std::future::pending().await
    }

    /// Handles replies and events. Returns the close code if the connection is lost, or `None` once no reply is
    /// awaited.
    async fn read(
        &self,
        context: &Arc<Context>,
        source: &mut SplitStream<Stream>,
        subscriber: &Subscriber,
    ) -> Option<u16> {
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
                    self.receive(context, &serde_json::from_str(&text).unwrap_or_default(), subscriber)
                }
                Some(Ok(Message::Close(frame))) => {
                    return Some(frame.map_or(CLOSE_NO_STATUS, |frame| frame.code.into()));
                }
                Some(Ok(_)) => {}
                _ => return Some(CLOSE_ABNORMAL),
            }
        }
    }

    /// Gives up on overdue requests, and returns the next deadline.
    fn expire(&self) -> Option<tokio::time::Instant> {
        let mut unanswered = self.unanswered.lock();
        loop {
            let oldest = unanswered.first_entry()?;
            let deadline = oldest.get().measurement.deadline();
            if deadline > tokio::time::Instant::now() {
                return Some(deadline);
            }
            oldest.remove().measurement.unanswered(HarnessError::NO_REPLY);
        }
    }

    fn receive(&self, context: &Arc<Context>, frame: &Value, subscriber: &Subscriber) {
        let exchange = match (frame["type"].as_str(), frame["requestId"].as_u64()) {
            (Some("event"), _) => return subscriber.event(frame),
            (Some("ok" | "error"), Some(id)) => self.unanswered.lock().remove(&id),
            // A frame that the hub could not read is refused without its id, but in its turn.
            (Some("error"), None) => self.unanswered.lock().pop_first().map(|(_, oldest)| oldest),
            _ => None,
        };
        if let Some(exchange) = exchange {
            subscriber.reply(&exchange, frame);
            finish_with_transfers(context, exchange, frame);
        }
    }
}
