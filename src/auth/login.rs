//! The one door: every way of logging in ends here. It checks suspension and the second factor, confirms
//! that the credentials have not changed meanwhile, and opens the session.

use std::sync::Arc;

use super::{
    codes,
    key_proof::KeyProof,
    passwords::PasswordProof,
    webauthn::{self, Assertion, Challenge},
};
use crate::{
    error::{Error, ErrorKind, Result},
    hub::{Bearer, Edit, Hub, Jwt},
    model::{
        Account, AccountId, ActivityKind, Claims, Code, Device, EndReason, Passed, PendingLogin, Purpose,
        Secret, Session, Spend, StepId, Terms, Ticket, TrustProof,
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
    Key {
        proof: KeyProof,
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

/// The session that a login is for. It carries through a second-factor ticket.
struct Wanted {
    device: Device,
    terms: Option<Terms>,
}

impl Wanted {
    fn plain(device: &Device) -> Self {
        Self { device: device.clone(), terms: None }
    }
}

/// Returns the new session's token once it is on disk.
pub(super) async fn enter(call: &Call, account: AccountId, attempt: Attempt) -> Result<Secret> {
    let opening = call.hub.edit(account, call.origin(), |edit| {
        let (wanted, passed) = examine(&call.hub, edit, &attempt)?;
        admit(call, edit, wanted, passed)
    });
    match opening.await {
        Err(error) if error.is(ErrorKind::NOT_FOUND) => Err(match attempt {
            Attempt::Password { .. } => ErrorKind::LOGIN_PASSWORD_INCORRECT,
            Attempt::Code { .. } | Attempt::Passkey { .. } => ErrorKind::TICKET_INVALID,
            Attempt::Passwordless { .. } | Attempt::Key { .. } => ErrorKind::PROOF_INVALID,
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
        admit(call, edit, Wanted::plain(&device), passed)
    });
    creating.await.inspect(|_| tracing::info!(account = %id, ip = %call.peer.ip(), "signed up"))
}

fn examine(hub: &Hub, edit: &mut Edit, attempt: &Attempt) -> Result<(Wanted, Passed)> {
    match attempt {
        Attempt::Password { proof, device, offer } => {
            proof.check_still_holds(&edit.account)?;
            if let Some(hash) = &proof.rehashed {
                edit.account.password.hash = hash.clone();
            }
            second_factor(hub, edit, Wanted::plain(device), offer)
        }
        Attempt::Key { proof, device, offer } => {
            let terms = Some(proof.terms_under(edit.account.login_key.as_ref())?);
            edit.effects.spends.push(proof.spend());
            second_factor(hub, edit, Wanted { device: device.clone(), terms }, offer)
        }
        Attempt::Code { step, code } => {
            edit.account.check_not_suspended()?;
            let PendingLogin { device, terms, .. } = pending_login(edit, *step)?;
            codes::spend_login_code(hub, edit, Some(*step), code, &device)?;
            Ok((Wanted { device, terms }, Passed::SecondFactor))
        }
        Attempt::Passkey { step, assertion, device } => {
            let login = pending_login(edit, *step)?;
            let ceremony = login.ceremony.ok_or(ErrorKind::TICKET_INVALID)?;
            webauthn::verify(hub, edit, assertion, &ceremony)?.needs_password = false;
            edit.account.steps.finish(*step);
            Ok((
                Wanted { device: device.clone().unwrap_or(login.device), terms: login.terms },
                Passed::SecondFactor,
            ))
        }
        Attempt::Passwordless { challenge, assertion, device } => {
            if webauthn::verify(hub, edit, assertion, &challenge.ceremony)?.needs_password {
                let detail = "Since the password was reset, this passkey must be used once together with it.";
                return Err(Error::new(ErrorKind::PROOF_INVALID, detail));
            }
            edit.effects.spends.push(challenge.spend());
            Ok((Wanted::plain(device), Passed::SecondFactor))
        }
    }
}

/// A login that began with a provisional password ends when that expires.
fn pending_login(edit: &mut Edit, step: StepId) -> Result<PendingLogin> {
    let login = edit.account.steps.login(step)?.clone();
    if login.terms.is_none() && edit.account.password.has_expired(edit.now) {
        return Err(ErrorKind::TICKET_INVALID.into());
    }
    Ok(login)
}

fn second_factor(hub: &Hub, edit: &mut Edit, wanted: Wanted, offer: &Offer) -> Result<(Wanted, Passed)> {
    // After the first factor, so that only the owner learns of it, and before any code is sent or spent.
    edit.account.check_not_suspended()?;
    let passed = match offer {
        Offer::Trust(proof) if spend_trust(hub, edit, &wanted.device, proof)? => Passed::Trust,
        _ if edit.account.factors.is_empty() => Passed::FirstFactor,
        Offer::Code(code) => {
            codes::spend_login_code(hub, edit, None, code, &wanted.device).map(|()| Passed::SecondFactor)?
        }
        Offer::Trust(_) | Offer::Nothing => return Err(challenge(hub, edit, wanted)?),
    };
    Ok((wanted, passed))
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
fn challenge(hub: &Hub, edit: &mut Edit, Wanted { device, terms }: Wanted) -> Result<Error> {
    let login = PendingLogin { device, terms, sent_to: None, ceremony: None, unknown: Default::default() };
    let step = edit.begin_step(Purpose::Login(login), None);
    let factors = &edit.account.factors;
    let options = factors.options();
    if !factors.has_authenticator() {
        let sent = codes::send_login_code(hub, edit, step, None);
        if options.len() == 1 {
            sent?;
        } else if let Some(message) = edit.effects.outgoing.last_mut() {
            // One spent budget must not bar the account's other factors. `resendCode` reports it.
            message.quiet_budgets = vec![std::mem::take(&mut message.budgets)];
        }
    }
    let ticket = hub.keys()?.seal(&Ticket(edit.account.id, step))?.0;
    Ok(edit.commit_anyway(Error::second_factor_required(ticket, &options)))
}

fn admit(call: &Call, edit: &mut Edit, Wanted { device, terms }: Wanted, passed: Passed) -> Result<Secret> {
    edit.account.check_not_suspended()?;
    if terms.as_ref().is_some_and(|terms| terms.expiry_time <= edit.now) {
        return Err(ErrorKind::TICKET_INVALID.into());
    }
    while edit.sessions().len() >= call.hub.settings.sessions.max_per_account {
        let unused_longest =
            edit.sessions().iter().min_by_key(|session| (session.last_used_time, session.login_time));
        let id = unused_longest.map(|session| session.id);
        edit.end_sessions(EndReason::Evicted, |session| Some(session.id) == id);
    }
    let ip = call.peer.ip();
    edit.record(ActivityKind::Login, &device);
    edit.account.remember_network(ip.into());
    let (mut session, token) = Session::open(&edit.account.username, device, ip, passed, edit.now);
    let bearer = match &terms {
        Some(terms) => key_token(&call.hub, edit, &session, terms)?,
        None => Bearer::opaque(token),
    };
    session.terms = terms.map(Box::new);
    edit.open_session(session, bearer.clone());
    Ok(bearer.token)
}

/// A key login gets a JWT. Nobody ever learns its session's opaque token.
fn key_token(hub: &Hub, edit: &Edit, session: &Session, terms: &Terms) -> Result<Bearer> {
    let mut claims = Claims::new(
        hub.settings.issuer_and_audience(),
        &edit.account,
        session.id,
        edit.now,
        terms.expiry_time,
    );
    claims.scope = terms.scope.clone();
    claims.ctx = terms.context.as_ref().and_then(|context| serde_json::from_str(context.get()).ok());
    Ok(Bearer {
        token: hub.sign_jwt(&claims)?,
        jwt: Some(Arc::new(Jwt { claims, expiry_time: terms.expiry_time })),
    })
}
