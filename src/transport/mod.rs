//! Carries requests to the one dispatch: WebSocket, HTTP and the control socket.
//! Nothing here decides who may do what.

pub(crate) mod control;
mod credentials;
mod forwarded;
mod frame_tracker;
mod http;
mod listener;
mod mount;
mod origins;
mod pages;
mod upgrade;
mod websocket;

pub(crate) use listener::{Capacity, serve};
