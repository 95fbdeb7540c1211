//! WebSocket and HTTP, with and without TLS.

mod compat;
mod frames;
mod health;
mod http;
mod tls;
