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

use super::{Capture, Captured, Rules, Traffic, save};
use crate::{Outcome, args::Record, target::Target, text};

const MOST_MIB: usize = 64;
const PATIENCE: Duration = Duration::from_secs(10);
const SAVE_EVERY: Duration = Duration::from_secs(2);
/// `Origin` is among them so that the proxy is no way round the hub's check of it.
const PASSED_HEADERS: [&str; 5] = ["origin", "authorization", "cookie", "token", "user-agent"];

struct Recorder {
    target: Target,
    start: Instant,
    /// With its size in bytes.
    capture: Mutex<(Capture, usize)>,
    stop: CancellationToken,
}

pub async fn run(args: &Record, rules: &Rules, stop: &CancellationToken) -> Outcome<Capture> {
    let target = Target::parse(&args.url, args.ca_file.as_deref())?;
    target.check(PATIENCE).await?;
    let listener = TcpListener::bind(args.listen).await;
    let listener = listener.map_err(|error| format!("cannot listen on {}: {error}", args.listen))?;
    text::print(&format!("listening on ws://{}", listener.local_addr()?))?;
    text::note(&format!("point your client there to reach {target}; Ctrl-C ends the recording"));
    let stop = stop.child_token();
    let recorder = Arc::new(Recorder { target, start: Instant::now(), capture: Mutex::default(), stop });
    let accepting = tokio::spawn(accept(listener, recorder.clone()));
    let mut saved_bytes = 0;
    while timeout(SAVE_EVERY, recorder.stop.cancelled()).await.is_err() {
        let changed =
            Some(recorder.capture.lock()).filter(|state| state.1 != saved_bytes).map(|state| state.clone());
        if let Some((capture, bytes)) = changed {
            save(&capture, rules, &args.output)?;
            saved_bytes = bytes;
        }
    }
    accepting.await?;
    let (capture, bytes) = std::mem::take(&mut *recorder.capture.lock());
    if bytes > MOST_MIB << 20 {
        text::note(&format!("the recording ended at its limit of {MOST_MIB} MiB"));
    }
    Ok(capture)
}

async fn accept(listener: TcpListener, recorder: Arc<Recorder>) {
    let mut connections = JoinSet::new();
    for connection in 0.. {
        match recorder.stop.run_until_cancelled(listener.accept()).await {
            Some(Ok((stream, _))) => drop(connections.spawn(recorder.clone().relay(stream, connection))),
            // Probably out of files, which a closing connection will mend.
            Some(Err(_)) => tokio::time::sleep(Duration::from_millis(100)).await,
            None => break,
        }
        while connections.try_join_next().is_some() {}
    }
    connections.shutdown().await;
}

/// Notes a client's URL and headers, and picks out those for the hub.
struct Handshake<'a>(&'a Recorder, &'a mut HeaderMap);

impl Callback for Handshake<'_> {
    fn on_request(self, request: &Request, response: Response) -> Result<Response, ErrorResponse> {
        let url = request.uri().to_string();
        self.0.grow(url.len(), |capture| capture.surroundings.push(("url".into(), url)));
        for (name, value) in request.headers() {
            let pair = (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into_owned());
            self.0.grow(value.len(), |capture| capture.surroundings.push(pair));
            if PASSED_HEADERS.contains(&name.as_str()) {
                self.1.append(name, value.clone());
            }
        }
        Ok(response)
    }
}

impl Recorder {
    fn grow(&self, bytes: usize, add: impl FnOnce(&mut Capture)) {
        let (capture, size) = &mut *self.capture.lock();
        add(capture);
        *size += bytes + size_of::<Captured>();
        if *size > MOST_MIB << 20 {
            self.stop.cancel();
        }
    }

    fn add(&self, connection: usize, bytes: usize, traffic: Traffic) {
        self.grow(bytes, |capture| {
            capture.entries.push(Captured { time: self.start.elapsed(), connection, traffic })
        });
    }

    async fn relay(self: Arc<Self>, stream: TcpStream, connection: usize) {
        let _ = stream.set_nodelay(true);
        let mut headers = HeaderMap::new();
        let accepted = timeout(PATIENCE, accept_hdr_async(stream, Handshake(&self, &mut headers))).await;
        let Ok(Ok(mut client)) = accepted else {
            return text::note("dropped a connection that was not a WebSocket");
        };
        let hub = timeout(PATIENCE, self.target.dial(headers)).await;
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
        let upward = pass(from_client, &mut to_hub, |message| match message {
            Message::Text(text) => self.add(connection, text.len(), Traffic::Sent(text.to_string())),
            Message::Binary(_) => self.add(connection, 0, Traffic::SentBinary),
            _ => {}
        });
        let downward = pass(from_hub, &mut to_client, |message| {
            if let Message::Text(text) = message {
                self.add(connection, text.len(), Traffic::Received(text.to_string()));
            }
        });
        tokio::select! {
            () = upward => {}
            () = downward => {}
        }
        self.add(connection, 0, Traffic::Closed);
        let _ = timeout(PATIENCE, async { tokio::join!(to_client.close(), to_hub.close()) }).await;
    }
}

/// Pings are not passed on, since each side of the proxy answers its own.
async fn pass(
    mut source: impl Stream<Item = Result<Message, Error>> + Unpin,
    sink: &mut (impl SinkExt<Message> + Unpin),
    capture: impl Fn(&Message),
) {
    while let Some(Ok(message)) = source.next().await {
        capture(&message);
        let is_last = message.is_close();
        if !(message.is_ping() || message.is_pong()) && (sink.send(message).await.is_err() || is_last) {
            return;
        }
    }
}
