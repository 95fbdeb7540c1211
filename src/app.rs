//! An app's own methods, in Rust. Declare each as a [`Method`], and add it with
//! [`ServerBuilder::method`](crate::ServerBuilder::method).

use std::sync::Arc;

use crate::{
    error::Error,
    rpc::{Call, Peer, Service, decode_reply, encode_request},
    wire::{Identity, Method},
};

/// What an app's method is given beside its parameters.
pub struct Context(pub(crate) Call);

impl Context {
    /// Who is calling. For an open method with no valid token, or an API key, this is `TOKEN_INVALID`.
    pub fn account(&self) -> Result<Identity, Error> {
        Ok(Identity::of(&self.0.caller()?.account))
    }

    /// The id of the caller's session.
    pub fn session_id(&self) -> Result<String, Error> {
        Ok(self.0.session()?.id.to_string())
    }

    /// The client's address.
    pub fn ip(&self) -> std::net::IpAddr {
        self.0.peer.ip()
    }

    /// The hub, with the app's own authority.
    pub fn hub(&self) -> Handle {
        Handle(self.0.service.clone())
    }
}

/// Calls a running hub's `admin.*` methods from inside its process, such as
/// [`PublishAsApp`](crate::api::PublishAsApp) and [`GrantChannel`](crate::api::GrantChannel).
#[derive(Clone)]
pub struct Handle(pub(crate) Arc<Service>);

impl Handle {
    /// Calls one method, with an operator's authority.
    pub async fn call<M: Method>(&self, params: M) -> Result<M::Output, Error> {
        let request = encode_request(&params)?;
        decode_reply::<M>(&Box::pin(self.0.dispatch(&request, Peer::Operator)).await.json)
    }
}
