//! Runs work on images: a few at a time, at low priority, and with each account taking its turn.

use std::{sync::Arc, time::Duration};

use tokio::sync::Semaphore;

use super::{Env, turns::Turns};
use crate::{
    clock::Clock,
    error::{Error, Result},
    model::AccountId,
    priority,
};

const NICENESS: i32 = 19;

pub(crate) struct ImagePool {
    threads: Arc<Semaphore>,
    /// An account has one place in the queue, so its flood delays another's image by one image.
    owners: Turns<Option<AccountId>>,
    timeout: Duration,
    clock: Clock,
}

impl ImagePool {
    pub(super) fn new(env: &Env) -> Self {
        let settings = &env.settings.files;
        Self {
            threads: Semaphore::new(settings.image_threads).into(),
            owners: Turns::default(),
            timeout: settings.image_timeout,
            clock: env.clock.clone(),
        }
    }

    /// `None` if the work panics or runs out of time. A decoder cannot be stopped, so a late one keeps its thread, and
    /// its owner's turn, until it ends.
    pub async fn run<T: Send + 'static>(
        &self,
        owner: Option<AccountId>,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<Option<T>> {
        let turn = self.owners.ask(owner, ()).1.await;
        let thread = self.threads.clone().acquire_owned().await.map_err(Error::internal)?;
        let spawning = priority::spawn_lowered("postern-image", NICENESS, move || {
            let _held = (thread, turn);
            work()
        });
        let outcome = spawning.map_err(Error::internal)?;
        tokio::select! {
            outcome = outcome => Ok(outcome.ok()),
            () = self.clock.sleep_until(self.clock.uptime() + self.timeout) => Ok(None),
        }
    }
}
