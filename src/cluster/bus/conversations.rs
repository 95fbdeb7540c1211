//! The calls in `conversations.lua`.

use super::{Bus, BusError};
use crate::{hub::OutgoingSignal, model::AccountId};

fn list(accounts: &[AccountId]) -> String {
    accounts.iter().map(ToString::to_string).collect::<Vec<_>>().join(",")
}

impl Bus {
    /// Wakes the recipients' nodes. If this fails, they find the events at their next reading of the journal.
    pub async fn conversations_changed(&self, recipients: &[AccountId]) {
        let _ = self.call::<()>("conversations_changed", list(recipients)).await;
    }

    /// Sends it to the other nodes, and returns once this one has acted on every cluster event before it.
    pub async fn signal(&self, signal: &OutgoingSignal) -> Result<(), BusError> {
        let connection = self.connection()?;
        let args = (
            &connection.node,
            signal.id.to_string(),
            signal.version,
            list(&signal.recipients),
            &signal.frame,
        );
        self.wait_until_processed(self.call_on(&connection, "signal", args).await?).await
    }
}
