//! A JSON-over-WebSocket RPC hub with accounts and sessions, where ending a session
//! reaches its sockets at once.
//!
//! - [`Server`] runs a hub.
//! - [`client`] talks to one.
//! - [`api`] has the protocol's methods and events as types.
//! - [`app`] adds an app's own methods to it.
//! - [`Operator`] manages a hub's accounts, whether it is running or stopped.

pub mod api;
pub mod app;
mod auth;
mod backup;
pub mod client;
mod clock;
mod cluster;
mod delivery;
mod durable;
mod error;
#[cfg(any(test, feature = "fuzz"))]
#[doc(hidden)]
pub mod fuzz;
mod hub;
mod methods;
mod model;
mod reference;
mod rpc;
mod secret;
mod server;
mod settings;
mod store;
mod tls;
mod transport;
mod wire;

pub use crate::{
    backup::BackupSummary,
    clock::Clock,
    error::{Error, ErrorKind, SetupError},
    secret::Secret,
    server::{Operator, Server, ServerBuilder},
    settings::Settings,
};
