//! Logging in with a key, whose passphrase never leaves the client.

use std::time::Duration;

use base64::{Engine, prelude::BASE64_STANDARD};

use crate::{
    auth::{
        Attempt, KeyChallenge, KeyProof, SecondFactor, factor_changed, first_admin, login, parse_public_key,
        passwords, public_base64,
    },
    delivery::Template,
    error::{Error, ErrorKind, Result},
    hub::{GuessTarget, Hub},
    model::{
        AccountId, ActivityKind, Code, Device, EndReason, FlowId, LoginKey, LoginName, Scope, Timestamp,
    },
    rpc::{Call, Registry},
    wire::{Challenge, GetChallenge, LoginWithKey, NewToken, Nothing, RemoveKey, SetKey},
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
        edit.end_sessions(EndReason::Terminated, |session| {
            session.restrictions.is_some() && session.id != own
        });
        factor_changed(call, edit, kind, notice, "a login key")
    });
    replacing.await.map(|()| Nothing {})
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

async fn remove_key(call: Call, _: RemoveKey) -> Result<Nothing> {
    replace_key(&call, None).await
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
    let holder = hub.accounts.find_id_for_login(&lbl).await?;
    let challenge = KeyChallenge {
        id: FlowId::generate(),
        account: holder.unwrap_or(AccountId::generate(now)),
        name: LoginName::digest(&lbl),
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

async fn login_with_key(call: Call, params: LoginWithKey) -> Result<NewToken> {
    let hub = &call.hub;
    let device = Device::parse(params.device.as_deref())?;
    let second_factor = params
        .code
        .as_ref()
        .filter(|code| !code.expose().is_empty())
        .map(Code::parse)
        .transpose()?
        .map_or(SecondFactor::Absent, SecondFactor::Code);
    let proof = KeyProof::parse(hub.keys()?, params.auth.expose(), trusted_time(hub)?)?;
    // From the store, where a known account and an unknown one cost the same.
    let account = hub.store.account(proof.challenge.account).await?;
    // A key comes from a passphrase, so it can be guessed like one.
    let guess = passwords::login_guess(&call, GuessTarget::Name(proof.challenge.name), account.as_ref());
    let is_right =
        account.as_ref().and_then(|account| account.login_key.as_ref()).is_some_and(|key| proof.is_by(key));
    hub.limits.wrong_keys.record_outcome(guess, is_right).await?;
    if !is_right {
        account.inspect(|account| passwords::record_failure(&call, account, device));
        return Err(ErrorKind::PROOF_INVALID.into());
    }
    Ok(NewToken {
        token: login::complete_login(
            &call,
            proof.challenge.account,
            Attempt::Key { proof, device, second_factor },
        )
        .await?,
    })
}
