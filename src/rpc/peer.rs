//! What carried a request.

use std::{
    net::{IpAddr, Ipv4Addr},
    sync::{Arc, OnceLock},
};

use axum::http::{HeaderMap, header};

use crate::{
    error::Result,
    hub::{Credential, ProofOfPossession, Socket},
    model::Signature,
    secret::Secret,
};

#[derive(Clone)]
pub(crate) enum Peer {
    Socket(Arc<Socket>),
    Http(Arc<HttpPeer>),
    Operator,
}

impl Peer {
    pub fn socket(&self) -> Option<&Arc<Socket>> {
        match self {
            Self::Socket(socket) => Some(socket),
            _ => None,
        }
    }

    pub fn ip(&self) -> IpAddr {
        match self {
            Self::Socket(socket) => socket.ip,
            Self::Http(http) => http.ip,
            Self::Operator => Ipv4Addr::LOCALHOST.into(),
        }
    }

    pub fn header_credentials(&self) -> Option<(&str, ProofOfPossession<'_>)> {
        match self {
            Self::Http(http) => http.credentials(),
            _ => None,
        }
    }
}

/// One HTTP request, with the credentials in its headers.
pub(crate) struct HttpPeer {
    pub ip: IpAddr,
    pub token: Option<Secret>,
    pub client_id: Option<Secret>,
    pub signature: Option<Signature>,
    /// A route may call several methods, and is still one request: these two are settled by the first.
    pub(super) signature_verdict: OnceLock<Result<()>>,
    pub(super) credential: OnceLock<Arc<Credential>>,
}

impl HttpPeer {
    pub fn new(
        ip: IpAddr,
        token: Option<Secret>,
        client_id: Option<Secret>,
        signature: Option<Signature>,
    ) -> Self {
        Self {
            ip,
            token,
            client_id,
            signature,
            signature_verdict: OnceLock::new(),
            credential: OnceLock::new(),
        }
    }

    pub fn credentials(&self) -> Option<(&str, ProofOfPossession<'_>)> {
        let possession = ProofOfPossession {
            client_id: self.client_id.as_ref().map(Secret::expose),
            signature: self.signature_verdict.get(),
        };
        Some((self.token.as_ref()?.expose(), possession))
    }

    pub fn cookie(headers: &HeaderMap, name: &str) -> Option<Secret> {
        let pairs = headers
            .get_all(header::COOKIE)
            .iter()
            .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
        let mut pairs = pairs.filter_map(|pair| std::str::from_utf8(pair).ok()?.trim().split_once('='));
        pairs.find(|(key, _)| *key == name).map(|(_, value)| value.trim_matches('"').into())
    }
}
