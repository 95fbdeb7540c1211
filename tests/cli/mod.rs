//! The `postern-cli` program against a real hub.

mod channels;
mod conversations;
mod dialogue;
mod factors;
mod files;
mod keys;
mod other_parties;
mod passwordless;
mod recovery;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::Stdio;

use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::process::{Child, Command};

use crate::support::{DAY, PASSWORD, Relay, TestHub, TlsProxy, patiently};

/// One person's machine.
struct Cli {
    url: String,
    config: TempDir,
}

#[derive(Debug)]
struct Ran {
    code: i32,
    out: String,
    err: String,
}

impl Cli {
    fn new(url: &str) -> Self {
        Self { url: url.to_owned(), config: TempDir::new().unwrap() }
    }

    async fn logged_in(url: &str) -> Self {
        let cli = Self::new(url);
        cli.login("ada --device laptop").await.ok();
        cli
    }

    fn command(&self, args: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_postern-cli"));
        command.args(args.split(' ')).env_clear().kill_on_drop(true);
        command.env("POSTERN_URL", &self.url).env("XDG_CONFIG_HOME", self.config.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    async fn pipe(&self, args: &str, input: impl AsRef<[u8]>) -> Ran {
        let mut child = self.command(args).spawn().unwrap();
        // The program may exit without reading it.
        let _ = child.stdin.take().unwrap().write_all(input.as_ref()).await;
        finish(child).await
    }

    async fn run(&self, args: &str) -> Ran {
        self.pipe(args, "").await
    }

    async fn login(&self, args: &str) -> Ran {
        self.pipe(&format!("login {args} --password-stdin"), PASSWORD).await
    }

    async fn json(&self, args: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{args} --json")).await.ok()).unwrap()
    }

    async fn watching(&self) -> Child {
        let mut child = self.command("watch --json").spawn().unwrap();
        let mut status = BufReader::new(child.stderr.as_mut().unwrap()).lines();
        assert!(status.next_line().await.unwrap().unwrap().contains("\"connected\""));
        child
    }

    fn token_files(&self) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.config.path().join("postern/hubs")).unwrap();
        let paths = entries.map(|entry| entry.unwrap().path());
        paths.filter(|path| !path.ends_with(".lock")).collect()
    }
}

async fn finish(child: Child) -> Ran {
    let output = patiently(child.wait_with_output()).await.unwrap();
    Ran {
        code: output.status.code().unwrap(),
        out: String::from_utf8(output.stdout).unwrap(),
        err: String::from_utf8(output.stderr).unwrap(),
    }
}

impl Ran {
    #[track_caller]
    fn ok(self) -> String {
        assert_eq!(self.code, 0, "{self:?}");
        self.out
    }

    #[track_caller]
    fn fails(&self, code: i32, cause: &str) {
        assert!(self.code == code && self.err.contains(cause), "{self:?}");
    }

    fn lines(&self) -> Vec<Value> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

async fn hub_with_ada() -> TestHub {
    let hub = TestHub::start().await;
    hub.add_user("ada").await;
    hub
}

#[tokio::test]
async fn ending_a_session_from_the_table_reaches_its_watcher() {
    let hub = hub_with_ada().await;
    let (laptop, phone) = (Cli::logged_in(&hub.url()).await, Cli::new(&hub.url()));
    phone.login("ADA --device phone").await.ok();
    let watcher = phone.watching().await;

    let table = laptop.run("sessions").await.ok();
    let rows: Vec<_> = table.lines().collect();
    assert!(rows[1].contains("laptop") && rows[1].ends_with("current"), "{table}");
    assert!(rows[2].contains("phone"), "{table}");
    laptop.run(&format!("sessions end {}", &rows[2][..12])).await.ok();

    let watched = finish(watcher).await;
    watched.fails(3, "the session has ended");
    let ended = json!({"type": "event", "event": "session.ended", "data": {"reason": "terminated"}});
    assert_eq!(watched.lines(), [ended]);
    assert!(phone.token_files().is_empty());
    laptop.run("sessions end zz").await.fails(2, "no session's ID starts with zz");
}

#[tokio::test]
async fn the_token_is_private_kept_per_hub_and_dropped_when_invalid() {
    let (hub, other_hub) = (hub_with_ada().await, hub_with_ada().await);
    let cli = Cli::logged_in(&hub.url()).await;
    let file = cli.token_files().remove(0);
    assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o600);

    let same_hub = format!("{}/ws", hub.url().replace("ws://", "http://"));
    assert_eq!(cli.json(&format!("whoami --url {same_hub}")).await["username"], "ada");
    cli.run(&format!("whoami --url {}", other_hub.url())).await.fails(3, "not logged in");

    let wrong = cli.pipe("login ada --password-stdin", "not her password").await;
    wrong.fails(1, "LOGIN_PASSWORD_INCORRECT");
    let other = Cli::logged_in(&hub.url()).await;
    assert!(file.exists());
    assert_eq!(other.json("sessions end-others").await, json!({"sessions": 1}));
    cli.run("whoami --json").await.fails(3, r#""message":"TOKEN_INVALID""#);
    assert!(!file.exists());

    fs::write(&file, "{").unwrap();
    cli.run("whoami").await.fails(3, "is damaged");
    cli.login("ada").await.ok();
    cli.run("logout").await.ok();
    assert!(!file.exists());
    assert_eq!(other.json("call account.getSessionsCount").await["sessions"], 1);
}

#[tokio::test]
async fn an_old_process_leaves_a_newer_token_alone() {
    let hub = hub_with_ada().await;
    let cli = Cli::logged_in(&hub.url()).await;
    let watcher = cli.watching().await;
    cli.login("ada").await.ok();
    cli.run("sessions end-others").await.ok();
    assert_eq!(finish(watcher).await.code, 3);
    assert!(cli.run("whoami").await.ok().starts_with("Username        ada\n"));
}

#[tokio::test]
async fn passwd_and_rename_wait_a_day_and_keep_this_login() {
    let hub = hub_with_ada().await;
    let cli = Cli::logged_in(&hub.url()).await;
    cli.run("rename grace").await.fails(1, "Try again in 1day");
    hub.clock.advance(DAY);

    cli.pipe("passwd --password-stdin", PASSWORD).await.fails(2, "new password");
    let both = format!("\u{feff}{PASSWORD}\r\n spaces count here \r\n");
    cli.pipe("passwd --password-stdin", both).await.ok();
    assert_eq!(cli.json("rename Grace").await, json!({"username": "Grace"}));
    assert_eq!(cli.json("whoami").await["username"], "Grace");
    cli.pipe("login grace --password-stdin", " spaces count here \n").await.ok();
}

#[tokio::test]
async fn a_password_given_as_an_argument_is_refused_and_not_repeated() {
    let hub = hub_with_ada().await;
    let cli = Cli::new(&hub.url());
    for (args, cause) in [
        ("login ada hunter2", "too many arguments"),
        ("passwd hunter2 hunter2", "--password-stdin"),
        ("signup ada hunter2", "too many arguments"),
        ("reset finish hunter2", "too many arguments"),
        ("call account.resetPassword resetToken=hunter2", "resetToken=-"),
        ("login ada", "--password-stdin"),
        ("call account.login username=ada password=hunter2", "password=-"),
        ("call account.login username=ada password:=\"hunter2\"", "password=-"),
        ("call account.login username=ada hunter2", "parameter 2"),
        ("call vault.open masterPassword=hunter2", "masterPassword=-"),
    ] {
        let ran = cli.run(args).await;
        ran.fails(2, cause);
        assert!(!ran.err.contains("hunter2"), "{ran:?}");
    }
    cli.pipe("call account.login username=ada --password-stdin", PASSWORD).await.ok();
    assert_eq!(cli.json("whoami").await["username"], "ada");
}

#[tokio::test]
async fn call_types_and_describes_parameters_from_the_declarations() {
    let hub = hub_with_ada().await;
    let cli = Cli::logged_in(&hub.url()).await;
    let free = cli.json("call account.checkUsernameAvailable username=1234").await;
    assert_eq!(free, json!({"available": true}));
    let activity = cli.json("call account.getActivity limit=1").await;
    assert_eq!(activity["entries"].as_array().unwrap().len(), 1);
    for (args, code, cause) in [
        ("account.checkUsernameAvailable username:=1234", 1, "INVALID_PARAMETER"),
        ("account.checkUsernameAvailable", 1, "MISSING_PARAMETER"),
        ("account.getActivity limit=few", 2, "limit must be a whole number"),
        ("account.getActivity limt=1", 2, "takes limit, before"),
        ("account.getActivity limit=1 limit=2", 2, "given twice"),
        ("no.such", 1, "INVALID_REQUEST_TYPE"),
    ] {
        cli.run(&format!("call {args}")).await.fails(code, cause);
    }
    assert!(cli.run("call").await.ok().contains("account.logoutSession"));
    assert!(cli.run("call --help").await.ok().contains("key:=JSON"));
    let help = cli.run("call account.changePassword --help").await.ok();
    assert!(help.lines().nth(2).unwrap().starts_with("oldPassword        secret"), "{help}");

    let id = cli.json("sessions").await["sessions"][0]["id"].take();
    cli.json(&format!("call account.logoutSession id:={id}")).await;
    assert!(cli.token_files().is_empty());
}

#[tokio::test]
async fn run_reads_a_file_however_it_was_saved() {
    let hub = hub_with_ada().await;
    let cli = Cli::logged_in(&hub.url()).await;
    let text = "{\"type\":\"empty\",\"requestId\":\"é\"}\n \n{\"type\":\"empty\"}";
    let marked = format!("\u{feff}{}\r\n", text.replace('\n', "\r\n"));
    let file = cli.config.path().join("requests.jsonl");
    for bytes in [
        text.into(),
        text.replace('\n', "\r").into_bytes(),
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ] {
        fs::write(&file, bytes).unwrap();
        let ran = finish(cli.command("run").arg(&file).spawn().unwrap()).await;
        let first = json!({"type": "ok", "line": 1, "data": {}, "requestId": "é"});
        assert_eq!(ran.lines(), [first, json!({"type": "ok", "line": 3, "data": {}})]);
        ran.ok();
    }
    cli.run("run absent.jsonl").await.fails(2, "cannot read absent.jsonl");
}

#[tokio::test]
async fn run_reports_bad_lines_by_number() {
    let hub = hub_with_ada().await;
    let cli = Cli::logged_in(&hub.url()).await;
    let input = b"{\"type\":\n[]\n{}\n\"caf\xe9\"\n{\"type\":\"no.such\"}\n{\"type\":\"empty\"}\n";
    let ran = cli.pipe("run", input).await;
    for cause in [
        "line 1: it is not JSON",
        "line 2: it is not a JSON object",
        "line 3: it has no \"type\"",
        "line 4: it is not valid UTF-8",
        "line 5: ",
    ] {
        ran.fails(2, cause);
    }
    assert_eq!(ran.lines()[4]["error"]["message"], "INVALID_REQUEST_TYPE");
    assert_eq!(ran.lines()[5]["type"], "ok");
    assert_eq!(cli.pipe("run --stop-on-error", input).await.lines().len(), 1);
}

#[tokio::test]
async fn a_login_within_run_never_touches_the_saved_session() {
    let hub = hub_with_ada().await;
    hub.add_user("bob").await;
    let cli = Cli::logged_in(&hub.url()).await;
    let as_bob = |password: &str| {
        let login = json!({"type": "account.login", "username": "bob", "password": password});
        format!("{login}\n{}\n{}", json!({"type": "account.getProfile"}), json!({"type": "account.logout"}))
    };
    assert_eq!(cli.pipe("run", as_bob(PASSWORD)).await.lines()[1]["data"]["username"], "bob");
    cli.pipe("run", as_bob("not his password")).await.fails(1, "stopped at line 1");
    assert_eq!(cli.json("whoami").await["username"], "ada");
}

#[tokio::test]
async fn exit_codes_tell_an_unsent_change_from_an_unanswered_one() {
    let hub = hub_with_ada().await;
    let relay = Relay::to(&hub.url()).await;
    let cli = Cli::logged_in(relay.url()).await;
    relay.lose_replies(1);
    cli.run("sessions end-others").await.fails(5, "may or may not have taken effect");
    assert_eq!(relay.count("account.logoutOtherSessions"), 1);
    relay.set_down(true);
    cli.run("logout").await.fails(4, relay.url());
    assert_eq!(cli.token_files().len(), 1);
}

#[tokio::test]
async fn a_device_name_cannot_drive_the_terminal() {
    let hub = hub_with_ada().await;
    let cli = Cli::new(&hub.url());
    let device = "a\u{1b}[2J\u{9b}\u{202e}b";
    cli.login(&format!("ada --device {device}")).await.ok();
    for args in ["sessions", "sessions --json", "call account.getSessions"] {
        let out = cli.run(args).await.ok();
        assert!(out.contains(r"a\u001b[2J\u009b\u202eb"), "{out}");
    }
    assert_eq!(cli.json("sessions").await["sessions"][0]["device"], device);
}

#[tokio::test]
async fn completions_print_and_a_closed_pipe_ends_quietly() {
    let hub = hub_with_ada().await;
    let cli = Cli::logged_in(&hub.url()).await;
    assert!(cli.run("completions bash").await.ok().contains("end-others"));
    for args in ["completions zsh", "sessions", "call"] {
        let (reader, unread) = std::io::pipe().unwrap();
        drop(reader);
        let ran = finish(cli.command(args).stdout(unread).spawn().unwrap()).await;
        assert_eq!((ran.code, ran.err.as_str()), (141, ""));
    }
}

#[tokio::test]
async fn a_hub_behind_tls_is_reached_with_its_ca_file() {
    let hub = hub_with_ada().await;
    let proxy = TlsProxy::to(hub.address()).await;
    let (cli, ca_file) = (Cli::new(&proxy.url), proxy.certificate.path());
    cli.login("ada")
        .await
        .fails(4, "not signed by a trusted authority; give a private one as the CA file (--ca-file");
    cli.login("ada --ca-file absent.pem").await.fails(2, "absent.pem");
    assert!(cli.login(&format!("ada --ca-file {}", ca_file.display())).await.ok().contains(&proxy.url));
    let whoami = cli.command("whoami").env("POSTERN_CA_FILE", ca_file).spawn().unwrap();
    assert!(finish(whoami).await.ok().contains("ada"));
}
