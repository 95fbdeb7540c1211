//! Completes a login. Every way of logging in ends here: this has the attempt verified and opens the session, in one
//! commit.

use std::sync::Arc;

use super::{
    attempt::{Attempt, SessionRequest, verify_attempt},
    provider_email, sign_up_hooks,
};
use crate::{
    error::{Error, ErrorKind, Result},
    hub::{Bearer, Edit, Hub, Jwt},
    model::{
        Account, AccountId, AuthLevel, Claims, Confirmation, CounterIncrement, Device, EndReason, Session,
        SessionRestrictions,
    },
    rpc::Call,
    secret::Secret,
    settings::{Settings, SignUpMode},
};

/// Verifies the attempt, opens a session, and returns its token once it is on disk.
pub(crate) async fn complete_login(call: &Call, account: AccountId, attempt: Attempt) -> Result<Secret> {
    let opening = call.hub.accounts.edit(account, call.initiator(), |edit| {
        let (mut request, auth_level) = verify_attempt(&call.hub, edit, &attempt)?;
        let new_email = request.provider_email.take();
        Ok((open_session(call, edit, request, auth_level)?, new_email))
    });
    let (token, new_email) = match opening.await {
        // An account that was deleted meanwhile gets the same error as a wrong credential.
        Err(error) if error.is(ErrorKind::NOT_FOUND) => Err(match attempt {
            Attempt::Password { .. } => ErrorKind::LOGIN_PASSWORD_INCORRECT,
            Attempt::Code { .. }
            | Attempt::Passkey { .. }
            | Attempt::SentCode(_)
            | Attempt::Vouched { .. } => ErrorKind::TICKET_INVALID,
            Attempt::Passwordless { .. } | Attempt::Key { .. } | Attempt::Provider { .. } => {
                ErrorKind::PROOF_INVALID
            }
        }
        .into()),
        outcome => outcome,
    }?;
    tracing::info!(%account, ip = %call.peer.ip(), "logged in");
    if let Some(email) = new_email {
        Box::pin(provider_email::follow(&call.hub, account, &email)).await;
    }
    Ok(token)
}

/// Verifies an attempt just as a login would, and notes it on the caller's session in place of opening another.
pub(crate) async fn confirm_identity(call: &Call, attempt: Attempt) -> Result<()> {
    let session = call.session()?.id;
    let confirming = call.edit(|edit| {
        let (request, auth_level) = verify_attempt(&call.hub, edit, &attempt)?;
        // A key can be used at will, so it shows nothing about who is there.
        if request.restrictions.is_some() {
            return Err(ErrorKind::TICKET_INVALID.into());
        }
        edit.update_session(session)?.confirmation = Some(Confirmation::new(edit.now, auth_level));
        Ok(request.provider_email)
    });
    if let Some(email) = confirming.await? {
        Box::pin(provider_email::follow(&call.hub, call.caller()?.account.id, &email)).await;
    }
    Ok(())
}

/// Creates an account with its first session. `ticket` is what proved it, which the same commit spends.
pub(crate) async fn complete_sign_up(
    call: &Call,
    mut account: Account,
    device: Device,
    ticket: Option<CounterIncrement>,
) -> Result<Secret> {
    check_sign_up_is_open(&call.hub)?;
    let id = account.id;
    account.is_from_sign_up = true;
    sign_up_hooks::ask(call, &mut account, &device).await?;
    let creating = call.hub.accounts.create(account, call.initiator(), |edit| {
        let gave_two_factors = ticket.is_some() && edit.account.password.is_set();
        let auth_level = if gave_two_factors { AuthLevel::SecondFactor } else { AuthLevel::FirstFactor };
        edit.effects.increments.extend(ticket);
        open_session(call, edit, SessionRequest::plain(&device), auth_level)
    });
    creating.await.inspect(|_| tracing::info!(account = %id, ip = %call.peer.ip(), "signed up"))
}

pub(crate) fn check_sign_up_is_open(hub: &Hub) -> Result<()> {
    match hub.settings.signup.mode {
        SignUpMode::Off => {
            Err(Error::new(ErrorKind::FORBIDDEN, "This hub does not take sign-ups.").because("signUpClosed"))
        }
        _ => Ok(()),
    }
}

fn open_session(
    call: &Call,
    edit: &mut Edit,
    SessionRequest { device, restrictions, voucher, .. }: SessionRequest,
    auth_level: AuthLevel,
) -> Result<Secret> {
    edit.account.check_not_suspended()?;
    edit.account.check_not_bot()?;
    if restrictions.as_ref().is_some_and(|restrictions| restrictions.expiry_time <= edit.now) {
        return Err(ErrorKind::TICKET_INVALID.into());
    }
    make_room_for_session(&call.hub.settings, edit);
    let ip = call.peer.ip();
    edit.account.remember_network(ip.into());
    let (mut session, token) = Session::open(&edit.account.username, device, ip, auth_level, edit.now);
    session.is_vouched = voucher.is_some();
    edit.log_login(&session);
    let bearer = match &restrictions {
        Some(restrictions) => {
            // Other services take a JWT without asking the hub, so none is issued to a session that may do nothing.
            call.hub.settings.check_second_factor(&edit.account, &session)?;
            key_login_jwt(&call.hub, edit, &session, restrictions)?
        }
        None => Bearer::opaque(token),
    };
    session.restrictions = restrictions.map(Box::new);
    edit.open_session(session, bearer.clone());
    Ok(bearer.token)
}

/// Gives a bot its one session, in place of any that it had. No login leads here.
pub(crate) fn open_bot_session(call: &Call, edit: &mut Edit) -> Result<Secret> {
    edit.account.check_not_suspended()?;
    edit.end_sessions(EndReason::Terminated, |_| true);
    // Otherwise the admin's own socket would be bound to the bot.
    edit.initiator.socket = None;
    let username = &edit.account.username;
    let (mut session, token) =
        Session::open(username, Device::default(), call.peer.ip(), AuthLevel::FirstFactor, edit.now);
    session.is_bot = true;
    edit.open_session(session, Bearer::opaque(token.clone()));
    Ok(token)
}

/// Ends the sessions that have gone unused longest. While the account must still add a second factor, its old sessions
/// go last, since whoever ended them could then add one at once.
fn make_room_for_session(settings: &Settings, edit: &mut Edit) {
    let must_enrol = settings.lacks_required_factor(&edit.account);
    let now = edit.now;
    let claim_to_stay = |session: &&Session| {
        let is_protected = must_enrol && session.is_old(settings.sessions.min_age, now);
        (is_protected, !session.last_used_time.is_ahead_of(now), session.last_used_time, session.login_time)
    };
    while edit.sessions().len() >= settings.sessions.max_per_account {
        let id = edit.sessions().iter().min_by_key(claim_to_stay).map(|session| session.id);
        edit.end_sessions(EndReason::Evicted, |session| Some(session.id) == id);
    }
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
