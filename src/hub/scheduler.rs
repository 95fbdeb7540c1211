//! Runs periodic jobs on the injected clock.

use std::{sync::Arc, time::Duration};

use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use super::Hub;

pub(crate) struct Scheduler {
    pub hub: Arc<Hub>,
    /// Cancels the jobs, even in mid-run.
    pub stop: CancellationToken,
}

impl Scheduler {
    /// The first run comes after one period.
    pub fn every<F>(&self, period: Duration, job: impl Fn(Arc<Hub>) -> F + Send + 'static)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        let hub = self.hub.clone();
        let mut due = hub.clock.uptime() + period;
        self.spawn(async move {
            loop {
                hub.clock.sleep_until(due).await;
                due = hub.clock.uptime() + period;
                job(hub.clone()).await;
            }
        });
    }

    /// Also runs the job at once, so that it gets done however often the hub restarts.
    pub fn now_and_every<F>(&self, period: Duration, job: impl Fn(Arc<Hub>) -> F + Send + 'static)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        self.spawn(job(self.hub.clone()));
        self.every(period, job);
    }

    /// Runs the job at once, again whenever `wake` is notified, and at least once a period.
    pub fn on_demand<F>(
        &self,
        period: Duration,
        wake: fn(&Hub) -> &Notify,
        job: impl Fn(Arc<Hub>) -> F + Send + 'static,
    ) where
        F: Future<Output = ()> + Send + 'static,
    {
        let hub = self.hub.clone();
        self.spawn(async move {
            loop {
                let due = hub.clock.uptime() + period;
                job(hub.clone()).await;
                tokio::select! {
                    () = wake(&hub).notified() => {}
                    () = hub.clock.sleep_until(due) => {}
                }
            }
        });
    }

    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.hub.tasks.spawn(self.stop.clone().run_until_cancelled_owned(task));
    }
}
