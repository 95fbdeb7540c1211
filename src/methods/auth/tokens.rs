//! Short-lived access tokens, and the refresh tokens that renew them.

use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::{Map, Value};

use crate::{
    error::{Error, ErrorKind, Result},
    hub::{Edit, Hub, Possession},
    model::{
        Account, ActivityKind, Claims, EndReason, Grant, GrantId, RefreshToken, Secret, SessionId, Timestamp,
    },
    rpc::{Access, Call, Holder, Method, Registry, Spec},
    wire::{apply, params, wire},
};

const MAX_GRANTS: usize = 16;

pub(super) fn register(registry: &mut Registry) {
    registry
        .add(async |call, _: IssueTokens| issue(&call, GrantId::generate(), true).await)
        .add_continuation(refresh_tokens, |keys, params| {
            Some(Holder(RefreshToken::decode(keys, &params.refresh_token)?.grant.0))
        })
        .add(verify_token)
        .add(rotate_keys);
}

/// Credentials that hang on one session, and die with it.
#[apply(wire)]
pub struct Tokens {
    /// A JWT, which works as `token` together with `clientId`, or in a signed request.
    pub access_token: Secret,
    /// For `account.refreshTokens`.
    pub refresh_token: Secret,
    /// The key material that signs requests with this access token, in base64.
    pub ikm: Secret,
    /// Keep it apart from the access token.
    pub client_id: Secret,
    /// When the access token expires.
    pub expires_at: u64,
}

impl Tokens {
    /// The same while the grant, the account and the signing key are, so a retry gets the answer that was lost.
    fn of(hub: &Hub, account: &Account, session: SessionId, grant: &Grant) -> Result<Self> {
        let keys = hub.keys()?;
        let refresh_token =
            RefreshToken { account: account.id, grant: grant.id, generation: grant.generation }.encode(keys);
        let client_id = grant.id.client_id(keys);
        let expiry_time = grant.refreshed_time + hub.settings.tokens.expiry;
        let mut claims = Claims::new(
            hub.settings.issuer_and_audience(),
            account,
            session,
            grant.refreshed_time,
            expiry_time,
        );
        claims.client_id = Some(Claims::fingerprint(client_id.expose()));
        claims.refresh_token = Some(Claims::fingerprint(refresh_token.expose()));
        claims.gid = Some(grant.id);
        let access_token = hub.sign_jwt(&claims)?;
        let ikm = BASE64_STANDARD.encode(hub.ikm(access_token.expose())?).into();
        Ok(Self { access_token, refresh_token, ikm, client_id, expires_at: claims.exp * 1000 })
    }
}

/// Gives a short-lived access token for this session, with what renews it. It needs the session's
/// own token, not a JWT. A session keeps the 16 sets that were refreshed most recently.
#[apply(params)]
pub struct IssueTokens {}

impl Method for IssueTokens {
    const SPEC: Spec = Spec::new("account.issueTokens", Access::Session).sensitive();
    type Output = Tokens;
}

pub(crate) async fn issue(call: &Call, id: GrantId, rotates: bool) -> Result<Tokens> {
    if call.caller()?.credential.bearer.jwt.is_some() {
        return Err(Error::new(ErrorKind::FORBIDDEN, "A JWT cannot issue further tokens."));
    }
    let session = call.session()?.id;
    call.edit(|edit| {
        let grant =
            Grant { id, rotates, generation: 0, refreshed_time: edit.now, unknown: Default::default() };
        let grants = &mut edit.update_session(session)?.grants;
        grants.sort_by_key(|grant| std::cmp::Reverse(grant.refreshed_time));
        grants.truncate(MAX_GRANTS - 1);
        grants.insert(0, grant.clone());
        Tokens::of(&call.hub, &edit.account, session, &grant)
    })
    .await
}

/// The caller's token with its claims brought up to date. It lasts no longer than before.
pub(crate) fn reissue(call: &Call) -> Result<Secret> {
    let caller = call.caller()?;
    let bearer = &caller.credential.bearer;
    let Some(jwt) = &bearer.jwt else { return Ok(bearer.token.clone()) };
    let (old, hub) = (jwt.claims.clone(), &call.hub);
    let mut claims = Claims::new(
        hub.settings.issuer_and_audience(),
        &caller.account,
        old.jti,
        Timestamp::from_seconds(old.iat),
        jwt.expiry_time,
    );
    (claims.client_id, claims.refresh_token, claims.gid) = (old.client_id, old.refresh_token, old.gid);
    (claims.scope, claims.ctx) = (old.scope, old.ctx);
    hub.sign_jwt(&claims)
}

/// Replaces the access token, refresh token and `ikm`. The refresh token before the current one
/// gets the same answer again; any older one ends the session.
#[apply(params)]
pub struct RefreshTokens {
    /// The latest refresh token.
    #[new(into)]
    pub refresh_token: Secret,
    /// Needed unless the request is signed, for which an expired access token will do.
    #[new(default)]
    pub client_id: Option<Secret>,
}

impl Method for RefreshTokens {
    const SPEC: Spec = Spec::new("account.refreshTokens", Access::Anonymous);
    type Output = Tokens;
}

async fn refresh_tokens(call: Call, params: RefreshTokens) -> Result<Tokens> {
    let hub = &call.hub;
    let holder = signer(&call).await?;
    let token = RefreshToken::decode(hub.keys()?, &params.refresh_token).ok_or(ErrorKind::TOKEN_INVALID)?;
    if holder != Some(token.grant) && params.client_id != Some(token.grant.client_id(hub.keys()?)) {
        return Err(Error::new(
            ErrorKind::TOKEN_INVALID,
            "A refresh token works only with its client ID, or in a signed request.",
        ));
    }
    hub.admit_refresh(token.account, token.grant).await?;
    let refreshing = hub.edit(token.account, call.origin(), |edit| advance(hub, edit, token));
    refreshing
        .await
        .map_err(|error| if error.is(ErrorKind::NOT_FOUND) { ErrorKind::TOKEN_INVALID.into() } else { error })
}

/// The grant whose access token signed the request, if one did.
async fn signer(call: &Call) -> Result<Option<GrantId>> {
    let Some((token, shown)) = call.peer.header_credentials().filter(|(_, shown)| shown.signature.is_some())
    else {
        return Ok(None);
    };
    let unsigned = |error: Error| match error.is(ErrorKind::TOKEN_INVALID) {
        true => Error::new(
            ErrorKind::PROOF_INVALID,
            "The request is not signed with an access token of this hub.",
        ),
        false => error,
    };
    let claims = call.hub.read_jwt(token).await.map_err(unsigned)?.claims;
    shown.check(&claims).map(|()| claims.gid)
}

fn advance(hub: &Hub, edit: &mut Edit, token: RefreshToken) -> Result<Tokens> {
    let owner = edit.sessions().iter().find(|session| session.has_grant(token.grant));
    let (id, now) = (owner.ok_or(ErrorKind::TOKEN_INVALID)?.id, edit.now);
    let session = edit.update_session(id)?;
    session.last_used_time = now;
    let device = session.device.clone();
    let grant =
        session.grants.iter_mut().find(|grant| grant.id == token.grant).ok_or(ErrorKind::TOKEN_INVALID)?;
    match grant.generation.checked_sub(token.generation) {
        Some(0) => {
            (grant.generation, grant.refreshed_time) = (grant.generation + u64::from(grant.rotates), now)
        }
        Some(1) => {}
        // Two parties hold this line of tokens, and the hub cannot tell which is the thief.
        _ => {
            edit.end_sessions(EndReason::TokenReused, |session| session.id == id);
            edit.record(ActivityKind::RefreshTokenReused, &device);
            return Err(edit.commit_anyway(ErrorKind::TOKEN_INVALID));
        }
    }
    let grant = grant.clone();
    Tokens::of(hub, &edit.account, id, &grant)
}

/// Says whether an access token is good now, which includes that its session lives. An expired
/// one gets `TOKEN_INVALID` too. It is limited by `limits.verifications_per_minute`.
#[apply(params)]
pub struct VerifyToken {
    /// A JWT of this hub.
    #[new(into)]
    pub access_token: Secret,
    /// Needed if the token has a `client_id` claim.
    #[new(default)]
    pub client_id: Option<Secret>,
}

/// A token that is good.
#[apply(wire)]
pub struct Verified {
    /// Its claims.
    pub claims: Map<String, Value>,
}

impl Method for VerifyToken {
    const SPEC: Spec = Spec::new("account.verifyToken", Access::Verifier).read_only();
    type Output = Verified;
}

async fn verify_token(call: Call, params: VerifyToken) -> Result<Verified> {
    let shown = Possession { client_id: params.client_id.as_ref().map(Secret::expose), signature: None };
    let credential = match call.hub.present_token(params.access_token.expose(), shown, None).await {
        Err(error) if error.is(ErrorKind::TOKEN_EXPIRED) => {
            Err(Error::new(ErrorKind::TOKEN_INVALID, "The token has expired."))
        }
        outcome => outcome,
    }?;
    call.hub.check_live(&credential).await?;
    let jwt = credential.bearer.jwt.as_ref().ok_or(ErrorKind::TOKEN_INVALID)?;
    Ok(Verified {
        claims: serde_json::to_value(&jwt.claims)
            .and_then(serde_json::from_value)
            .map_err(Error::internal)?,
    })
}

/// Signs new tokens with a new key. The old one stays published until its tokens have expired.
#[apply(params)]
pub struct RotateKeys {}

/// The key that signs from now on.
#[apply(wire)]
pub struct NewSigningKey {
    /// Its `kid`.
    pub key_id: String,
}

impl Method for RotateKeys {
    const SPEC: Spec = Spec::new("admin.rotateKeys", Access::Operator);
    type Output = NewSigningKey;
}

async fn rotate_keys(call: Call, _: RotateKeys) -> Result<NewSigningKey> {
    admin_rights::audit::<RotateKeys>(&call, "").await?;
    Ok(NewSigningKey { key_id: call.hub.rotate_keys().await? })
}
