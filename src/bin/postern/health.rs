//! `postern health`: a container's health check.
//!
//! It asks through the control socket, which is the same whatever the hub's port and certificate. Like `/healthz`,
//! it passes while the store is down, since restarting the hub would not help.

use std::time::Duration;

use postern::{Operator, Settings, api::GetStats};

use crate::Outcome;

const TIMEOUT: Duration = Duration::from_secs(3);

pub async fn check(settings: &Settings) -> Outcome {
    let probe = async {
        Operator::connect(settings).await?.call(&GetStats::new()).await?;
        Ok(())
    };
    tokio::time::timeout(TIMEOUT, probe)
        .await
        .map_err(|_| format!("The hub did not answer within {} seconds.", TIMEOUT.as_secs()))?
}
