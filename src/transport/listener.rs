//! Accepts connections and serves HTTP on them, within the open-file limit.

use std::{
    collections::BTreeMap,
    net::IpAddr,
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use axum::{Router, body::Body};
use hyper::{Request, body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use parking_lot::Mutex;
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tower::ServiceExt;

use super::{
    forwarded::client_ip,
    http::{App, ClientIp, read_body, router},
    mount::refuse_at,
    stream::Stream,
    watching::metrics_router,
};
use crate::{Settings, hub::Hub, rpc::Service};

/// Kept for the store, the control socket and outgoing connections.
const RESERVED_FILES: usize = 64;
/// The store's share of those. A larger pool takes more.
const STORE_FILES: usize = 16;
const METRICS_CONNECTIONS: usize = 16;
const MAX_HEAD_BYTES: usize = 16 * 1024;
const DRAIN_CHECK: Duration = Duration::from_millis(250);
/// The turn of a connection whose request is being handled.
const BUSY: u64 = u64::MAX;
const ACCEPT_RETRY: Duration = Duration::from_millis(20);

/// How the open-file limit is shared out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Capacity {
    pub sockets: usize,
    http_connections: usize,
    connections: usize,
}

impl Capacity {
    pub fn new(settings: &Settings) -> Self {
        let limits = &settings.limits;
        let pooled = if settings.is_cluster() { settings.cluster.postgres_connections } else { 0 };
        let files = rustix::process::getrlimit(rustix::process::Resource::Nofile).current;
        let files = files.map_or(usize::MAX, |files| files as usize);
        let connections = files.saturating_sub(RESERVED_FILES + pooled.saturating_sub(STORE_FILES)).max(2);
        // Some room always stays for HTTP, if only to say 503.
        let room = connections - (connections / 8).clamp(1, 1024);
        Self {
            sockets: limits.sockets.map_or(room, |wanted| wanted.min(room)),
            http_connections: limits.http_connections,
            connections,
        }
    }
}

/// The HTTP connections that are waiting on their client, in order of their last request.
/// Dropping the stalest to make room means that idle connections, however many, never keep a new client out.
#[derive(Default)]
struct Roster {
    by_turn: Mutex<BTreeMap<u64, CancellationToken>>,
    next_turn: AtomicU64,
}

impl Roster {
    fn shrink_to(&self, room: usize) -> bool {
        let mut by_turn = self.by_turn.lock();
        let was_over = by_turn.len() > room;
        while by_turn.len() > room {
            by_turn.pop_first().inspect(|(_, evicted)| evicted.cancel());
        }
        was_over
    }
}

struct Place {
    roster: Arc<Roster>,
    turn: AtomicU64,
    evicted: CancellationToken,
}

impl Place {
    fn take(roster: Arc<Roster>) -> Self {
        let place = Self { roster, turn: AtomicU64::new(BUSY), evicted: CancellationToken::new() };
        place.join();
        place
    }

    fn join(&self) {
        let turn = self.roster.next_turn.fetch_add(1, Relaxed);
        self.turn.store(turn, Relaxed);
        self.roster.by_turn.lock().insert(turn, self.evicted.clone());
    }

    fn leave(&self) {
        self.roster.by_turn.lock().remove(&self.turn.swap(BUSY, Relaxed));
    }

    fn is_busy(&self) -> bool {
        self.turn.load(Relaxed) == BUSY
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.leave();
    }
}

/// A bound port, and what to serve on it.
pub(crate) struct Listener {
    tcp: TcpListener,
    router: Router,
    tls: Option<TlsAcceptor>,
    capacity: Capacity,
}

impl Listener {
    pub fn public(
        tcp: TcpListener,
        service: Arc<Service>,
        tls: Option<TlsAcceptor>,
        capacity: Capacity,
    ) -> Self {
        Self { tcp, router: router(App { service, max_sockets: capacity.sockets }), tls, capacity }
    }

    pub fn metrics(tcp: TcpListener, service: Arc<Service>) -> Self {
        let capacity =
            Capacity { sockets: 0, http_connections: METRICS_CONNECTIONS, connections: usize::MAX };
        Self { tcp, router: metrics_router(App { service, max_sockets: 0 }), tls: None, capacity }
    }

    /// Serves until `stop`. Connections run as the hub's tasks, for the caller to wait on.
    pub async fn serve(self, hub: Arc<Hub>, stop: CancellationToken) {
        let Self { tcp: listener, router, tls, capacity } = self;
        let roster = Arc::<Roster>::default();
        while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
            let (stream, peer) = match accepted {
                Ok(accepted) => accepted,
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    let held = roster.by_turn.lock().len();
                    roster.shrink_to(held / 2);
                    tokio::time::sleep(ACCEPT_RETRY).await;
                    continue;
                }
            };
            let _ = stream.set_nodelay(true);
            let place = Place::take(roster.clone());
            let (shared, router, tls, stop) = (hub.clone(), router.clone(), tls.clone(), stop.clone());
            hub.tasks.spawn(place.evicted.clone().run_until_cancelled_owned(async move {
                if let Some(Some(stream)) = stop.run_until_cancelled(secure(&shared, tls, stream)).await {
                    serve_connection(shared, router, stream, peer.ip(), place, stop).await;
                }
            }));
            let room = capacity.connections.saturating_sub(hub.sockets.len());
            if roster.shrink_to(room.clamp(1, capacity.http_connections)) {
                // Lets the evicted task close its file before another is opened.
                tokio::task::yield_now().await;
            }
        }
    }
}

async fn secure(hub: &Hub, tls: Option<TlsAcceptor>, stream: TcpStream) -> Option<Stream> {
    let Some(tls) = tls else { return Some(Stream::Plain(stream)) };
    let secured = tokio::time::timeout(hub.settings.limits.http_timeout, Box::pin(tls.accept(stream))).await;
    Some(Stream::Tls(secured.ok()?.ok()?.into()))
}

async fn serve_connection(
    hub: Arc<Hub>,
    router: Router,
    stream: Stream,
    peer: IpAddr,
    place: Place,
    stop: CancellationToken,
) {
    let service = service_fn(|request: Request<Incoming>| async {
        let (mut head, body) = request.into_parts();
        let body = match read_body(&hub, body).await {
            Ok(body) => body,
            Err(error) => return Ok(refuse_at(&hub.settings, head.uri.path(), error)),
        };
        let ip = client_ip(peer, &head.headers, &hub.settings.http.trusted_proxies);
        head.extensions.insert(ClientIp(ip));
        // Off the roster meanwhile: a change must not lose its reply to make room.
        place.leave();
        let response = router.clone().oneshot(Request::from_parts(head, Body::from(body))).await;
        place.join();
        response
    });
    let mut connection = pin!(
        http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(hub.settings.limits.http_timeout)
            .max_buf_size(MAX_HEAD_BYTES)
            .half_close(true)
            .serve_connection(TokioIo::new(stream), service)
            .with_upgrades()
    );
    if stop.run_until_cancelled(connection.as_mut()).await.is_none() {
        connection.as_mut().graceful_shutdown();
        // Only a request that is being handled holds up the shutdown.
        while tokio::time::timeout(DRAIN_CHECK, connection.as_mut()).await.is_err() && place.is_busy() {}
    }
}
