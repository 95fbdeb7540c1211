//! What a signed-in user does with their own account.

mod addresses;
mod credentials;
mod passkeys;
mod scripts;
mod sessions;
mod trusted_devices;
mod usernames;
