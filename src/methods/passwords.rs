//! Checking a password under the guessing limits, and preparing a new one.

use std::sync::Arc;

use crate::{
    error::{ErrorKind, Result},
    hub::{Guess, Guesser, Hub, Origin, Place, Target, Verdict},
    model::{
        Account, ActivityKind, Device, Digest, Handle, Network, Password, PasswordRecord, Secret, Username,
    },
    rpc::Call,
};

/// A password that was right for this version of this account.
pub(super) struct PasswordProof {
    pub account: Arc<Account>,
    pub rehashed: Option<Secret>,
}

impl PasswordProof {
    /// Hashing takes long enough for the password to be changed meanwhile.
    pub fn check_still_holds(&self, current: &Account) -> Result<()> {
        if current.credentials_version == self.account.credentials_version {
            Ok(())
        } else {
            Err(ErrorKind::LOGIN_PASSWORD_INCORRECT.into())
        }
    }
}

/// A login's check. An unknown name costs the same work and gets the same answers.
pub(super) async fn prove_login(
    call: &Call,
    name: &str,
    password: Password,
    device: &Device,
) -> Result<PasswordProof> {
    let place = call.hub.hasher.reserve()?;
    let account = call.hub.account_of(Handle::from_login_name(name)).await?.and_then(|live| live.record());
    let guess = login_guess(call, Target::Name(name_digest(name)), account.as_deref());
    prove(call, place, account, guess, password, device).await
}

pub(super) fn name_digest(typed: &str) -> Digest {
    Digest::of(Handle::from_login_name(typed).map_or_else(|| typed.to_owned(), |handle| handle.to_string()))
}

pub(super) fn login_guess(call: &Call, target: Target, account: Option<&Account>) -> Guess {
    let network = Network::from(call.peer.ip());
    let is_known = account.is_some_and(|account| account.known_networks.contains(&network));
    let guesser = if is_known { Guesser::KnownNetwork } else { Guesser::Stranger };
    Guess { target, guesser, network: call.hub.settings.limits.per_address.then_some(network) }
}

/// The check of a signed-in caller's own password.
pub(super) async fn prove_own(call: &Call, password: Password) -> Result<PasswordProof> {
    let account = call.caller()?.account.clone();
    call.hub.admit_rate(&call.hub.rates.own_password_checks, account.id).await?;
    let guess = Guess { guesser: Guesser::SignedIn, ..login_guess(call, Target::Account(account.id), None) };
    prove(call, call.hub.hasher.reserve()?, Some(account), guess, password, &call.session()?.device).await
}

async fn prove(
    call: &Call,
    place: Place,
    account: Option<Arc<Account>>,
    guess: Guess,
    password: Password,
    device: &Device,
) -> Result<PasswordProof> {
    let hub = &call.hub;
    hub.weigh_guess(&hub.guesses, guess, None).await?;
    let stored = account.as_ref().map(|account| account.password.hash.clone());
    let verdict = place.verify(password, stored).await?;
    hub.weigh_guess(&hub.guesses, guess, Some(matches!(verdict, Verdict::Right { .. }))).await?;
    match (account, verdict) {
        (Some(account), Verdict::Right { rehashed }) => return Ok(PasswordProof { account, rehashed }),
        (Some(account), Verdict::Wrong) => record_failure(call, &account, device.clone()),
        (None, _) => {}
    }
    tracing::info!(ip = %call.peer.ip(), "wrong password");
    Err(ErrorKind::LOGIN_PASSWORD_INCORRECT.into())
}

/// Guesses at a password that has been replaced no longer count.
pub(super) async fn forgive_guesses(hub: &Hub, account: &Account) {
    let names = account.handles().into_iter().map(|handle| Target::Name(Digest::of(handle.to_string())));
    let targets: Vec<_> = names.chain([Target::Account(account.id)]).collect();
    hub.forgive_guesses(&targets).await;
}

/// Written behind the reply: waiting for the disk would show that the account exists.
pub(super) fn record_failure(call: &Call, account: &Account, device: Device) {
    let (hub, id) = (call.hub.clone(), account.id);
    let origin = Origin { socket: None, ..call.origin() };
    call.hub.tasks.spawn(async move {
        hub.edit(id, origin, |edit| {
            edit.record(ActivityKind::LoginFailed, &device);
            Ok(())
        })
        .await
    });
}

/// A password that its owner chose, and which must therefore pass the policy.
pub(super) async fn chosen(hub: &Hub, password: Password, owner: &Username) -> Result<PasswordRecord> {
    password.check_policy(hub.settings.passwords.min_length, owner, &hub.settings.server.name)?;
    Ok(PasswordRecord::chosen(hub.hasher.reserve()?.hash(password).await?))
}

pub(super) async fn provisional(hub: &Hub, password: Password) -> Result<PasswordRecord> {
    Ok(as_provisional(hub, hub.hasher.reserve()?.hash(password).await?))
}

pub(super) fn as_provisional(hub: &Hub, hash: Secret) -> PasswordRecord {
    let expiry_time = hub.settings.passwords.provisional_expiry.map(|lifetime| hub.clock.now() + lifetime);
    PasswordRecord { hash, is_provisional: true, expiry_time }
}
