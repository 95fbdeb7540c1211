//! Answers `/readyz`.

use std::{sync::Arc, time::Duration};

use tokio::sync::Mutex;

use super::{Env, credentials::Credentials};

/// Anyone may ask, so probes take turns, and reuse an answer for this long.
const REUSE_FOR: Duration = Duration::from_millis(250);

pub(crate) struct Readiness {
    env: Env,
    credentials: Arc<Credentials>,
    /// The latest answer, after the uptime at which it was found.
    latest: Mutex<Option<(Duration, bool)>>,
}

impl Readiness {
    pub fn new(env: Env, credentials: Arc<Credentials>) -> Self {
        Self { env, credentials, latest: Mutex::default() }
    }

    /// Whether the store can be written, and the cached sessions can be trusted.
    pub async fn check(&self) -> bool {
        let mut latest = self.latest.lock().await;
        if let Some((time, was_ready)) = *latest
            && self.env.clock.uptime() < time + REUSE_FOR
        {
            return was_ready;
        }
        let is_ready = self.env.store.check().await.is_ok() && self.credentials.ensure_lease().await.is_ok();
        *latest = Some((self.env.clock.uptime(), is_ready));
        is_ready
    }
}
