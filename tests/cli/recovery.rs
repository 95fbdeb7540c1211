//! Reset, activity, export and deletion.

use super::*;
use crate::support::{NEW_PASSWORD, Outcome, link_token_in};

const EMAIL: &str = "ada@example.com";

#[tokio::test]
async fn a_reset_takes_the_link_or_its_token_and_a_code_when_totp_is_on() {
    let hub = TestHub::start().await;
    let mut socket = hub.sign_up("ada", EMAIL).await;
    let app = hub.enable_totp(&mut socket).await;
    let cli = Cli::new(&hub.url());
    cli.run("reset request").await.fails(2, "email address");
    cli.run(&format!("reset request {EMAIL}")).await.ok();
    let mail = hub.message(EMAIL, "reset_token").await;
    let link = mail.split_whitespace().find(|word| word.contains("reset_token=")).unwrap();
    cli.answering("reset finish", &["http://localhost/reset"]).await.fails(2, "no reset_token");
    cli.answering("reset finish", &[link, NEW_PASSWORD]).await.fails(2, "cannot read the code");
    let pasted = format!(" <{link}&utm_source=mail> ");
    cli.answering("reset finish", &[&pasted, NEW_PASSWORD, &app.next_code(&hub)]).await.ok();
    cli.answering("reset finish", &[link, PASSWORD]).await.fails(1, "TICKET_INVALID");

    cli.answering("login ada", &[NEW_PASSWORD, &app.next_code(&hub)]).await.ok();
    cli.answering("totp disable", &[&app.next_code(&hub)]).await.ok();
    cli.run("reset request").await.ok();
    let token = link_token_in(&hub.message(EMAIL, "reset_token").await);
    cli.answering("reset finish", &[&token, PASSWORD]).await.ok();
    cli.run("whoami").await.fails(3, "postern-cli login");
    hub.connect().await.login("ada", PASSWORD).await.refused("SECOND_FACTOR_REQUIRED");
}

#[tokio::test]
async fn an_account_is_read_out_and_deleted_only_by_its_name() {
    let hub = hub_with_ada().await;
    let cli = Cli::logged_in(&hub.url()).await;
    cli.answering("trust add", &[PASSWORD]).await.ok();
    let table = cli.run("activity --limit 1").await.ok();
    let [_, row] = table.lines().collect::<Vec<_>>()[..] else { panic!("{table}") };
    assert_eq!(row.split_whitespace().skip(1).collect::<Vec<_>>(), ["deviceTrusted", "127.0.0.1", "laptop"]);
    let export: Value = serde_json::from_str(&cli.run("export").await.ok()).unwrap();
    assert_eq!(export["trustedDevices"][0]["device"], "laptop");

    hub.clock.advance(DAY);
    cli.answering("delete bob", &[PASSWORD]).await.fails(2, "logged in as ada");
    cli.answering("delete ada", &["not her password"]).await.fails(1, "LOGIN_PASSWORD_INCORRECT");
    cli.answering("delete ada", &[PASSWORD]).await.ok();
    assert!(cli.token_files().is_empty());
    cli.login("ada").await.fails(1, "LOGIN_PASSWORD_INCORRECT");
}
