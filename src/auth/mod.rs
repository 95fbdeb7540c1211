//! The checks that several methods share: completing a login, re-authentication, passwords, codes, providers and WebAuthn.

mod address_proof;
mod admin_rights;
mod attempt;
pub(crate) mod codes;
pub(crate) mod first_admin;
mod key_proof;
pub(crate) mod login;
mod login_ticket;
pub(crate) mod passwords;
pub(crate) mod pre_authorized;
pub(crate) mod provider_email;
pub(crate) mod provider_proof;
pub(crate) mod reauth;
pub(crate) mod sign_up_hooks;
pub(crate) mod webauthn;

pub(crate) use self::{
    address_proof::{AddressProof, CodeTicket},
    admin_rights::{check_key_may_give, check_may_reach, check_still_admin, find_account, find_account_id},
    attempt::{Attempt, SecondFactor},
    key_proof::{KeyChallenge, KeyProof, parse_public_key, public_base64},
    login_ticket::LoginTicket,
    pre_authorized::PreAuthorized,
    provider_proof::{Evidence, ProviderProof, ProviderTicket},
    reauth::{check_may_delete, check_may_rename, factor_changed},
    webauthn::{Assertion, PasskeyChallenge},
};
