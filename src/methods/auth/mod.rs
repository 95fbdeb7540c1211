//! Signing up, logging in, resetting a password and renewing tokens.

pub(super) fn register(registry: &mut Registry) {
    key_login::register(registry);
    passkey_login::register(registry);
    password_login::register(registry);
    reset::register(registry);
    sign_up::register(registry);
    tokens::register(registry);
}
