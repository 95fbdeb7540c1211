//! Redis, through which the nodes of a cluster hear of each other's changes and share rate limits,
//! channels and presence. Redis is the source of truth for no account data, and all that it holds may be lost.

mod channels;
mod connector;
mod conversations;
mod event;
mod online;
mod publisher;
mod rate_limits;
mod throttle;
mod topics;

use std::{
    sync::{
        Arc, LazyLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use futures_util::{Stream, StreamExt};
use parking_lot::RwLock;
use redis::{FromRedisValue, Msg, RedisError, Script, ToRedisArgs, aio::MultiplexedConnection};
use tokio::sync::watch;
use tokio_util::{sync::CancellationToken, task::AbortOnDropHandle};

pub(crate) use self::{
    channels::MemberChange,
    event::{ClusterEvent, Received},
    topics::Topic,
};
use self::{connector::Connector, publisher::Publisher, throttle::Throttle, topics::Topics};
use crate::{
    clock::Clock,
    error::{Error, SetupError},
    settings::{ChannelSettings, RedisUrl, Settings},
};

/// The limit on connecting, and on each call.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(2);

const COMMON_LUA: &str = include_str!("common.lua");
const OPERATIONS_LUA: &str = concat!(
    include_str!("rate_limits.lua"),
    include_str!("shares.lua"),
    include_str!("history.lua"),
    include_str!("publish.lua"),
    include_str!("presence.lua"),
    include_str!("conversations.lua"),
    include_str!("online.lua"),
    "return operations[operation](unpack(args))"
);

static SCRIPT: LazyLock<Script> = LazyLock::new(|| Script::new(&format!("{COMMON_LUA}{OPERATIONS_LUA}")));

/// Why Redis cannot be used just now.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct BusError(pub String);

impl From<RedisError> for BusError {
    fn from(error: RedisError) -> Self {
        match error.code() {
            Some("NOPERM") => Self(format!(
                "{error}; the user's ACL must allow the cluster's keys and channels, as in `~NAME:* &NAME:* +@all -@dangerous +info`"
            )),
            _ => Self(error.to_string()),
        }
    }
}

impl From<BusError> for Error {
    fn from(_: BusError) -> Self {
        Self::unavailable("Channels cannot be used just now. A publish may or may not have been sent.")
    }
}

struct Connection {
    commands: MultiplexedConnection,
    _driver: AbortOnDropHandle<()>,
    throttle: Throttle,
    publisher: Publisher,
    topics: Topics,
    /// A node registers under a new id each time it connects. Its old id is cleaned up like a dead node's.
    node: String,
    broken: CancellationToken,
}

pub(crate) struct Bus {
    connector: Connector,
    prefix: String,
    limits: ChannelSettings,
    clock: Clock,
    connection: RwLock<Option<Arc<Connection>>>,
    has_warned_of_eviction: AtomicBool,
    has_node_without_audiences: AtomicBool,
    /// The position of the last cluster event that this node has acted on.
    processed: watch::Sender<u64>,
}

impl Bus {
    pub fn new(url: &RedisUrl, settings: &Settings, clock: Clock) -> Result<Self, SetupError> {
        let connector = Connector::new(url, settings.cluster.ca_file.as_deref())?;
        // Topics are shared by all of a server's numbered databases.
        let prefix = format!("{}:{}:", settings.cluster.name.0, connector.database());
        Ok(Self {
            connector,
            prefix,
            limits: settings.channels.clone(),
            clock,
            connection: RwLock::default(),
            has_warned_of_eviction: AtomicBool::new(false),
            has_node_without_audiences: AtomicBool::new(false),
            processed: watch::Sender::new(0),
        })
    }

    /// Gives this node's cluster events from now on, until the connection breaks.
    /// `last_processed` is from the connection before, and shows whether Redis has gone back in time.
    pub async fn connect(
        &self,
        last_processed: u64,
    ) -> Result<impl Stream<Item = Option<Received>> + use<>, BusError> {
        let notices = format!("{}notices", self.prefix);
        let connecting = async {
            let (mut sink, messages) = self.connector.listener().await?.split();
            sink.subscribe(&notices).await?;
            // Second, so that this node is never counted in place of an older one. See `is_routing`.
            sink.subscribe(format!("{}routed", self.prefix)).await?;
            sink.subscribe(format!("{}audiences", self.prefix)).await?;
            let (mut commands, driver) = self.connector.commands().await?;
            // A hosted Redis may refuse to say.
            let about: String = redis::cmd("INFO").query_async(&mut commands).await.unwrap_or_default();
            let field = |name| about.lines().find_map(|line| line.strip_prefix(name));
            let server = field("run_id:").unwrap_or_default();
            if let Some(policy) = field("maxmemory_policy:").filter(|policy| *policy != "noeviction")
                && !self.has_warned_of_eviction.swap(true, Relaxed)
            {
                tracing::warn!(
                    policy,
                    "Redis may evict keys, which lifts rate limits and breaks channels; set its maxmemory-policy to noeviction"
                );
            }
            let broken = CancellationToken::new();
            let connection = Connection {
                throttle: Throttle::start(
                    commands.clone(),
                    self.prefix.clone(),
                    self.clock.clone(),
                    broken.clone(),
                ),
                publisher: Publisher::start(
                    commands.clone(),
                    self.prefix.clone(),
                    self.limits.clone(),
                    broken.clone(),
                ),
                topics: Topics::new(sink),
                commands,
                _driver: driver,
                node: hex::encode(rand::random::<[u8; 8]>()),
                broken,
            };
            self.call_on::<()>(
                &connection,
                "register",
                (&connection.node, server, last_processed, &connection.node),
            )
            .await?;
            Ok::<_, BusError>((messages, connection))
        };
        let (messages, connection) = tokio::time::timeout(TIMEOUT, connecting)
            .await
            .map_err(|_| BusError("connecting timed out".into()))??;
        let (broken, node) = (connection.broken.clone().cancelled_owned(), connection.node.clone());
        *self.connection.write() = Some(Arc::new(connection));
        let read = move |message: Msg| {
            let (position, event) = ClusterEvent::parse(message.get_payload_bytes(), &node)?;
            Some(Received { position, is_routed: message.get_channel_name() != notices, event })
        };
        Ok(messages.map(read).take_until(broken))
    }

    pub fn last_processed(&self) -> u64 {
        *self.processed.borrow()
    }

    pub fn set_processed(&self, position: u64) {
        self.processed.send_replace(position);
    }

    /// Waits until this node has acted on every cluster event up to a position.
    pub async fn wait_until_processed(&self, position: u64) -> Result<(), BusError> {
        self.wait_until(|processed| processed >= position).await
    }

    /// `has_happened` is asked after each cluster event, and is given its position.
    pub async fn wait_until(&self, has_happened: impl Fn(u64) -> bool) -> Result<(), BusError> {
        let mut processed = self.processed.subscribe();
        let waiting = tokio::time::timeout(TIMEOUT, processed.wait_for(|processed| has_happened(*processed)));
        waiting.await.map(drop).map_err(|_| BusError("cluster events are not arriving in time".into()))
    }

    pub fn disconnect(&self) {
        if let Some(connection) = self.connection.write().take() {
            connection.broken.cancel();
        }
    }

    pub fn is_up(&self) -> bool {
        self.connection().is_ok()
    }

    fn connection(&self) -> Result<Arc<Connection>, BusError> {
        self.connection
            .read()
            .clone()
            .filter(|connection| !connection.broken.is_cancelled())
            .ok_or_else(|| BusError("the connection has broken".into()))
    }

    async fn call<T: FromRedisValue>(&self, operation: &str, args: impl ToRedisArgs) -> Result<T, BusError> {
        self.call_on(&*self.connection()?, operation, args).await
    }

    /// Any failure breaks the connection, so that later calls fail at once and do not each wait.
    async fn call_on<T: FromRedisValue>(
        &self,
        connection: &Connection,
        operation: &str,
        args: impl ToRedisArgs,
    ) -> Result<T, BusError> {
        let mut call = SCRIPT.prepare_invoke();
        call.arg(&self.prefix).arg(operation).arg(args);
        call.invoke_async(&mut connection.commands.clone()).await.map_err(|error| {
            // A connection that never came up is reported by whoever keeps trying it.
            if self.is_up() {
                tracing::warn!(operation, %error, "a call to Redis failed");
            }
            connection.broken.cancel();
            error.into()
        })
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_command_goes_through_the_helpers_that_format_numbers() {
        assert!(!super::OPERATIONS_LUA.contains("redis."));
        let direct = super::COMMON_LUA.lines().filter(|line| line.contains("redis."));
        assert!(
            direct
                .into_iter()
                .all(|line| line.contains("call(as_text(...))") || line.contains("call_with_text"))
        );
    }
}
