//! Where the virtual users' credentials come from.

mod factors;
mod needs;
mod outbox;
mod roster;
mod setup;
pub mod supplied;

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    sync::Arc,
};

use futures_util::future::join_all;
use postern::{ErrorKind, Operator, Settings, api::DeleteUser};
use tokio_util::{sync::CancellationToken, task::AbortOnDropHandle};

pub use self::{factors::Factors, roster::Roster};
use self::{
    needs::Needs,
    outbox::Outbox,
    roster::{Account, pair_up},
    supplied::{ACCOUNT_ID, LAST_SEEN, Names, PARTNER, PARTNER_ID, Supplied, names_other_users},
};
use crate::{
    Outcome,
    args::Load,
    credentials,
    target::Target,
    template, text,
    trace::{Request, Trace},
};

/// How many operator connections create users at once: enough to keep a hub's hashing threads busy.
const OPERATORS: usize = 8;
/// The most accounts that are made because a trace uses them up.
const MAX_ACCOUNTS: usize = 100_000;
/// Methods whose proof is signed with a private key, which no recording holds.
const SIGNED_METHODS: [&str; 3] = ["account.addPasskey", "account.loginWithKey", "account.loginWithPasskey"];

pub type Variables = BTreeMap<String, String>;

pub enum Source {
    None,
    File(PathBuf),
    /// Accounts are created through a running hub's data directory.
    Directory {
        data: String,
        is_temporary: bool,
    },
}

/// The users of one run.
pub struct Users {
    source: Source,
    common: Variables,
    /// What the trace needs from a credentials file.
    columns: Vec<String>,
    has_partners: bool,
    needs: Needs,
    names: Arc<Names>,
    /// The ids of the accounts made before the run, and the factors of every user, who may sign up for more.
    created: Vec<String>,
    factors: Vec<Arc<Factors>>,
    outbox_watcher: Option<AbortOnDropHandle<()>>,
}

/// Why a recorded request cannot be sent again, if that is so.
pub fn why_unreplayable(request: &Request) -> Option<String> {
    let method = &*request.method;
    SIGNED_METHODS.contains(&method).then(|| {
        format!(
            "{method} cannot be replayed, since it needs a private key; record with a password and a code"
        )
    })
}

impl Users {
    /// Checks that the source can give what the trace needs, before any slow work.
    pub fn new(source: Source, trace: &Trace, pairs: &[String]) -> Outcome<Self> {
        let mut common = Variables::new();
        for pair in pairs {
            let pair = pair.split_once('=').filter(|(name, _)| template::is_name(name));
            let (name, value) = pair.ok_or("--var takes NAME=VALUE, as in --var room=lobby")?;
            common.insert(name.into(), value.into());
        }
        let (mut columns, mut supplied) = (Vec::new(), BTreeMap::new());
        let mut has_partners = false;
        for (name, line) in trace.inputs.iter().filter(|(name, _)| !common.contains_key(*name)) {
            let Some(request) = trace.requests().find(|request| request.needs.contains(name)) else {
                continue;
            };
            let advice = match (&source, Supplied::of(name, request)) {
                _ if name == LAST_SEEN && request.uses_last_seen() => continue,
                (Source::File(_) | Source::Directory { .. }, _)
                    if [PARTNER, PARTNER_ID].contains(&&**name) && names_other_users(&request.method) =>
                {
                    columns.extend((name == PARTNER_ID).then(|| ACCOUNT_ID.into()));
                    has_partners = true;
                    continue;
                }
                (Source::Directory { .. }, Some(kind)) => {
                    supplied.insert(name.clone(), kind);
                    continue;
                }
                // A file can hold a recovery code, but not one that is sent or that expires.
                (Source::File(_), Some(Supplied::Proof(_)))
                    if ["emailCode", "phoneCode", "totpCode"].contains(&&**name) =>
                {
                    "only users made by --create-users DIR can get such a code".into()
                }
                (Source::File(_), _) => {
                    columns.push(name.clone());
                    continue;
                }
                (_, Some(kind)) if kind.is_of_account() => {
                    "give --credentials FILE or --create-users DIR".into()
                }
                (_, Some(_)) => "give --create-users DIR".into(),
                (_, None) => why_unreplayable(request).unwrap_or_else(|| {
                    "save it from an earlier reply, or give it with --var or a column of --credentials".into()
                }),
            };
            return Err(format!("{}, line {line}: ${{{name}}} has no value; {advice}", trace.name).into());
        }
        if has_partners && !trace.inputs.contains_key("username") {
            columns.push("username".into());
            supplied.insert("username".into(), Supplied::Username);
        }
        Ok(Self {
            source,
            common,
            columns,
            has_partners,
            needs: Needs::of(trace, supplied),
            names: Arc::new(Names::random()),
            created: Vec::new(),
            factors: Vec::new(),
            outbox_watcher: None,
        })
    }

    /// Gets the accounts for up to `passes` passes by each user. Call `clean_up` afterwards, even if this fails.
    pub async fn provide(
        &mut self,
        trace: &Trace,
        load: &Load,
        passes: u32,
        target: &Target,
        stop: &CancellationToken,
    ) -> Outcome<Roster> {
        if self.has_partners && load.users < 2 {
            return Err(format!(
                "${{{PARTNER}}} needs at least 2 users; raise --users, or give it with --var"
            )
            .into());
        }
        let creates_accounts = self.needs.any(Supplied::is_of_account);
        let passes_per_account =
            self.needs.passes_per_account(trace, load.speed).filter(|_| creates_accounts);
        let passes_per_account = passes_per_account.unwrap_or(u32::MAX);
        let accounts_per_user = passes.div_ceil(passes_per_account) as usize;
        let count = load.users as usize * accounts_per_user;
        if accounts_per_user > 1 && count > MAX_ACCOUNTS {
            return Err(format!(
                "the trace uses up an account in {passes_per_account} passes, so this run needs {count} accounts, \
                 and the most is {MAX_ACCOUNTS}; shorten the run, or log in once and `repeat` from after that"
            )
            .into());
        }
        let mut accounts = match &self.source {
            Source::File(path) if !self.columns.is_empty() => {
                let columns: Vec<_> = self.columns.iter().map(String::as_str).collect();
                let rows = credentials::read(path, &columns, count)?.into_iter();
                rows.map(|variables| Account { variables, factors: None }).collect()
            }
            Source::Directory { data, .. } if !self.needs.supplied.is_empty() => {
                if creates_accounts && !load.quiet {
                    text::note(&format!("creating {count} users named {}-N", self.names.prefix));
                }
                self.create(&data.clone(), count, target, stop).await?
            }
            _ => vec![Account::default(); count],
        };
        for account in &mut accounts {
            account.variables.extend(self.common.clone());
        }
        if self.has_partners {
            pair_up(&mut accounts, accounts_per_user);
        }
        let new_values = self.needs.supplied.iter().filter_map(|(name, kind)| match kind {
            Supplied::New(kind) => Some((name.clone(), *kind, trace.is_first_used_in_loop(name))),
            _ => None,
        });
        let (new_values, names) = (new_values.collect(), self.names.clone());
        Ok(Roster { accounts, accounts_per_user, passes_per_account, new_values, names })
    }

    async fn create(
        &mut self,
        data: &str,
        count: usize,
        target: &Target,
        stop: &CancellationToken,
    ) -> Outcome<Vec<Account>> {
        let mut operators = operators(data).await?;
        let outbox = Arc::new(Outbox::default());
        let mut accounts = vec![Account::default(); count];
        if !self.needs.factors.is_empty() || self.needs.any(|kind| !kind.is_of_account()) {
            let clock = setup::read_clock(target).await?;
            for account in &mut accounts {
                self.factors
                    .push(account.factors.insert(Arc::new(Factors::new(clock, outbox.clone()))).clone());
            }
        }
        let (needs, names) = (&self.needs, &*self.names);
        for batch in accounts.chunks_mut(OPERATORS) {
            if stop.is_cancelled() || !needs.any(Supplied::is_of_account) {
                break;
            }
            let operators = operators.iter_mut().take(batch.len());
            let made = join_all(operators.map(|operator| setup::create(operator, needs, names))).await;
            self.created.extend(made.iter().flatten().map(|(id, _)| id.clone()));
            let enrolling = batch.iter_mut().zip(made).map(async |(Account { variables, factors }, made)| {
                *variables = made?.1;
                if let Some(factors) = factors {
                    for address in ["email", "phone"].iter().filter_map(|name| variables.get(*name)) {
                        factors.own_address(address);
                    }
                }
                setup::enrol(target, needs, variables, factors.as_deref()).await
            });
            join_all(enrolling).await.into_iter().collect::<Outcome>()?;
        }
        if needs.any(|kind| matches!(kind, Supplied::Proof(proof) if proof.is_sent())) {
            let watching = outbox.watch(Path::new(data).join("outbox"));
            self.outbox_watcher = Some(AbortOnDropHandle::new(tokio::spawn(watching)));
        }
        Ok(accounts)
    }

    /// Deletes the accounts that the run created or signed up for. A failure is only a warning.
    pub async fn clean_up(mut self) {
        let Source::Directory { data, is_temporary: false } = &self.source else { return };
        self.created.extend(self.factors.iter().flat_map(|factors| factors.signed_up()));
        let mut left = self.created.len();
        if left > 0
            && let Ok(mut operators) = operators(data).await
        {
            for accounts in self.created.chunks(OPERATORS) {
                let deleting = operators.iter_mut().zip(accounts).map(async |(operator, account)| {
                    // The trace may have deleted the account itself.
                    let error = operator.call(&DeleteUser::new(account)).await.err();
                    error.is_none_or(|error| error.is(ErrorKind::NOT_FOUND))
                });
                left -= join_all(deleting).await.into_iter().filter(|is_gone| *is_gone).count();
            }
        }
        if left > 0 {
            text::note(&format!(
                "warning: could not delete {left} of the users created as {}-N",
                self.names.prefix
            ));
        }
    }
}

async fn operators(data: &str) -> Outcome<Vec<Operator>> {
    let mut settings = Settings::default();
    settings.set("server.data", data)?;
    let mut operators = Vec::new();
    for _ in 0..OPERATORS {
        // The library's own advice names a flag of another program.
        let opened = Operator::open(settings.clone()).await;
        let operator = opened.map_err(|error| error.to_string().replace("--data", "--create-users"))?;
        if !operator.is_hub_running() {
            operator.close().await;
            return Err(format!(
                "no hub is running on {data}; give the data directory of the hub under test"
            )
            .into());
        }
        operators.push(operator);
    }
    Ok(operators)
}
