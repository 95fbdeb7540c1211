//! One WebSocket connection to the hub, with keepalive pings.

use std::path::Path;
use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use tokio::time::{Instant, timeout};
use tokio_tungstenite::tungstenite::protocol::frame::coding::CloseCode;
use tokio_tungstenite::tungstenite::protocol::{CloseFrame, WebSocketConfig};
use tokio_tungstenite::tungstenite::{self, Message, Utf8Bytes};
use url::Url;

use super::Error;
use super::connector::{Connector, Stream};

const MAX_INCOMING_BYTES: usize = 16 << 20;
/// The socket's read buffer. The default is 128 KiB, and is zeroed before every read.
const READ_BUFFER_BYTES: usize = 4096;
const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);

/// Why a connection can no longer be used.
pub(super) struct Disconnect {
    pub reason: String,
    /// The hub closed the connection because a frame was over its size limit.
    pub frame_too_large: bool,
}

impl Disconnect {
    pub fn because(reason: impl ToString) -> Self {
        Self { reason: reason.to_string(), frame_too_large: false }
    }

    fn closed(frame: Option<CloseFrame>) -> Self {
        let Some(CloseFrame { code, reason }) = frame else {
            return Self::because("the hub closed the connection");
        };
        let why = format!("{code} {reason}");
        Self {
            reason: format!("the hub closed the connection ({})", why.trim_end()),
            frame_too_large: code == CloseCode::Size,
        }
    }
}

/// Opens connections to one hub, with the client's timeouts.
#[derive(Clone)]
pub(super) struct ConnectionFactory {
    connector: Connector,
    connect_timeout: Duration,
    ping_after: Duration,
    pong_within: Duration,
}

impl ConnectionFactory {
    pub fn new(
        url: &str,
        ca_file: Option<&Path>,
        connect_timeout: Duration,
        ping_after: Duration,
        pong_within: Duration,
    ) -> Result<Self, Error> {
        let url = parse_url(url).map_err(|problem| Error::InvalidUrl(problem.into()))?;
        Ok(Self { connector: Connector::new(url, ca_file)?, connect_timeout, ping_after, pong_within })
    }

    pub async fn connect(&self) -> Result<Connection, String> {
        let config = WebSocketConfig::default()
            .read_buffer_size(READ_BUFFER_BYTES)
            .max_message_size(Some(MAX_INCOMING_BYTES));
        let connecting = self.connector.open(Default::default(), config);
        match timeout(self.connect_timeout, connecting).await {
            Ok(Ok(socket)) => Ok(Connection {
                socket,
                ping_after: self.ping_after,
                pong_within: self.pong_within,
                keepalive_at: Instant::now() + self.ping_after,
                pinged: false,
            }),
            Ok(Err(tungstenite::Error::Http(response))) => {
                Err(format!("the WebSocket upgrade was answered with HTTP {}", response.status()))
            }
            Ok(Err(error)) => Err(describe(error)),
            Err(_) => Err("connecting timed out".into()),
        }
    }
}

/// Parses the hub's URL. Errors never quote it, since a mistaken one may hold a password.
fn parse_url(text: &str) -> Result<Url, &'static str> {
    const EXPECTED: &str = "write it as ws://HOST:PORT or wss://HOST:PORT";
    let url = Url::parse(text).map_err(|_| EXPECTED)?;
    match url.scheme() {
        "ws" | "wss" if url.username().is_empty() && url.password().is_none() => Ok(url),
        "ws" | "wss" => Err("leave the username and password out of it"),
        _ => Err(EXPECTED),
    }
}

fn describe(error: tungstenite::Error) -> String {
    match error {
        tungstenite::Error::Io(error) => error.to_string(),
        other => other.to_string(),
    }
}

pub(super) struct Connection {
    socket: Stream,
    ping_after: Duration,
    pong_within: Duration,
    keepalive_at: Instant,
    pinged: bool,
}

impl Connection {
    pub async fn send(&mut self, frame: String) -> Result<(), Disconnect> {
        self.write(Message::text(frame)).await
    }

    /// The next text frame, or `None` for any other sign of life. Safe to cancel.
    pub async fn receive(&mut self) -> Result<Option<Utf8Bytes>, Disconnect> {
        let message = self.socket.next().await;
        self.keepalive_at = Instant::now() + self.ping_after;
        self.pinged = false;
        match message {
            Some(Ok(Message::Text(text))) => Ok(Some(text)),
            Some(Ok(Message::Close(frame))) => Err(Disconnect::closed(frame)),
            Some(Ok(_)) => Ok(None),
            Some(Err(error)) => Err(Disconnect::because(describe(error))),
            None => Err(Disconnect::closed(None)),
        }
    }

    /// When [`Self::keepalive`] is due, unless a frame arrives first.
    pub fn keepalive_at(&self) -> Instant {
        self.keepalive_at
    }

    /// Pings a silent hub, or gives up on one that has been pinged already.
    pub async fn keepalive(&mut self) -> Result<(), Disconnect> {
        if self.pinged {
            return Err(Disconnect::because("the hub stopped answering"));
        }
        self.pinged = true;
        self.keepalive_at = Instant::now() + self.pong_within;
        self.write(Message::Ping(Default::default())).await
    }

    /// Sends a close frame, and passes to `on_frame` the frames that were still on their way.
    pub async fn close(mut self, mut on_frame: impl FnMut(&str)) {
        let handshake = async {
            let _ = self.socket.close(None).await;
            while let Ok(frame) = self.receive().await {
                if let Some(text) = frame {
                    on_frame(&text);
                }
            }
        };
        let _ = timeout(CLOSE_TIMEOUT, handshake).await;
    }

    async fn write(&mut self, message: Message) -> Result<(), Disconnect> {
        match timeout(self.pong_within, self.socket.send(message)).await {
            Ok(sent) => sent.map_err(|error| Disconnect::because(describe(error))),
            Err(_) => Err(Disconnect::because("the hub stopped reading")),
        }
    }
}
