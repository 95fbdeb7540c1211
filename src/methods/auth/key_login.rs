//! Logging in with a key, whose passphrase never leaves the client.

use std::time::Duration;

use base64::{Engine, prelude::BASE64_STANDARD};

use super::{
    login::{self, Attempt, Offer},
    first_admin,
    guard::factor_changed,
    key_proof::{KeyChallenge, KeyProof, parse_public_key, public_base64},
    login::NewToken,
    passwords,
};
use crate::{
    delivery::Template,
    error::{Error, ErrorKind, Result},
    hub::{Hub, Target},
    model::{AccountId, ActivityKind, Code, Device, EndReason, LoginKey, Scope, Secret, StepId, Timestamp},
    rpc::{Access, Call, Method, Nothing, Registry, Spec},
    wire::{apply, params, wire},
};

const CHALLENGE_LIFETIME: Duration = Duration::from_secs(60);
/// The start of 2020. A clock that reads earlier has not been set.
const EARLIEST_SECONDS: u64 = 1_577_836_800;

pub(super) fn register(registry: &mut Registry) {
    registry.add(set_key).add(remove_key).add(get_challenge).add(login_with_key);
}

fn trusted_time(hub: &Hub) -> Result<Timestamp> {
    Some(hub.clock.now())
        .filter(|now| now.seconds() >= EARLIEST_SECONDS)
        .ok_or_else(|| ErrorKind::CLOCK_NOT_SET.into())
}

async fn replace_key(call: &Call, key: Option<LoginKey>) -> Result<Nothing> {
    let own = call.session()?.id;
    let replacing = call.edit(|edit| {
        let (kind, notice) = match (&key, &edit.account.login_key) {
            (Some(_), _) => (ActivityKind::KeySet, Template::FactorAdded),
            (None, Some(_)) => (ActivityKind::KeyRemoved, Template::FactorRemoved),
            (None, None) => return Err(Error::not_found("key")),
        };
        edit.account.login_key = key.clone();
        edit.end_sessions(EndReason::Terminated, |session| session.terms.is_some() && session.id != own);
        factor_changed(call, edit, kind, notice, "a login key")
    });
    replacing.await.map(|()| Nothing {})
}

/// Sets the account's one login key. Other sessions that the old key opened end.
#[apply(params)]
pub struct SetKey {
    /// An X25519 public key, in base64.
    #[new(into)]
    pub public_key: String,
    /// The widest scope that a login may ask for, and the one that it gets by default.
    #[new(default)]
    pub scope: Option<String>,
    /// Needed once the session is `sessions.confirm_window` old.
    #[new(default)]
    pub password: Option<Secret>,
}

impl Method for SetKey {
    const SPEC: Spec = Spec::new("account.setKey", Access::Session).confirmed();
    type Output = Nothing;
}

async fn set_key(call: Call, params: SetKey) -> Result<Nothing> {
    let public_key = parse_public_key(&params.public_key).ok_or_else(|| {
        Error::invalid(
            "publicKey",
            "must be an X25519 public key of 32 bytes in base64, and not of low order",
        )
    })?;
    let key = LoginKey {
        public_key,
        scope: Scope::parse("scope", params.scope.as_deref())?,
        unknown: Default::default(),
    };
    replace_key(&call, Some(key)).await
}

/// Removes the login key. Other sessions that it opened end.
#[apply(params)]
pub struct RemoveKey {}

impl Method for RemoveKey {
    const SPEC: Spec =
        Spec::new("account.removeKey", Access::Session).guarded().errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

async fn remove_key(call: Call, _: RemoveKey) -> Result<Nothing> {
    replace_key(&call, None).await
}

/// Gives a challenge for a key login. It lasts 60 seconds, and looks the same for unknown names.
#[apply(params)]
pub struct GetChallenge {
    /// By default, the first admin.
    #[new(default)]
    pub username: Option<String>,
}

/// What a key signs.
#[apply(wire)]
pub struct Challenge {
    /// When it expires, in Unix seconds.
    pub exp: u64,
    /// This challenge's X25519 public key: the proof's `aud`.
    pub spk: String,
    /// The proof's `jti`.
    pub jti: String,
    /// The name that it is for.
    pub lbl: String,
    /// The hub's public key, which never changes. Its text salts the passphrase.
    pub eid: String,
}

impl Method for GetChallenge {
    const SPEC: Spec = Spec::new("account.getChallenge", Access::Open)
        .errors(&[ErrorKind::CLOCK_NOT_SET, ErrorKind::KEY_NOT_SET])
        .read_only();
    type Output = Challenge;
}

async fn get_challenge(call: Call, params: GetChallenge) -> Result<Challenge> {
    let (hub, keys, now) = (&call.hub, call.hub.keys()?, trusted_time(&call.hub)?);
    let lbl = match params.username {
        Some(name) => name,
        None => first_admin::find(hub)
            .await?
            .filter(|admin| admin.login_key.is_some())
            .ok_or(ErrorKind::KEY_NOT_SET)?
            .username
            .as_str()
            .into(),
    };
    let holder = hub.holder_of_login_name(&lbl).await?;
    let challenge = KeyChallenge {
        id: StepId::generate(),
        account: holder.unwrap_or(AccountId::generate(now)),
        name: passwords::name_digest(&lbl),
        expiry_time: now + CHALLENGE_LIFETIME,
    };
    Ok(Challenge {
        exp: challenge.expiry_time.seconds(),
        spk: public_base64(challenge.secret(keys)),
        jti: BASE64_STANDARD.encode(keys.seal_bytes(&challenge)?),
        lbl,
        eid: public_base64(keys.derive("hub identity", &[])),
    })
}

/// Logs in with the answer to a challenge. The token is a JWT, which lasts until the proof's `exp`
/// and at most 8 hours. Second factors still apply.
#[apply(params)]
pub struct LoginWithKey {
    /// The proof: a JWT signed with the shared secret.
    #[new(into)]
    pub auth: Secret,
    /// How this device appears in the list of sessions.
    #[new(default)]
    #[schemars(length(max = Device::MAX_CHARS))]
    pub device: Option<String>,
    /// A TOTP code, a recovery code, or the code last sent for a login.
    #[new(default)]
    pub code: Option<Secret>,
}

impl Method for LoginWithKey {
    const SPEC: Spec = Spec::new("account.loginWithKey", Access::Login).errors(&[
        ErrorKind::SECOND_FACTOR_REQUIRED,
        ErrorKind::CODE_INVALID,
        ErrorKind::CLOCK_NOT_SET,
    ]);
    type Output = NewToken;
}

async fn login_with_key(call: Call, params: LoginWithKey) -> Result<NewToken> {
    let hub = &call.hub;
    let device = Device::parse(params.device.as_deref())?;
    let offer = params
        .code
        .as_ref()
        .filter(|code| !code.expose().is_empty())
        .map(Code::parse)
        .transpose()?
        .map_or(Offer::Nothing, Offer::Code);
    let proof = KeyProof::parse(hub.keys()?, params.auth.expose(), trusted_time(hub)?)?;
    // From the store, where a known account and an unknown one cost the same.
    let account = hub.store.account(proof.challenge.account).await?;
    // A key comes from a passphrase, so it can be guessed like one.
    let guess = passwords::login_guess(&call, Target::Name(proof.challenge.name), account.as_ref());
    let is_right =
        account.as_ref().and_then(|account| account.login_key.as_ref()).is_some_and(|key| proof.is_by(key));
    hub.weigh_guess(&hub.key_guesses, guess, Some(is_right)).await?;
    if !is_right {
        account.inspect(|account| passwords::record_failure(&call, account, device));
        return Err(ErrorKind::PROOF_INVALID.into());
    }
    Ok(NewToken {
        token: login::enter(&call, proof.challenge.account, Attempt::Key { proof, device, offer }).await?,
    })
}
