//! Adding, listing and removing passkeys and security keys.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use serde_json::{Map, Value};

use super::{codes, guard::factor_changed, webauthn};
use crate::{
    delivery::Template,
    error::{Error, ErrorKind, Result},
    model::{Account, ActivityKind, Passkey, Purpose, Secret, Ticket, Timestamp},
    rpc::{Access, Call, Method, Nothing, Registry, Spec},
    wire::{apply, params, wire},
};

const MAX_PASSKEYS: usize = 20;
const MAX_NAME_CHARS: usize = 64;
const IN_NOTICES: &str = "a passkey";

pub(super) fn register(registry: &mut Registry) {
    registry.add(create_passkey).add(add_passkey).add(get_passkeys).add(remove_passkey);
}

fn id_of(passkey: &Passkey) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(&passkey.credential.cred_id)
}

/// A WebAuthn ceremony that has begun.
#[apply(wire)]
pub struct PasskeyOptions {
    /// Send it back with the authenticator's answer.
    pub ticket: Secret,
    /// The options for the browser, in WebAuthn's JSON form.
    pub public_key: Map<String, Value>,
}

/// Gives the options for `navigator.credentials.create`.
#[apply(params)]
pub struct CreatePasskey {
    /// Needed once the session is `sessions.confirm_window` old.
    #[new(default)]
    pub password: Option<Secret>,
}

impl Method for CreatePasskey {
    const SPEC: Spec = Spec::new("account.createPasskey", Access::Session).confirmed();
    type Output = PasskeyOptions;
}

fn require_room(account: &Account) -> Result<()> {
    match account.factors.passkeys.len() {
        MAX_PASSKEYS.. => Err(Error::out_of_range(
            "credential",
            format!("would be more than the {MAX_PASSKEYS} that an account may have"),
        )),
        _ => Ok(()),
    }
}

async fn create_passkey(call: Call, _: CreatePasskey) -> Result<PasskeyOptions> {
    let creating = call.edit(|edit| {
        require_room(&edit.account)?;
        let (public_key, ceremony) = webauthn::begin_registration(&call.hub, &edit.account)?;
        let step = edit.begin_step(Purpose::Passkey { ceremony: ceremony.into() }, Some(call.session()?.id));
        Ok(PasskeyOptions { ticket: call.hub.keys()?.seal(&Ticket(edit.account.id, step))?.0, public_key })
    });
    creating.await
}

/// Adds the passkey that the authenticator made. An account may have 20.
#[apply(params)]
pub struct AddPasskey {
    /// From `account.createPasskey`.
    #[new(into)]
    pub ticket: Secret,
    /// The result of `navigator.credentials.create`, in WebAuthn's JSON form.
    pub credential: Map<String, Value>,
    /// How it appears in the list.
    #[new(default)]
    #[schemars(length(max = MAX_NAME_CHARS))]
    pub name: Option<String>,
}

/// A passkey that was added.
#[apply(wire)]
pub struct NewPasskey {
    /// Its credential id, in base64url.
    pub id: String,
}

impl Method for AddPasskey {
    const SPEC: Spec = Spec::new("account.addPasskey", Access::Session)
        .guarded()
        .errors(&[ErrorKind::TICKET_INVALID, ErrorKind::PROOF_INVALID]);
    type Output = NewPasskey;
}

async fn add_passkey(call: Call, params: AddPasskey) -> Result<NewPasskey> {
    let name = params.name.unwrap_or_default();
    if name.chars().count() > MAX_NAME_CHARS {
        return Err(Error::out_of_range("name", format!("must be at most {MAX_NAME_CHARS} characters")));
    }
    let Ticket(_, step) = codes::open_ticket(&call.hub, &params.ticket)?;
    let adding = call.edit(|edit| {
        require_room(&edit.account)?;
        let Purpose::Passkey { ceremony } = &edit.account.steps.get(step)?.purpose else {
            return Err(ErrorKind::TICKET_INVALID.into());
        };
        let credential = webauthn::finish_registration(&call.hub, &params.credential, ceremony)?;
        let passkey = Passkey {
            name: name.clone(),
            credential,
            created_time: edit.now,
            last_used_time: None,
            needs_password: false,
            unknown: Default::default(),
        };
        let id = id_of(&passkey);
        if edit.account.factors.passkeys.iter().any(|known| id_of(known) == id) {
            return Err(Error::new(ErrorKind::PROOF_INVALID, "The account has that passkey already."));
        }
        edit.account.factors.passkeys.push(passkey);
        edit.account.steps.finish(step);
        factor_changed(&call, edit, ActivityKind::PasskeyAdded, Template::FactorAdded, IN_NOTICES)?;
        Ok(NewPasskey { id })
    });
    adding.await
}

/// Lists the account's passkeys.
#[apply(params)]
pub struct GetPasskeys {}

/// An account's passkeys.
#[apply(wire)]
pub struct PasskeyList {
    /// Oldest first.
    pub passkeys: Vec<PasskeyInfo>,
}

/// One passkey.
#[apply(wire)]
pub struct PasskeyInfo {
    /// Its credential id, in base64url.
    pub id: String,
    /// What its owner called it.
    pub name: String,
    /// When it was added.
    pub created_time: u64,
    /// When it last logged in.
    pub last_used_time: Option<u64>,
}

impl PasskeyList {
    pub(super) fn of(account: &Account) -> Self {
        let describe = |passkey: &Passkey| PasskeyInfo {
            id: id_of(passkey),
            name: passkey.name.clone(),
            created_time: passkey.created_time.millis(),
            last_used_time: passkey.last_used_time.map(Timestamp::millis),
        };
        Self { passkeys: account.factors.passkeys.iter().map(describe).collect() }
    }
}

impl Method for GetPasskeys {
    const SPEC: Spec = Spec::new("account.getPasskeys", Access::Session).read_only();
    type Output = PasskeyList;
}

async fn get_passkeys(call: Call, _: GetPasskeys) -> Result<PasskeyList> {
    Ok(PasskeyList::of(&call.caller()?.account))
}

/// Removes a passkey. With the last passkey or TOTP gone, addresses that the owner had disabled come back on.
#[apply(params)]
pub struct RemovePasskey {
    /// From `account.getPasskeys`.
    #[new(into)]
    pub id: String,
    /// Needed once the session is `sessions.confirm_window` old.
    #[new(default)]
    pub password: Option<Secret>,
}

impl Method for RemovePasskey {
    const SPEC: Spec =
        Spec::new("account.removePasskey", Access::Session).confirmed().errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

async fn remove_passkey(call: Call, params: RemovePasskey) -> Result<Nothing> {
    let id = webauthn::to_url_safe(&params.id);
    let removing = call.edit(|edit| {
        let factors = &mut edit.account.factors;
        let index = factors.passkeys.iter().position(|passkey| id_of(passkey) == id);
        factors.passkeys.remove(index.ok_or_else(|| Error::not_found("passkey"))?);
        factors.fall_back_on_addresses();
        factor_changed(&call, edit, ActivityKind::PasskeyRemoved, Template::FactorRemoved, IN_NOTICES)
    });
    removing.await.map(|()| Nothing {})
}
