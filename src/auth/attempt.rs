//! Verifies an attempt to log in, against the account as it stands in the commit: that its first factor still holds,
//! that the account is not suspended, and its second factor.

use super::{
    address_proof::AddressProof,
    codes,
    key_proof::KeyProof,
    login_ticket::{LoginTicket, check_voucher},
    passwords::PasswordProof,
    provider_proof::ProviderProof,
    webauthn::{self, Assertion, PasskeyChallenge},
};
use crate::{
    error::{Error, ErrorKind, Result},
    hub::{Edit, Hub},
    model::{
        ActivityKind, AuthLevel, Code, CounterIncrement, Device, FlowId, FlowKind, PendingLogin,
        ProviderEmail, SessionRestrictions, Ticket, TrustProof, Voucher,
    },
    wire::DeliveryMethod,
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
    Provider {
        proof: Box<ProviderProof>,
        device: Device,
    },
    /// A sent code as the first factor.
    SentCode(AddressProof),
    /// The app's word as the first factor.
    Vouched {
        ticket: LoginTicket,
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
pub(super) struct SessionRequest {
    pub device: Device,
    pub restrictions: Option<SessionRestrictions>,
    is_passwordless: bool,
    /// The kind of address whose code was the first factor.
    first_code: Option<DeliveryMethod>,
    /// The address that a provider has reported. It takes effect only once every factor has been given.
    pub provider_email: Option<ProviderEmail>,
    pub voucher: Option<Voucher>,
}

impl SessionRequest {
    pub fn plain(device: &Device) -> Self {
        Self {
            device: device.clone(),
            restrictions: None,
            is_passwordless: false,
            first_code: None,
            provider_email: None,
            voucher: None,
        }
    }

    fn resumed(login: PendingLogin) -> Self {
        Self {
            restrictions: login.restrictions,
            provider_email: login.provider_email,
            voucher: login.voucher,
            ..Self::plain(&login.device)
        }
    }
}

pub(super) fn verify_attempt(
    hub: &Hub,
    edit: &mut Edit,
    attempt: &Attempt,
) -> Result<(SessionRequest, AuthLevel)> {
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
                SessionRequest { restrictions, ..SessionRequest::plain(device) },
                second_factor,
            )
        }
        Attempt::Code { flow, code } => {
            edit.account.check_not_suspended()?;
            let login = pending_login(hub, edit, *flow)?;
            codes::spend_login_code(hub, edit, Some(*flow), code, &login.device)?;
            Ok((SessionRequest::resumed(login), AuthLevel::SecondFactor))
        }
        Attempt::Passkey { flow, assertion, device } => {
            let mut login = pending_login(hub, edit, *flow)?;
            let ceremony = login.ceremony.take().ok_or(ErrorKind::TICKET_INVALID)?;
            webauthn::verify_second_factor(&hub.settings, &mut edit.account, assertion, &ceremony, edit.now)?;
            edit.account.pending_flows.finish(*flow);
            login.device = device.clone().unwrap_or(login.device);
            Ok((SessionRequest::resumed(login), AuthLevel::SecondFactor))
        }
        Attempt::Passwordless { challenge, assertion, device } => {
            webauthn::verify_passwordless(
                &hub.settings,
                &mut edit.account,
                assertion,
                &challenge.ceremony,
                edit.now,
            )?;
            edit.effects.increments.push(challenge.increment());
            Ok((SessionRequest::plain(device), AuthLevel::SecondFactor))
        }
        Attempt::Provider { proof, device } => {
            let refuse = |cause, detail| Error::new(ErrorKind::PROOF_INVALID, detail).because(cause);
            let link = proof.identity.refresh_in(&mut edit.account.identities);
            if link
                .ok_or_else(|| refuse("notLinked", "That identity is not linked to this account."))?
                .is_disabled
            {
                return Err(refuse(
                    "linkDisabled",
                    "Since the password was reset, log in with it and link this provider again.",
                ));
            }
            edit.effects.increments.push(proof.spend.clone());
            let provider_email = proof
                .identity
                .provider_email()
                .filter(|email| email.is_verified || email.changes(&edit.account));
            let request =
                SessionRequest { is_passwordless: true, provider_email, ..SessionRequest::plain(device) };
            check_second_factor(hub, edit, request, &SecondFactor::Absent)
        }
        Attempt::SentCode(AddressProof { address, device, spend }) => {
            if edit.account.code_login_addresses().all(|own| own != address) {
                let detail = "A code opens only an account that has no password, through an address that it has confirmed.";
                return Err(Error::new(ErrorKind::FORBIDDEN, detail).because("hasPassword"));
            }
            edit.effects.increments.push(spend.clone());
            let first_code = Some(address.method());
            let request =
                SessionRequest { is_passwordless: true, first_code, ..SessionRequest::plain(device) };
            check_second_factor(hub, edit, request, &SecondFactor::Absent)
        }
        Attempt::Vouched { ticket, device } => {
            ticket.spend(hub, edit)?;
            let voucher = Some(ticket.voucher);
            let request = SessionRequest { is_passwordless: true, voucher, ..SessionRequest::plain(device) };
            check_second_factor(hub, edit, request, &SecondFactor::Absent)
        }
    }
}

/// A login that began with a provisional password ends when that expires.
fn pending_login(hub: &Hub, edit: &mut Edit, flow: FlowId) -> Result<PendingLogin> {
    let login = edit.account.pending_flows.login(flow)?.clone();
    login.voucher.map(|voucher| check_voucher(hub, &edit.account, voucher)).transpose()?;
    let gave_password = login.restrictions.is_none() && !login.is_passwordless;
    if gave_password && edit.account.password.has_expired(edit.now) {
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
    let is_trusted = matches!(second_factor, SecondFactor::Trust(proof) if spend_trust(hub, edit, &request.device, proof)?);
    let auth_level = match second_factor {
        _ if edit.account.factors.options(request.first_code).is_empty() => AuthLevel::FirstFactor,
        _ if is_trusted => AuthLevel::Trust,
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
    edit.effects.increments.push(CounterIncrement::single_use(
        "trust salt",
        salt,
        until,
        ErrorKind::PROOF_INVALID,
    ));
    Ok(true)
}

/// Adds a pending login to the account, and returns the `SECOND_FACTOR_REQUIRED` error that carries its ticket.
fn begin_second_factor(
    hub: &Hub,
    edit: &mut Edit,
    SessionRequest { device, restrictions, is_passwordless, first_code, provider_email, voucher }: SessionRequest,
) -> Result<Error> {
    let login = PendingLogin {
        device,
        restrictions,
        is_passwordless,
        first_code,
        provider_email,
        voucher,
        sent_to: None,
        ceremony: None,
        unknown: Default::default(),
    };
    let flow = edit.begin_flow(FlowKind::Login(login.into()), None);
    let factors = &edit.account.factors;
    let options = factors.options(first_code);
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
