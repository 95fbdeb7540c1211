//! Signing up. An unfinished sign-up lives in its sealed ticket, so it reserves nothing.

use serde::{Deserialize, Serialize};

use crate::{
    auth::{login, passwords, sign_up_hooks},
    delivery::{MessageClass, Notification, Template},
    error::{Error, ErrorKind, Result},
    hub::Hub,
    model::{
        Account, AccountId, Address, Code, Contact, CounterIncrement, Device, Digest, FlowId, Keys,
        MAX_TRIES, Password, PasswordRecord, Sealable, TICKET_LIFETIME, Timestamp, Username,
    },
    rpc::{Call, Continuation, Registry},
    secret::Secret,
    settings::SignUpMode,
    store::Effects,
    wire::{NewToken, SignUp, SignUpStarted, VerifySignUp},
};

pub(super) fn register(registry: &mut Registry) {
    registry
        .add(sign_up)
        .add_continuation(verify_sign_up, |keys, params| ticket_continuation(keys, &params.ticket));
}

/// A sign-up's ticket is rate limited by its address, since anyone can get a new ticket.
pub(super) fn ticket_continuation(keys: &Keys, ticket: &Secret) -> Option<Continuation> {
    let address = keys.open::<PendingSignUp>(ticket)?.address;
    Digest::of(address.mailbox().to_string()).0.first_chunk().copied().map(Continuation)
}

#[derive(Serialize, Deserialize)]
struct PendingSignUp {
    id: FlowId,
    /// The id that the account will have.
    account: Option<AccountId>,
    expiry_time: Timestamp,
    address: Address,
    /// This is a digit, because `true` is shorter than `false` and a ticket's length can be seen.
    is_taken: u8,
    username: String,
    password: PasswordRecord,
    device: Device,
}

impl Sealable for PendingSignUp {
    const PURPOSE: &'static str = "sign-up";
}

impl PendingSignUp {
    fn open(hub: &Hub, ticket: &Secret) -> Result<Self> {
        login::check_sign_up_is_open(hub)?;
        let pending: Option<Self> = hub.keys()?.open(ticket);
        pending
            .filter(|pending| pending.expiry_time.is_due_within(TICKET_LIFETIME, hub.clock.now()))
            .ok_or_else(|| ErrorKind::TICKET_INVALID.into())
    }

    /// Each try is counted before its code is looked at.
    fn try_once(&self) -> CounterIncrement {
        CounterIncrement::new(
            "sign-up try",
            self.id.0,
            MAX_TRIES,
            self.expiry_time,
            ErrorKind::TICKET_INVALID,
        )
    }

    fn finish(&self) -> CounterIncrement {
        CounterIncrement::single_use("sign-up", self.id.0, self.expiry_time, ErrorKind::TICKET_INVALID)
    }

    fn to_account(&self, hub: &Hub) -> Result<Account> {
        let username = Username::parse_existing(&self.username)?;
        let mut account = Account::new(username, self.password.clone(), hub.clock.now());
        account.id = self.account.unwrap_or(account.id);
        account.factors.contacts.push(Contact::new(self.address.clone(), hub.settings.new_address_codes()));
        Ok(account)
    }

    async fn send(&self, call: &Call, checks: Vec<CounterIncrement>) -> Result<()> {
        let hub = &call.hub;
        let code = Code::sent_for(hub.keys()?, self.id);
        let template = if self.is_taken == 1 { Template::AddressTaken } else { Template::SignUpCode };
        let notification = Notification::new(template, &self.address).with("code", code);
        let outgoing =
            vec![notification.into_outgoing(hub, MessageClass::Requests, call.payer(), self.expiry_time)?];
        hub.effects.apply(Effects { outgoing, checks, ..Effects::default() }).await
    }
}

pub(crate) fn future_account(hub: &Hub, ticket: &Secret) -> Option<AccountId> {
    PendingSignUp::open(hub, ticket).ok()?.account
}

pub(super) async fn resend(call: &Call, ticket: &Secret) -> Result<()> {
    let pending = PendingSignUp::open(&call.hub, ticket)?;
    pending.send(call, vec![pending.try_once(), pending.finish()]).await
}

async fn sign_up(call: Call, params: SignUp) -> Result<SignUpStarted> {
    let hub = &call.hub;
    login::check_sign_up_is_open(hub)?;
    let has_address = params.delivery_method.is_some() || params.address.is_some();
    let needs_address = has_address || hub.settings.signup.mode == SignUpMode::Verified;
    let address = params.delivery_method.zip(params.address.as_ref());
    let Some(password) = params.password.as_ref().filter(|_| address.is_some() || !needs_address) else {
        return Err(Error::missing_of(&[
            ("deliveryMethod", params.delivery_method.is_some() || !needs_address),
            ("address", params.address.is_some() || !needs_address),
            ("password", params.password.is_some()),
        ]));
    };
    let address = address.map(|(method, typed)| Address::parse(method, "address", typed)).transpose()?;
    let device = Device::parse(params.device.as_deref())?;
    let username = params.username.as_deref().map_or_else(Username::generate, Username::parse)?;
    hub.accounts.check_name_is_free(&username, None).await?;
    let password = passwords::chosen(&call, Password::parse("password", password)?, &username).await?;
    let Some(address) = address else {
        let token =
            login::complete_sign_up(&call, Account::new(username, password, hub.clock.now()), device, None)
                .await?;
        return Ok(SignUpStarted { ticket: None, token: Some(token) });
    };
    let pending = PendingSignUp {
        id: FlowId::generate(),
        account: Some(AccountId::generate(hub.clock.now())),
        expiry_time: hub.clock.now() + TICKET_LIFETIME,
        is_taken: (!hub.accounts.are_free([address.handle()], None).await?).into(),
        username: username.as_str().into(),
        address,
        password,
        device,
    };
    // The hooks decide when the account is made. Asking now as well spares a code that would lead nowhere.
    sign_up_hooks::ask(&call, &mut pending.to_account(hub)?, &pending.device).await?;
    pending.send(&call, Vec::new()).await?;
    Ok(SignUpStarted { ticket: Some(hub.keys()?.seal(&pending)?.0), token: None })
}

async fn verify_sign_up(call: Call, params: VerifySignUp) -> Result<NewToken> {
    let hub = &call.hub;
    let (pending, code) = (PendingSignUp::open(hub, &params.ticket)?, Code::parse(&params.code)?);
    hub.effects
        .apply(Effects {
            increments: vec![pending.try_once()],
            checks: vec![pending.finish()],
            ..Effects::default()
        })
        .await?;
    if !code.was_sent_for(hub.keys()?, pending.id) || pending.is_taken == 1 {
        return Err(ErrorKind::CODE_INVALID.into());
    }
    let ticket = Some(pending.finish());
    let account = pending.to_account(hub)?;
    // The commit checks the name itself.
    if !hub.accounts.are_free(account.username.near_spellings(), None).await? {
        return Err(ErrorKind::USERNAME_ALREADY_TAKEN.into());
    }
    let id = account.id;
    match login::complete_sign_up(&call, account, pending.device, ticket).await {
        // Another use of the same ticket got in first, with the same id.
        Err(error)
            if error.is(ErrorKind::UNAVAILABLE) && matches!(hub.store.account(id).await, Ok(Some(_))) =>
        {
            Err(ErrorKind::TICKET_INVALID.into())
        }
        outcome => outcome.map(|token| NewToken { token }),
    }
}
