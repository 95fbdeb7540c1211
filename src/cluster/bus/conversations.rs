//! The calls in `conversations.lua`.

use super::{Bus, BusError};
use crate::hub::OutgoingSignal;

impl Bus {
    /// If this fails, the other nodes find the events at their next reading of the journal.
    pub async fn conversations_changed(&self) {
        let _ = self.call::<()>("conversations_changed", None::<u8>).await;
    }

    /// Returns once this node's own sockets have been sent it.
    pub async fn signal(&self, signal: &OutgoingSignal) -> Result<(), BusError> {
        let recipients: Vec<_> = signal.recipients.iter().map(ToString::to_string).collect();
        let args = (signal.id.to_string(), signal.version, recipients.join(","), &signal.frame);
        self.wait_until_processed(self.call("signal", args).await?).await
    }
}
