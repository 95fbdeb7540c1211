//! One WebSocket connection: reads requests in order, and writes what its [`Socket`] has queued.
//!
//! [`Socket`]: crate::hub::Socket

use std::{
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
    time::Duration,
};

use futures_util::{FutureExt, SinkExt, StreamExt, future::BoxFuture};
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    time::Sleep,
};
use tokio_tungstenite::{
    WebSocketStream,
    tungstenite::{
        Error as WsError, Message,
        error::ProtocolError,
        protocol::{CloseFrame, Role, WebSocketConfig},
    },
};

use super::{frame_tracker::FrameTracker, stream::Stream};
use crate::{
    error::{Error, ErrorKind},
    hub::{Close, OpenSocket, Output},
    rpc::{Peer, Reply, Service},
};

/// tungstenite zeroes this much before each read, and an idle socket keeps it.
const READ_BUFFER_BYTES: usize = 512;
/// Queued frames are gathered up to this size for one write.
const WRITE_BUFFER_BYTES: usize = 8192;
/// Buffers that have held more than this are replaced once they are empty.
const KEPT_BUFFER_BYTES: usize = 1024;
/// How many frames one client gets read before other tasks have a turn.
const FRAMES_PER_TURN: usize = 8;
/// Closing with input unread resets the connection, which can destroy the close frame.
const LINGER: Duration = Duration::from_secs(1);

enum Phase {
    Open,
    /// The close frame is in tungstenite's buffer.
    Flushing,
    Lingering(Pin<Box<Sleep>>),
}

/// A connection's task. It is a hand-written future, so that an idle socket is this struct and nothing more.
pub(super) struct Connection {
    service: Arc<Service>,
    socket: OpenSocket,
    stream: Option<WebSocketStream<FrameTracker>>,
    /// The request in progress. It is run to its end even if the client goes away.
    request: Option<BoxFuture<'static, Option<Reply>>>,
    phase: Phase,
    is_unflushed: bool,
    unsent_pong_bytes: usize,
}

impl Connection {
    pub fn new(service: Arc<Service>, socket: OpenSocket, stream: Stream, already_read: Vec<u8>) -> Self {
        let tracker = FrameTracker::new(stream, &already_read);
        let stream = Some(wrap(tracker, already_read, &service));
        Self {
            service,
            socket,
            stream,
            request: None,
            phase: Phase::Open,
            is_unflushed: false,
            unsent_pong_bytes: 0,
        }
    }

    fn stream(&mut self) -> &mut WebSocketStream<FrameTracker> {
        self.stream.as_mut().expect("the stream is absent only while it is being replaced")
    }

    /// Replaces buffers that a large message has grown, if they are empty.
    fn shrink_buffers(&mut self) {
        let is_flushed = !self.is_unflushed;
        let is_due = |stream: &mut WebSocketStream<FrameTracker>| {
            let tracker = stream.get_ref();
            is_flushed && tracker.high_water > KEPT_BUFFER_BYTES && tracker.is_drained()
        };
        if let Some(mut tracker) = self.stream.take_if(is_due).map(WebSocketStream::into_inner) {
            tracker.high_water = 0;
            self.stream = Some(wrap(tracker, Vec::new(), &self.service));
        }
    }

    fn poll_request(&mut self, cx: &mut Context<'_>) {
        if let Some(Poll::Ready(reply)) = self.request.as_mut().map(|request| request.poll_unpin(cx)) {
            self.request = None;
            reply.into_iter().for_each(|reply| self.reply(reply));
        }
    }

    fn reply(&mut self, reply: Reply) {
        if let Some(frame) = self.socket.reply(reply.json.into(), !self.is_unflushed) {
            self.is_unflushed = true;
            if self.stream().start_send_unpin(Message::Text(frame)).is_err() {
                self.socket.close(Close::Dead);
            }
        }
    }

    fn poll_read(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let tracker = self.stream().get_ref();
        if tracker.is_drained() && tracker.stream.poll_read_ready(cx).is_pending() {
            self.shrink_buffers();
            return Poll::Pending;
        }
        let next = self.stream().poll_next_unpin(cx);
        if next.is_pending() && self.stream().get_ref().is_drained() {
            // Go round again, to wait in the way above.
            return Poll::Ready(());
        }
        match ready!(next) {
            Some(Ok(message)) => self.receive(message),
            Some(Err(WsError::Capacity(_))) => self.socket.close(Close::TooLarge),
            Some(Err(WsError::Utf8(_))) => self.socket.close(Close::InvalidText),
            Some(Err(WsError::Protocol(fault))) if fault != ProtocolError::ResetWithoutClosingHandshake => {
                self.socket.close(Close::ProtocolError);
            }
            Some(Err(_)) | None => self.socket.close(Close::Dead),
        }
        Poll::Ready(())
    }

    fn receive(&mut self, message: Message) {
        self.socket.note_activity();
        self.stream().get_mut().message_taken(message.len());
        match message {
            Message::Text(text) => {
                let (service, peer) = (self.service.clone(), Peer::Socket(self.socket.clone()));
                self.request = Some(Box::pin(async move { service.dispatch_frame(&text, peer).await }));
            }
            Message::Binary(_) => {
                let error =
                    Error::new(ErrorKind::INVALID_REQUEST, "Requests go in text frames, not binary ones.");
                self.reply(Reply::error(None, error));
            }
            Message::Ping(payload) => {
                // tungstenite queues the pong by itself, out of sight of the socket's own count.
                self.is_unflushed = true;
                self.unsent_pong_bytes += payload.len() + 2;
                if self.unsent_pong_bytes > self.service.hub.settings.limits.unsent_bytes.0 {
                    self.socket.close(Close::SlowReader);
                }
            }
            Message::Close(_) => {
                self.socket.close(Close::ByPeer);
                self.phase = Phase::Flushing;
            }
            Message::Pong(_) | Message::Frame(_) => {}
        }
    }

    fn poll_write(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), WsError>> {
        loop {
            if self.is_unflushed {
                ready!(self.stream().poll_ready_unpin(cx))?;
            }
            let message = match self.socket.next_output() {
                Some(Output::Text(frame)) => Message::Text(frame),
                Some(Output::Ping) => Message::Ping(Default::default()),
                None => break,
            };
            self.is_unflushed = true;
            self.stream().start_send_unpin(message)?;
        }
        if self.is_unflushed {
            ready!(self.stream().poll_flush_unpin(cx))?;
            self.is_unflushed = false;
            self.unsent_pong_bytes = 0;
        }
        Poll::Ready(Ok(()))
    }

    /// Returns once the socket is closing and its last request is answered.
    fn poll_open(&mut self, cx: &mut Context<'_>) -> Poll<Close> {
        for _ in 0..FRAMES_PER_TURN {
            self.poll_request(cx);
            let closing = self.socket.poll_close(cx);
            let is_awaiting_calls =
                closing == Poll::Ready(Close::Restarting) && self.socket.has_concurrent_calls();
            if closing.is_ready() && self.request.is_none() && !is_awaiting_calls {
                return closing;
            }
            if let Poll::Ready(Err(_)) = self.poll_write(cx) {
                self.socket.close(Close::Dead);
            }
            if self.request.is_some() || is_awaiting_calls {
                // Nothing is read meanwhile, so the client cannot be blamed for its silence.
                self.socket.note_activity();
                return Poll::Pending;
            }
            ready!(self.poll_read(cx));
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    /// Sends what is queued, then the close frame.
    fn poll_goodbye(&mut self, reason: Close, cx: &mut Context<'_>) -> Poll<Result<(), WsError>> {
        if let Phase::Open = self.phase {
            ready!(self.poll_write(cx))?;
            self.stream().start_send_unpin(Message::Close(close_frame(reason)))?;
            self.phase = Phase::Flushing;
        }
        if let Phase::Flushing = self.phase {
            ready!(self.stream().poll_flush_unpin(cx))?;
            ready!(Pin::new(&mut self.stream().get_mut().stream).poll_shutdown(cx))?;
            self.phase = Phase::Lingering(Box::pin(tokio::time::sleep(LINGER)));
        }
        match &mut self.phase {
            Phase::Lingering(timer) => timer.poll_unpin(cx).map(Ok),
            _ => Poll::Ready(Ok(())),
        }
    }

    /// Throws input away until it ends, so that a client stuck in a write gets to read.
    fn poll_discard(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let mut scratch = [0; 4096];
        loop {
            let mut buffer = ReadBuf::new(&mut scratch);
            let read = ready!(Pin::new(&mut self.stream().get_mut().stream).poll_read(cx, &mut buffer));
            if read.is_err() || buffer.filled().is_empty() {
                return Poll::Ready(());
            }
        }
    }
}

impl Future for Connection {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let reason = ready!(self.poll_open(cx));
        self.socket.unbind();
        if reason == Close::Dead || self.poll_goodbye(reason, cx).is_ready() {
            return Poll::Ready(());
        }
        self.poll_discard(cx)
    }
}

fn wrap(tracker: FrameTracker, already_read: Vec<u8>, service: &Service) -> WebSocketStream<FrameTracker> {
    let max_bytes = Some(service.hub.settings.limits.message_bytes.0);
    let config = WebSocketConfig::default()
        .read_buffer_size(READ_BUFFER_BYTES)
        .write_buffer_size(WRITE_BUFFER_BYTES)
        .max_message_size(max_bytes)
        .max_frame_size(max_bytes);
    WebSocketStream::from_partially_read(tracker, already_read, Role::Server, Some(config))
        .now_or_never()
        .expect("wrapping a stream does no I/O")
}

fn close_frame(reason: Close) -> Option<CloseFrame> {
    let (code, text) = match reason {
        Close::ProtocolError => (1002, "The frame breaks the WebSocket protocol."),
        Close::InvalidText => (1007, "A text frame must be UTF-8."),
        Close::TooLarge => (1009, "The message is larger than limits.message_bytes."),
        Close::Restarting => (1012, "The hub is restarting. Reconnect after a random delay."),
        Close::NoSession => (4001, "The socket has no session."),
        Close::SlowReader => (4008, "The client is not reading what it is sent."),
        Close::ByPeer | Close::Dead => return None,
    };
    Some(CloseFrame { code: code.into(), reason: text.into() })
}
