//! Checks the parameters that the methods on people and conversations share.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::{
    error::{Error, ErrorKind, Result},
    hub::Hub,
    methods::channel::check_key,
    model::{AccountId, ConversationId, Participant, check_label},
    wire::{MAX_MENTIONS, MAX_TITLE_CHARS, app_json},
};

/// Gives `data` as the JSON text that is stored.
pub fn encode_data(data: &Value, max_bytes: usize) -> Result<String> {
    encode_optional_data(Some(data), max_bytes)?.ok_or_else(|| Error::invalid("data", "must not be null"))
}

/// Null is the same as absent.
pub fn encode_optional_data(data: Option<&Value>, max_bytes: usize) -> Result<Option<String>> {
    match data.filter(|data| !data.is_null()).map(app_json::to_text) {
        Some(json) if json.len() > max_bytes => {
            Err(Error::out_of_range("data", format!("must be at most {max_bytes} bytes as JSON"))
                .with_limit(max_bytes))
        }
        json => Ok(json),
    }
}

fn encode_title(title: Option<&str>) -> Result<Option<String>> {
    title.map(|title| Ok(Value::from(check_label("title", title, MAX_TITLE_CHARS)?).to_string())).transpose()
}

/// A group's title and data, as the JSON text that is stored.
pub struct Description {
    pub title: Option<String>,
    pub data: Option<String>,
}

impl Description {
    pub fn encode(hub: &Hub, title: Option<&str>, data: Option<&Value>) -> Result<Self> {
        Ok(Self {
            title: encode_title(title)?,
            data: encode_optional_data(data, hub.settings.conversations.data_bytes.0)?,
        })
    }

    /// For a change, which must give at least one of them, or an avatar.
    pub fn encode_change(
        hub: &Hub,
        title: Option<&str>,
        data: Option<&Value>,
        has_avatar: bool,
    ) -> Result<Self> {
        match Self::encode(hub, title, data)? {
            Self { title: None, data: None } if !has_avatar => Err(Error::missing_either(["title", "data"])),
            change => Ok(change),
        }
    }
}

/// The conversation that a page begins after. No id is zero.
pub fn parse_conversation_cursor(after: Option<&str>) -> Result<ConversationId> {
    after.map_or(Ok(ConversationId(0)), |id| {
        ConversationId::parse(id).map_err(|_| Error::invalid("after", "must be a conversation's id"))
    })
}

pub fn checked_key(key: Option<String>) -> Result<Option<String>> {
    check_key(key.as_deref())?;
    // It would be some client's default, and all its messages after the first would be taken for retries.
    if key.as_deref() == Some("") {
        return Err(Error::invalid("key", "must not be empty"));
    }
    Ok(key)
}

/// Gives each id once, in the order given. Text that is no id is passed over, like the id of a stranger.
pub fn parse_account_ids(name: &str, ids: &[String], limit: usize) -> Result<Vec<AccountId>> {
    if ids.len() > limit {
        return Err(Error::out_of_range(name, format!("must hold at most {limit} ids")).with_limit(limit));
    }
    let mut seen = BTreeSet::new();
    Ok(ids.iter().filter_map(|id| AccountId::parse(id)).filter(|id| seen.insert(*id)).collect())
}

/// A username here would silently notify nobody, so it is refused.
pub fn parse_mentions(ids: Option<&[String]>) -> Result<Option<Vec<AccountId>>> {
    if ids.unwrap_or_default().iter().any(|id| AccountId::parse(id).is_none()) {
        return Err(Error::invalid("mentions", "must hold account ids"));
    }
    ids.map(|ids| parse_account_ids("mentions", ids, MAX_MENTIONS)).transpose()
}

/// The id that an ordinary user means by an id or a username. An id is returned whether or not it exists.
pub async fn find_user_id(hub: &Hub, name: &str) -> Result<AccountId> {
    match AccountId::parse(name.trim()) {
        Some(id) => Ok(id),
        None => hub.accounts.find_id_by_username(name).await?.ok_or_else(|| Error::not_found("account")),
    }
}

/// How a list may name accounts, beside by id.
#[derive(Clone, Copy)]
pub enum Names {
    /// For an ordinary user, to whom an address must not show who is registered.
    Usernames,
    UsernamesAndAddresses,
}

/// Finds accounts that must all exist. Each is returned once, in the order given.
pub async fn find_users(hub: &Hub, names: &[String], kind: Names) -> Result<Vec<Participant>> {
    check_count(hub, names.len())?;
    let mut seen = BTreeSet::new();
    Ok(find_each_user(hub, names, kind).await?.into_iter().filter(|id| seen.insert(*id)).collect())
}

/// Gives an account for each name. They must all exist.
pub async fn find_each_user(hub: &Hub, names: &[String], kind: Names) -> Result<Vec<Participant>> {
    let mut ids = Vec::new();
    for name in names {
        ids.push(match (AccountId::parse(name.trim()), kind) {
            (Some(id), _) => Some(id),
            (None, Names::Usernames) => hub.accounts.find_id_by_username(name).await?,
            (None, Names::UsernamesAndAddresses) => hub.accounts.find_id(name).await?,
        });
    }
    let existing = hub.accounts.public_users(Vec::from_iter(ids.iter().flatten().copied())).await?;
    let is_unknown = |id: &Option<AccountId>| id.is_none_or(|id| !existing.contains_key(&id));
    let unknown: Vec<_> =
        names.iter().zip(&ids).filter(|(_, id)| is_unknown(id)).map(|(name, _)| name).collect();
    let as_participant = |id| Participant { id, is_bot: existing.get(&id).is_some_and(|user| user.is_bot) };
    match kind {
        _ if unknown.is_empty() => Ok(ids.into_iter().flatten().map(as_participant).collect()),
        Names::Usernames if names.len() == 1 => Err(Error::not_found("account")),
        _ => Err(Error::not_found_among("account", &unknown)),
    }
}

/// Someone other than the caller, who exists.
pub async fn find_other_user(hub: &Hub, name: String, own: AccountId) -> Result<Participant> {
    let found = find_users(hub, &[name], Names::Usernames).await?.pop().filter(|other| other.id != own);
    found.ok_or_else(|| Error::invalid("account", "must be someone other than the caller"))
}

/// Each name costs a lookup, so a list that could never fit a group is refused first.
pub fn check_count(hub: &Hub, accounts: usize) -> Result<()> {
    let limits = &hub.settings.conversations;
    let refuse = |detail: String| Error::new(ErrorKind::LIMIT_REACHED, detail);
    let members = limits.group_members;
    let names = limits.names_per_call();
    if accounts > members {
        Err(refuse(format!("A group may have {members} members."))
            .because("groupMembers")
            .with_limit(members))
    } else if accounts > names {
        Err(refuse(format!("One call may name {names} accounts.")).because("namesPerCall").with_limit(names))
    } else {
        Ok(())
    }
}
