//! Carries requests to the one dispatch: WebSocket, HTTP and the control socket.
//! Nothing here decides who may do what.

mod assets;
mod compat;
pub(crate) mod control;
pub(crate) mod credentials;
mod files;
mod forwarded;
mod frame_tracker;
mod health;
mod http;
mod idle_connections;
mod listener;
mod origins;
mod pages;
mod paths;
mod provider_callback;
mod stream;
mod tls;
mod upgrade;
mod websocket;
mod well_known;

pub(crate) use self::{
    compat::{Auth, CompatApi, Route, compat_apis},
    listener::Listener,
    tls::{Certificate, TlsAcceptor},
};
#[cfg(any(test, feature = "fuzz"))]
pub(crate) use self::{forwarded::client_ip, frame_tracker::FramePosition};
