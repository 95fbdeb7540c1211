//! Sign-up, addresses, reset and every second factor.

mod addresses;
mod codes;
mod door;
mod guard;
mod passkeys;
mod reset;
mod sign_up;
mod single_use;
mod trust;

const EMAIL: &str = "ada@example.com";
const PHONE: &str = "+12025550143";
