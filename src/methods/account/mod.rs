//! What a signed-in user does with their own account.

pub(super) fn register(registry: &mut Registry) {
    address_factors::register(registry);
    addresses::register(registry);
    credentials::register(registry);
    export::register(registry);
    passkeys::register(registry);
    profile::register(registry);
    sessions::register(registry);
    totp::register(registry);
    trusted_devices::register(registry);
}
