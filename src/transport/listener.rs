//! Accepts connections and serves HTTP on them, within the open-file limit.

use std::{net::IpAddr, pin::pin, sync::Arc, time::Duration};

use axum::{Router, body::Body};
use hyper::{Method, Request, body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio_util::sync::CancellationToken;
use tower::ServiceExt;

use super::{
    compat::refuse_at,
    credentials, files,
    forwarded::client_ip,
    health::metrics_router,
    http::{App, ClientIp, read_body, router},
    idle_connections::{ConnectionSlot, IdleConnections},
    stream::Stream,
    tls::TlsAcceptor,
};
use crate::{
    error::Error,
    hub::{Capacity, Hub, Shares},
    rpc::{HttpPeer, Service},
};

const METRICS_CONNECTIONS: usize = 16;
const MAX_HEAD_BYTES: usize = 16 * 1024;
/// A connection's buffer grows to this only while an upload fills it.
const MAX_BUFFER_BYTES: usize = 256 * 1024;
const DRAIN_CHECK: Duration = Duration::from_millis(250);
const ACCEPT_RETRY: Duration = Duration::from_millis(20);

/// A bound port, and what to serve on it.
pub(crate) struct Listener {
    tcp: TcpListener,
    routers: Routers,
    tls: Option<Arc<TlsAcceptor>>,
    capacity: Capacity,
}

#[derive(Clone)]
struct Routers {
    /// A request's body is read whole before these routes see it.
    buffered: Router,
    files: Router,
}

impl Listener {
    pub fn public(tcp: TcpListener, service: Arc<Service>, tls: Option<Arc<TlsAcceptor>>) -> Self {
        let capacity = service.hub.sockets.capacity;
        let app = App { service };
        Self {
            tcp,
            capacity,
            routers: Routers { buffered: router(app.clone()), files: files::router(app) },
            tls,
        }
    }

    pub fn metrics(tcp: TcpListener, service: Arc<Service>) -> Self {
        let capacity =
            Capacity { sockets: 0, http_connections: METRICS_CONNECTIONS, connections: usize::MAX };
        let routers = Routers { buffered: metrics_router(App { service }), files: Router::new() };
        Self { tcp, routers, tls: None, capacity }
    }

    /// Serves until `stop`. Connections run as the hub's tasks, for the caller to wait on.
    pub async fn serve(self, hub: Arc<Hub>, stop: CancellationToken) {
        let Self { tcp: listener, routers, tls, capacity } = self;
        let idle = Arc::<IdleConnections>::default();
        let requests = Arc::new(Shares::new(capacity.http_connections.min(capacity.connections)));
        while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
            let (stream, peer) = match accepted {
                Ok(accepted) => accepted,
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    idle.shrink_to(idle.len() / 2);
                    tokio::time::sleep(ACCEPT_RETRY).await;
                    continue;
                }
            };
            let _ = stream.set_nodelay(true);
            let slot = idle.add(hub.settings.payer(None, Some(peer.ip())).network);
            let requests = requests.clone();
            let (shared, routers, tls, stop) = (hub.clone(), routers.clone(), tls.clone(), stop.clone());
            hub.tasks.spawn(slot.evicted.clone().run_until_cancelled_owned(async move {
                if let Some(Some(stream)) = stop.run_until_cancelled(secure(&shared, tls, stream)).await {
                    // Boxed, because it is large and each wrapper around it would copy it.
                    Box::pin(serve_connection(shared, routers, stream, peer.ip(), slot, &requests, stop))
                        .await;
                }
            }));
            let room = capacity.connections.saturating_sub(hub.sockets.len());
            if idle.shrink_to(room.clamp(1, capacity.http_connections)) {
                // Lets the evicted task close its file before another is opened.
                tokio::task::yield_now().await;
            }
        }
    }
}

async fn secure(hub: &Hub, tls: Option<Arc<TlsAcceptor>>, stream: TcpStream) -> Option<Stream> {
    let Some(tls) = tls else { return Some(Stream::Plain(stream)) };
    let secured = tokio::time::timeout(hub.settings.limits.http_timeout, Box::pin(tls.accept(stream))).await;
    Some(Stream::Tls(secured.ok()?.ok()?.into()))
}

async fn serve_connection(
    hub: Arc<Hub>,
    routers: Routers,
    stream: Stream,
    peer: IpAddr,
    slot: ConnectionSlot,
    requests: &Shares,
    stop: CancellationToken,
) {
    let slot = Arc::new(slot);
    let service = service_fn(|request: Request<Incoming>| async {
        let (mut head, body) = request.into_parts();
        super::paths::normalize(&mut head, &hub.settings);
        let ip = client_ip(peer, &head.headers, &hub.settings.http.trusted_proxies);
        if files::is_file_route(head.uri.path()) {
            head.extensions.insert(files::Connection { ip, slot: slot.clone(), stop: stop.clone() });
            return routers.files.clone().oneshot(Request::from_parts(head, Body::new(body))).await;
        }
        let body = match read_body(&hub, body).await {
            Ok(body) => body,
            Err(error) => return Ok(refuse_at(&hub.settings, head.uri.path(), error)),
        };
        head.extensions.insert(ClientIp(ip));
        // A WebSocket's handshake waits on nothing, so a neighbour's slow requests need not keep it out.
        let is_handshake = head.method == Method::GET && matches!(head.uri.path(), "/" | "/ws");
        let share = (!is_handshake).then(|| requests.take(hub.settings.payer(None, Some(ip))));
        if let Some(Err(_)) = share {
            // A signed request is used up even by a refusal, or it could be replayed later.
            if let HttpPeer { token: Some(token), signature: Some(signature), .. } =
                credentials::read(ip, &head, &body)
            {
                let _ = hub.credentials.spend_signature(token.expose(), &signature).await;
            }
            let refusal = Error::unavailable("Too many HTTP requests are in progress.");
            return Ok(refuse_at(&hub.settings, head.uri.path(), refusal));
        }
        // A change must not lose its reply to make room.
        slot.set_busy();
        let response = routers.buffered.clone().oneshot(Request::from_parts(head, Body::from(body))).await;
        slot.set_idle();
        response
    });
    let mut connection = pin!(
        http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(hub.settings.limits.http_timeout)
            .max_header_size(MAX_HEAD_BYTES)
            .max_buf_size(MAX_BUFFER_BYTES)
            .half_close(true)
            .serve_connection(TokioIo::new(stream), service)
            .with_upgrades()
    );
    if stop.run_until_cancelled(connection.as_mut()).await.is_none() {
        connection.as_mut().graceful_shutdown();
        // Only a request that is being handled holds up the shutdown.
        while tokio::time::timeout(DRAIN_CHECK, connection.as_mut()).await.is_err() && slot.is_busy() {}
    }
}
