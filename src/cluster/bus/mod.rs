//! Redis, through which the nodes of a cluster hear of each other's changes and share throttles,
//! channels and presence. Nothing here is the truth about an account, and all of it may be lost.

mod channels;
mod notice;
mod pacing;

use std::{
    path::Path,
    sync::{
        Arc, LazyLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use base64::{Engine, prelude::BASE64_STANDARD};
use futures_util::{Stream, StreamExt};
use parking_lot::RwLock;
use redis::{
    AsyncConnectionConfig, Client, FromRedisValue, IntoConnectionInfo, RedisError, Script, TlsCertificates,
    ToRedisArgs, aio::MultiplexedConnection, io::tcp::TcpSettings,
};
use rustls::{RootCertStore, pki_types::CertificateDer};
use tokio_util::sync::CancellationToken;

pub(crate) use self::{
    channels::{MAX_ANNOUNCED_MEMBERS, Presence, Run},
    notice::Notice,
    pacing::Budget,
};
use crate::{
    Clock, Settings,
    error::{Error, SetupError},
    settings::{ChannelSettings, RedisUrl},
    tls,
};

/// For connecting, and for each call.
pub(crate) const PATIENCE: Duration = Duration::from_secs(2);

const COMMON_LUA: &str = include_str!("common.lua");
const OPERATIONS_LUA: &str = concat!(
    include_str!("rate_limits.lua"),
    include_str!("shares.lua"),
    include_str!("history.lua"),
    include_str!("presence.lua"),
    "return operations[operation](unpack(args))"
);

static SCRIPT: LazyLock<Script> = LazyLock::new(|| Script::new(&format!("{COMMON_LUA}{OPERATIONS_LUA}")));

/// Why Redis cannot be used just now.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Down(pub String);

impl From<RedisError> for Down {
    fn from(error: RedisError) -> Self {
        match error.code() {
            Some("NOPERM") => Self(format!(
                "{error}; the user's ACL must allow the cluster's keys and channels, as in `~NAME:* &NAME:* +@all -@dangerous +info`"
            )),
            _ => Self(error.to_string()),
        }
    }
}

impl From<Down> for Error {
    fn from(_: Down) -> Self {
        Self::unavailable("Channels cannot be used just now. A publish may or may not have been sent.")
    }
}

/// One spell of being connected.
struct Link {
    connection: MultiplexedConnection,
    /// New each time, so that whatever the last link left half done goes with its dead node.
    node: String,
    broken: CancellationToken,
}

pub(crate) struct Bus {
    client: Client,
    prefix: String,
    limits: ChannelSettings,
    clock: Clock,
    link: RwLock<Option<Arc<Link>>>,
    has_warned_of_eviction: AtomicBool,
}

impl Bus {
    pub fn new(url: &RedisUrl, settings: &Settings, clock: Clock) -> Result<Self, SetupError> {
        let unusable = |error: RedisError| SetupError(format!("Cannot use `cluster.redis_url` ({error})."));
        let info = url
            .0
            .as_str()
            .into_connection_info()
            .map_err(unusable)?
            .set_tcp_settings(TcpSettings::default().set_nodelay(true));
        let database = info.redis_settings().db();
        let client = match settings.cluster.ca_file.as_deref().filter(|_| url.0.scheme() == "rediss") {
            Some(path) => Client::build_with_tls(
                info,
                TlsCertificates { client_tls: None, root_cert: Some(system_roots_and(path)?) },
            ),
            None => Client::open(info),
        };
        // Topics are shared by all of a server's numbered databases.
        let prefix = format!("{}:{database}:", settings.cluster.name.0);
        Ok(Self {
            client: client.map_err(unusable)?,
            prefix,
            limits: settings.channels.clone(),
            clock,
            link: RwLock::default(),
            has_warned_of_eviction: AtomicBool::new(false),
        })
    }

    /// Gives every notice from now on, with its position, until the link breaks.
    /// `heard` is the last position on the link before, by which to tell that Redis has gone back.
    pub async fn connect(
        &self,
        heard: u64,
    ) -> Result<impl Stream<Item = Option<(u64, Notice)>> + use<>, Down> {
        let connecting = async {
            let mut listener = self.client.get_async_pubsub().await?;
            listener.subscribe(format!("{}notices", self.prefix)).await?;
            let config = AsyncConnectionConfig::new()
                .set_connection_timeout(None)
                .set_response_timeout(Some(PATIENCE));
            let mut connection = self.client.get_multiplexed_async_connection_with_config(&config).await?;
            // A hosted Redis may refuse to say.
            let about: String = redis::cmd("INFO").query_async(&mut connection).await.unwrap_or_default();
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
            let link = Link {
                connection,
                node: hex::encode(rand::random::<[u8; 8]>()),
                broken: CancellationToken::new(),
            };
            self.call_on::<()>(&link, "register", (&link.node, server, heard, &link.node)).await?;
            Ok::<_, Down>((listener, link))
        };
        let (listener, link) = tokio::time::timeout(PATIENCE, connecting)
            .await
            .map_err(|_| Down("connecting timed out".into()))??;
        let broken = link.broken.clone().cancelled_owned();
        *self.link.write() = Some(Arc::new(link));
        Ok(listener
            .into_on_message()
            .map(|message| Notice::parse(message.get_payload_bytes()))
            .take_until(broken))
    }

    pub fn disconnect(&self) {
        self.link.write().take().inspect(|link| link.broken.cancel());
    }

    pub fn is_up(&self) -> bool {
        self.link().is_ok()
    }

    fn link(&self) -> Result<Arc<Link>, Down> {
        self.link
            .read()
            .clone()
            .filter(|link| !link.broken.is_cancelled())
            .ok_or_else(|| Down("the link has broken".into()))
    }

    async fn call<T: FromRedisValue>(&self, operation: &str, args: impl ToRedisArgs) -> Result<T, Down> {
        self.call_on(&*self.link()?, operation, args).await
    }

    /// Any failure breaks the link, so that later calls fail at once and do not each wait.
    async fn call_on<T: FromRedisValue>(
        &self,
        link: &Link,
        operation: &str,
        args: impl ToRedisArgs,
    ) -> Result<T, Down> {
        let mut call = SCRIPT.prepare_invoke();
        call.arg(&self.prefix).arg(operation).arg(args);
        call.invoke_async(&mut link.connection.clone()).await.map_err(|error| {
            // A link that never came up is reported by whoever keeps trying it.
            if self.is_up() {
                tracing::warn!(operation, %error, "a call to Redis failed");
            }
            link.broken.cancel();
            error.into()
        })
    }
}

/// As PEM. The Redis client trusts only the roots that it is given, if it is given any.
fn system_roots_and(ca_file: &Path) -> Result<Vec<u8>, SetupError> {
    // The client refuses the whole list for one certificate that is unfit to be a root.
    let is_usable = |root: &CertificateDer<'_>| RootCertStore::empty().add(root.clone()).is_ok();
    let roots = tls::system_roots().into_iter().filter(is_usable).chain(tls::read_certificates(ca_file)?);
    let encode = |root| {
        format!("-----BEGIN CERTIFICATE-----\n{}\n-----END CERTIFICATE-----\n", BASE64_STANDARD.encode(root))
    };
    Ok(roots.map(encode).collect::<String>().into())
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_command_goes_through_the_helpers_that_format_numbers() {
        assert!(!super::OPERATIONS_LUA.contains("redis."));
        let direct = super::COMMON_LUA.lines().filter(|line| line.contains("redis."));
        assert!(direct.into_iter().all(|line| line.contains("call(as_text(...))")));
    }
}
