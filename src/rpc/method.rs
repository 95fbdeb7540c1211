use schemars::JsonSchema;
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    ErrorKind,
    wire::{apply, wire},
};

/// Implemented by a method's parameters. Their doc comments are the method's documentation,
/// and everything else (dispatch, schemas, help) follows from this declaration.
pub trait Method: Serialize + DeserializeOwned + JsonSchema + Send + 'static {
    /// The method's name, and who may call it.
    const SPEC: Spec;
    /// The `data` of its reply.
    type Output: Serialize + DeserializeOwned + JsonSchema + Send + 'static;
}

/// The reply of a method that returns nothing.
#[apply(wire)]
#[derive(Default)]
pub struct Nothing {}

/// Who may call a method. There is no default.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    /// Anyone, limited per address. Success binds the socket and failure unbinds it.
    Login,
    /// Any live session, limited per token.
    Session,
    /// Only the data directory's owner, through the control socket.
    Operator,
}

/// What a method declares about itself.
#[derive(Clone, Copy, Debug)]
pub struct Spec {
    pub(crate) name: &'static str,
    pub(crate) access: Access,
    pub(crate) errors: &'static [ErrorKind],
    is_read_only: bool,
}

impl Spec {
    pub(crate) const fn new(name: &'static str, access: Access) -> Self {
        Self { name, access, errors: &[], is_read_only: false }
    }

    /// The method's own errors, beside those that any request can get.
    pub(crate) const fn errors(mut self, errors: &'static [ErrorKind]) -> Self {
        self.errors = errors;
        self
    }

    pub(crate) const fn read_only(mut self) -> Self {
        self.is_read_only = true;
        self
    }

    /// The request's `type`.
    pub const fn name(&self) -> &'static str {
        self.name
    }

    /// Whether it changes nothing, and so is safe to repeat.
    pub const fn is_read_only(&self) -> bool {
        self.is_read_only
    }

    /// Whether it needs no token.
    pub const fn is_open(&self) -> bool {
        matches!(self.access, Access::Login)
    }

    /// Whether its success binds the socket to a new session, and its failure unbinds it.
    pub const fn is_login(&self) -> bool {
        matches!(self.access, Access::Login)
    }
}
