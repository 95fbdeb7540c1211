//! Hands every step to its socket at its time, and never waits for the hub.
//!
//! It has a thread of its own because tokio's timers are up to a millisecond late, which would
//! be most of a fast reply's latency.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, HashMap},
    sync::{Arc, mpsc},
    time::{Duration, Instant},
};

use tokio_util::sync::CancellationToken;

use super::{
    Context,
    exchange::{Exchange, Values},
    socket::{Settled, Socket},
    stats::Fault,
};
use crate::{
    Outcome,
    args::Load,
    trace::{Action, GROUP, GROUP_SIZE, PASS, Step, Trace, USER},
    users::Variables,
};

const MOST_STEPS_PER_SECOND: f64 = 1e6;
const LONGEST_SECONDS: f64 = 365.0 * 86_400.0;

#[derive(Clone)]
pub struct Schedule {
    pub trace: Arc<Trace>,
    pub length: Duration,
    users: u32,
    ramp_up: Duration,
    speed: f64,
    /// Without one, the run ends by its length.
    passes: Option<u32>,
}

/// A user's next step. The fields are in order of sorting.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Turn {
    due: Duration,
    user: u32,
    pass: u32,
    step: usize,
}

impl Schedule {
    pub fn new(trace: Trace, load: &Load) -> Outcome<Self> {
        let repeated = (trace.steps.len() - trace.repeat_from) as f64;
        let rate = repeated * f64::from(load.users) * load.speed / trace.period.as_secs_f64();
        if load.duration.is_some() && rate > MOST_STEPS_PER_SECOND {
            return Err("that is over a million steps a second; lower --users or --speed".into());
        }
        if load.duration.is_some_and(|duration| duration <= load.ramp_up) {
            return Err(
                "--duration includes --ramp-up, so it must be longer, or some users never start".into()
            );
        }
        let passes = load.duration.is_none().then_some(load.count);
        let (users, ramp_up, speed) = (load.users, load.ramp_up, load.speed);
        let mut schedule =
            Self { trace: trace.into(), length: Duration::ZERO, users, ramp_up, speed, passes };
        let last = schedule.seconds(users - 1, load.count - 1, schedule.trace.steps.len() - 1);
        if last > LONGEST_SECONDS {
            return Err("that run would last over a year; lower --count or raise --speed".into());
        }
        schedule.length = load.duration.unwrap_or(Duration::from_secs_f64(last));
        Ok(schedule)
    }

    fn seconds(&self, user: u32, pass: u32, step: usize) -> f64 {
        let start = self.ramp_up.as_secs_f64() * f64::from(user) / f64::from(self.users);
        let in_trace =
            self.trace.steps[step].at.as_secs_f64() + self.trace.period.as_secs_f64() * f64::from(pass);
        start + in_trace / self.speed
    }

    fn turn(&self, user: u32, pass: u32, step: usize) -> Option<Turn> {
        let due = Duration::try_from_secs_f64(self.seconds(user, pass, step)).ok()?;
        self.passes.map_or(due < self.length, |passes| pass < passes).then_some(Turn {
            due,
            user,
            pass,
            step,
        })
    }

    fn after(&self, turn: Turn) -> Option<Turn> {
        if turn.step + 1 < self.trace.steps.len() {
            self.turn(turn.user, turn.pass, turn.step + 1)
        } else {
            self.turn(turn.user, turn.pass.checked_add(1)?, self.trace.repeat_from)
        }
    }
}

pub struct User {
    values: Values,
    sockets: HashMap<u32, Socket>,
    settled: HashMap<u32, Option<Settled>>,
}

impl User {
    pub fn new(variables: Variables) -> Self {
        let mut values = Values::default();
        variables.into_iter().for_each(|(name, value)| values.set(&name, value.into()));
        Self { values, sockets: HashMap::new(), settled: HashMap::new() }
    }

    fn take(&mut self, step: &Step, due: Instant, context: &Arc<Context>) {
        let mut open =
            || Socket::open(context.clone(), step.line, due, self.settled.entry(step.socket).or_default());
        match &step.action {
            Action::Connect => drop(self.sockets.insert(step.socket, open())),
            Action::Close => drop(self.sockets.remove(&step.socket)),
            Action::Send(request) => {
                let socket = self.sockets.entry(step.socket).or_insert_with(open);
                let ticket = context.tally.begin(request.method.clone(), step.line, due);
                let exchange = Exchange::new(request.clone(), ticket, &mut self.values);
                if context.tally.is_overfull() {
                    exchange.ticket.unanswered(Fault::HARNESS_LIMIT);
                } else {
                    socket.send(exchange);
                }
            }
        }
    }
}

/// Returns when the schedule is over or stopped. Its sockets may still be waiting for replies.
pub async fn run(
    schedule: Schedule,
    users: Vec<User>,
    context: Arc<Context>,
    stop: &CancellationToken,
) -> Outcome {
    let (keep_going, stopped) = mpsc::channel::<()>();
    let mut pacing = tokio::task::spawn_blocking(move || pace(&schedule, users, &context, &stopped));
    if let Some(paced) = stop.run_until_cancelled(&mut pacing).await {
        return Ok(paced?);
    }
    drop(keep_going);
    Ok(pacing.await?)
}

fn pace(schedule: &Schedule, mut users: Vec<User>, context: &Arc<Context>, stopped: &mpsc::Receiver<()>) {
    let start = context.tally.start;
    let wait_until = |time: Instant| {
        stopped.recv_timeout(time.saturating_duration_since(Instant::now()))
            == Err(mpsc::RecvTimeoutError::Timeout)
    };
    let mut turns: BinaryHeap<_> =
        (0..schedule.users).filter_map(|user| schedule.turn(user, 0, 0)).map(Reverse).collect();
    while let Some(Reverse(turn)) = turns.pop() {
        if !wait_until(start + turn.due) {
            return;
        }
        let user = &mut users[turn.user as usize];
        if turn.step == 0 || turn.step == schedule.trace.repeat_from {
            user.values.set(USER, (turn.user + 1).into());
            user.values.set(GROUP, (turn.user / GROUP_SIZE + 1).into());
            user.values.set(PASS, (u64::from(turn.pass) + 1).into());
        }
        user.take(&schedule.trace.steps[turn.step], start + turn.due, context);
        turns.extend(schedule.after(turn).map(Reverse));
    }
    wait_until(start + schedule.length);
}
