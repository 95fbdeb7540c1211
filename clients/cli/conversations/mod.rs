//! `conversations`, `read`, `follow` and `send`.

pub mod args;
mod follow;
mod format;
mod listing;
mod send;

use std::collections::{BTreeMap, BTreeSet};

use postern::api::GetProfile;
use postern::api::conversation::ConversationKind;
use postern::api::people::{FindUsers, GetPublicUsers, PublicUser};
use postern::client::conversations::{ConversationStore, Summary, Updates};
use postern::{ErrorKind, client};

pub use follow::follow;
pub use listing::{list, read};
pub use send::send;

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
        let Some(username) = as_username(name) else {
            return self
                .store
                .conversation(name)
                .map(|found| Target::Id(found.id))
                .ok_or_else(|| not_found(name));
        };
        // With prefix search on, the hub also finds longer names.
        let found = self.connection.call_typed(FindUsers::new(username)).await?.users;
        let user = found.into_iter().find(|user| user.username.to_lowercase() == username.to_lowercase());
        user.map(|user| Target::Direct(user.id)).ok_or_else(|| not_found(name))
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
        let (mut users, mut missing) = (Users::new(), Vec::new());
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

/// The username that an argument gives, or `None` if it is a conversation's id. The form alone decides, so that a
/// user who takes a group's id for a name can never get what was meant for the group.
fn as_username(name: &str) -> Option<&str> {
    let is_id = name.len() == 16 && name.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'));
    (!is_id).then(|| name.strip_prefix('@').unwrap_or(name))
}

fn not_found(name: &str) -> Failure {
    let error =
        postern::Error::new(ErrorKind::NOT_FOUND, format!("None of your conversations matches {name}."));
    client::Error::Hub(error).into()
}
