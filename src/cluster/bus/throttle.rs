//! The per-token rate limit, which every request of a session asks Redis about. The requests that arrive during one
//! call to `throttle.lua` share the next, so a busy node costs Redis far less for each.

use std::{fmt::Write, sync::LazyLock};

use redis::{RedisResult, Script, aio::MultiplexedConnection};
use tokio::sync::{mpsc, oneshot};
use tokio_util::{sync::CancellationToken, task::AbortOnDropHandle};

use crate::{clock::Clock, model::AccountId};

/// Keeps one call from holding up Redis for more than a millisecond or two.
const MAX_BATCH: usize = 500;

static SCRIPT: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("throttle.lua")));

pub(super) struct Counted {
    /// 0 if the request is allowed.
    pub wait_millis: u64,
    /// The account's revision if that has changed lately, and otherwise 0.
    pub revision: u64,
}

struct Check {
    ring: String,
    account: Option<AccountId>,
    limit: usize,
    reply: oneshot::Sender<Counted>,
}

pub(super) struct Throttle {
    /// Each check is a request in progress, so the limits on those bound it.
    checks: mpsc::UnboundedSender<Check>,
    _task: AbortOnDropHandle<()>,
}

impl Throttle {
    /// Runs until the connection is `broken`, and breaks it if a call fails.
    pub fn start(
        redis: MultiplexedConnection,
        prefix: String,
        clock: Clock,
        broken: CancellationToken,
    ) -> Self {
        let (checks, queue) = mpsc::unbounded_channel();
        let task = tokio::spawn(async move {
            let counting = count_batches(queue, redis, &prefix, &clock);
            if let Some(Err(error)) = broken.run_until_cancelled(counting).await {
                tracing::warn!(operation = "throttle", %error, "a call to Redis failed");
                broken.cancel();
            }
        });
        Self { checks, _task: AbortOnDropHandle::new(task) }
    }

    /// The reply never comes if Redis fails. A `limit` of 0 counts nothing.
    pub fn count(&self, id: &[u8], limit: usize, account: Option<AccountId>) -> oneshot::Receiver<Counted> {
        let (reply, counted) = oneshot::channel();
        let _ = self.checks.send(Check { ring: hex::encode(id), account, limit, reply });
        counted
    }
}

async fn count_batches(
    mut queue: mpsc::UnboundedReceiver<Check>,
    mut redis: MultiplexedConnection,
    prefix: &str,
    clock: &Clock,
) -> RedisResult<()> {
    let (mut batch, mut key) = (Vec::new(), String::new());
    while queue.recv_many(&mut batch, MAX_BATCH).await > 0 {
        let mut call = SCRIPT.prepare_invoke();
        call.arg(clock.unix_millis());
        for check in &batch {
            key.clear();
            key.extend([prefix, "ring:", &check.ring]);
            call.key(&key).arg(check.limit);
        }
        for check in &batch {
            key.clear();
            key.extend([prefix, "revision:"]);
            let _ = check.account.map(|account| write!(key, "{account}"));
            call.key(&key);
        }
        let results: Vec<u64> = call.invoke_async(&mut redis).await?;
        let (waits, revisions) = results.split_at(results.len() / 2);
        for (check, (&wait_millis, &revision)) in batch.drain(..).zip(waits.iter().zip(revisions)) {
            let _ = check.reply.send(Counted { wait_millis, revision });
        }
    }
    Ok(())
}
