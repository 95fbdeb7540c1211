//! Checks a user's access before the app's hook is asked, so that it hears only of calls that could succeed.
//!
//! These read a snapshot and lock nothing. The write that follows the hook checks everything again.

use futures_util::future::try_join;

use super::{actor::Operation, messages::check_may_write};
use crate::{
    error::Result,
    model::{AccountId, ConversationId},
};

impl Operation {
    /// Gives the seq of the message that has this key already.
    pub async fn preflight_send(self, id: ConversationId, key: Option<String>) -> Result<Option<u64>> {
        let finding = async {
            let Some(key) = &key else { return Ok(None) };
            Ok(self.store.find_sent(id, self.user, key).await?)
        };
        let ((conversation, member), sent) = try_join(self.view_as_member(id), finding).await?;
        if sent.is_none() {
            check_may_write(&member)?;
            self.check_not_blocked(conversation.pair).await?;
        }
        Ok(sent)
    }

    pub async fn preflight_edit(self, id: ConversationId, seq: u64) -> Result<()> {
        let conversation = self.view(id).await?;
        self.editable_message(id, seq).await?;
        self.check_not_blocked(conversation.pair).await
    }

    pub async fn preflight_react(self, id: ConversationId, seq: u64) -> Result<()> {
        let conversation = self.view(id).await?;
        self.undeleted_message(id, seq).await?;
        self.check_not_blocked(conversation.pair).await
    }

    pub async fn preflight_pin(self, id: ConversationId, is_on: bool) -> Result<()> {
        let conversation = self.view(id).await?;
        self.check_may_pin(&conversation).await?;
        self.check_block_allows_pin(conversation.pair, is_on).await
    }

    pub async fn preflight_open_direct(self, mut pair: [AccountId; 2]) -> Result<()> {
        pair.sort();
        if self.store.find_direct(pair).await?.is_some() {
            return Ok(());
        }
        self.check_not_blocked(Some(pair)).await?;
        self.check_may_create()
    }

    /// Gives the group that has this key already.
    pub async fn preflight_create_group(self, key: Option<String>) -> Result<Option<ConversationId>> {
        if let Some(key) = &key
            && let Some(id) = self.store.find_created(self.user, key).await?
        {
            return Ok(Some(id));
        }
        self.check_may_create().map(|()| None)
    }

    pub async fn preflight_manage(self, id: ConversationId) -> Result<()> {
        self.check_may_manage(self.view(id).await?).await.map(drop)
    }
}
