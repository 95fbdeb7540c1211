//! Managing the keys of an app's backend.

use crate::{
    error::ErrorKind,
    secret::Secret,
    wire::{Access, Method, Nothing, Spec, apply, params, wire},
};

/// Makes an API key.
#[apply(params)]
pub struct CreateApiKey {
    /// Up to 64 ASCII letters, digits, `.`, `_` or `-`.
    #[new(into)]
    pub name: String,
    /// Prefixes of the `admin.*` methods that it may call. By default, publishing and grants.
    #[new(default)]
    pub prefixes: Option<Vec<String>>,
}

/// A new API key.
#[apply(wire)]
pub struct NewApiKey {
    /// Send it as the token. It is not shown again.
    pub key: Secret,
}

impl Method for CreateApiKey {
    const SPEC: Spec = Spec::new("admin.createApiKey", Access::Operator);
    type Output = NewApiKey;
}

/// Lists the API keys.
#[apply(params)]
pub struct GetApiKeys {}

/// A hub's API keys.
#[apply(wire)]
pub struct ApiKeyList {
    /// Oldest first.
    pub keys: Vec<ApiKeyInfo>,
}

/// One API key.
#[apply(wire)]
pub struct ApiKeyInfo {
    /// Its name.
    pub name: String,
    /// Prefixes of the methods that it may call.
    pub prefixes: Vec<String>,
    /// When it was made.
    pub created_time: u64,
}

impl Method for GetApiKeys {
    const SPEC: Spec = Spec::new("admin.getApiKeys", Access::Operator).read_only();
    type Output = ApiKeyList;
}

/// Ends an API key at once.
#[apply(params)]
pub struct DeleteApiKey {
    /// Its name.
    #[new(into)]
    pub name: String,
}

impl Method for DeleteApiKey {
    const SPEC: Spec = Spec::new("admin.deleteApiKey", Access::Operator).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}
