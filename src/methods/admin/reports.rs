//! What admins and operators read.

use super::{
    admin_rights::{audit_read, find, name_of},
    profile::{ActivityList, GetActivity, Profile, page_size},
    sessions::SessionList,
};
use crate::{
    error::{Error, ErrorKind, Result},
    hub::Stats,
    model::{Account, AccountId, Audit, AuditId, Role},
    rpc::{Access, Call, Method, Registry, Spec},
    store::RecordId,
    wire::{apply, params, wire},
};

const DEFAULT_PAGE: usize = 100;
const MAX_PAGE: usize = 1000;
/// How many accounts one search looks at before it hands back a `next`.
const MAX_SEARCHED: usize = 20_000;

pub(super) fn register(registry: &mut Registry) {
    registry.add(get_users).add(get_sessions).add(get_activity).add(get_audit_log).add(get_stats);
}

/// An account, as an admin sees it.
#[apply(wire)]
pub struct User {
    /// A ULID that never changes.
    pub id: String,
    /// Its username.
    pub username: String,
    /// What it may do.
    pub role: Role,
    /// Its email address.
    pub email: Option<String>,
    /// Its phone number.
    pub phone: Option<String>,
    /// Its second factors.
    pub second_factors: Vec<String>,
    /// When it was created.
    pub created_time: u64,
    /// Whether its logins are refused.
    pub is_suspended: bool,
}

impl User {
    pub(super) fn of(account: &Account) -> Self {
        let Profile { id, username, role, email, phone, second_factors, created_time } = Profile::of(account);
        Self {
            id,
            username,
            role,
            email,
            phone,
            second_factors,
            created_time,
            is_suspended: account.is_suspended,
        }
    }

    fn matches(&self, lower: &str) -> bool {
        let texts = [Some(&self.username), self.email.as_ref(), self.phone.as_ref()];
        self.id.eq_ignore_ascii_case(lower)
            || texts.into_iter().flatten().any(|text| text.to_lowercase().contains(lower))
    }
}

pub(super) fn parse_after(after: Option<String>) -> Result<Option<AccountId>> {
    after
        .map(|id| AccountId::parse(&id).ok_or_else(|| Error::invalid("after", "must be an account's id")))
        .transpose()
}

/// Lists or searches accounts, oldest first. A search's page may be short, or empty, before the end.
#[apply(params)]
pub struct GetUsers {
    /// Only accounts whose username or address holds this, or whose id it is, in any letter case.
    #[new(default)]
    pub search: Option<String>,
    /// How many to return; 100 by default.
    #[new(default)]
    #[schemars(range(min = 1, max = MAX_PAGE))]
    pub limit: Option<usize>,
    /// The `next` of the page before.
    #[new(default)]
    pub after: Option<String>,
}

/// A page of accounts.
#[apply(wire)]
pub struct UserList {
    /// The accounts.
    pub users: Vec<User>,
    /// Pass this as `after` for the next page; null on the last.
    pub next: Option<String>,
    /// The ids of accounts that belong on this page, but whose stored records are damaged.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub damaged: Vec<String>,
}

impl Method for GetUsers {
    const SPEC: Spec = Spec::new("admin.getUsers", Access::Admin).read_only();
    type Output = UserList;
}

async fn get_users(call: Call, params: GetUsers) -> Result<UserList> {
    let (limit, mut after) = (page_size(params.limit, DEFAULT_PAGE, MAX_PAGE)?, parse_after(params.after)?);
    let search = params.search.unwrap_or_default().trim().to_lowercase();
    audit_read::<GetUsers>(&call, search.chars().take(64).collect::<String>()).await?;
    let step = if search.is_empty() { limit + 1 } else { MAX_PAGE };
    let mut page = UserList { users: Vec::new(), next: None, damaged: Vec::new() };
    for _ in 0..MAX_SEARCHED / MAX_PAGE {
        let accounts = call.hub.store.accounts(after, step).await?;
        for account in &accounts {
            match account.as_ref().map(User::of) {
                Ok(user) if !user.matches(&search) => {}
                _ if page.users.len() == limit => {
                    return Ok(UserList { next: page.users.last().map(|user| user.id.clone()), ..page });
                }
                Ok(user) => page.users.push(user),
                Err(damaged) => page.damaged.extend(damaged.account().map(|id| id.to_string())),
            }
        }
        after = next_page(&accounts, step);
        if after.is_none() {
            break;
        }
    }
    Ok(UserList { next: after.map(|id| id.to_string()), ..page })
}

/// The id to go on after, unless the page is shorter than was asked for.
pub(super) fn next_page(accounts: &[Result<Account, RecordId>], asked_for: usize) -> Option<AccountId> {
    match accounts.last().filter(|_| accounts.len() == asked_for)? {
        Ok(account) => Some(account.id),
        Err(damaged) => damaged.account(),
    }
}

/// Lists an account's sessions.
#[apply(params)]
pub struct GetUserSessions {
    /// The account's id, username or address.
    #[new(into)]
    pub account: String,
}

impl Method for GetUserSessions {
    const SPEC: Spec =
        Spec::new("admin.getSessions", Access::Admin).errors(&[ErrorKind::NOT_FOUND]).read_only();
    type Output = SessionList;
}

async fn get_sessions(call: Call, params: GetUserSessions) -> Result<SessionList> {
    let (hub, account) = (&call.hub, find(&call.hub, &params.account).await?);
    audit_read::<GetUserSessions>(&call, name_of(&account)).await?;
    let sessions = hub.account(account.id).await?.sessions(hub.settings.lifetimes(), hub.clock.now());
    Ok(SessionList::new(&sessions, call.session().ok().map(|own| own.id)))
}

/// Lists an account's activity, as `account.getActivity` does.
#[apply(params)]
pub struct GetUserActivity {
    /// The account's id, username or address.
    #[new(into)]
    pub account: String,
    /// How many entries to return; 50 by default.
    #[new(default)]
    pub limit: Option<usize>,
    /// Only entries before this time.
    #[new(default)]
    pub before: Option<u64>,
}

impl Method for GetUserActivity {
    const SPEC: Spec =
        Spec::new("admin.getActivity", Access::Admin).errors(&[ErrorKind::NOT_FOUND]).read_only();
    type Output = ActivityList;
}

async fn get_activity(
    call: Call,
    GetUserActivity { account, limit, before }: GetUserActivity,
) -> Result<ActivityList> {
    let account = find(&call.hub, &account).await?;
    audit_read::<GetUserActivity>(&call, name_of(&account)).await?;
    ActivityList::read(&call.hub, account.id, &GetActivity { limit, before }).await
}

/// Lists what admins, API keys and operators have done.
#[apply(params)]
pub struct GetAuditLog {
    /// How many entries to return; 100 by default.
    #[new(default)]
    #[schemars(range(min = 1, max = MAX_PAGE))]
    pub limit: Option<usize>,
    /// Only entries before the one with this `id`.
    #[new(default)]
    pub before: Option<String>,
}

/// A page of the audit log.
#[apply(wire)]
pub struct AuditLog {
    /// Newest first.
    pub entries: Vec<AuditEntry>,
}

/// One admin action.
#[apply(wire)]
pub struct AuditEntry {
    /// For paging.
    pub id: String,
    /// When.
    pub time: u64,
    /// An account's name and id, `API key NAME`, or `operator`.
    pub actor: String,
    /// Where from; null for an operator.
    pub ip: Option<String>,
    /// The method.
    pub action: String,
    /// What it was done to.
    pub target: String,
}

impl Method for GetAuditLog {
    const SPEC: Spec = Spec::new("admin.getAuditLog", Access::Admin).read_only();
    type Output = AuditLog;
}

async fn get_audit_log(call: Call, params: GetAuditLog) -> Result<AuditLog> {
    let parse = |id: String| {
        hex::FromHex::from_hex(id).map(AuditId).map_err(|_| Error::invalid("before", "must be an entry's id"))
    };
    let (before, limit) =
        (params.before.map_or(Ok(AuditId::LAST), parse)?, page_size(params.limit, DEFAULT_PAGE, MAX_PAGE)?);
    let entries = call.hub.store.audit_log(before, limit).await?;
    audit_read::<GetAuditLog>(&call, "").await?;
    let describe = |Audit { id, actor, ip, action, target, .. }| AuditEntry {
        id: hex::encode(id.0),
        time: id.millis(),
        actor,
        ip: ip.map(|ip| ip.to_string()),
        action,
        target,
    };
    Ok(AuditLog { entries: entries.into_iter().map(describe).collect() })
}

/// Reports what the hub holds.
#[apply(params)]
pub struct GetStats {}

impl Method for GetStats {
    const SPEC: Spec = Spec::new("admin.getStats", Access::Operator).read_only();
    type Output = Stats;
}

async fn get_stats(call: Call, _: GetStats) -> Result<Stats> {
    Ok(call.hub.stats())
}
