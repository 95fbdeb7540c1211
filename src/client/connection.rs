//! One WebSocket to the hub, watched for silence.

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
/// The default buffer is 128 KiB, and is zeroed before every read.
const READ_BUFFER_BYTES: usize = 4096;
const GOODBYE_WITHIN: Duration = Duration::from_secs(1);

/// Why a link can no longer be used.
pub(super) struct Lost {
    pub reason: String,
    /// The hub hung up on a frame that was over its size limit.
    pub frame_too_large: bool,
}

impl Lost {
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

/// Opens links to one hub.
#[derive(Clone)]
pub(super) struct Dialer {
    connector: Connector,
    connect_within: Duration,
    ping_after: Duration,
    pong_within: Duration,
}

impl Dialer {
    pub fn new(
        url: &str,
        ca_file: Option<&Path>,
        connect_within: Duration,
        ping_after: Duration,
        pong_within: Duration,
    ) -> Result<Self, Error> {
        let url = parse_url(url).map_err(|problem| Error::InvalidUrl(problem.into()))?;
        Ok(Self { connector: Connector::new(url, ca_file)?, connect_within, ping_after, pong_within })
    }

    pub async fn dial(&self) -> Result<Link, String> {
        let config = WebSocketConfig::default()
            .read_buffer_size(READ_BUFFER_BYTES)
            .max_message_size(Some(MAX_INCOMING_BYTES));
        let connecting = self.connector.open(Default::default(), config);
        match timeout(self.connect_within, connecting).await {
            Ok(Ok(socket)) => Ok(Link {
                socket,
                ping_after: self.ping_after,
                pong_within: self.pong_within,
                check_at: Instant::now() + self.ping_after,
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

/// The URL is never quoted back, since a mistaken one may hold a password.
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

pub(super) struct Link {
    socket: Stream,
    ping_after: Duration,
    pong_within: Duration,
    check_at: Instant,
    pinged: bool,
}

impl Link {
    pub async fn send(&mut self, frame: String) -> Result<(), Lost> {
        self.write(Message::text(frame)).await
    }

    /// The next text frame, or `None` for any other sign of life. Safe to cancel.
    pub async fn receive(&mut self) -> Result<Option<Utf8Bytes>, Lost> {
        let message = self.socket.next().await;
        self.check_at = Instant::now() + self.ping_after;
        self.pinged = false;
        match message {
            Some(Ok(Message::Text(text))) => Ok(Some(text)),
            Some(Ok(Message::Close(frame))) => Err(Lost::closed(frame)),
            Some(Ok(_)) => Ok(None),
            Some(Err(error)) => Err(Lost::because(describe(error))),
            None => Err(Lost::closed(None)),
        }
    }

    /// When [`Self::check`] is due, unless something is heard first.
    pub fn check_at(&self) -> Instant {
        self.check_at
    }

    /// Pings a silent hub, or gives up on one that has been pinged already.
    pub async fn check(&mut self) -> Result<(), Lost> {
        if self.pinged {
            return Err(Lost::because("the hub stopped answering"));
        }
        self.pinged = true;
        self.check_at = Instant::now() + self.pong_within;
        self.write(Message::Ping(Default::default())).await
    }

    /// Says goodbye, and hands over the frames that were still on their way.
    pub async fn close(mut self, mut last_frame: impl FnMut(&str)) {
        let goodbye = async {
            let _ = self.socket.close(None).await;
            while let Ok(frame) = self.receive().await {
                frame.inspect(|text| last_frame(text));
            }
        };
        let _ = timeout(GOODBYE_WITHIN, goodbye).await;
    }

    async fn write(&mut self, message: Message) -> Result<(), Lost> {
        match timeout(self.pong_within, self.socket.send(message)).await {
            Ok(sent) => sent.map_err(|error| Lost::because(describe(error))),
            Err(_) => Err(Lost::because("the hub stopped reading")),
        }
    }
}
