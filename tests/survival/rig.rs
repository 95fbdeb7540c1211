//! A hub in a process of its own, which can be killed, weighed and started again.

use std::{
    net::Ipv4Addr,
    process::{Command, ExitStatus},
};

use postern::{
    Operator, Settings,
    api::{CreateUser, GetStats, Method, Stats},
};
use tempfile::TempDir;

use crate::support::*;

pub struct Rig {
    pub process: HubProcess,
    command: Command,
    directory: TempDir,
}

impl Rig {
    /// Default settings, but for cheap hashing, `X-Forwarded-For` and these.
    pub fn start(settings: &[(&str, &str)]) -> Self {
        Self::launched_by(|command| command, settings)
    }

    /// The limit is a hard one, so the hub cannot raise it.
    pub fn with_open_file_limit(files: usize) -> Self {
        let through_shell = |hub: Command| {
            let mut shell = Command::new("/bin/sh");
            shell.args(["-c", &format!(r#"ulimit -n {files} && exec "$0" "$@""#)]);
            shell.arg(hub.get_program()).args(hub.get_args());
            shell.env_clear().envs(hub.get_envs().filter_map(|(name, value)| Some((name, value?))));
            shell
        };
        Self::launched_by(through_shell, &[])
    }

    fn launched_by(wrap: impl FnOnce(Command) -> Command, settings: &[(&str, &str)]) -> Self {
        let directory = TempDir::new().unwrap();
        let mut command = wrap(postern(&directory.path().join("data"), &["serve"]));
        with_settings(&mut command, &[&[("http.trusted_proxies", "127.0.0.1")], settings].concat());
        Self { process: HubProcess::start(&mut command), command, directory }
    }

    /// Changes a setting for the next start.
    pub fn set(&mut self, name: &str, value: &str) {
        with_settings(&mut self.command, &[(name, value)]);
    }

    /// Waits for the process to exit, and starts another on its directory and on `listen`.
    pub fn start_again(&mut self, listen: &str) -> ExitStatus {
        let status = self.process.wait();
        self.process = HubProcess::start(self.command.env("POSTERN_SERVER__LISTEN", listen));
        status
    }

    pub fn address(&self) -> &str {
        self.process.url.trim_start_matches("ws://")
    }

    pub async fn operate<M: Method>(&self, params: &M) -> M::Output {
        let mut settings = Settings::default();
        settings.set("server.data", self.directory.path().join("data").to_str().unwrap()).unwrap();
        let mut operator = patiently(Operator::open(settings)).await.unwrap();
        assert!(operator.is_hub_running(), "the hub has stopped: {}", self.process.log());
        patiently(operator.call(params)).await.unwrap()
    }

    pub async fn stats(&self) -> Stats {
        self.operate(&GetStats::new()).await
    }

    pub async fn add_user(&self, name: &str) {
        let mut params = CreateUser::new(name);
        params.new_password = Some(PASSWORD.into());
        self.operate(&params).await;
    }

    /// A socket that the hub takes to come from the `n`th address of a private network.
    pub async fn connect_as(&self, n: usize) -> Socket {
        let ip = Ipv4Addr::from_bits(10 << 24 | n as u32).to_string();
        Socket::open(&self.process.url, &[("x-forwarded-for", &ip)]).await.unwrap()
    }

    /// What a newcomer does: connect, log in as `ada`, read and log out.
    pub async fn serve_newcomer(&self, n: usize) {
        let mut socket = self.connect_as(n).await;
        socket.login("ada", PASSWORD).await.data();
        socket.ask("account.getSessionsCount").await.data();
        socket.ask("account.logout").await.data();
    }

    pub fn resident_kib(&self) -> usize {
        let id = self.process.id().to_string();
        run(Command::new("ps").args(["-o", "rss=", "-p", &id]), "").success().trim().parse().unwrap()
    }
}
