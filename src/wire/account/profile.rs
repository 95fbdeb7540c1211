//! What an account's owner can read about it.

use crate::wire::{Access, MAX_ACTIVITY_ENTRIES, Method, Role, Spec, apply, params, wire};

/// Describes the caller's account.
#[apply(params)]
pub struct GetProfile {}

/// An account.
#[apply(wire)]
pub struct Profile {
    /// A ULID that never changes.
    pub id: String,
    /// In the letter case that its owner chose.
    pub username: String,
    /// The name that other users are shown.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub display_name: Option<String>,
    /// The app's own JSON, which other users see too.
    #[serde(
        default,
        skip_serializing_if = "Option::is_none",
        serialize_with = "crate::wire::app_json::serialize_optional"
    )]
    pub data: Option<serde_json::Value>,
    /// What the account may do.
    #[serde(deserialize_with = "crate::wire::unknown_values::or_safe_value")]
    pub role: Role,
    /// Its verified email address.
    pub email: Option<String>,
    /// Its verified phone number, in E.164 form.
    pub phone: Option<String>,
    /// An imported email address that has not been proved. It is a login name, and counts for nothing else.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unverified_email: Option<String>,
    /// The same, for a phone number.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unverified_phone: Option<String>,
    /// The second factors that a login must pass one of: `device` (a passkey), `totp`, `email`, `phone`.
    pub second_factors: Vec<String>,
    /// False for an account that logs in only through a provider, or with a sent code.
    #[serde(default = "always")]
    pub has_password: bool,
    /// When it was created.
    pub created_time: u64,
    /// Whether someone else chose its password, so that its owner should be asked for a new one.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_password_provisional: bool,
    /// Whether it is one of the app's bots.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_bot: bool,
    /// Whether the app has locked its display name and data.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_profile_locked: bool,
    /// A small square picture. The URL needs no session, cannot be guessed, and changes with the picture.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub avatar_url: Option<String>,
    /// Whether its owner has hidden its presence.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub hides_presence: bool,
}

/// A hub that does not say is from before accounts could log in without one.
fn always() -> bool {
    true
}

impl Method for GetProfile {
    const SPEC: Spec = Spec::new("account.getProfile", Access::Session).read_only();
    type Output = Profile;
}

/// Says how long this session must wait for the changes that answer `SESSION_TOO_NEW`, so that a page can say so before it shows a form.
#[apply(params)]
pub struct GetWaits {}

/// Each is in milliseconds, and 0 if the change can be made now.
#[apply(wire)]
pub struct Waits {
    /// For `account.changePassword`.
    pub password_ms: u64,
    /// For `account.changeUsername`.
    pub username_ms: u64,
    /// For `account.delete`.
    pub deletion_ms: u64,
    /// For changes to addresses, second factors and linked providers.
    pub factors_ms: u64,
}

impl Method for GetWaits {
    const SPEC: Spec = Spec::new("account.getWaits", Access::Session).read_only();
    type Output = Waits;
}

/// Lists logins, failed logins and credential changes. The hub keeps the last 100 of each.
#[apply(params)]
pub struct GetActivity {
    /// How many entries to return; 50 by default.
    #[new(default)]
    #[schemars(range(min = 1, max = MAX_ACTIVITY_ENTRIES))]
    pub limit: Option<usize>,
    /// Only entries before this time. To page, pass the `time` of the last entry.
    #[new(default)]
    pub before: Option<u64>,
}

/// A page of activity.
#[apply(wire)]
pub struct ActivityList {
    /// Newest first.
    pub entries: Vec<ActivityEntry>,
}

/// Something that happened to an account.
#[apply(wire)]
pub struct ActivityEntry {
    /// What happened, such as `login`, `loginFailed`, `passwordChanged` or `usernameChanged`.
    pub kind: String,
    /// When. No two entries of an account have the same time.
    pub time: u64,
    /// The client's IP address; null if an operator, an admin or a provider acted.
    pub ip: Option<String>,
    /// How the device described itself.
    pub device: String,
    /// Who acted, if neither the owner nor an operator: `admin`, which covers API keys, or `provider`. It is `app` for a login that the app vouched for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub actor: Option<String>,
}

impl Method for GetActivity {
    const SPEC: Spec = Spec::new("account.getActivity", Access::Session).read_only();
    type Output = ActivityList;
}
