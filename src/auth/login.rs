//! Completes a login. Every way of logging in ends here: this checks suspension and the second factor, confirms
//! that the credentials have not changed meanwhile, and opens the session.

use std::sync::Arc;

use super::{
    codes,
    key_proof::KeyProof,
    passwords::PasswordProof,
    webauthn::{self, Assertion, PasskeyChallenge},
};
use crate::{
    error::{Error, ErrorKind, Result},
    hub::{Bearer, Edit, Hub, Jwt},
    model::{
        Account, AccountId, ActivityKind, AuthLevel, Claims, Code, CounterIncrement, Device, EndReason,
        FlowId, FlowKind, PendingLogin, Session, SessionRestrictions, Ticket, TrustProof,
    },
    rpc::Call,
    secret::Secret,
};

/// The evidence that a client offers for a login.
pub(crate) enum Attempt {
    Password {
        proof: PasswordProof,
        device: Device,
        second_factor: SecondFactor,
    },
    Key {
        proof: KeyProof,
        device: Device,
        second_factor: SecondFactor,
    },
    /// The second half of a login that got `SECOND_FACTOR_REQUIRED`.
    Code {
        flow: FlowId,
        code: Code,
    },
    Passkey {
        flow: FlowId,
        assertion: Assertion,
        device: Option<Device>,
    },
    /// A passkey that verified its user, and so is both factors.
    Passwordless {
        challenge: PasskeyChallenge,
        assertion: Assertion,
        device: Device,
    },
}

/// A second factor that came with the first.
pub(crate) enum SecondFactor {
    Absent,
    Code(Code),
    Trust(TrustProof),
}

/// The session that a login is for. It is kept while the login waits for a second factor.
struct SessionRequest {
    device: Device,
    restrictions: Option<SessionRestrictions>,
}

impl SessionRequest {
    fn plain(device: &Device) -> Self {
        Self { device: device.clone(), restrictions: None }
    }
}

/// Verifies the attempt, opens a session, and returns its token once it is on disk.
pub(crate) async fn complete_login(call: &Call, account: AccountId, attempt: Attempt) -> Result<Secret> {
    let opening = call.hub.accounts.edit(account, call.initiator(), |edit| {
        let (request, auth_level) = verify_attempt(&call.hub, edit, &attempt)?;
        open_session(call, edit, request, auth_level)
    });
    match opening.await {
        // An account that was deleted meanwhile gets the same error as a wrong credential.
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
pub(crate) async fn complete_sign_up(
    call: &Call,
    account: Account,
    device: Device,
    ticket: Option<CounterIncrement>,
) -> Result<Secret> {
    let (id, account) = (account.id, Account { is_from_sign_up: true, ..account });
    let creating = call.hub.accounts.create(account, call.initiator(), |edit| {
        let auth_level = if ticket.is_some() { AuthLevel::SecondFactor } else { AuthLevel::FirstFactor };
        edit.effects.increments.extend(ticket);
        open_session(call, edit, SessionRequest::plain(&device), auth_level)
    });
    creating.await.inspect(|_| tracing::info!(account = %id, ip = %call.peer.ip(), "signed up"))
}

fn verify_attempt(hub: &Hub, edit: &mut Edit, attempt: &Attempt) -> Result<(SessionRequest, AuthLevel)> {
    match attempt {
        Attempt::Password { proof, device, second_factor } => {
            proof.check_still_holds(&edit.account)?;
            if let Some(hash) = &proof.rehashed {
                edit.account.password.hash = hash.clone();
            }
            check_second_factor(hub, edit, SessionRequest::plain(device), second_factor)
        }
        Attempt::Key { proof, device, second_factor } => {
            let restrictions = Some(proof.restrictions_under(edit.account.login_key.as_ref())?);
            edit.effects.increments.push(proof.increment());
            check_second_factor(
                hub,
                edit,
                SessionRequest { device: device.clone(), restrictions },
                second_factor,
            )
        }
        Attempt::Code { flow, code } => {
            edit.account.check_not_suspended()?;
            let PendingLogin { device, restrictions, .. } = pending_login(edit, *flow)?;
            codes::spend_login_code(hub, edit, Some(*flow), code, &device)?;
            Ok((SessionRequest { device, restrictions }, AuthLevel::SecondFactor))
        }
        Attempt::Passkey { flow, assertion, device } => {
            let login = pending_login(edit, *flow)?;
            let ceremony = login.ceremony.ok_or(ErrorKind::TICKET_INVALID)?;
            let passkey = webauthn::verify(hub, edit, assertion, &ceremony)?;
            // A password reset suspends passwordless login until the passkey is used as a second factor, as here.
            passkey.needs_password = false;
            edit.account.pending_flows.finish(*flow);
            Ok((
                SessionRequest {
                    device: device.clone().unwrap_or(login.device),
                    restrictions: login.restrictions,
                },
                AuthLevel::SecondFactor,
            ))
        }
        Attempt::Passwordless { challenge, assertion, device } => {
            let passkey = webauthn::verify(hub, edit, assertion, &challenge.ceremony)?;
            if passkey.needs_password {
                let detail = "Since the password was reset, this passkey must be used once together with it.";
                return Err(Error::new(ErrorKind::PROOF_INVALID, detail));
            }
            edit.effects.increments.push(challenge.increment());
            Ok((SessionRequest::plain(device), AuthLevel::SecondFactor))
        }
    }
}

/// A login that began with a provisional password ends when that expires.
fn pending_login(edit: &mut Edit, flow: FlowId) -> Result<PendingLogin> {
    let login = edit.account.pending_flows.login(flow)?.clone();
    let is_key_login = login.restrictions.is_some();
    if !is_key_login && edit.account.password.has_expired(edit.now) {
        return Err(ErrorKind::TICKET_INVALID.into());
    }
    Ok(login)
}

fn check_second_factor(
    hub: &Hub,
    edit: &mut Edit,
    request: SessionRequest,
    second_factor: &SecondFactor,
) -> Result<(SessionRequest, AuthLevel)> {
    // Suspension is checked after the first factor, so that only the owner learns of it, and before any code is
    // sent or spent.
    edit.account.check_not_suspended()?;
    let auth_level = match second_factor {
        SecondFactor::Trust(proof) if spend_trust(hub, edit, &request.device, proof)? => AuthLevel::Trust,
        _ if edit.account.factors.is_empty() => AuthLevel::FirstFactor,
        SecondFactor::Code(code) => codes::spend_login_code(hub, edit, None, code, &request.device)
            .map(|()| AuthLevel::SecondFactor)?,
        SecondFactor::Trust(_) | SecondFactor::Absent => {
            let second_factor_required = begin_second_factor(hub, edit, request)?;
            return Err(edit.commit_anyway(second_factor_required));
        }
    };
    Ok((request, auth_level))
}

/// Checks a trusted device's proof. Returns false if the device is not trusted, which then needs a second factor.
fn spend_trust(hub: &Hub, edit: &mut Edit, device: &Device, proof: &TrustProof) -> Result<bool> {
    let Some(trust) = edit.account.factors.trusts.iter().find(|trust| trust.device == *device) else {
        return Ok(false);
    };
    let Some(until) = hub.keys()?.open(&trust.token.0).and_then(|token| proof.check(&token, edit.now)) else {
        edit.log_activity(ActivityKind::LoginFailed, device);
        return Err(edit.commit_anyway(ErrorKind::PROOF_INVALID));
    };
    let salt = [&edit.account.id.0, proof.salt.as_bytes()].concat();
    edit.effects.increments.push(CounterIncrement::new(
        "trust salt",
        salt,
        1,
        until,
        ErrorKind::PROOF_INVALID,
    ));
    Ok(true)
}

/// Adds a pending login to the account, and returns the `SECOND_FACTOR_REQUIRED` error that carries its ticket.
fn begin_second_factor(
    hub: &Hub,
    edit: &mut Edit,
    SessionRequest { device, restrictions }: SessionRequest,
) -> Result<Error> {
    let login =
        PendingLogin { device, restrictions, sent_to: None, ceremony: None, unknown: Default::default() };
    let flow = edit.begin_flow(FlowKind::Login(login), None);
    let factors = &edit.account.factors;
    let options = factors.options();
    if !factors.has_authenticator() {
        let sent = codes::send_login_code(hub, edit, flow, None);
        // If the account has other factors, a code that cannot be sent does not fail the login. The client
        // learns the cause if it calls `account.resendCode`.
        if options.len() == 1 {
            sent?;
        } else if let Some(message) = edit.effects.outgoing.last_mut() {
            message.optional_quotas = vec![std::mem::take(&mut message.quotas)];
        }
    }
    let ticket = hub.keys()?.seal(&Ticket(edit.account.id, flow))?.0;
    Ok(Error::second_factor_required(ticket, &options))
}

fn open_session(
    call: &Call,
    edit: &mut Edit,
    SessionRequest { device, restrictions }: SessionRequest,
    auth_level: AuthLevel,
) -> Result<Secret> {
    edit.account.check_not_suspended()?;
    if restrictions.as_ref().is_some_and(|restrictions| restrictions.expiry_time <= edit.now) {
        return Err(ErrorKind::TICKET_INVALID.into());
    }
    while edit.sessions().len() >= call.hub.settings.sessions.max_per_account {
        let unused_longest =
            edit.sessions().iter().min_by_key(|session| (session.last_used_time, session.login_time));
        let id = unused_longest.map(|session| session.id);
        edit.end_sessions(EndReason::Evicted, |session| Some(session.id) == id);
    }
    let ip = call.peer.ip();
    edit.log_activity(ActivityKind::Login, &device);
    edit.account.remember_network(ip.into());
    let (mut session, token) = Session::open(&edit.account.username, device, ip, auth_level, edit.now);
    let bearer = match &restrictions {
        Some(restrictions) => key_login_jwt(&call.hub, edit, &session, restrictions)?,
        None => Bearer::opaque(token),
    };
    session.restrictions = restrictions.map(Box::new);
    edit.open_session(session, bearer.clone());
    Ok(bearer.token)
}

/// A key login gets a JWT. Nobody ever learns its session's opaque token.
fn key_login_jwt(
    hub: &Hub,
    edit: &Edit,
    session: &Session,
    restrictions: &SessionRestrictions,
) -> Result<Bearer> {
    let mut claims = Claims::new(
        hub.settings.issuer_and_audience(),
        &edit.account,
        session.id,
        edit.now,
        restrictions.expiry_time,
    );
    claims.scope = restrictions.scope.clone();
    claims.ctx = restrictions.context.as_ref().and_then(|context| serde_json::from_str(context.get()).ok());
    Ok(Bearer {
        token: hub.credentials.signing_keys.sign(&claims)?,
        jwt: Some(Arc::new(Jwt { claims, expiry_time: restrictions.expiry_time })),
    })
}
