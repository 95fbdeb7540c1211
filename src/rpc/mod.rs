//! What a method is, and the one path that every request takes.

mod access;
mod call;
mod dispatch;
mod frame;
mod method;
mod peer;
mod registry;

pub(crate) use self::{
    access::require_admin,
    call::Call,
    dispatch::Service,
    frame::Reply,
    method::Access,
    peer::{HttpPeer, Peer},
    registry::Registry,
};
pub use self::{
    method::{Method, Nothing, Spec},
    registry::MethodInfo,
};
