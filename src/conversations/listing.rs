//! What the app reads: which conversations there are, and whether someone is in one.

use futures_util::future::try_join_all;

use super::actor::Operation;
use crate::{
    error::Result,
    model::{AccountId, ConversationId, ConversationRecord},
    wire::conversation::ConversationMember,
};

impl Operation {
    /// All of them, or one account's, in order of id.
    pub async fn conversations(
        self,
        account: Option<AccountId>,
        after: ConversationId,
        limit: usize,
    ) -> Result<Vec<ConversationRecord>> {
        let ids = match account {
            Some(account) => self.store.conversations_of(account, after, limit).await?,
            None => self.store.conversations_after(after, limit).await?,
        };
        let found = try_join_all(ids.into_iter().map(|id| self.store.conversation(id))).await?;
        Ok(found.into_iter().flatten().collect())
    }

    /// `account` is absent if the name that was asked for is nobody's.
    pub async fn find_member(
        self,
        id: ConversationId,
        account: Option<AccountId>,
    ) -> Result<Option<ConversationMember>> {
        let conversation = self.view(id).await?;
        let Some(account) = account else { return Ok(None) };
        Ok(self.current_member(id, account).await?.map(|member| member.to_wire(&conversation, None)))
    }
}
