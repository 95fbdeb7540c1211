//! The rules that every way of logging in, and every guarded change, must follow.

mod codes;
mod declared_rules;
mod login;
mod new_accounts;
mod reauth;
mod single_use;
mod standing;
