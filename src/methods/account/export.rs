//! Exporting all that the hub holds on an account.

use base64::{Engine, prelude::BASE64_STANDARD};

use crate::{
    conversations::Actor,
    error::Result,
    methods::files::export_files,
    model::{Account, FileId, FlowKind, PendingFlow, SessionId, SessionRestrictions, Timestamp},
    rpc::{Call, Registry},
    wire::{
        AccountExport, ActivityList, Export, GetActivity, KeyLoginTerms, MAX_ACTIVITY_ENTRIES, Method,
        PasskeyList, PendingFlowInfo, Profile, SessionList, TrustedDeviceList, conversation::ExportMessages,
        files::ExportFiles,
    },
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(export);
}

impl PendingFlowInfo {
    fn of(flow: &PendingFlow) -> Self {
        let (kind, device, address) = match &flow.kind {
            FlowKind::Login(login) => ("login", Some(&login.device), login.sent_to.as_ref()),
            FlowKind::Address { address, .. } => ("address", None, Some(address)),
            FlowKind::Totp { .. } => ("totp", None, None),
            FlowKind::Passkey { .. } => ("passkey", None, None),
        };
        Self {
            kind: kind.into(),
            expiry_time: flow.expiry_time.millis(),
            network: flow.network.map(|network| network.to_string()),
            device: device.map(|device| device.as_str().into()),
            address: address.map(|address| address.as_str().into()),
        }
    }
}

impl KeyLoginTerms {
    fn of(restrictions: &SessionRestrictions, session: Option<SessionId>) -> Self {
        Self {
            session_id: session.map(|id| id.to_string()),
            scope: restrictions.scope.as_ref().map(|scope| scope.as_str().into()),
            expiry_time: restrictions.expiry_time.millis(),
            context: restrictions.context.as_ref().map(|context| context.get().into()),
        }
    }
}

async fn export(call: Call, _: Export) -> Result<AccountExport> {
    let (hub, caller) = (&call.hub, call.caller()?);
    let (account, now) = (&caller.account, hub.clock.now());
    let sessions = caller.credential.account.sessions(hub.settings.lifetimes(), now);
    // This pattern has no `..`, so that a new field does not compile until it is exported, or ruled out here.
    let Account {
        // In the profile.
        id: _,
        username: _,
        is_bot: _,
        role: _,
        profile: _,
        created_time: _,
        // Counters that say nothing about the owner; and a suspended account has no session to ask with.
        revision: _,
        credentials_version: _,
        reset_version: _,
        old_session_end_time: _,
        corrected_session_end_time: _,
        activity: _,
        is_from_sign_up: _,
        source: _,
        is_suspended: _,
        // A newer release's, and perhaps secret.
        unknown: _,
        password,
        identities,
        factors,
        login_key,
        channel_grants,
        pending_flows,
        known_networks,
    } = &**account;
    let pending = || pending_flows.iter().filter(|flow| now < flow.expiry_time);
    let pending_terms = pending().filter_map(|flow| match &flow.kind {
        FlowKind::Login(login) => Some(KeyLoginTerms::of(login.restrictions.as_ref()?, None)),
        _ => None,
    });
    let session_terms = sessions
        .iter()
        .filter_map(|session| Some(KeyLoginTerms::of(session.restrictions.as_ref()?, Some(session.id))));
    let everything = GetActivity { limit: Some(MAX_ACTIVITY_ENTRIES), before: None };
    let mut export = AccountExport {
        profile: Profile::with_avatar(account, hub.settings.public_url()),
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
        pending_flows: pending().map(PendingFlowInfo::of).collect(),
        blocked_users: Vec::new(),
        conversations: Vec::new(),
        reports: Vec::new(),
        messages: Vec::new(),
        next_messages: None,
        files: Vec::new(),
        next_files: None,
        last_seen_time: None,
        push_targets: Vec::new(),
        linked_providers: identities.iter().map(|identity| hub.providers.describe(identity)).collect(),
        key_logins: session_terms.chain(pending_terms).collect(),
    };
    // A scope that keeps a session from messages must not be got round by an export.
    if !caller.credential.covers(ExportMessages::SPEC.name) {
        return Ok(export);
    }
    if caller.credential.covers(ExportFiles::SPEC.name) {
        let page = export_files(&call, FileId::FIRST).await?;
        export.files = page.files;
        export.next_files = page.next;
    }
    Actor::user(hub.clone(), caller.credential.clone()).read(|operation| operation.export(export)).await
}
