use std::{net::SocketAddr, path::PathBuf};

use postern::{
    Clock, Operator, Server, ServerBuilder, Settings,
    api::{CreateUser, Method, Stats},
};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::{Outcome, PASSWORD, Socket, contract};

/// Hashing is cheap, and the limits that a still or leaping clock would trip are out of the way.
/// A test of one of them sets it back.
const TEST_SETTINGS: &[(&str, &str)] = &[
    ("server.listen", "127.0.0.1:0"),
    ("http.trusted_proxies", "127.0.0.1"),
    ("passwords.argon2_memory_kib", "8"),
    ("passwords.argon2_passes", "1"),
    ("limits.requests_per_second", "100000"),
    ("limits.open_requests_per_minute", "100000"),
    ("limits.ping_interval", "3650d"),
    ("limits.anonymous_timeout", "3650d"),
];

pub const ADMIN_PASSWORD: &str = "admin";

pub struct TestHub {
    server: Option<Server>,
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
        let mut hub = Self { server: None, clock, settings: Settings::default(), directory };
        hub.settings.set("server.data", hub.data().to_str().unwrap()).unwrap();
        for (name, value) in TEST_SETTINGS.iter().chain(settings) {
            hub.settings.set(name, value).unwrap();
        }
        hub.resume().await;
        hub
    }

    pub async fn stop(&mut self) {
        self.server.take().unwrap().stop().await;
    }

    /// Starts on the same directory, and on the port that `server.listen` names.
    pub async fn resume(&mut self) {
        self.resume_with(|builder| builder).await;
    }

    pub async fn resume_with(&mut self, customise: impl FnOnce(ServerBuilder) -> ServerBuilder) {
        let builder = customise(Server::builder(self.settings.clone()).clock(self.clock.clone()));
        self.server = Some(builder.admin_password(ADMIN_PASSWORD).start().await.unwrap());
    }

    /// Stops the hub, and deletes all that it has stored.
    pub async fn wipe(&mut self) {
        self.stop().await;
        std::fs::remove_dir_all(self.data()).unwrap();
    }

    pub async fn restart(&mut self) {
        self.stop().await;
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

    pub fn stats(&self) -> Stats {
        self.server.as_ref().unwrap().stats()
    }

    pub async fn operate<M: Method>(&self, params: &M) -> Result<M::Output, postern::Error> {
        let mut operator = Operator::open(self.settings.clone()).await.unwrap();
        let outcome = operator.call(params).await;
        operator.close().await;
        outcome
    }

    /// An account whose password is [`PASSWORD`].
    pub async fn add_user(&self, name: &str) {
        let mut params = CreateUser::new(name);
        params.new_password = Some(PASSWORD.into());
        self.operate(&params).await.unwrap();
    }

    pub async fn connect(&self) -> Socket {
        Socket::open(&self.url(), &[]).await.unwrap()
    }

    /// A socket that the hub takes to come from `ip`.
    pub async fn connect_from(&self, ip: &str) -> Socket {
        Socket::open(&self.url(), &[("x-forwarded-for", ip)]).await.unwrap()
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
        #[allow(deprecated)]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
        client.request(method, format!("http://{}{path}", self.address()))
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
