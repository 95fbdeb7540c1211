//! The calls in `conversations.lua`.

use std::{collections::BTreeSet, sync::atomic::Ordering::Relaxed};

use super::{Bus, BusError};
use crate::{
    hub::{OutgoingSignal, STREAM_IDLE_TIME, StreamId},
    model::{AccountId, ConversationEvent, MAX_SMALL_GROUP, Recipients},
};

/// In place of a list of accounts, it sends an event to every node.
const EVERYONE: &str = "*";

pub(super) fn list<'a>(accounts: impl IntoIterator<Item = &'a AccountId>) -> String {
    accounts.into_iter().map(ToString::to_string).collect::<Vec<_>>().join(",")
}

/// Many recipients are likely to be on every node, so they take one event in place of one each.
fn list_if_few(events: &[ConversationEvent]) -> Option<String> {
    let mut all = BTreeSet::new();
    for event in events {
        let Recipients::Accounts(accounts) = &event.recipients else { return None };
        all.extend(accounts);
        if all.len() > MAX_SMALL_GROUP {
            return None;
        }
    }
    Some(list(all))
}

impl Bus {
    /// Wakes the recipients' other nodes. If this fails, they find the events at their next reading of the journal.
    pub async fn conversations_changed(&self, events: &[ConversationEvent]) {
        let Ok(connection) = self.connection() else { return };
        let accounts = list_if_few(events).unwrap_or_else(|| EVERYONE.into());
        let _ = self.call_on::<()>(&connection, "conversations_changed", (&connection.node, accounts)).await;
    }

    /// Sends it to the other nodes, and returns once this one has acted on every cluster event before it.
    pub async fn signal(&self, signal: &OutgoingSignal) -> Result<(), BusError> {
        let connection = self.connection()?;
        let (operation, accounts) = match &signal.recipients {
            Recipients::Accounts(accounts) => ("signal", list(accounts)),
            Recipients::Audience(audience) => ("audience_signal", list(&audience.except)),
        };
        let args = (&connection.node, signal.id.to_string(), signal.version, accounts, &signal.frame);
        self.wait_until_processed(self.call_on(&connection, operation, args).await?).await
    }

    pub async fn add_piece(
        &self,
        id: StreamId,
        piece: &str,
        max_bytes: usize,
    ) -> Result<Option<usize>, BusError> {
        let length = piece.encode_utf16().count();
        self.call("add_piece", (id.to_string(), piece, length, max_bytes, STREAM_IDLE_TIME.as_secs())).await
    }

    pub async fn pieces(&self, id: StreamId) -> Result<String, BusError> {
        self.call("pieces", id.to_string()).await
    }

    pub async fn forget_pieces(&self, id: StreamId) -> Result<(), BusError> {
        self.call("forget_pieces", id.to_string()).await
    }

    /// As of the last [check](Self::check_for_nodes_without_audiences).
    pub fn has_node_without_audiences(&self) -> bool {
        self.has_node_without_audiences.load(Relaxed)
    }

    pub async fn check_for_nodes_without_audiences(&self) -> Result<(), BusError> {
        let count: u64 = self.call("count_nodes_without_audiences", None::<u8>).await?;
        self.has_node_without_audiences.store(count > 0, Relaxed);
        Ok(())
    }
}
