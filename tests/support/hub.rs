use std::{
    net::SocketAddr,
    os::unix::fs::DirBuilderExt,
    path::PathBuf,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use postern::{
    Clock, Operator, Server, ServerBuilder, Settings,
    api::{CreateUser, Method, Stats},
};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::{
    CLUSTER_KEY, Outcome, PASSWORD, Socket, cluster_name, cluster_settings, contract, empty_redis,
    is_on_cluster, sql, test_variable,
};

/// Hashing is cheap, and the limits that a still or leaping clock would trip are out of the way.
/// A test of one of them sets it back.
const TEST_SETTINGS: &[(&str, &str)] = &[
    ("server.listen", "127.0.0.1:0"),
    ("http.trusted_proxies", "127.0.0.1"),
    ("passwords.argon2_memory_kib", "8"),
    ("passwords.argon2_passes", "1"),
    ("limits.requests_per_second", "100000"),
    ("limits.open_requests_per_minute", "100000"),
    ("conversations.searches_per_minute", "100000"),
    ("limits.ping_interval", "3650d"),
    ("limits.anonymous_timeout", "3650d"),
];

pub const ADMIN_PASSWORD: &str = "admin";

pub struct TestHub {
    server: Option<Server>,
    /// With `POSTERN_TEST_NODES=2`, a second node that takes every other connection.
    peer: Option<Server>,
    connections: AtomicUsize,
    pub clock: Clock,
    pub settings: Settings,
    pub directory: TempDir,
}

impl TestHub {
    pub async fn start() -> Self {
        Self::with(&[]).await
    }

    pub async fn with(settings: &[(&str, &str)]) -> Self {
        Self::on_clock(Clock::manual(), settings).await
    }

    pub async fn on_clock(clock: Clock, settings: &[(&str, &str)]) -> Self {
        let directory = TempDir::new().unwrap();
        let mut hub = Self {
            server: None,
            peer: None,
            connections: AtomicUsize::new(0),
            clock,
            settings: Settings::default(),
            directory,
        };
        hub.settings.set("server.data", hub.data().to_str().unwrap()).unwrap();
        for (name, value) in cluster_settings(&hub.data()) {
            hub.settings.set(name, &value).unwrap();
        }
        for (name, value) in TEST_SETTINGS.iter().chain(settings) {
            hub.settings.set(name, value).unwrap();
        }
        hub.resume().await;
        hub
    }

    pub async fn stop(&mut self) {
        let servers = [self.server.take().unwrap()].into_iter().chain(self.peer.take());
        futures_util::future::join_all(servers.map(Server::stop)).await;
    }

    /// Starts on the same directory, and on the port that `server.listen` names.
    pub async fn resume(&mut self) {
        self.resume_with(|builder| builder).await;
        if test_variable("NODES").is_some_and(|count| count == "2") {
            self.peer = Some(self.start_peer().await);
        }
    }

    async fn start_peer(&self) -> Server {
        let (mut settings, data) = (self.settings.clone(), self.directory.path().join("peer"));
        if !data.exists() {
            std::fs::DirBuilder::new().mode(0o700).create(&data).unwrap();
            std::fs::create_dir_all(self.data().join("outbox")).unwrap();
            std::os::unix::fs::symlink(self.data().join("outbox"), data.join("outbox")).unwrap();
        }
        settings.set("server.data", data.to_str().unwrap()).unwrap();
        if settings.to_toml().contains(r#"public_url = """#) {
            settings.set("http.public_url", &format!("http://localhost:{}", self.address().port())).unwrap();
        }
        self.builder(settings).start().await.unwrap()
    }

    fn builder(&self, settings: Settings) -> ServerBuilder {
        let is_node = !settings.to_toml().contains(r#"postgres_url = """#);
        let builder = Server::builder(settings).clock(self.clock.clone()).admin_password(ADMIN_PASSWORD);
        if is_node { builder.secret_key(CLUSTER_KEY) } else { builder }
    }

    fn next_address(&self) -> SocketAddr {
        self.peer
            .as_ref()
            .filter(|_| self.connections.fetch_add(1, Relaxed) % 2 == 1)
            .map_or(self.address(), Server::address)
    }

    pub async fn resume_with(&mut self, customise: impl FnOnce(ServerBuilder) -> ServerBuilder) {
        self.server = Some(customise(self.builder(self.settings.clone())).start().await.unwrap());
    }

    /// Stops the hub, and deletes all that it has stored.
    pub async fn wipe(&mut self) {
        self.stop().await;
        self.erase_stores().await;
    }

    /// Deletes all that the stopped hub has stored.
    pub async fn erase_stores(&self) {
        std::fs::remove_dir_all(self.data()).unwrap();
        if is_on_cluster() {
            sql(&format!("DROP SCHEMA IF EXISTS {} CASCADE", cluster_name(&self.data()))).await;
        }
    }

    /// Restarts with the clock set back, which a manual one cannot do while it runs.
    pub async fn set_clock_back(&mut self, by: std::time::Duration) {
        self.stop().await;
        self.clock = Clock::manual_at(self.clock.unix_millis() - by.as_millis() as u64);
        self.resume().await;
    }

    pub async fn restart(&mut self) {
        self.stop().await;
        self.resume().await;
    }

    /// All that someone who stole the store would see.
    pub async fn stored_text(&self) -> String {
        if !is_on_cluster() {
            return String::from_utf8_lossy(&std::fs::read(self.data().join("store/db")).unwrap())
                .into_owned();
        }
        // PostgreSQL lists the tables, so that one added later is searched too.
        let read_every_table = sql(&format!(
            "SELECT format('TABLE %I.%I;', schemaname, tablename) FROM pg_tables WHERE schemaname = '{}'",
            cluster_name(&self.data())
        ))
        .await;
        assert!(read_every_table.contains(".accounts;"), "{read_every_table}");
        sql(&read_every_table).await
    }

    /// Restarts a single hub. A cluster's history outlives that, so its keys in Redis go too.
    pub async fn lose_history(&mut self) {
        self.stop().await;
        if is_on_cluster() {
            empty_redis(&cluster_name(&self.data()));
        }
        self.resume().await;
    }

    pub fn data(&self) -> PathBuf {
        self.directory.path().join("data")
    }

    pub fn address(&self) -> SocketAddr {
        self.server.as_ref().unwrap().address()
    }

    pub fn url(&self) -> String {
        format!("ws://{}", self.address())
    }

    pub fn metrics_address(&self) -> Option<SocketAddr> {
        self.server.as_ref().unwrap().metrics_address()
    }

    /// The value of one series, such as `postern_sockets`, or 0 if it has none yet. It needs `metrics.listen`.
    pub async fn metric(&self, series: &str) -> usize {
        let request = http_client().get(format!("http://{}/metrics", self.metrics_address().unwrap()));
        let metrics = request.send().await.unwrap().text().await.unwrap();
        metrics.lines().find_map(|line| line.strip_prefix(series)?.trim().parse().ok()).unwrap_or_default()
    }

    pub fn stats(&self) -> Stats {
        self.server.as_ref().unwrap().stats()
    }

    pub async fn operate<M: Method>(&self, params: &M) -> Result<M::Output, postern::Error> {
        // Boxed, or a test that nests a few of these outgrows its stack.
        let mut operator = Box::pin(Operator::open(self.settings.clone())).await.unwrap();
        let outcome = Box::pin(operator.call(params)).await;
        Box::pin(operator.close()).await;
        outcome
    }

    /// An account whose password is [`PASSWORD`].
    pub async fn add_user(&self, name: &str) {
        let mut params = CreateUser::new(name);
        params.new_password = Some(PASSWORD.into());
        self.operate(&params).await.unwrap();
    }

    pub async fn connect(&self) -> Socket {
        Socket::open(&format!("ws://{}", self.next_address()), &[]).await.unwrap()
    }

    /// A socket that the hub takes to come from `ip`.
    pub async fn connect_from(&self, ip: &str) -> Socket {
        Socket::open(&format!("ws://{}", self.next_address()), &[("x-forwarded-for", ip)]).await.unwrap()
    }

    /// A socket bound to a new session.
    pub async fn login(&self, name: &str) -> Socket {
        let mut socket = self.connect().await;
        socket.login(name, PASSWORD).await.data();
        socket
    }

    /// Adds an account, and logs in to it.
    pub async fn user(&self, name: &str) -> Socket {
        self.add_user(name).await;
        self.login(name).await
    }

    /// Another socket bound to an existing session.
    pub async fn resume_session(&self, token: &str) -> Socket {
        let mut socket = self.connect().await;
        socket.call("empty", json!({ "token": token })).await.data();
        socket.token = token.into();
        socket
    }

    pub fn http(&self, method: reqwest::Method, path: &str) -> reqwest::RequestBuilder {
        http_client().request(method, format!("http://{}{path}", self.next_address()))
    }

    pub async fn post(&self, request: Value, headers: &[(&str, &str)]) -> Value {
        let builder = self.http(reqwest::Method::POST, "/request").json(&request);
        let builder = headers.iter().fold(builder, |builder, (name, value)| builder.header(*name, *value));
        let response = builder.send().await.unwrap();
        let status = response.status().as_u16();
        let reply: Value = response.json().await.unwrap();
        assert_eq!(reply["error"]["code"].as_u64().unwrap_or(200), u64::from(status));
        contract::check_reply(&request, &reply);
        reply
    }

    /// Whether the token works, asked without binding a socket to it.
    pub async fn accepts(&self, token: &str) -> bool {
        let reply = self.post(json!({ "type": "empty", "token": token }), &[]).await;
        assert!(matches!(reply.outcome(), "ok" | "TOKEN_INVALID"), "{reply}");
        reply.outcome() == "ok"
    }
}

pub fn http_client() -> reqwest::Client {
    http_client_builder().build().unwrap()
}

pub fn http_client_builder() -> reqwest::ClientBuilder {
    #[allow(deprecated)]
    let _ = rustls::crypto::ring::default_provider().install_default();
    reqwest::Client::builder().no_proxy().tls_certs_only([])
}
