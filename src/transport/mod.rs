//! Carries requests to the one dispatch: WebSocket, HTTP and the control socket.
//! Nothing here decides who may do what.

mod certificate;
pub(crate) mod control;
pub(crate) mod credentials;
pub(crate) mod forwarded;
pub(crate) mod frame_tracker;
mod http;
mod idle_connections;
mod listener;
mod mount;
mod origins;
mod pages;
mod stream;
mod upgrade;
mod watching;
mod websocket;

pub(crate) use self::{certificate::Certificate, listener::Listener};
