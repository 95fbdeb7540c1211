//! The WebSocket handshake.

use axum::{
    Extension,
    body::Body,
    extract::{Request, State},
    http::{HeaderMap, HeaderValue, header},
    response::Response,
};
use hyper_util::rt::TokioIo;
use tokio_tungstenite::tungstenite::handshake::server::create_response_with_body;

use super::{
    http::{App, ClientIp, refuse},
    stream::Stream,
    websocket::Connection,
};
use crate::error::{Error, ErrorKind};

pub(super) async fn upgrade(
    State(app): State<App>,
    Extension(ClientIp(ip)): Extension<ClientIp>,
    mut request: Request,
) -> Response {
    let Ok(mut response) = create_response_with_body(&request, Body::empty) else {
        return refuse(Error::new(
            ErrorKind::INVALID_REQUEST,
            "This is a Postern hub. Open a WebSocket here, or POST to /request.",
        ));
    };
    if let Some(protocol) = choose_subprotocol(request.headers()) {
        response.headers_mut().insert(header::SEC_WEBSOCKET_PROTOCOL, protocol);
    }
    let hub = app.service.hub.clone();
    let socket = match hub.sockets.accept(ip) {
        Ok(socket) => socket,
        Err(error) => return refuse(error),
    };
    let upgrading = hyper::upgrade::on(&mut request);
    hub.tasks.clone().spawn(async move {
        // Taking the bare stream back frees hyper's buffers, and saves a virtual call per read.
        let Ok(Ok(parts)) = upgrading.await.map(|upgraded| upgraded.downcast::<TokioIo<Stream>>()) else {
            return;
        };
        let connection = Connection::new(app.service, socket, parts.io.into_inner(), parts.read_buf.to_vec());
        // A task of its own, so that an idle socket does not keep the handshake's state.
        hub.tasks.spawn(connection);
    });
    response
}

/// A browser that offers subprotocols drops the socket unless one is chosen. The hub speaks the same under any name.
fn choose_subprotocol(headers: &HeaderMap) -> Option<HeaderValue> {
    let lines =
        headers.get_all(header::SEC_WEBSOCKET_PROTOCOL).into_iter().filter_map(|line| line.to_str().ok());
    let offered = lines.flat_map(|line| line.split(',')).map(str::trim).filter(|name| !name.is_empty());
    offered.min_by_key(|name| !name.eq_ignore_ascii_case("json"))?.parse().ok()
}
