//! What a route is given, and what it gives back.

use std::sync::Arc;

use axum::http::{HeaderMap, Uri, header};
use percent_encoding::percent_decode_str;
use serde_json::{Map, Value};

use crate::{
    error::{Error, ErrorKind, Result},
    hub::Hub,
    rpc::{Call, HttpPeer, Peer, Service},
    secret::Secret,
    wire::MAX_DEVICE_CHARS,
};

pub(crate) struct RouteResponse {
    /// Absent for the route's declared status.
    pub status: Option<u16>,
    pub body: Value,
    pub cookies: Vec<(&'static str, Secret)>,
}

impl RouteResponse {
    pub(super) fn refusal(status: u16, body: Value) -> Self {
        Self { status: Some(status), ..body.into() }
    }
}

impl From<Value> for RouteResponse {
    fn from(body: Value) -> Self {
        Self { status: None, body, cookies: Vec::new() }
    }
}

pub(crate) struct Exchange {
    service: Arc<Service>,
    peer: Arc<HttpPeer>,
    uri: Uri,
    headers: HeaderMap,
    pub(super) body: Map<String, Value>,
}

impl Exchange {
    pub fn new(
        service: Arc<Service>,
        peer: HttpPeer,
        uri: Uri,
        headers: HeaderMap,
        body: &[u8],
    ) -> Result<Self> {
        let body = match body.trim_ascii() {
            b"" => Map::new(),
            json => serde_json::from_slice(json).map_err(|_| {
                Error::new(ErrorKind::INVALID_REQUEST_JSON, "The body must be a JSON object.")
            })?,
        };
        Ok(Self { service, peer: Arc::new(peer), uri, headers, body })
    }

    pub(super) fn hub(&self) -> &Hub {
        &self.service.hub
    }

    pub(super) fn peer(&self) -> &HttpPeer {
        &self.peer
    }

    /// Calls a method through the one dispatch. Its parameters are `extra`, and the body's
    /// `fields`, each either `name` or `name:parameter`.
    pub(super) async fn call(&self, method: &str, fields: &[&str], mut extra: Value) -> Result<Value> {
        let names = || fields.iter().map(|field| field.split_once(':').unwrap_or((field, field)));
        for (field, parameter) in names() {
            if let Some(value) = self.body.get(field) {
                extra[parameter] = value.clone();
            }
        }
        extra["type"] = method.into();
        let reply = self.service.dispatch(&extra.to_string(), Peer::Http(self.peer.clone())).await;
        match reply.error {
            Some(error) => {
                Err(names().fold(error, |error, (field, parameter)| error.rename_parameter(parameter, field)))
            }
            None => serde_json::from_str::<Value>(&reply.json)
                .map(|mut reply| reply["data"].take())
                .map_err(Error::internal),
        }
    }

    /// The caller as they now stand. However often it is asked, the request is throttled once.
    pub(super) async fn authenticate(&self) -> Result<Call> {
        self.service.authenticate(self.peer.clone()).await
    }

    /// Goes on as the session that a login has just opened.
    pub(super) fn signed_in(mut self, login: &Value) -> Self {
        let token = login["token"].as_str().map(Secret::from);
        self.peer = Arc::new(HttpPeer::new(self.peer.ip, token, None, None));
        self
    }

    /// The `device` of a login that names none.
    pub(super) fn user_agent(&self) -> String {
        let agent = self.headers.get(header::USER_AGENT).and_then(|agent| agent.to_str().ok());
        agent.unwrap_or_default().chars().take(MAX_DEVICE_CHARS).collect()
    }

    pub(super) fn cookie(&self, name: &str) -> Option<Secret> {
        HttpPeer::cookie(&self.headers, name)
    }

    pub(super) fn query(&self, name: &str) -> Option<String> {
        let mut pairs = url::form_urlencoded::parse(self.uri.query()?.as_bytes());
        pairs.find(|(key, _)| key == name).map(|(_, value)| value.into())
    }

    /// The last segment of the path.
    pub(super) fn path_parameter(&self) -> String {
        percent_decode_str(self.uri.path().rsplit('/').next().unwrap_or_default()).decode_utf8_lossy().into()
    }
}
