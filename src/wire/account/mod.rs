//! The `account.*` methods with which a signed-in user manages their own account.

mod address_factors;
mod addresses;
mod credentials;
mod delete;
mod export;
mod passkeys;
mod profile;
mod sessions;
mod totp;
mod trusted_devices;

pub use self::{
    address_factors::*, addresses::*, credentials::*, delete::*, export::*, passkeys::*, profile::*,
    sessions::*, totp::*, trusted_devices::*,
};
