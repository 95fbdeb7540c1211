//! Who is using the conversation store, and one transaction on their behalf.

use std::sync::Arc;

use futures_util::future::try_join;
use tokio::sync::MutexGuard;

use crate::{
    error::{Error, ErrorKind, Result},
    hub::{Credential, Hub},
    model::{AccountId, Audience, ConversationId, ConversationRecord, MemberRecord, Recipients, Timestamp},
    settings::{ConversationSettings, Settings},
    store::{ReadLane, Transaction},
};

/// The largest group that 152b69d allows.
const MAX_LISTED_MEMBERS: usize = 10_000;

/// A user, or the app. The app is under no user's limits or roles.
#[derive(Clone)]
pub(crate) struct Actor {
    pub hub: Arc<Hub>,
    credential: Option<Arc<Credential>>,
}

/// One transaction. Its methods, in this module's other files, are what can be done with conversations.
pub(crate) struct Operation {
    pub(super) store: Transaction,
    pub(super) hub: Arc<Hub>,
    pub(super) settings: Arc<Settings>,
    pub(super) now: Timestamp,
    /// Absent for the app.
    pub(super) user: Option<AccountId>,
    pub(super) is_bot: bool,
}

impl Actor {
    pub fn user(hub: Arc<Hub>, credential: Arc<Credential>) -> Self {
        Self { hub, credential: Some(credential) }
    }

    pub fn app(hub: Arc<Hub>) -> Self {
        Self { hub, credential: None }
    }

    /// Absent for the app.
    pub(super) fn user_id(&self) -> Option<AccountId> {
        self.credential.as_ref().map(|credential| credential.account.id)
    }

    /// Reads from one snapshot.
    pub async fn read<T, F>(&self, read: impl FnOnce(Operation) -> F + Send + 'static) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    {
        self.read_in(ReadLane::Shared, read).await
    }

    pub(super) async fn read_in<T, F>(
        &self,
        lane: ReadLane,
        read: impl FnOnce(Operation) -> F + Send + 'static,
    ) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    {
        let _turn = self.take_turn().await;
        let actor = self.clone();
        let found = self
            .hub
            .conversations
            .store
            .read_in(lane, async move |store| read(actor.begin(store)?).await)
            .await?;
        self.check_session().map(|()| found)
    }

    /// As [`read`](Self::read), and also gives those whom the user has blocked, in order of id.
    pub async fn read_with_blocks<T, F>(
        &self,
        read: impl FnOnce(Operation) -> F + Send + 'static,
    ) -> Result<(T, Vec<AccountId>)>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    {
        self.read(async |operation| {
            let blocked = operation.blocked().await?;
            Ok((read(operation).await?, blocked))
        })
        .await
    }

    /// Returns once the change is on disk, and this hub's sockets have been sent its events.
    pub async fn write<T, F>(&self, write: impl FnOnce(Operation) -> F + Send + 'static) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    {
        let actor = self.clone();
        self.in_turn(
            None,
            self.hub.conversations.store.write(async move |store| write(actor.begin(store)?).await),
        )
        .await
    }

    /// As [`write`](Self::write), for a change to one conversation.
    pub async fn write_in<T, F>(
        &self,
        id: ConversationId,
        write: impl FnOnce(Operation) -> F + Send + 'static,
    ) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    {
        let actor = self.clone();
        let store = &self.hub.conversations.store;
        self.in_turn(Some(id), store.write_in(id, async move |store| write(actor.begin(store)?).await)).await
    }

    /// As [`write_in`](Self::write_in), for a frequent change that leaves the members as they are. It may be run several
    /// times, so it must affect nothing but its transaction.
    pub async fn write_batched<T, F>(
        &self,
        id: ConversationId,
        write: impl FnOnce(Operation) -> F + Clone + Send + 'static,
    ) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    {
        let actor = self.clone();
        let store = &self.hub.conversations.store;
        self.in_turn(
            Some(id),
            store.write_batched(id, move |store| async move { write(actor.begin(store)?).await }),
        )
        .await
    }

    async fn in_turn<T>(
        &self,
        id: Option<ConversationId>,
        writing: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let _turn = self.take_turn().await;
        let written = writing.await?;
        if let Some(id) = id.filter(|_| self.hub.settings.conversations.search) {
            self.hub.conversations.changed_since_indexed.lock().insert(id);
        }
        if self.hub.settings.backend.wants_any_about_conversations() {
            self.hub.conversations.webhook_recorded.notify_one();
        }
        Ok(written)
    }

    async fn take_turn(&self) -> Option<MutexGuard<'_, ()>> {
        Some(self.credential.as_ref()?.account.conversation_turn.lock().await)
    }

    fn begin(self, store: Transaction) -> Result<Operation> {
        self.check_session()?;
        let is_bot = self.credential.as_ref().is_some_and(|credential| credential.session.is_bot);
        let user = self.credential.map(|credential| credential.account.id);
        Ok(Operation {
            store,
            settings: self.hub.settings.clone(),
            now: self.hub.clock.now(),
            user,
            is_bot,
            hub: self.hub,
        })
    }

    /// A session that ends while its request waits changes nothing, and is told nothing.
    pub fn check_session(&self) -> Result<()> {
        self.credential.as_ref().map_or(Ok(()), |credential| credential.current().map(drop))
    }
}

impl Operation {
    pub(super) fn limits(&self) -> &ConversationSettings {
        &self.settings.conversations
    }

    pub(super) fn require_user(&self) -> Result<AccountId> {
        self.user.ok_or_else(|| ErrorKind::TOKEN_INVALID.into())
    }

    /// Locks a conversation for a change.
    pub(super) async fn lock(&self, id: ConversationId) -> Result<ConversationRecord> {
        let found = self.store.lock_conversation(id).await?;
        found.filter(|conversation| !conversation.is_deleted()).ok_or_else(no_conversation)
    }

    /// The user's own row. To anyone who is not a member, a conversation does not exist. A deleted group keeps some rows
    /// for a while, so it follows [`lock`](Self::lock), or is part of [`view`](Self::view).
    pub(super) async fn own_member(&self, id: ConversationId) -> Result<MemberRecord> {
        self.current_member(id, self.require_user()?).await?.ok_or_else(no_conversation)
    }

    pub(super) async fn current_member(
        &self,
        id: ConversationId,
        account: AccountId,
    ) -> Result<Option<MemberRecord>> {
        Ok(self.store.member(id, account).await?.filter(|member| !member.has_left))
    }

    /// Reads a conversation without locking it. A user must be in it.
    pub(super) async fn view(&self, id: ConversationId) -> Result<ConversationRecord> {
        if self.user.is_some() {
            self.own_member(id).await?;
        }
        self.existing(id).await
    }

    /// Reads a conversation with the user's own row, without locking it.
    pub(super) async fn view_as_member(
        &self,
        id: ConversationId,
    ) -> Result<(ConversationRecord, MemberRecord)> {
        try_join(self.existing(id), self.own_member(id)).await
    }

    pub(super) async fn existing(&self, id: ConversationId) -> Result<ConversationRecord> {
        let found = self.store.conversation(id).await?;
        found.filter(|conversation| !conversation.is_deleted()).ok_or_else(no_conversation)
    }

    /// All the members, for an event about the conversation as it stands. Only a small one's are listed.
    pub(super) async fn everyone_in(&self, conversation: &ConversationRecord) -> Result<Recipients> {
        let needs_list =
            conversation.member_count <= MAX_LISTED_MEMBERS && self.hub.conversations.relay.needs_lists();
        if conversation.is_small() || needs_list {
            return Ok(self.store.roster(conversation).await?.into());
        }
        Ok(Audience::of(conversation.id, conversation.version).into())
    }
}

fn no_conversation() -> Error {
    Error::not_found("conversation")
}

pub(super) fn forbidden(cause: &'static str, detail: &'static str) -> Error {
    Error::new(ErrorKind::FORBIDDEN, detail).because(cause)
}
