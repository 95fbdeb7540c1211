//! The hub's only source of time.

use std::{
    sync::Arc,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use tokio::{sync::watch, time::Instant};

use crate::model::Timestamp;

/// Tells the hub the time. Tests inject a manual one and move it.
#[derive(Clone, Debug)]
pub struct Clock(Source);

#[derive(Clone, Debug)]
enum Source {
    System { started: Instant },
    Manual { started: Timestamp, elapsed: Arc<watch::Sender<Duration>> },
}

impl Clock {
    /// The machine's clock.
    pub fn system() -> Self {
        Self(Source::System { started: Instant::now() })
    }

    /// A clock that starts at the present and stands still until [`advance`](Self::advance)d.
    /// Clones share it.
    pub fn manual() -> Self {
        Self::manual_at(wall_time().millis())
    }

    /// A [`manual`](Self::manual) clock that starts at a given time.
    pub fn manual_at(unix_millis: u64) -> Self {
        let started = Timestamp::from_millis(unix_millis);
        Self(Source::Manual { started, elapsed: Arc::new(watch::Sender::new(Duration::ZERO)) })
    }

    /// Moves a manual clock forward, and wakes whatever falls due.
    ///
    /// # Panics
    /// On the system clock.
    pub fn advance(&self, by: Duration) {
        match &self.0 {
            Source::Manual { elapsed, .. } => elapsed.send_modify(|elapsed| *elapsed += by),
            Source::System { .. } => panic!("only a manual clock can be advanced"),
        }
    }

    /// The time in Unix milliseconds.
    pub fn unix_millis(&self) -> u64 {
        self.now().millis()
    }

    pub(crate) fn now(&self) -> Timestamp {
        match &self.0 {
            Source::System { .. } => wall_time(),
            Source::Manual { started, elapsed } => *started + *elapsed.borrow(),
        }
    }

    /// Monotonic time, for throttles and timeouts that a stepped wall clock must not upset.
    pub(crate) fn uptime(&self) -> Duration {
        match &self.0 {
            Source::System { started } => started.elapsed(),
            Source::Manual { elapsed, .. } => *elapsed.borrow(),
        }
    }

    pub(crate) async fn sleep_until(&self, uptime: Duration) {
        match &self.0 {
            Source::System { started } => tokio::time::sleep_until(*started + uptime).await,
            Source::Manual { elapsed, .. } => {
                let _ = elapsed.subscribe().wait_for(|now| *now >= uptime).await;
            }
        }
    }
}

#[expect(clippy::disallowed_methods, reason = "this is the one place that reads the wall clock")]
fn wall_time() -> Timestamp {
    Timestamp::default() + SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}
