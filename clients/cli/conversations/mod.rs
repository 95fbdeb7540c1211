//! `conversations`, `read`, `follow`, `search`, `send` and `save`.

pub mod args;
mod files;
mod follow;
mod format;
mod listing;
mod names;
mod search;
mod send;
mod streaming;

use std::collections::{BTreeMap, BTreeSet};

use postern::api::GetProfile;
use postern::api::conversation::ConversationKind;
use postern::api::people::{GetPublicUsers, PublicUser};
use postern::client::conversations::{ConversationStore, Summary, Updates};

pub use files::save;
pub use follow::follow;
pub use listing::{list, read};
pub use search::search;
pub use send::send;

use self::names::{Listed, Named, not_found};
use crate::args::Options;
use crate::connection::{Connection, SavedToken};
use crate::failure::Failure;

/// The most ids that `account.getUsers` takes.
const USERS_PER_CALL: usize = 100;

/// Users by id. A deleted account has no entry.
type Users = BTreeMap<String, PublicUser>;

/// The account's conversations, synced into memory.
struct Inbox {
    connection: Connection,
    account: String,
    store: ConversationStore,
    updates: Updates,
}

/// A conversation, as an argument names it.
enum Target {
    Id(String),
    /// The direct conversation with this account id, which may not exist yet.
    Direct(String),
}

impl Inbox {
    async fn open(options: &Options, recent: usize) -> Result<Self, Failure> {
        let mut connection = Connection::open(options, SavedToken::Required).await?;
        let account = connection.call_typed(GetProfile::new()).await?.id;
        let (store, updates) =
            ConversationStore::builder(&connection.client, &account).recent(recent).open().await?;
        connection.settle(store.sync().await)?;
        Ok(Self { connection, account, store, updates })
    }

    async fn resolve(&mut self, name: &str) -> Result<Target, Failure> {
        let named = match names::by_form(name) {
            Some(named) => named,
            None => {
                let listed: Vec<_> = self.store.conversations().iter().map(Listed::of).collect();
                names::by_name(&mut self.connection, &listed, name).await?
            }
        };
        let target = match named {
            Named::Id(id) => self.store.conversation(&id).map(|found| Target::Id(found.id)),
            Named::User(username) => {
                names::find_account(&mut self.connection, &username).await?.map(Target::Direct)
            }
        };
        target.ok_or_else(|| not_found(name))
    }

    /// The id of a conversation that exists.
    async fn find(&mut self, name: &str) -> Result<String, Failure> {
        let target = self.resolve(name).await?;
        let found = self.store.conversations().into_iter().find(|summary| self.is_target(&target, summary));
        Ok(found.ok_or_else(|| not_found(name))?.id)
    }

    fn is_target(&self, target: &Target, summary: &Summary) -> bool {
        match target {
            Target::Id(id) => summary.id == *id,
            Target::Direct(account) => self.peer(summary) == Some(account),
        }
    }

    /// The other person in a direct conversation.
    fn peer<'a>(&self, summary: &'a Summary) -> Option<&'a String> {
        let mut accounts = summary.members.iter().map(|member| &member.account);
        accounts
            .find(|id| **id != self.account)
            .filter(|_| summary.conversation.kind == ConversationKind::Direct)
    }

    /// These users. The store looks missing ones up in the background, but a line can be printed only once.
    async fn users(&mut self, ids: impl IntoIterator<Item = String>) -> Result<Users, Failure> {
        let mut users = Users::new();
        let mut missing = Vec::new();
        for id in BTreeSet::from_iter(ids) {
            match self.store.user(&id) {
                Some(user) => drop(users.insert(id, user)),
                None if self.store.is_user_deleted(&id) => {}
                None => missing.push(id),
            }
        }
        for ids in missing.chunks(USERS_PER_CALL) {
            let found = self.connection.call_typed(GetPublicUsers::new(ids.to_vec())).await?.users;
            users.extend(found.into_iter().map(|user| (user.id.clone(), user)));
        }
        Ok(users)
    }
}
