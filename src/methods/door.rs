//! The one door: every way of logging in ends here. It checks the second factor, confirms
//! that the credentials have not changed meanwhile, and opens the session.

use super::{
    codes,
    passwords::PasswordProof,
    webauthn::{self, Assertion, Challenge},
};
use crate::{
    error::{Error, ErrorKind, Result},
    hub::{Edit, Hub},
    model::{
        Account, AccountId, ActivityKind, Code, DeliveryMethod, Device, EndReason, Passed, PendingLogin,
        Purpose, Secret, Session, Spend, StepId, Ticket, TrustProof,
    },
    rpc::Call,
};

/// What someone shows at the door.
pub(super) enum Attempt {
    Password {
        proof: PasswordProof,
        device: Device,
        offer: Offer,
    },
    /// The second half of a login that got `SECOND_FACTOR_REQUIRED`.
    Code {
        step: StepId,
        code: Code,
    },
    Passkey {
        step: StepId,
        assertion: Assertion,
        device: Option<Device>,
    },
    /// A passkey that verified its user, and so is both factors.
    Passwordless {
        challenge: Challenge,
        assertion: Assertion,
        device: Device,
    },
}

/// A second factor that came with the first.
pub(super) enum Offer {
    Nothing,
    Code(Code),
    Trust(TrustProof),
}

/// Returns the new session's token once it is on disk.
pub(super) async fn enter(call: &Call, account: AccountId, attempt: Attempt) -> Result<Secret> {
    let opening = call.hub.edit(account, call.origin(), |edit| {
        let (device, passed) = examine(&call.hub, edit, &attempt)?;
        Ok(admit(call, edit, device, passed))
    });
    match opening.await {
        Err(error) if error.is(ErrorKind::NOT_FOUND) => Err(match attempt {
            Attempt::Password { .. } => ErrorKind::LOGIN_PASSWORD_INCORRECT,
            Attempt::Code { .. } | Attempt::Passkey { .. } => ErrorKind::TICKET_INVALID,
            Attempt::Passwordless { .. } => ErrorKind::PROOF_INVALID,
        }
        .into()),
        outcome => outcome.inspect(|_| tracing::info!(%account, ip = %call.peer.ip(), "logged in")),
    }
}

/// Creates an account with its first session. `ticket` is the sign-up that its code finished.
pub(super) async fn enter_new(
    call: &Call,
    account: Account,
    device: Device,
    ticket: Option<Spend>,
) -> Result<Secret> {
    let id = account.id;
    let creating = call.hub.create_account(account, call.origin(), |edit| {
        let passed = if ticket.is_some() { Passed::SecondFactor } else { Passed::FirstFactor };
        edit.effects.spends.extend(ticket);
        Ok(admit(call, edit, device, passed))
    });
    creating.await.inspect(|_| tracing::info!(account = %id, ip = %call.peer.ip(), "signed up"))
}

fn examine(hub: &Hub, edit: &mut Edit, attempt: &Attempt) -> Result<(Device, Passed)> {
    match attempt {
        Attempt::Password { proof, device, offer } => {
            proof.check_still_holds(&edit.account)?;
            if let Some(hash) = &proof.rehashed {
                edit.account.password.hash = hash.clone();
            }
            Ok((device.clone(), second_factor(hub, edit, device, offer)?))
        }
        Attempt::Code { step, code } => {
            let device = edit.account.steps.login(*step)?.device.clone();
            codes::spend_login_code(hub, edit, Some(*step), code, &device)?;
            Ok((device, Passed::SecondFactor))
        }
        Attempt::Passkey { step, assertion, device } => {
            let login = edit.account.steps.login(*step)?.clone();
            let ceremony = login.ceremony.ok_or(ErrorKind::TICKET_INVALID)?;
            webauthn::verify(hub, edit, assertion, &ceremony)?.needs_password = false;
            edit.account.steps.finish(*step);
            Ok((device.clone().unwrap_or(login.device), Passed::SecondFactor))
        }
        Attempt::Passwordless { challenge, assertion, device } => {
            if webauthn::verify(hub, edit, assertion, &challenge.ceremony)?.needs_password {
                let detail = "Since the password was reset, this passkey must be used once together with it.";
                return Err(Error::new(ErrorKind::PROOF_INVALID, detail));
            }
            edit.effects.spends.push(challenge.spend());
            Ok((device.clone(), Passed::SecondFactor))
        }
    }
}

fn second_factor(hub: &Hub, edit: &mut Edit, device: &Device, offer: &Offer) -> Result<Passed> {
    match offer {
        _ if edit.account.factors.is_empty() => Ok(Passed::FirstFactor),
        Offer::Code(code) => {
            codes::spend_login_code(hub, edit, None, code, device).map(|()| Passed::SecondFactor)
        }
        Offer::Trust(proof) if spend_trust(hub, edit, device, proof)? => Ok(Passed::Trust),
        Offer::Trust(_) | Offer::Nothing => Err(challenge(hub, edit, device)?),
    }
}

/// False if the device is not trusted, or no longer: it is then challenged like any other.
fn spend_trust(hub: &Hub, edit: &mut Edit, device: &Device, proof: &TrustProof) -> Result<bool> {
    let Some(trust) = edit.account.factors.trusts.iter().find(|trust| trust.device == *device) else {
        return Ok(false);
    };
    let Some(until) = hub.keys()?.open(&trust.token.0).and_then(|token| proof.check(&token, edit.now)) else {
        edit.record(ActivityKind::LoginFailed, device);
        return Err(edit.commit_anyway(ErrorKind::PROOF_INVALID));
    };
    let salt = [&edit.account.id.0, proof.salt.as_bytes()].concat();
    edit.effects.spends.push(Spend::new("trust salt", salt, 1, until, ErrorKind::PROOF_INVALID));
    Ok(true)
}

/// Begins the second half of a login, and returns the error that says so.
fn challenge(hub: &Hub, edit: &mut Edit, device: &Device) -> Result<Error> {
    let login = PendingLogin { device: device.clone(), sent_to: None, ceremony: None };
    let step = edit.account.steps.begin(Purpose::Login(login), None, edit.now);
    let factors = &edit.account.factors;
    let options = factors.options();
    if !factors.has_authenticator() {
        let method = DeliveryMethod::ALL.into_iter().find(|method| factors.code_address(*method).is_some());
        codes::send_login_code(hub, edit, step, method)?;
    }
    let ticket = hub.keys()?.seal(&Ticket(edit.account.id, step))?.0;
    Ok(edit.commit_anyway(Error::second_factor_required(ticket, &options)))
}

fn admit(call: &Call, edit: &mut Edit, device: Device, passed: Passed) -> Secret {
    while edit.sessions().len() >= call.hub.settings.sessions.max_per_account {
        let unused_longest =
            edit.sessions().iter().min_by_key(|session| (session.last_used_time, session.login_time));
        let id = unused_longest.map(|session| session.id);
        edit.end_sessions(EndReason::Evicted, |session| Some(session.id) == id);
    }
    let ip = call.peer.ip();
    edit.record(ActivityKind::Login, &device);
    edit.account.remember_network(ip.into());
    let (session, token) = Session::open(&edit.account.username, device, ip, passed, edit.now);
    edit.open_session(session, &token);
    token
}
