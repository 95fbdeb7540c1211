//! Hands every step to its socket at its time, and never waits for the hub.
//!
//! The scheduler has its own thread, as tokio's timers are up to a millisecond late, which would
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
    exchange::{Exchange, Pass, Values},
    keys::KeySalt,
    socket::{Drained, Socket},
    stats::HarnessError,
};
use crate::{
    Outcome,
    args::Load,
    trace::{Action, GROUP, GROUP_SIZE, ITERATION, Request, Step, Trace, USER},
    users::Roster,
};

const MAX_STEPS_PER_SECOND: f64 = 1e6;
const MAX_RUN_SECONDS: f64 = 365.0 * 86_400.0;

#[derive(Clone)]
pub struct Schedule {
    pub trace: Arc<Trace>,
    pub length: Duration,
    users: u32,
    ramp_up: Duration,
    speed: f64,
    /// How many times each user plays the trace. With `None`, the run ends after `length`.
    iterations: Option<u32>,
}

/// A user's next step. The derived order compares the fields from the top, so `due` comes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct ScheduledStep {
    due: Duration,
    user: u32,
    iteration: u32,
    step: usize,
}

impl Schedule {
    pub fn new(trace: Trace, load: &Load) -> Outcome<Self> {
        let repeated = (trace.steps.len() - trace.repeat_from) as f64;
        let rate = repeated * f64::from(load.users) * load.speed / trace.period.as_secs_f64();
        if load.duration.is_some() && rate > MAX_STEPS_PER_SECOND {
            return Err("that is over a million steps a second; lower --users or --speed".into());
        }
        if load.duration.is_some_and(|duration| duration <= load.ramp_up) {
            return Err(
                "--duration includes --ramp-up, so it must be longer, or some users never start".into()
            );
        }
        let iterations = load.duration.is_none().then_some(load.count);
        let (users, ramp_up, speed) = (load.users, load.ramp_up, load.speed);
        let mut schedule =
            Self { trace: trace.into(), length: Duration::ZERO, users, ramp_up, speed, iterations };
        let last = schedule.seconds(users - 1, load.count - 1, schedule.trace.steps.len() - 1);
        if last > MAX_RUN_SECONDS {
            return Err("that run would last over a year; lower --count or raise --speed".into());
        }
        schedule.length = load.duration.unwrap_or(Duration::from_secs_f64(last));
        Ok(schedule)
    }

    /// The most passes that any user begins.
    pub fn passes(&self) -> u32 {
        self.iterations.unwrap_or_else(|| {
            let in_trace = self.length.as_secs_f64() * self.speed;
            let looping = in_trace - self.trace.steps[self.trace.repeat_from].at.as_secs_f64();
            ((looping / self.trace.period.as_secs_f64()) as u32).saturating_add(1)
        })
    }

    /// The first line of the trace that the run ends too soon for.
    pub fn first_unplayed_line(&self) -> Option<usize> {
        let unplayed = (0..self.trace.steps.len()).find(|&step| self.scheduled(0, 0, step).is_none())?;
        Some(self.trace.steps[unplayed].line)
    }

    fn seconds(&self, user: u32, iteration: u32, step: usize) -> f64 {
        let start = self.ramp_up.as_secs_f64() * f64::from(user) / f64::from(self.users);
        let in_trace =
            self.trace.steps[step].at.as_secs_f64() + self.trace.period.as_secs_f64() * f64::from(iteration);
        start + in_trace / self.speed
    }

    fn scheduled(&self, user: u32, iteration: u32, step: usize) -> Option<ScheduledStep> {
        let due = Duration::try_from_secs_f64(self.seconds(user, iteration, step)).ok()?;
        let is_in_run = match self.iterations {
            Some(iterations) => iteration < iterations,
            None => due < self.length,
        };
        is_in_run.then_some(ScheduledStep { due, user, iteration, step })
    }

    fn after(&self, scheduled: ScheduledStep) -> Option<ScheduledStep> {
        if scheduled.step + 1 < self.trace.steps.len() {
            self.scheduled(scheduled.user, scheduled.iteration, scheduled.step + 1)
        } else {
            self.scheduled(scheduled.user, scheduled.iteration.checked_add(1)?, self.trace.repeat_from)
        }
    }
}

#[derive(Default)]
struct User {
    values: Values,
    pass: Pass,
    sockets: HashMap<u32, Socket>,
    drained: HashMap<u32, Option<Drained>>,
}

impl User {
    fn begin_pass(&mut self, scheduled: ScheduledStep, roster: &Roster, uses_last_seen: bool) {
        let ScheduledStep { user, iteration, .. } = scheduled;
        if let Some(account) = roster.next_account(user, iteration) {
            for (name, value) in &account.variables {
                self.values.set(name, value.as_str().into());
            }
            self.pass.factors = account.factors.clone();
        }
        for (name, value) in roster.new_values(iteration) {
            self.values.set(name, value.into());
        }
        self.values.set(USER, (user + 1).into());
        self.values.set(GROUP, (user / GROUP_SIZE + 1).into());
        self.values.set(ITERATION, (u64::from(iteration) + 1).into());
        self.pass.salt = KeySalt::random();
        if uses_last_seen {
            self.pass.positions.get_or_insert_default();
        }
    }

    fn run_step(&mut self, step: &Step, due: Instant, context: &Arc<Context>) {
        let mut open = || {
            let latest = self.drained.entry(step.socket).or_default();
            Socket::open(context.clone(), self.pass.positions.clone(), step.line, due, latest)
        };
        match &step.action {
            Action::Connect => drop(self.sockets.insert(step.socket, open())),
            Action::Close => drop(self.sockets.remove(&step.socket)),
            Action::Send(request) => {
                let socket = self.sockets.entry(step.socket).or_insert_with(open);
                let measurement = context.stats.begin(request.method.clone(), step.line, due);
                let exchange =
                    Exchange::new(request.clone(), measurement, &mut self.values, self.pass.clone());
                if context.stats.has_too_many_waiting() {
                    exchange.measurement.unanswered(HarnessError::HARNESS_LIMIT);
                } else {
                    socket.send(exchange);
                }
            }
        }
    }
}

/// Plays the schedule until it is over or stopped. The sockets may then still be waiting for replies.
pub async fn run(
    schedule: Schedule,
    roster: Roster,
    context: Arc<Context>,
    stop: &CancellationToken,
) -> Outcome {
    let (keep_going, stopped) = mpsc::channel::<()>();
    let mut playing = tokio::task::spawn_blocking(move || play(&schedule, &roster, &context, &stopped));
    if let Some(outcome) = stop.run_until_cancelled(&mut playing).await {
        return Ok(outcome?);
    }
    drop(keep_going);
    Ok(playing.await?)
}

fn play(schedule: &Schedule, roster: &Roster, context: &Arc<Context>, stopped: &mpsc::Receiver<()>) {
    let start = context.stats.start;
    let uses_last_seen = schedule.trace.requests().any(Request::uses_last_seen);
    let wait_until = |time: Instant| {
        stopped.recv_timeout(time.saturating_duration_since(Instant::now()))
            == Err(mpsc::RecvTimeoutError::Timeout)
    };
    let mut users = Vec::with_capacity(schedule.users as usize);
    let mut queue: BinaryHeap<_> =
        (0..schedule.users).filter_map(|user| schedule.scheduled(user, 0, 0)).map(Reverse).collect();
    while let Some(Reverse(scheduled)) = queue.pop() {
        if !wait_until(start + scheduled.due) {
            return;
        }
        // Users start in order, so each is made when its first step is due.
        if users.len() <= scheduled.user as usize {
            users.resize_with(scheduled.user as usize + 1, User::default);
        }
        let user = &mut users[scheduled.user as usize];
        if scheduled.step == if scheduled.iteration == 0 { 0 } else { schedule.trace.repeat_from } {
            user.begin_pass(scheduled, roster, uses_last_seen);
        }
        user.run_step(&schedule.trace.steps[scheduled.step], start + scheduled.due, context);
        queue.extend(schedule.after(scheduled).map(Reverse));
    }
    wait_until(start + schedule.length);
}
