//! What a method is, and the one path that every request takes.

mod access;
mod call;
mod dispatch;
mod frame;
mod method;
mod peer;
mod registry;

#[cfg(any(test, feature = "fuzz"))]
pub(crate) use self::frame::Envelope;
pub(crate) use self::{
    access::require_admin,
    call::Call,
    dispatch::Service,
    frame::{Reply, check_shape},
    method::Access,
    peer::{HttpPeer, Peer},
    registry::{GuardParams, Holder, Registry},
};
pub use self::registry::MethodInfo;
