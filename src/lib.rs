//! A JSON-over-WebSocket RPC hub with accounts and sessions, where ending a session
//! reaches its sockets at once.
//!
//! - [`Server`] runs a hub.
//! - [`client`] talks to one.
//! - [`api`] has the protocol's methods and events as types.
//! - [`app`] adds an app's own methods to it.
//! - [`Operator`] manages a hub's accounts, whether it is running or stopped.
//!
//! With `default-features = false`, the crate is [`client`] and [`api`] alone. The feature `server` adds the hub,
//! `cluster` lets it run on PostgreSQL and Redis, `files` lets the client send and save files, and `cli` builds the programs.

// What a smaller build leaves unused is used by the full one, which is linted.
#![cfg_attr(not(feature = "cluster"), allow(dead_code, unused_imports))]

// A module imports only from those below it. `tests/layers.rs` checks that.
pub mod api;
pub mod client;
#[cfg(all(feature = "server", any(test, feature = "fuzz")))]
#[doc(hidden)]
pub mod fuzz;

#[cfg(feature = "server")]
mod server;

#[cfg(feature = "server")]
pub mod app;

#[cfg(feature = "server")]
mod reference;

#[cfg(feature = "server")]
mod transport;

#[cfg(feature = "server")]
mod backup;

#[cfg(feature = "server")]
mod methods;

#[cfg(feature = "server")]
mod auth;

#[cfg(feature = "server")]
mod files;

#[cfg(feature = "server")]
mod conversations;

#[cfg(feature = "server")]
mod delivery;

#[cfg(feature = "server")]
mod rpc;

#[cfg(feature = "cluster")]
mod cluster;

#[cfg(feature = "server")]
mod hub;

#[cfg(feature = "server")]
mod store;

#[cfg(feature = "server")]
mod providers;

#[cfg(feature = "server")]
mod media;

#[cfg(feature = "server")]
mod settings;

#[cfg(feature = "server")]
mod clock;

#[cfg(feature = "server")]
mod model;

#[cfg(feature = "server")]
mod key_file;

#[cfg(feature = "server")]
mod durable;

#[cfg(feature = "server")]
mod priority;

#[cfg(feature = "server")]
mod http_client;

mod tls;

// For the programs of this package. It is no part of the API.
#[doc(hidden)]
pub mod text;

mod wire;

mod error;

mod secret;

#[cfg(feature = "server")]
pub use crate::{
    backup::BackupSummary,
    clock::Clock,
    server::{Operator, Server, ServerBuilder},
    settings::Settings,
};
pub use crate::{
    error::{Error, ErrorKind, SetupError},
    secret::Secret,
};
