//! Short-lived access tokens, and the refresh tokens that renew them.

use serde_json::{Map, Value};

use crate::{
    secret::Secret,
    wire::{Access, Method, Spec, apply, params, wire},
};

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

/// Gives a short-lived access token for this session, with what renews it. It needs the session's
/// own token, not a JWT. A session keeps the 16 sets that were refreshed most recently.
#[apply(params)]
pub struct IssueTokens {}

impl Method for IssueTokens {
    const SPEC: Spec = Spec::new("account.issueTokens", Access::Session).sensitive();
    type Output = Tokens;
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
