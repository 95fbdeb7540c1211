//! Queries on the webhooks that a commit has recorded, and that the delivery queue does not hold yet.

use super::{
    Transaction,
    sql::{malformed, params},
};
use crate::{model::Timestamp, store::StoreResult};

pub(crate) struct PendingWebhook {
    /// It becomes the `webhook-id`, so a webhook that is queued twice is known for the same.
    pub id: [u8; 16],
    pub time: Timestamp,
    pub body: String,
}

impl Transaction {
    pub async fn insert_webhook(&self, webhook: PendingWebhook) -> StoreResult<()> {
        let sql = "INSERT INTO conversation_webhooks VALUES (?1, ?2, 0, ?3)";
        self.execute(sql, params![webhook.id.to_vec(), webhook.time, webhook.body]).await
    }

    pub async fn has_webhooks(&self) -> StoreResult<bool> {
        Ok(self.value::<Vec<u8>>("SELECT id FROM conversation_webhooks LIMIT 1", &[]).await?.is_some())
    }

    /// Hides some webhooks from other nodes until `until`. A claim beyond twice that was made under a wrong clock.
    pub async fn claim_webhooks(
        &self,
        now: Timestamp,
        until: Timestamp,
        limit: usize,
    ) -> StoreResult<Vec<PendingWebhook>> {
        let sql = "UPDATE conversation_webhooks SET claimed_until = ?2
                   WHERE claimed_until NOT BETWEEN ?1 + 1 AND ?3
                     AND id IN (SELECT id FROM conversation_webhooks WHERE claimed_until NOT BETWEEN ?1 + 1 AND ?3 ORDER BY id LIMIT ?4)
                   RETURNING id, time, body";
        self.all(sql, params![now, until, until + (until - now), limit], |row| {
            let id = row.required::<Vec<u8>>()?.try_into().map_err(|_| malformed())?;
            Ok(PendingWebhook { id, time: row.required()?, body: row.required()? })
        })
        .await
    }

    pub async fn remove_webhook(&self, id: [u8; 16]) -> StoreResult<()> {
        self.execute("DELETE FROM conversation_webhooks WHERE id = ?1", params![id.to_vec()]).await
    }
}
