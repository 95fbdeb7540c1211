//! What a method is, and the one path that every request takes.

mod access;
mod call;
mod dispatch;
mod frame;
mod hookable;
mod hooks;
mod in_process;
mod peer;
mod registry;
mod second_factor;

#[cfg(any(test, feature = "fuzz"))]
pub(crate) use self::frame::Envelope;
pub use self::hookable::{Hookable, NewAccount};
pub(crate) use self::{
    access::require_admin,
    call::Call,
    dispatch::Service,
    frame::{Reply, check_shape},
    hookable::Params,
    hooks::{Hook, Question, Verdict, to_params},
    in_process::{decode_reply, encode_request},
    peer::{HttpPeer, Peer},
    registry::{Continuation, GuardParams, Registry},
};
