//! What admins and operators change about accounts.

use serde_json::Value;

use super::reports::User;
use crate::{
    error::ErrorKind,
    secret::Secret,
    wire::{Access, MAX_DISPLAY_NAME_CHARS, Method, Nothing, Role, SessionCount, Spec, apply, params, wire},
};

/// Declares a change to another account's credentials or standing.
macro_rules! change {
    ($(#[$doc:meta])* $Params:ident { $($fields:tt)* } $name:literal -> $Output:ty, $($error:ident),*) => {
        $(#[$doc])*
        #[apply(params)]
        pub struct $Params {
            /// The account's id, username or address. From a session, it may not be the caller's own.
            #[new(into)]
            pub account: String,
            $($fields)*
            /// From a session, the caller's own password, once `sessions.confirm_window` has passed.
            #[new(default)]
            #[serde(rename = "password")]
            pub own_password: Option<Secret>,
        }

        impl Method for $Params {
            const SPEC: Spec = Spec::new($name, Access::Admin).reauthenticated().errors(&[ErrorKind::NOT_FOUND, $(ErrorKind::$error),*]);
            type Output = $Output;
        }
    };
}

/// An account whose password someone else has set.
#[apply(wire)]
pub struct ProvisionedUser {
    /// The account.
    pub user: User,
    /// The provisional password, if the hub generated one. It is not shown again.
    pub password: Option<Secret>,
}

/// Creates an account.
#[apply(params)]
pub struct CreateUser {
    /// The new account's name.
    #[new(into)]
    pub username: String,
    /// Without one, the hub generates a provisional password. One that an admin or API key chooses is provisional too.
    #[new(default)]
    pub new_password: Option<Secret>,
    /// An address to count as verified. It is no second factor until its owner enables it.
    #[new(default)]
    pub email: Option<String>,
    /// `user` by default.
    #[new(default)]
    pub role: Option<Role>,
    /// From a session, the caller's own password, once `sessions.confirm_window` has passed.
    #[new(default)]
    #[serde(rename = "password")]
    pub own_password: Option<Secret>,
    /// The name that other users are shown.
    #[new(default)]
    #[schemars(length(max = MAX_DISPLAY_NAME_CHARS))]
    pub display_name: Option<String>,
    /// False gives it none, for someone who will log in by a sent code or a login ticket.
    #[new(default)]
    pub has_password: Option<bool>,
}

impl Method for CreateUser {
    const SPEC: Spec = Spec::new("admin.createUser", Access::Admin).reauthenticated().errors(&[
        ErrorKind::USERNAME_TOO_SHORT,
        ErrorKind::USERNAME_ALREADY_TAKEN,
        ErrorKind::PASSWORD_TOO_WEAK,
        ErrorKind::ADDRESS_IN_USE,
    ]);
    type Output = ProvisionedUser;
}

change! {
    /// Sets an account's password, and ends its sessions, trust and login key, as a reset does.
    SetPassword {
        /// Without one, the hub generates a provisional password. One that an admin or API key chooses is provisional too.
        #[new(default)]
        pub new_password: Option<Secret>,
    } "admin.setPassword" -> ProvisionedUser, PASSWORD_TOO_WEAK
}

change! {
    /// Sets an account's role. It applies to the account's next request.
    SetRole {
        /// The new role.
        pub role: Role,
    } "admin.setRole" -> User, LAST_ADMIN
}

change! {
    /// For an owner who has lost theirs: removes TOTP, passkeys, recovery codes and trust, stops
    /// login codes, and ends the sessions. The password and addresses stay.
    ResetSecondFactors {} "admin.resetSecondFactors" -> User,
}

change! {
    /// Ends an account's sessions at once, and refuses its logins until it is restored.
    SuspendUser {} "admin.suspendUser" -> User, LAST_ADMIN
}

change! {
    /// Lets a suspended account log in again.
    RestoreUser {} "admin.restoreUser" -> User,
}

change! {
    /// Deletes an account, with its sessions and activity.
    DeleteUser {
        /// Deletes it even if it is the last admin.
        #[new(default)]
        pub force: Option<bool>,
    } "admin.deleteUser" -> Nothing, LAST_ADMIN
}

/// Ends one of an account's sessions, or all of them, and says how many ended.
#[apply(params)]
pub struct EndUserSessions {
    /// The account's id, username or address.
    #[new(into)]
    pub account: String,
    /// One session's id. Without it, all end.
    #[new(default)]
    pub id: Option<String>,
}

impl Method for EndUserSessions {
    const SPEC: Spec = Spec::new("admin.endSessions", Access::Admin)
        .errors(&[ErrorKind::NOT_FOUND, ErrorKind::SESSION_TOO_NEW]);
    type Output = SessionCount;
}

/// Sets what other users see of an account. A parameter that is left out keeps its value.
#[apply(params)]
pub struct SetUserProfile {
    /// The account's id, username or address.
    #[new(into)]
    pub account: String,
    /// The name to show. An empty string removes it.
    #[new(default)]
    #[schemars(length(max = MAX_DISPLAY_NAME_CHARS))]
    pub display_name: Option<String>,
    /// The app's own JSON, up to 2 KiB. It replaces the old data whole.
    #[new(default)]
    pub data: Option<Value>,
    /// While it is true, the account's own `account.setProfile` is `FORBIDDEN`.
    #[new(default)]
    pub is_locked: Option<bool>,
    /// The id of one of the app's finished uploads, which must be an image, or an empty string to remove the avatar.
    #[new(default)]
    pub avatar: Option<String>,
}

impl Method for SetUserProfile {
    const SPEC: Spec = Spec::new("admin.setProfile", Access::Admin).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}
