//! Passes WebSocket traffic between clients and the hub, and captures it.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use futures_util::{SinkExt, Stream, StreamExt};
use parking_lot::Mutex;
use tokio::{
    net::{TcpListener, TcpStream},
    task::JoinSet,
    time::timeout,
};
use tokio_tungstenite::{
    accept_hdr_async,
    tungstenite::{
        Error, Message,
        handshake::server::{Callback, ErrorResponse, Request, Response},
        http::HeaderMap,
        protocol::{CloseFrame, frame::coding::CloseCode},
    },
};
use tokio_util::sync::CancellationToken;

use super::{Capture, CaptureEntry, SecretRules, Traffic, save};
use crate::{Outcome, args::Record, target::Target, text};

const MAX_CAPTURE_MIB: usize = 64;
const TIMEOUT: Duration = Duration::from_secs(10);
const SAVE_EVERY: Duration = Duration::from_secs(2);
/// The request headers that go on to the hub. `Origin` is one, so that the proxy is no way round the hub's check
/// of it.
const FORWARDED_HEADERS: [&str; 5] = ["origin", "authorization", "cookie", "token", "user-agent"];

struct Recorder {
    target: Target,
    start: Instant,
    capture: Mutex<SizedCapture>,
    stop: CancellationToken,
}

/// The capture so far, and roughly how much memory it takes.
#[derive(Clone, Default)]
struct SizedCapture {
    capture: Capture,
    bytes: usize,
}

pub async fn run(args: &Record, rules: &SecretRules, stop: &CancellationToken) -> Outcome<Capture> {
    let target = Target::parse(&args.url, args.ca_file.as_deref())?;
    target.check(TIMEOUT).await?;
    let listener = TcpListener::bind(args.listen).await;
    let listener = listener.map_err(|error| format!("cannot listen on {}: {error}", args.listen))?;
    text::print(&format!("listening on ws://{}", listener.local_addr()?))?;
    text::note(&format!("point your client there to reach {target}; Ctrl-C ends the recording"));
    let stop = stop.child_token();
    let recorder = Arc::new(Recorder { target, start: Instant::now(), capture: Mutex::default(), stop });
    let accepting = tokio::spawn(accept(listener, recorder.clone()));
    let mut saved_bytes = 0;
    while timeout(SAVE_EVERY, recorder.stop.cancelled()).await.is_err() {
        if let Some(SizedCapture { capture, bytes }) = recorder.snapshot_if_changed(saved_bytes) {
            save(&capture, rules, &args.output)?;
            saved_bytes = bytes;
        }
    }
    accepting.await?;
    let SizedCapture { capture, bytes } = std::mem::take(&mut *recorder.capture.lock());
    if bytes > MAX_CAPTURE_MIB << 20 {
        text::note(&format!("the recording ended at its limit of {MAX_CAPTURE_MIB} MiB"));
    }
    Ok(capture)
}

async fn accept(listener: TcpListener, recorder: Arc<Recorder>) {
    let mut connections = JoinSet::new();
    for connection in 0.. {
        match recorder.stop.run_until_cancelled(listener.accept()).await {
            Some(Ok((stream, _))) => drop(connections.spawn(recorder.clone().relay(stream, connection))),
            // The process is probably out of file descriptors, and a closing connection will free one.
            Some(Err(_)) => tokio::time::sleep(Duration::from_millis(100)).await,
            None => break,
        }
        while connections.try_join_next().is_some() {}
    }
    connections.shutdown().await;
}

/// Captures a client's URL and headers, and picks out the headers to forward to the hub.
struct Handshake<'a> {
    recorder: &'a Recorder,
    forwarded: &'a mut HeaderMap,
}

impl Callback for Handshake<'_> {
    fn on_request(self, request: &Request, response: Response) -> Result<Response, ErrorResponse> {
        let url = request.uri().to_string();
        self.recorder.grow(url.len(), |capture| capture.http_metadata.push(("url".into(), url)));
        for (name, value) in request.headers() {
            let pair = (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into_owned());
            self.recorder.grow(value.len(), |capture| capture.http_metadata.push(pair));
            if FORWARDED_HEADERS.contains(&name.as_str()) {
                self.forwarded.append(name, value.clone());
            }
        }
        Ok(response)
    }
}

impl Recorder {
    /// A copy of the capture, unless its size is still `saved_bytes`.
    fn snapshot_if_changed(&self, saved_bytes: usize) -> Option<SizedCapture> {
        let state = self.capture.lock();
        if state.bytes == saved_bytes { None } else { Some(state.clone()) }
    }

    /// Adds to the capture, and ends the recording once it passes its size limit.
    fn grow(&self, bytes: usize, add: impl FnOnce(&mut Capture)) {
        let SizedCapture { capture, bytes: size } = &mut *self.capture.lock();
        add(capture);
        *size += bytes + size_of::<CaptureEntry>();
        if *size > MAX_CAPTURE_MIB << 20 {
            self.stop.cancel();
        }
    }

    fn add(&self, connection: usize, bytes: usize, traffic: Traffic) {
        self.grow(bytes, |capture| {
            capture.entries.push(CaptureEntry { time: self.start.elapsed(), connection, traffic })
        });
    }

    async fn relay(self: Arc<Self>, stream: TcpStream, connection: usize) {
        let _ = stream.set_nodelay(true);
        let mut headers = HeaderMap::new();
        let handshake = Handshake { recorder: &self, forwarded: &mut headers };
        let accepted = timeout(TIMEOUT, accept_hdr_async(stream, handshake)).await;
        let Ok(Ok(mut client)) = accepted else {
            return text::note("dropped a connection that was not a WebSocket");
        };
        let hub = timeout(TIMEOUT, self.target.connect(headers)).await;
        let hub = match hub.unwrap_or_else(|late| Err(Error::Io(late.into()))) {
            Ok(hub) => hub,
            Err(error) => {
                text::note(&format!("the hub did not take a client's connection: {error}"));
                let reason = "The hub did not take the connection.".into();
                let _ = client.close(Some(CloseFrame { code: CloseCode::Error, reason })).await;
                return;
            }
        };
        self.add(connection, 0, Traffic::Opened);
        let ((mut to_client, from_client), (mut to_hub, from_hub)) = (client.split(), hub.split());
        let upstream = forward(from_client, &mut to_hub, |message| match message {
            Message::Text(text) => self.add(connection, text.len(), Traffic::Sent(text.to_string())),
            Message::Binary(_) => self.add(connection, 0, Traffic::SentBinary),
            _ => {}
        });
        let downstream = forward(from_hub, &mut to_client, |message| {
            if let Message::Text(text) = message {
                self.add(connection, text.len(), Traffic::Received(text.to_string()));
            }
        });
        tokio::select! {
            () = upstream => {}
            () = downstream => {}
        }
        self.add(connection, 0, Traffic::Closed);
        let _ = timeout(TIMEOUT, async { tokio::join!(to_client.close(), to_hub.close()) }).await;
    }
}

/// Forwards one direction's messages until it closes. Pings and pongs stay, since each side of the proxy answers
/// its own.
async fn forward(
    mut source: impl Stream<Item = Result<Message, Error>> + Unpin,
    sink: &mut (impl SinkExt<Message> + Unpin),
    capture: impl Fn(&Message),
) {
    while let Some(Ok(message)) = source.next().await {
        capture(&message);
        if message.is_ping() || message.is_pong() {
            continue;
        }
        let is_last = message.is_close();
        if sink.send(message).await.is_err() || is_last {
            return;
        }
    }
}
