//! The HTTP routes, and `POST /request`.

use std::{net::IpAddr, sync::Arc};

use axum::{
    Extension, Router,
    body::Bytes,
    extract::{DefaultBodyLimit, State},
    http::{HeaderMap, HeaderValue, StatusCode, header},
    middleware,
    response::{IntoResponse, Response},
    routing::{get, post},
};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::Incoming;
use percent_encoding::percent_decode;

use super::{origins, upgrade};
use crate::{
    error::{Error, ErrorKind, Result},
    hub::Hub,
    model::Secret,
    rpc::{Peer, Reply, Service},
};

#[derive(Clone)]
pub(super) struct App {
    pub service: Arc<Service>,
    pub max_sockets: usize,
}

/// The client's address, with trusted proxies seen through.
#[derive(Clone, Copy)]
pub(super) struct ClientIp(pub IpAddr);

pub(super) fn router(app: App) -> Router {
    Router::new()
        .route("/", get(upgrade::upgrade))
        .route("/ws", get(upgrade::upgrade))
        .route("/request", post(request))
        .fallback(async || refuse(Error::not_found("route")))
        .layer(middleware::from_fn_with_state(app.clone(), origins::guard))
        // `read_body` has applied the hub's own limit.
        .layer(DefaultBodyLimit::disable())
        .with_state(app)
}

async fn request(
    State(app): State<App>,
    Extension(ClientIp(ip)): Extension<ClientIp>,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    let peer = Peer::Http { ip, header_token: header_token(&headers) };
    match std::str::from_utf8(&body) {
        Ok(text) => respond(app.service.dispatch(text.trim_start_matches('\u{feff}'), peer).await),
        Err(_) => refuse(Error::new(ErrorKind::INVALID_REQUEST_JSON, "The request is not UTF-8.")),
    }
}

pub(super) async fn read_body(hub: &Hub, body: Incoming) -> Result<Bytes> {
    let limits = &hub.settings.limits;
    tokio::select! {
        body = Limited::new(body, limits.message_bytes.0).collect() => match body {
            Ok(body) => Ok(body.to_bytes()),
            Err(error) if error.is::<LengthLimitError>() => Err(Error::new(
                ErrorKind::REQUEST_TOO_LARGE,
                format!("A request may be at most {} bytes.", limits.message_bytes.0),
            )),
            Err(_) => Err(Error::new(ErrorKind::INVALID_REQUEST, "The request's body is incomplete.")),
        },
        () = hub.clock.sleep_until(hub.clock.uptime() + limits.http_timeout) => {
            Err(Error::new(ErrorKind::INVALID_REQUEST, "The request's body took too long to arrive."))
        }
    }
}

fn header_token(headers: &HeaderMap) -> Option<Secret> {
    let bearer = || {
        let (scheme, token) = headers.get(header::AUTHORIZATION)?.as_bytes().split_at_checked(7)?;
        scheme.eq_ignore_ascii_case(b"bearer ").then(|| token.trim_ascii())
    };
    let encoded = headers.get("token").map(HeaderValue::as_bytes).or_else(bearer)?;
    Some(percent_decode(encoded).decode_utf8_lossy().into_owned().into())
}

pub(super) fn refuse(error: Error) -> Response {
    respond(Reply::error(None, error))
}

fn respond(reply: Reply) -> Response {
    let headers = [
        (header::CONTENT_TYPE, "application/json"),
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    let mut response = (headers, reply.json).into_response();
    if let Some(error) = reply.error {
        *response.status_mut() =
            StatusCode::from_u16(error.code()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        if let Some(wait) = error.retry_after() {
            response
                .headers_mut()
                .insert(header::RETRY_AFTER, (wait.as_millis().div_ceil(1000) as u64).into());
        }
    }
    response
}
