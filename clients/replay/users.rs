//! Where the virtual users' credentials come from.

use std::{collections::BTreeMap, path::PathBuf};

use futures_util::future::join_all;
use postern::{
    Operator, Settings,
    api::{CreateUser, DeleteUser},
};
use tokio_util::sync::CancellationToken;

use crate::{Outcome, credentials, template, text, trace::Trace};

/// How many operator connections create users at once: enough to keep a hub's hashing threads busy.
const OPERATORS: usize = 8;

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
    /// What the trace needs and `common` lacks.
    wanted: Vec<String>,
    prefix: String,
    created: Vec<String>,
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
        let wanted: Vec<_> =
            trace.inputs.keys().filter(|name| !common.contains_key(*name)).cloned().collect();
        for name in &wanted {
            let advice = match (&source, name.as_str()) {
                (Source::File(_), _) | (Source::Directory { .. }, "username" | "password") => continue,
                (Source::None, "username" | "password") => "give --credentials FILE or --create-users DIR",
                _ => "save it from an earlier reply, or give it with --var or a column of --credentials",
            };
            let line = trace.inputs[name];
            return Err(format!("{}, line {line}: ${{{name}}} has no value; {advice}", trace.name).into());
        }
        let prefix = format!("replay-{:08x}", rand::random::<u32>());
        Ok(Self { source, common, wanted, prefix, created: Vec::new() })
    }

    /// Each user's variables. Call `clean_up` afterwards, even if this fails.
    pub async fn provide(
        &mut self,
        count: usize,
        quiet: bool,
        stop: &CancellationToken,
    ) -> Outcome<Vec<Variables>> {
        let mut users = match &self.source {
            Source::File(path) if !self.wanted.is_empty() => {
                credentials::read(path, &self.wanted.iter().map(String::as_str).collect::<Vec<_>>(), count)?
            }
            Source::Directory { data, .. } if !self.wanted.is_empty() => {
                if !quiet {
                    text::note(&format!("creating {count} users named {}-N", self.prefix));
                }
                self.create(&data.clone(), count, stop).await?
            }
            _ => vec![Variables::new(); count],
        };
        for user in &mut users {
            user.extend(self.common.clone());
        }
        Ok(users)
    }

    async fn create(
        &mut self,
        data: &str,
        count: usize,
        stop: &CancellationToken,
    ) -> Outcome<Vec<Variables>> {
        let mut operators = operators(data).await?;
        let mut users = Vec::new();
        while users.len() < count && !stop.is_cancelled() {
            let names = (users.len() + 1..=count).map(|number| format!("{}-{number}", self.prefix));
            let calls = operators.iter_mut().zip(names);
            let made =
                join_all(calls.map(async |(operator, name)| operator.call(&CreateUser::new(name)).await))
                    .await;
            self.created.extend(made.iter().flatten().map(|made| made.user.username.clone()));
            for made in made {
                let made = made.map_err(|error| format!("cannot create a user: {}", error.detail()))?;
                let password = made.password.ok_or("the hub made no password for a new user")?;
                let pairs =
                    [("username".into(), made.user.username), ("password".into(), password.expose().into())];
                users.push(pairs.into());
            }
        }
        Ok(users)
    }

    /// Deletes the accounts that the run created. A failure is only a warning.
    pub async fn clean_up(self) {
        let Source::Directory { data, is_temporary: false } = &self.source else { return };
        let mut left = self.created.len();
        if left > 0
            && let Ok(mut operators) = operators(data).await
        {
            for names in self.created.chunks(OPERATORS) {
                let calls = operators.iter_mut().zip(names);
                let deleted =
                    join_all(calls.map(async |(operator, name)| operator.call(&DeleteUser::new(name)).await));
                left -= deleted.await.iter().flatten().count();
            }
        }
        if left > 0 {
            text::note(&format!(
                "warning: could not delete {left} of the users created as {}-N",
                self.prefix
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
