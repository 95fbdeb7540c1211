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
    model::{Account, Password, Purpose, Secret, SessionId, Step, Terms, Timestamp},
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
    /// The widest scope that its login key allows.
    #[serde(default)]
    pub key_scope: Option<String>,
    /// The private channels that it has been granted.
    #[serde(default)]
    pub channel_grants: Vec<String>,
    /// Whether its password was chosen by someone else.
    #[serde(default)]
    pub is_password_provisional: bool,
    /// When a provisional password stops working.
    #[serde(default)]
    pub password_expiry_time: Option<u64>,
    /// How many unused recovery codes it has.
    #[serde(default)]
    pub recovery_codes_left: usize,
    /// Logins and changes that have been begun and not finished.
    #[serde(default)]
    pub pending_flows: Vec<PendingFlow>,
    /// What each of its key logins asked for, whether it has a session or is still pending.
    #[serde(default)]
    pub key_logins: Vec<KeyLoginTerms>,
}

/// Something that has been begun and not finished.
#[apply(wire)]
pub struct PendingFlow {
    /// `login`, `address`, `totp` or `passkey`.
    pub kind: String,
    /// When it lapses.
    pub expiry_time: u64,
    /// The IP address or IPv6 network that began it.
    pub network: Option<String>,
    /// For a login, how the device described itself.
    pub device: Option<String>,
    /// The address that is being added, or to which a login's code went.
    pub address: Option<String>,
}

impl PendingFlow {
    fn of(step: &Step) -> Self {
        let (kind, device, address) = match &step.purpose {
            Purpose::Login(login) => ("login", Some(&login.device), login.sent_to.as_ref()),
            Purpose::Address { address, .. } => ("address", None, Some(address)),
            Purpose::Totp { .. } => ("totp", None, None),
            Purpose::Passkey { .. } => ("passkey", None, None),
        };
        Self {
            kind: kind.into(),
            expiry_time: step.expiry_time.millis(),
            network: step.network.map(|network| network.to_string()),
            device: device.map(|device| device.as_str().into()),
            address: address.map(|address| address.as_str().into()),
        }
    }
}

/// What a key login asked for.
#[apply(wire)]
pub struct KeyLoginTerms {
    /// Its session's id; null while it waits for a second factor.
    pub session_id: Option<String>,
    /// Its scope.
    pub scope: Option<String>,
    /// When it ends.
    pub expiry_time: u64,
    /// Its `ctx`, as JSON text.
    pub context: Option<String>,
}

impl KeyLoginTerms {
    fn of(terms: &Terms, session: Option<SessionId>) -> Self {
        Self {
            session_id: session.map(|id| id.to_string()),
            scope: terms.scope.as_ref().map(|scope| scope.as_str().into()),
            expiry_time: terms.expiry_time.millis(),
            context: terms.context.as_ref().map(|context| context.get().into()),
        }
    }
}

impl Method for Export {
    const SPEC: Spec = Spec::new("account.export", Access::Session).read_only();
    type Output = AccountExport;
}

async fn export(call: Call, _: Export) -> Result<AccountExport> {
    let (hub, caller) = (&call.hub, call.caller()?);
    let (account, now) = (&caller.account, hub.clock.now());
    let sessions = caller.credential.account.sessions(hub.settings.lifetimes(), now);
    // With no `..`, so that a new field does not compile until it is exported, or ruled out here.
    let Account {
        // In the profile.
        id: _,
        username: _,
        role: _,
        created_time: _,
        // Counters that say nothing about the owner; and a suspended account has no session to ask with.
        revision: _,
        credentials_version: _,
        reset_version: _,
        old_session_end_time: _,
        activity: _,
        is_suspended: _,
        // A newer release's, and perhaps secret.
        unknown: _,
        password,
        factors,
        login_key,
        channel_grants,
        steps,
        known_networks,
    } = &**account;
    let pending = || steps.iter().filter(|step| now < step.expiry_time);
    let pending_terms = pending().filter_map(|step| match &step.purpose {
        Purpose::Login(login) => Some(KeyLoginTerms::of(login.terms.as_ref()?, None)),
        _ => None,
    });
    let session_terms = sessions
        .iter()
        .filter_map(|session| Some(KeyLoginTerms::of(session.terms.as_ref()?, Some(session.id))));
    let everything = GetActivity { limit: Some(MAX_ENTRIES), before: None };
    Ok(AccountExport {
        profile: Profile::of(account),
        sessions: SessionList::new(&sessions, Some(call.session()?.id)).sessions,
        passkeys: PasskeyList::of(account).passkeys,
        trusted_devices: TrustedDeviceList::of(account, now).devices,
        activity: ActivityList::read(hub, account.id, &everything).await?.entries,
        public_key: login_key.as_ref().map(|key| BASE64_STANDARD.encode(key.public_key)),
        known_networks: known_networks.iter().map(ToString::to_string).collect(),
        key_scope: login_key.as_ref().and_then(|key| key.scope.as_ref()).map(|scope| scope.as_str().into()),
        channel_grants: channel_grants.iter().map(|channel| channel.as_str().into()).collect(),
        is_password_provisional: password.is_provisional,
        password_expiry_time: password.expiry_time.map(Timestamp::millis),
        recovery_codes_left: factors.recovery_codes.len(),
        pending_flows: pending().map(PendingFlow::of).collect(),
        key_logins: session_terms.chain(pending_terms).collect(),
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
