//! Pooled connections to PostgreSQL, on which nothing waits for long.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use deadpool_postgres::{Hook, HookError, Manager, Object, Pool, PoolError};
use tokio::time::timeout;
use tokio_postgres::{Row, error::SqlState, types::ToSql};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::{
    error::SetupError,
    settings::{ClusterSettings, PostgresUrl},
    store::{StoreError, StoreResult},
    tls,
};

/// For a place in the pool, and again for each statement.
const PATIENCE: Duration = Duration::from_secs(3);
/// For migrations, sweeps and restores.
pub const LONG_PATIENCE: Duration = Duration::from_secs(600);

pub type Params<'a> = &'a [&'a (dyn ToSql + Sync)];

#[derive(Clone)]
pub struct Database {
    /// Apart, so that writes waiting on locks or the disk hold up no read.
    reads: Pool,
    writes: Pool,
    health: Arc<Health>,
}

impl Database {
    pub fn new(url: &PostgresUrl, settings: &ClusterSettings) -> Result<Self, SetupError> {
        let tls = MakeRustlsConnect::new(tls::client_config(settings.ca_file.as_deref())?);
        // A node that is cut off must not keep its locks, and an acknowledged change must be on disk.
        let preamble = format!(
            "SET search_path = \"{}\"; SET lock_timeout = '5s'; SET idle_in_transaction_session_timeout = '5s';
             SET default_transaction_isolation = 'read committed';
             SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'",
            settings.name.0
        );
        let pool = || {
            let preamble = preamble.clone();
            let prepare = Hook::async_fn(move |client: &mut deadpool_postgres::ClientWrapper, _| {
                let preamble = preamble.clone();
                Box::pin(async move { client.batch_execute(&preamble).await.map_err(HookError::Backend) })
            });
            let builder = Pool::builder(Manager::new(url.0.clone(), tls.clone()));
            builder
                .max_size(settings.postgres_connections / 2)
                .post_create(prepare)
                .build()
                .map_err(|error| SetupError(error.to_string()))
        };
        Ok(Self { reads: pool()?, writes: pool()?, health: Arc::default() })
    }

    pub async fn read(&self, sql: &str, params: Params<'_>) -> StoreResult<Vec<Row>> {
        self.reader().await?.query(sql, params).await
    }

    /// One statement, as a transaction of its own.
    pub async fn write(&self, sql: &str, params: Params<'_>) -> StoreResult<Vec<Row>> {
        self.writer().await?.query(sql, params).await.map_err(uncertain)
    }

    pub async fn reader(&self) -> StoreResult<Connection> {
        self.take(&self.reads).await
    }

    pub async fn writer(&self) -> StoreResult<Connection> {
        self.take(&self.writes).await
    }

    async fn take(&self, pool: &Pool) -> StoreResult<Connection> {
        let cause = match timeout(PATIENCE, pool.get()).await {
            Ok(Ok(client)) => {
                return Ok(Connection {
                    client: Some(client),
                    is_reusable: true,
                    patience: PATIENCE,
                    health: self.health.clone(),
                });
            }
            Ok(Err(PoolError::Backend(error))) => describe(&error),
            Ok(Err(error)) => error.to_string(),
            Err(_) => "no connection came free in time".into(),
        };
        Err(self.health.failed(cause))
    }

    pub fn queued_writes(&self) -> usize {
        self.writes.status().waiting
    }

    pub fn close(&self) {
        self.reads.close();
        self.writes.close();
    }
}

pub struct Connection {
    client: Option<Object>,
    /// False during a statement or transaction, and after a failure.
    is_reusable: bool,
    patience: Duration,
    health: Arc<Health>,
}

impl Connection {
    pub fn with_patience(mut self, patience: Duration) -> Self {
        self.patience = patience;
        self
    }

    pub async fn query(&mut self, sql: &str, params: Params<'_>) -> StoreResult<Vec<Row>> {
        let was_reusable = std::mem::take(&mut self.is_reusable);
        let client = self.client()?;
        let rows =
            self.wait(async { client.query(&client.prepare_cached(sql).await?, params).await }).await?;
        self.is_reusable = was_reusable;
        Ok(rows)
    }

    /// Statements with no parameters and no result, inside a transaction.
    pub async fn run(&mut self, sql: &str) -> StoreResult<()> {
        self.is_reusable = false;
        self.wait(self.client()?.batch_execute(sql)).await
    }

    pub async fn begin(mut self) -> StoreResult<Self> {
        self.run("BEGIN").await.map(|()| self)
    }

    /// Commits if the work went well.
    pub async fn finish<T>(mut self, work: StoreResult<T>) -> StoreResult<T> {
        match &work {
            Ok(_) => self.run("COMMIT").await.map_err(uncertain)?,
            // It may be hung, and closing it rolls back too.
            Err(StoreError::Unavailable(_)) => return work,
            Err(_) => self.run("ROLLBACK").await?,
        }
        self.is_reusable = true;
        work
    }

    fn client(&self) -> StoreResult<&Object> {
        self.client.as_ref().ok_or_else(|| StoreError::Unavailable("the connection is closed".into()))
    }

    async fn wait<T>(
        &self,
        statement: impl Future<Output = Result<T, tokio_postgres::Error>>,
    ) -> StoreResult<T> {
        match timeout(self.patience, statement).await {
            Ok(Ok(result)) => {
                self.health.answered();
                Ok(result)
            }
            Ok(Err(error)) if error.code() == Some(&SqlState::T_R_DEADLOCK_DETECTED) => {
                Err(StoreError::Stale)
            }
            Ok(Err(error)) => Err(self.health.failed(describe(&error))),
            Err(_) => Err(self.health.failed("a statement timed out".into())),
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        if let Some(client) = self.client.take_if(|_| !self.is_reusable) {
            drop(Object::take(client));
        }
    }
}

/// Logs each outage once. A failure to start is left to the start's own error.
#[derive(Default)]
struct Health {
    has_answered: AtomicBool,
    is_failing: AtomicBool,
}

impl Health {
    fn answered(&self) {
        self.has_answered.store(true, Relaxed);
        if self.is_failing.swap(false, Relaxed) {
            tracing::info!("PostgreSQL answers again");
        }
    }

    fn failed(&self, cause: String) -> StoreError {
        if self.has_answered.load(Relaxed) && !self.is_failing.swap(true, Relaxed) {
            tracing::error!(cause, "PostgreSQL cannot be used");
        }
        StoreError::Unavailable(cause)
    }
}

fn uncertain(error: StoreError) -> StoreError {
    match error {
        StoreError::Unavailable(cause) => StoreError::Uncertain(cause),
        other => other,
    }
}

/// Without the server's `DETAIL`, which may quote a row.
fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), std::error::Error::source(error)) {
        (Some(refusal), _) => refusal.message().into(),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}
