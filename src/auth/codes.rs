//! Sending codes, and checking them under the limits on wrong tries.

use crate::{
    delivery::{Budget, Letter, Template},
    error::{Error, ErrorKind, Result},
    hub::{Edit, Hub},
    model::{AccountId, ActivityKind, Code, DeliveryMethod, Device, Keys, Purpose, Secret, StepId, Ticket},
    rpc::{Call, Holder},
};

pub(super) fn open_ticket(hub: &Hub, sealed: &Secret) -> Result<Ticket> {
    hub.keys()?.open(sealed).ok_or_else(|| ErrorKind::TICKET_INVALID.into())
}

pub(super) fn ticket_holder(keys: &Keys, sealed: &Secret) -> Option<Holder> {
    keys.open(sealed).map(|Ticket(account, _)| Holder(account.0))
}

/// Changes the account that a ticket or link names. Those are no session, so ending the sessions of a
/// suspended account does not stop them, and this does.
pub(super) async fn edit_by_ticket<T>(
    call: &Call,
    account: AccountId,
    mut decide: impl FnMut(&mut Edit) -> Result<T>,
) -> Result<T> {
    let editing = call.hub.edit(account, call.origin(), |edit| {
        edit.account.check_not_suspended()?;
        decide(edit)
    });
    // The account was deleted meanwhile.
    editing.await.map_err(|error| {
        if error.is(ErrorKind::NOT_FOUND) { ErrorKind::TICKET_INVALID.into() } else { error }
    })
}

/// To the chosen address, or else where it last went, or else to the first that can take it.
pub(super) fn send_login_code(
    hub: &Hub,
    edit: &mut Edit,
    step: StepId,
    method: Option<DeliveryMethod>,
) -> Result<()> {
    let (factors, steps) = (&edit.account.factors, &mut edit.account.steps);
    let expiry_time = steps.get(step)?.expiry_time;
    let login = steps.login(step)?;
    let to = match method.or(login.sent_to.as_ref().map(|address| address.method())) {
        Some(method) => factors.code_address(method),
        None => DeliveryMethod::ALL.into_iter().find_map(|method| factors.code_address(method)),
    };
    let to = to.ok_or_else(|| {
        Error::invalid("deliveryMethod", "must be `email` or `phone`, and among this login's `options`")
    })?;
    login.sent_to = Some(to.clone());
    let letter = Letter::new(Template::LoginCode, to).with("code", Code::sent_for(hub.keys()?, step));
    let is_known = edit.ip().is_some_and(|ip| edit.account.known_networks.contains(&ip.into()));
    let budget = if is_known { Budget::KnownNetworkLoginCodes } else { Budget::LoginCodes };
    edit.effects.outgoing.push(letter.pack(hub, budget, edit.payer, expiry_time)?);
    edit.account.steps.make_newest(step);
    Ok(())
}

/// Takes a sent, TOTP or recovery code. With no `step`, a code sent for any pending login will do.
pub(super) fn spend_login_code(
    hub: &Hub,
    edit: &mut Edit,
    step: Option<StepId>,
    code: &Code,
    device: &Device,
) -> Result<()> {
    let keys = hub.keys()?;
    let may_guess = edit.account.factors.wrong_codes.check(edit.now).is_ok();
    let was_sent = |purpose: &Purpose| matches!(purpose, Purpose::Login(login) if login.sent_to.is_some());
    let sent = edit
        .account
        .steps
        .iter()
        .filter(|pending| was_sent(&pending.purpose) && step.is_none_or(|id| id == pending.id));
    // Only the newest, or each pending login would give a guess one more chance.
    let sent = sent.map(|pending| pending.id).next();
    if let Some(sent) = sent.filter(|sent| may_guess && code.was_sent_for(keys, *sent)) {
        edit.account.steps.finish(sent);
        return Ok(());
    }
    let outcome = spend_authenticator_code(hub, edit, code, device);
    match (&outcome, step, sent) {
        (Ok(()), Some(step), _) => edit.account.steps.finish(step),
        (Err(_), Some(step), _) | (Err(_), None, Some(step)) => edit.account.steps.count_wrong_try(step),
        _ => {}
    }
    outcome
}

/// Takes a TOTP or recovery code. A wrong one is counted on disk before it is refused.
pub(super) fn spend_authenticator_code(
    hub: &Hub,
    edit: &mut Edit,
    code: &Code,
    device: &Device,
) -> Result<()> {
    let factors = &mut edit.account.factors;
    // These cannot be guessed, so they work even while someone else's guesses hold the limit shut.
    if factors.spend_recovery_code(code) {
        edit.record(ActivityKind::RecoveryCodeUsed, device);
        return Ok(());
    }
    factors.wrong_codes.check(edit.now)?;
    let keys = hub.keys()?;
    if factors.totp.as_mut().is_some_and(|totp| totp.spend(keys, code, edit.now)) {
        return Ok(());
    }
    factors.wrong_codes.add(edit.now);
    edit.record(ActivityKind::LoginFailed, device);
    Err(edit.commit_anyway(ErrorKind::CODE_INVALID))
}
