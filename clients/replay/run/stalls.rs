//! Measures the time in which the harness could not have sent a request or read a reply.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

const TICK: Duration = Duration::from_millis(2);
/// A timer may be this late on an idle machine.
const SLACK: Duration = Duration::from_millis(2);

#[derive(Default)]
pub struct Stalls(Mutex<State>);

#[derive(Default)]
struct State {
    past: Duration,
    overdue_at: Option<Instant>,
}

impl State {
    fn total(&self) -> Duration {
        self.past + self.overdue_at.map_or(Duration::ZERO, |time| time.elapsed())
    }
}

impl Stalls {
    /// Sleeps in a loop on the sockets' runtime, and adds up how late it is woken.
    pub async fn watch(&self) {
        loop {
            {
                let mut state = self.0.lock();
                *state = State { past: state.total(), overdue_at: Some(Instant::now() + TICK + SLACK) };
            }
            tokio::time::sleep(TICK).await;
        }
    }

    /// The time stalled so far, including a stall that the watcher has not yet woken from.
    pub fn total(&self) -> Duration {
        self.0.lock().total()
    }
}
