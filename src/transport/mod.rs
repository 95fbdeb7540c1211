//! Carries requests to the one dispatch: WebSocket, HTTP and the control socket.
//! Nothing here decides who may do what.

mod certificate;
pub(crate) mod control;
mod credentials;
mod forwarded;
mod frame_tracker;
mod http;
mod listener;
mod mount;
mod origins;
mod pages;
mod stream;
mod upgrade;
mod watching;
mod websocket;

pub(crate) use self::{
    certificate::Certificate,
    listener::{Capacity, Listener},
};
