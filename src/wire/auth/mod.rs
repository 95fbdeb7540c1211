//! The `account.*` methods that sign up, log in, reset a password and renew tokens.

mod key_login;
mod passkey_login;
mod password_login;
mod reset;
mod sign_up;
mod tokens;

pub use self::{key_login::*, passkey_login::*, password_login::*, reset::*, sign_up::*, tokens::*};
