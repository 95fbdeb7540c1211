//! Taking one's data away, and deleting the account.

use base64::{Engine, prelude::BASE64_STANDARD};

use super::{
    guard::require_old_session,
    passkeys::{PasskeyInfo, PasskeyList},
    passwords,
    profile::{ActivityEntry, ActivityList, GetActivity, MAX_ENTRIES, Profile},
    sessions::{SessionInfo, SessionList},
    trust::{TrustedDevice, TrustedDeviceList},
};
use crate::{
    error::{ErrorKind, Result},
    model::{Password, Secret},
    rpc::{Access, Call, Method, Nothing, Registry, Spec},
    wire::{apply, params, wire},
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(export).add(delete);
}

/// Gives all that the hub holds on the account, less its secrets.
#[apply(params)]
pub struct Export {}

/// An account's data.
#[apply(wire)]
pub struct AccountExport {
    /// As `account.getProfile` gives it.
    pub profile: Profile,
    /// As `account.getSessions` gives them.
    pub sessions: Vec<SessionInfo>,
    /// As `account.getPasskeys` gives them.
    pub passkeys: Vec<PasskeyInfo>,
    /// As `account.getTrustedDevices` gives them.
    pub trusted_devices: Vec<TrustedDevice>,
    /// Every entry that `account.getActivity` has.
    pub activity: Vec<ActivityEntry>,
    /// The last addresses that it logged in from.
    pub known_networks: Vec<String>,
    /// The public half of its login key, in base64.
    pub public_key: Option<String>,
}

impl Method for Export {
    const SPEC: Spec = Spec::new("account.export", Access::Session).read_only();
    type Output = AccountExport;
}

async fn export(call: Call, _: Export) -> Result<AccountExport> {
    let (hub, caller) = (&call.hub, call.caller()?);
    let (account, now) = (&caller.account, hub.clock.now());
    let sessions = caller.credential.account.sessions(hub.settings.lifetimes(), now);
    let everything = GetActivity { limit: Some(MAX_ENTRIES), before: None };
    Ok(AccountExport {
        profile: Profile::of(account),
        sessions: SessionList::new(&sessions, Some(call.session()?.id)).sessions,
        passkeys: PasskeyList::of(account).passkeys,
        trusted_devices: TrustedDeviceList::of(account, now).devices,
        activity: ActivityList::read(hub, account.id, &everything).await?.entries,
        public_key: account.login_key.as_ref().map(|key| BASE64_STANDARD.encode(key.public_key)),
        known_networks: account.known_networks.iter().map(ToString::to_string).collect(),
    })
}

/// Deletes the account for good, and frees its username and addresses. The session must be
/// `sessions.min_age` old.
#[apply(params)]
pub struct DeleteAccount {
    /// The account's password.
    #[new(into)]
    pub password: Secret,
}

impl Method for DeleteAccount {
    const SPEC: Spec = Spec::new("account.delete", Access::Session).sensitive().errors(&[
        ErrorKind::SESSION_TOO_NEW,
        ErrorKind::LOGIN_PASSWORD_INCORRECT,
        ErrorKind::LAST_ADMIN,
    ]);
    type Output = Nothing;
}

async fn delete(call: Call, params: DeleteAccount) -> Result<Nothing> {
    require_old_session(&call)?;
    let proof = passwords::prove_own(&call, Password::parse("password", &params.password)?).await?;
    call.edit(|edit| {
        proof.check_still_holds(&edit.account)?;
        edit.delete_account();
        Ok(Nothing {})
    })
    .await
}
