//! Checking a password under the guessing limits, and preparing a new one.

use std::sync::Arc;

use crate::{
    error::{Error, ErrorKind, Result},
    hub::{Guess, Guesser, Hub, Origin, Place, Source, Target, Verdict},
    model::{
        Account, ActivityKind, Device, Digest, Handle, Password, PasswordRecord, Payer, Secret, Username,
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
    let place = call.hub.hasher.reserve(call.payer())?;
    let account = call.hub.account_by_login_name(name).await?;
    let guess = login_guess(call, Target::Name(name_digest(name)), account.as_deref());
    let _turn = call.hub.guesses.take_turn(guess).await;
    prove(call, place, account, guess, password, device).await
}

/// The same for every spelling of one username or address.
pub(super) fn name_digest(typed: &str) -> Digest {
    Digest::of(
        Handle::all_for_login_name(typed).pop().map_or_else(|| typed.to_owned(), |handle| handle.to_string()),
    )
}

pub(super) fn login_guess(call: &Call, target: Target, account: Option<&Account>) -> Guess {
    let is_known = account.is_some_and(|account| account.known_networks.contains(&call.peer.ip().into()));
    let guesser = if is_known { Guesser::KnownNetwork } else { Guesser::Stranger };
    Guess { target, guesser, source: call.payer().network.map(Source::Network) }
}

/// The check of a signed-in caller's own password.
pub(super) async fn prove_own(call: &Call, password: Password) -> Result<PasswordProof> {
    let (hub, account, session) = (&call.hub, call.caller()?.account.clone(), call.session()?);
    hub.admit_rate(&hub.rates.own_password_checks, session.id).await?;
    let is_new = hub.clock.now() < session.login_time + hub.settings.sessions.min_age;
    let guess = Guess {
        target: Target::Account(account.id),
        guesser: if is_new { Guesser::NewSession } else { Guesser::SignedIn },
        source: Some(Source::Session(session.id)),
    };
    // The turn comes first, so that an account's other sessions cannot use up its share of the hashing queue.
    let _turn = hub.guesses.take_turn(guess).await;
    prove(call, hub.hasher.reserve(call.payer())?, Some(account), guess, password, &session.device).await
}

/// Every check of a password goes through here. The caller holds the guess's turn.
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
        (Some(account), Verdict::Right { .. }) if account.password.has_expired(hub.clock.now()) => {
            let detail = "This provisional password has expired. Reset it, or ask for another.";
            return Err(Error::new(ErrorKind::LOGIN_PASSWORD_INCORRECT, detail));
        }
        (Some(account), Verdict::Right { rehashed }) => return Ok(PasswordProof { account, rehashed }),
        (Some(account), Verdict::Wrong) => record_failure(call, &account, device.clone()),
        (None, _) => {}
    }
    tracing::info!(ip = %call.peer.ip(), "wrong password");
    Err(ErrorKind::LOGIN_PASSWORD_INCORRECT.into())
}

/// Guesses at a password that has been replaced no longer count.
pub(super) async fn forgive_guesses(hub: &Hub, account: &Account) {
    let addresses = account.factors.contacts.iter().map(|contact| contact.address.as_str());
    let names = addresses.chain([account.username.as_str()]).map(|name| Target::Name(name_digest(name)));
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
pub(super) async fn chosen(call: &Call, password: Password, owner: &Username) -> Result<PasswordRecord> {
    let hub = &call.hub;
    password.check_policy(hub.settings.passwords.min_length, owner, &hub.settings.server.name)?;
    Ok(PasswordRecord::chosen(hub.hasher.reserve(call.payer())?.hash(password).await?))
}

pub(super) async fn provisional(hub: &Hub, payer: Payer, password: Password) -> Result<PasswordRecord> {
    Ok(as_provisional(hub, hub.hasher.reserve(payer)?.hash(password).await?))
}

pub(super) fn as_provisional(hub: &Hub, hash: Secret) -> PasswordRecord {
    let expiry_time = hub.settings.passwords.provisional_expiry.map(|lifetime| hub.clock.now() + lifetime);
    PasswordRecord { is_provisional: true, expiry_time, ..PasswordRecord::chosen(hash) }
}
