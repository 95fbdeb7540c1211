//! Key login.

use super::*;
use crate::support::{HOUR, MINUTE, SECOND};

const PASSPHRASE: &str = "seven owls read the tide table";

impl Cli {
    fn path(&self, name: &str) -> String {
        self.config.path().join(name).to_str().unwrap().into()
    }
}

#[tokio::test]
async fn a_bot_logs_in_from_a_key_file_within_its_scope_and_lifetime() {
    let hub = hub_with_ada().await;
    let (owner, bot) = (Cli::logged_in(&hub.url()).await, Cli::new(&hub.url()));
    let file = bot.path("bot.key");
    owner.run(&format!("key set --generate {file} --scope account.get")).await.ok();
    assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o600);
    owner.run(&format!("key set --generate {file}")).await.fails(2, "exists");

    let login = format!("login ADA --key-file {file}");
    assert_eq!(bot.json(&login).await["username"], "ada");
    bot.run("sessions end-others").await.fails(1, "FORBIDDEN");
    bot.run(&format!("{login} --scope account.")).await.fails(1, "wider scope");
    bot.run(&format!("{login} --scope account.getSessions --lifetime 1h")).await.ok();
    bot.run("whoami").await.fails(1, "FORBIDDEN");
    hub.clock.advance(HOUR - 2 * SECOND);
    bot.run("sessions").await.ok();
    hub.clock.advance(2 * SECOND);
    bot.run("sessions").await.fails(3, "TOKEN_INVALID");

    bot.run(&login).await.ok();
    let watcher = bot.watching().await;
    owner.run("key remove").await.ok();
    finish(watcher).await.fails(3, "the session has ended");
    bot.run(&login).await.fails(1, "PROOF_INVALID");
    owner.run("key remove").await.fails(1, "NOT_FOUND");
}

#[tokio::test]
async fn a_passphrase_logs_in_and_still_needs_the_second_factor() {
    let hub = TestHub::start().await;
    let app = hub.enable_totp(&mut hub.user("ada").await).await;
    let cli = Cli::new(&hub.url());
    cli.answering("login ada", &[PASSWORD, &app.next_code(&hub)]).await.ok();
    cli.answering("key set", &["too short"]).await.fails(2, "at least 12");
    hub.clock.advance(15 * MINUTE);
    cli.answering("key set", &[PASSPHRASE, PASSWORD]).await.ok();

    cli.answering("login ada --key", &[PASSWORD]).await.fails(1, "PROOF_INVALID");
    let login = "login ada --key --scope account.getProfile";
    cli.answering(login, &[PASSPHRASE, &app.next_code(&hub)]).await.fails(0, "authenticator app");
    assert_eq!(cli.json("whoami").await["username"], "ada");
    cli.run("sessions").await.fails(1, "FORBIDDEN");
}

#[tokio::test]
async fn a_key_file_is_kept_only_if_the_hub_may_have_taken_it() {
    let hub = hub_with_ada().await;
    let relay = Relay::to(&hub.url()).await;
    let cli = Cli::logged_in(relay.url()).await;
    let file = cli.path("bot.key");
    hub.clock.advance(15 * MINUTE);
    let set = format!("key set --generate {file}");
    cli.answering(&set, &["not her password"]).await.fails(1, "LOGIN_PASSWORD_INCORRECT");
    assert!(!fs::exists(&file).unwrap());

    let mut setting = cli.begin(&format!("{set} --json"));
    assert_eq!(setting.status().await["status"], "passwordRequired");
    relay.lose_replies(1);
    setting.end_with(PASSWORD).await.fails(5, "OUTCOME_UNKNOWN");
    cli.run(&format!("login ada --key-file {file}")).await.ok();
}

#[tokio::test]
async fn a_key_file_is_read_however_it_was_saved_and_bad_options_are_explained() {
    let hub = TestHub::with(&[("sessions.min_age", "0s")]).await;
    hub.add_user("ada").await;
    let cli = Cli::logged_in(&hub.url()).await;
    let file = cli.path("bot.key");
    cli.run(&format!("key set --generate {file}")).await.ok();
    let login = format!("login ada --key-file {file}");
    for (args, cause) in [
        (format!("{login} --lifetime 9h"), "from 1m to 8h"),
        (format!("{login} --key"), "cannot be used with"),
        (format!("{login} --scope="), "value is required"),
        (format!("{login}.absent"), "cannot read the key file"),
        ("login ada --scope account.get".into(), "--key"),
    ] {
        cli.run(&args).await.fails(2, cause);
    }
    let saved = format!("\u{feff}\r\n {} \r\n\r\n", fs::read_to_string(&file).unwrap().trim());
    for bytes in [saved.clone().into_bytes(), saved.encode_utf16().flat_map(u16::to_le_bytes).collect()] {
        fs::write(&file, bytes).unwrap();
        cli.run(&login).await.ok();
    }
    assert_eq!(cli.json("rename grace").await, json!({"username": "grace"}));
    fs::write(&file, "AQEB").unwrap();
    cli.run(&login).await.fails(2, "44 characters of base64");
}
