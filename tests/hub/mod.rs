//! The hub's live state: limits, fairness, expiry, races and sockets.

mod expiry;
mod fairness;
mod limits;
mod races;
mod signatures;
mod sockets;
