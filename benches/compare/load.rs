//! Drives many sockets at once.

use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::time::{Instant, sleep_until};

use crate::{
    Outcome,
    link::{Link, count_frame},
    servers::Server,
};

pub const OPENING_AT_ONCE: usize = 50;

/// A socket with a session of its own, and the request that it repeats.
pub struct User {
    pub link: Link,
    request: Vec<u8>,
}

/// Opens a socket per token, and makes one request on each.
pub async fn connect(server: &Server, tokens: &[String]) -> Outcome<Vec<User>> {
    let open = async |token: &String| {
        let mut user = User { link: Link::open(server).await?, request: count_frame(server.kind, token) };
        user.link.count(&user.request).await?;
        Ok(user)
    };
    stream::iter(tokens).map(open).buffered(OPENING_AT_ONCE).try_collect().await
}

#[derive(Clone, Copy)]
pub enum Pace {
    /// Each socket sends again as soon as it is answered.
    Saturating,
    /// Each socket sends at this interval, and latency counts from the scheduled time.
    Every(Duration),
}

pub struct Sample {
    pub per_second: f64,
    pub cpu_micros_each: f64,
    /// The share of its core that the server used.
    pub busy: f64,
    pub p50_millis: f64,
    pub p99_millis: f64,
}

pub async fn run(server: &Server, users: &mut Vec<User>, pace: Pace, span: Duration) -> Outcome<Sample> {
    let (start, cpu_before, count) = (Instant::now(), server.cpu()?, users.len() as u32);
    let tasks: Vec<_> = (0..count)
        .zip(users.drain(..))
        .map(|(index, user)| {
            let first =
                if let Pace::Every(interval) = pace { start + interval * index / count } else { start };
            tokio::task::spawn_local(repeat(user, pace, first, start + span))
        })
        .collect();
    let mut latencies = Vec::new();
    for task in tasks {
        let (user, own) = task.await??;
        users.push(user);
        latencies.extend(own);
    }
    let (elapsed, cpu) = (start.elapsed().as_secs_f64(), (server.cpu()? - cpu_before).as_secs_f64());
    latencies.sort_unstable();
    let percentile = |percent: usize| latencies[latencies.len() * percent / 100].as_secs_f64() * 1e3;
    Ok(Sample {
        per_second: latencies.len() as f64 / elapsed,
        cpu_micros_each: cpu * 1e6 / latencies.len() as f64,
        busy: cpu / elapsed,
        p50_millis: percentile(50),
        p99_millis: percentile(99),
    })
}

async fn repeat(
    mut user: User,
    pace: Pace,
    mut due: Instant,
    end: Instant,
) -> Outcome<(User, Vec<Duration>)> {
    let mut latencies = Vec::new();
    while due < end {
        if let Pace::Every(_) = pace {
            sleep_until(due).await;
        }
        user.link.count(&user.request).await?;
        let now = Instant::now();
        latencies.push(now - due);
        due = if let Pace::Every(interval) = pace { due + interval } else { now };
    }
    Ok((user, latencies))
}
