//! Whether the holder of a link may use it now. Every refusal is `NOT_FOUND`, so that a link tells nothing of why.

use std::sync::Arc;

use super::link::{Bearer, Link, Purpose};
use crate::{
    conversations::Actor,
    error::{Error, ErrorKind, Result},
    hub::{Caller, Hub},
    model::{AccountId, Blob, FileId, FileRecord, FileState},
    wire::Role,
};

/// A link whose session or API key was live a moment ago.
#[derive(Clone)]
pub(crate) struct Holder {
    pub hub: Arc<Hub>,
    pub link: Link,
    caller: Option<Caller>,
}

/// The bytes that answer a request.
pub(crate) struct Download {
    pub blob: Blob,
    pub name: String,
    /// Set only for what a browser may show.
    pub inline_type: Option<String>,
}

fn no_file() -> Error {
    Error::not_found("file")
}

fn hide_cause(error: Error) -> Error {
    if error.is(ErrorKind::TOKEN_INVALID) || error.is(ErrorKind::NOT_FOUND) { no_file() } else { error }
}

impl Holder {
    pub async fn find(hub: Arc<Hub>, link: Link) -> Result<Self> {
        let caller = match link.bearer {
            Bearer::Session(account, id) => {
                Some(hub.credentials.find_live_session(account, id).await.map_err(hide_cause)?)
            }
            Bearer::ApiKey(hash) => hub.credentials.api_keys.refresh(hash).await.map(|()| None)?,
            Bearer::Operator => None,
        };
        let holder = Self { hub, link, caller };
        holder.check_live().map(|()| holder)
    }

    /// It looks only in memory, so a transfer can call it for each chunk.
    pub fn check_live(&self) -> Result<()> {
        let is_live = match (&self.caller, self.link.bearer) {
            (Some(Caller { credential, .. }), _) => {
                let needs_admin = matches!(self.link.purpose, Purpose::UploadAsApp | Purpose::Review);
                let account = credential.account.record();
                credential.latest_session().is_ok()
                    && account.is_some_and(|account| !needs_admin || account.role == Role::Admin)
            }
            (None, Bearer::ApiKey(hash)) => self.hub.credentials.api_keys.get(hash).is_some(),
            (None, _) => true,
        };
        if is_live { Ok(()) } else { Err(no_file()) }
    }

    pub fn account(&self) -> Option<AccountId> {
        self.caller.as_ref().map(|caller| caller.account.id)
    }

    pub(super) fn actor(&self) -> Actor {
        match (&self.caller, self.link.purpose) {
            (Some(caller), Purpose::Upload | Purpose::Message | Purpose::Export) => {
                Actor::user(self.hub.clone(), caller.credential.clone())
            }
            _ => Actor::app(self.hub.clone()),
        }
    }

    pub async fn find_download(&self, is_thumbnail: bool) -> Result<Download> {
        let Link { file: id, purpose, .. } = self.link;
        let actor = self.actor();
        let finding = actor.read(async move |operation| match purpose {
            Purpose::Message => operation.visible_file(id).await,
            Purpose::Export => operation.own_file(id).await,
            Purpose::Review => Ok(operation.files_for_app(vec![id]).await?.pop()),
            Purpose::Upload | Purpose::UploadAsApp => Ok(None),
        });
        let file = finding.await.map_err(hide_cause)?.ok_or_else(no_file)?;
        if is_thumbnail {
            Download::of_thumbnail(file).ok_or_else(no_file)
        } else {
            Ok(Download::of_original(file))
        }
    }
}

impl Download {
    fn of_original(file: FileRecord) -> Self {
        let blob = file.original();
        let details = file.details;
        Self {
            blob,
            name: details.name,
            inline_type: details.is_inline.then_some(details.original.media_type),
        }
    }

    fn of_thumbnail(file: FileRecord) -> Option<Self> {
        let blob = file.thumbnail()?;
        Some(Self { blob, name: "thumbnail".into(), inline_type: Some(file.details.thumbnail?.media_type) })
    }
}

pub(crate) async fn find_avatar(hub: &Hub, id: &str) -> Result<Download> {
    let id = FileId::parse(id).ok_or_else(no_file)?;
    let found = hub.conversations.store.read(async move |store| Ok(store.file(id).await?)).await?;
    found.filter(|file| file.state == FileState::Avatar).map(Download::of_original).ok_or_else(no_file)
}
