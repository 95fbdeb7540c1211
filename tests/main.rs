//! Scenarios over real sockets and a real store, in one binary so that it links once.

#![allow(clippy::unwrap_used)]

mod support;

mod app_methods;
mod backend;
mod channels;
mod cli;
mod client;
mod cluster;
mod credentials;
mod delivery;
mod expiry;
mod factors;
mod fairness;
mod frames;
#[cfg(target_os = "linux")]
mod full_disk;
mod http;
mod limits;
mod login;
mod operating;
mod program;
mod properties;
mod protocol;
mod races;
mod replay;
mod routes;
mod rules;
mod sessions;
mod sockets;
mod store;
mod survival;
mod tokens;
