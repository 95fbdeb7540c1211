//! The calls in `online.lua`.

use super::{Bus, BusError, conversations::list};
use crate::{hub::PresenceReport, model::AccountId};

/// Redis does nothing else while a script runs.
const ACCOUNTS_PER_CALL: usize = 500;

impl Bus {
    pub async fn report_presence(&self, report: &PresenceReport) -> Result<(), BusError> {
        let connection = self.connection()?;
        let lists = [&report.arrived, &report.departed, &report.with_changed_rights];
        let mut chunks = lists.map(|accounts| accounts.chunks(ACCOUNTS_PER_CALL));
        loop {
            let next = chunks.each_mut().map(|chunks| list(chunks.next().unwrap_or_default()));
            if next.iter().all(String::is_empty) {
                return Ok(());
            }
            self.call_on::<()>(&connection, "report_presence", (&connection.node, &next[..])).await?;
        }
    }

    pub async fn are_online(&self, accounts: &[AccountId]) -> Result<Vec<bool>, BusError> {
        let mut answers = Vec::new();
        for accounts in accounts.chunks(ACCOUNTS_PER_CALL) {
            answers.extend(self.call::<Vec<bool>>("are_online", list(accounts)).await?);
        }
        Ok(answers)
    }

    /// Takes some of a dead node's accounts offline. Returns whether there may be more.
    pub async fn reap_online(&self) -> Result<bool, BusError> {
        self.call("reap_online", None::<u8>).await
    }
}
