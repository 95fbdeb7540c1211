//! Limits on parameters that the schemas state and the hub enforces.

pub(crate) const MAX_DEVICE_CHARS: usize = 256;
pub(crate) const MAX_PASSWORD_CHARS: usize = 1024;
pub(crate) const MAX_PASSKEY_NAME_CHARS: usize = 64;
pub(crate) const MAX_ACTIVITY_ENTRIES: usize = 300;
pub(crate) const MAX_HISTORY_MESSAGES: usize = 1000;
/// The most accounts or audit entries in one reply.
pub(crate) const MAX_PAGE: usize = 1000;
