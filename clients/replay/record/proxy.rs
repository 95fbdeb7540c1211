//! Passes WebSocket traffic between clients and the hub, and captures it.

use std::{
    convert::Infallible,
    sync::Arc,
    time::{Duration, Instant},
};

use futures_util::{SinkExt, Stream, StreamExt};
use http_body_util::Full;
use hyper::{
    HeaderMap, Request, Response, StatusCode,
    body::{Bytes, Incoming},
    header,
    server::conn::http1,
    service::service_fn,
    upgrade::OnUpgrade,
};
use hyper_util::rt::{TokioIo, TokioTimer};
use parking_lot::Mutex;
use tokio::{
    net::{TcpListener, TcpStream},
    task::JoinSet,
    time::timeout,
};
use tokio_tungstenite::{
    WebSocketStream,
    tungstenite::{
        Error, Message,
        handshake::server::create_response_with_body,
        protocol::{CloseFrame, Role, frame::coding::CloseCode},
    },
};
use tokio_util::sync::CancellationToken;

use super::{
    Capture, CaptureEntry, SecretRules, Traffic, is_http_call,
    passthrough::{Passthrough, headers_for_hub, refusal},
    save,
};
use crate::{Outcome, args::Record, target::Target, text};

const MAX_CAPTURE_MIB: usize = 64;
const TIMEOUT: Duration = Duration::from_secs(10);
const SAVE_EVERY: Duration = Duration::from_secs(2);
/// The headers of a handshake that go on to the hub. `Origin` is one, so that the proxy is no way round the hub's
/// check of it.
const FORWARDED_HEADERS: [&str; 5] = ["origin", "authorization", "cookie", "token", "user-agent"];

struct Recorder {
    target: Target,
    passthrough: Passthrough,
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
    let passthrough = Passthrough::new(&target)?;
    let listener = TcpListener::bind(args.listen).await;
    let listener = listener.map_err(|error| format!("cannot listen on {}: {error}", args.listen))?;
    let address = listener.local_addr()?;
    text::print(&format!("listening on ws://{address}"))?;
    text::note(&format!(
        "point your client there, or a browser at http://{address}, to reach {target}; Ctrl-C ends the recording"
    ));
    let stop = stop.child_token();
    let recorder =
        Arc::new(Recorder { target, passthrough, start: Instant::now(), capture: Mutex::default(), stop });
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
            Some(Ok((stream, _))) => drop(connections.spawn(recorder.clone().serve(stream, connection))),
            // The process is probably out of file descriptors, and a closing connection will free one.
            Some(Err(_)) => tokio::time::sleep(Duration::from_millis(100)).await,
            None => break,
        }
        while connections.try_join_next().is_some() {}
    }
    connections.shutdown().await;
}

/// A WebSocket that the proxy has agreed to, and the headers that open its other half.
struct Upgrade {
    client: OnUpgrade,
    headers: HeaderMap,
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

    fn add_metadata(&self, name: &str, value: &[u8]) {
        let pair = (name.to_owned(), String::from_utf8_lossy(value).into_owned());
        self.grow(value.len(), |capture| capture.http_metadata.push(pair));
    }

    /// Answers a connection's HTTP requests, until it closes or becomes a WebSocket.
    async fn serve(self: Arc<Self>, stream: TcpStream, connection: usize) {
        let _ = stream.set_nodelay(true);
        let upgrade = Mutex::new(None);
        let service = service_fn(|request| self.respond(request, &upgrade));
        let serving =
            http1::Builder::new().timer(TokioTimer::new()).serve_connection(TokioIo::new(stream), service);
        if serving.with_upgrades().await.is_err_and(|error| error.is_parse()) {
            text::note(
                "dropped a connection that was not HTTP; the proxy takes http:// and ws://, without TLS",
            );
        }
        if let Some(upgrade) = upgrade.into_inner() {
            self.relay(upgrade, connection).await;
        }
    }

    async fn respond(
        &self,
        mut request: Request<Incoming>,
        upgrade: &Mutex<Option<Upgrade>>,
    ) -> Result<Response<Full<Bytes>>, Infallible> {
        self.add_metadata("url", request.uri().to_string().as_bytes());
        for (name, value) in request.headers() {
            self.add_metadata(name.as_str(), value.as_bytes());
        }
        let protocol = request.headers().get(header::UPGRADE);
        if !protocol.is_some_and(|protocol| protocol.as_bytes().eq_ignore_ascii_case(b"websocket")) {
            if is_http_call(request.uri().path()) {
                self.grow(0, |capture| capture.http_calls += 1);
            }
            return Ok(self.passthrough.forward(request, |body| self.add_metadata("body", body)).await);
        }
        let Ok(response) = create_response_with_body(&request, Full::default) else {
            return Ok(refusal(StatusCode::BAD_REQUEST, "This is not a valid WebSocket handshake."));
        };
        let mut headers = HeaderMap::new();
        for (name, value) in &headers_for_hub(request.headers()) {
            if FORWARDED_HEADERS.contains(&name.as_str()) {
                headers.append(name, value.clone());
            }
        }
        *upgrade.lock() = Some(Upgrade { client: hyper::upgrade::on(&mut request), headers });
        Ok(response)
    }

    async fn relay(&self, Upgrade { client, headers }: Upgrade, connection: usize) {
        let Ok(client) = client.await else { return };
        let mut client = WebSocketStream::from_raw_socket(TokioIo::new(client), Role::Server, None).await;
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
