//! Sign-up, codes, TOTP, addresses and trust.

use super::*;
use crate::support::{AuthenticatorApp, MINUTE, Outcome, another_code, code_in, text};

const EMAIL: &str = "ada@example.com";
const PHONE: &str = "+12025550143";

async fn signed_up(hub: &TestHub) -> Cli {
    let cli = Cli::new(&hub.url());
    let mut signup = cli.begin(&format!("signup ada --email {EMAIL}"));
    signup.say(PASSWORD).await;
    signup.end_with(&code_in(&hub.message(EMAIL, "sign-up code").await)).await.ok();
    cli
}

async fn log_in_by_mail(hub: &TestHub, cli: &Cli) -> Ran {
    let mut login = cli.begin("login ada");
    login.say(PASSWORD).await;
    login.end_with(&hub.login_code(EMAIL).await).await
}

fn trust_files(cli: &Cli) -> Vec<PathBuf> {
    let entries = |path: PathBuf| fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path());
    entries(cli.config.path().join("postern/trust")).flat_map(entries).collect()
}

#[tokio::test]
async fn signup_waits_for_its_code_and_can_have_it_sent_again() {
    let hub = TestHub::start().await;
    let cli = Cli::new(&hub.url());
    cli.answering("signup ada", &[PASSWORD]).await.fails(2, "--email or --phone");
    let mut signup = cli.begin(&format!("signup ada --phone {PHONE} --json"));
    signup.say(PASSWORD).await;
    assert_eq!(signup.status().await["status"], "codeRequired");
    hub.message(PHONE, "sign-up code").await;
    hub.clock.advance(MINUTE);
    signup.say("resend").await;
    let done = signup.end_with(&code_in(&hub.message(PHONE, "sign-up code").await)).await;
    assert_eq!(done.lines(), [json!({"username": "ada", "url": hub.url()})]);
    assert_eq!(cli.json("whoami").await["phone"], PHONE);

    let open = TestHub::with(&[("signup.mode", "open")]).await;
    let cli = Cli::new(&open.url());
    let made = cli.answering("signup --json", &[PASSWORD]).await.lines();
    assert_eq!(cli.json("whoami").await["username"], made[0]["username"]);
}

#[tokio::test]
async fn login_takes_any_of_the_accounts_factors() {
    let hub = TestHub::start().await;
    let mut socket = hub.sign_up("ada", EMAIL).await;
    hub.add_address(&mut socket, PHONE).await;
    let app = hub.enable_totp(&mut socket).await;
    let cli = Cli::new(&hub.url());
    cli.login("ada").await.fails(2, "cannot read the code");
    let code = app.next_code(&hub);
    let mut wrong = cli.begin("login ada");
    wrong.say(PASSWORD).await;
    wrong.end_with(&another_code(&code)).await.fails(1, "CODE_INVALID");
    assert!(cli.token_files().is_empty());
    cli.answering("login ada", &[PASSWORD, &code]).await.ok();
    cli.answering("login ada", &[PASSWORD, &app.recovery_codes[0]]).await.ok();

    let mut login = cli.begin("login ada --json");
    login.say(PASSWORD).await;
    assert_eq!(login.status().await["options"], json!(["totp", "email", "phone", "recovery"]));
    login.say("phone").await;
    login.end_with(&hub.login_code(PHONE).await).await.ok();
    assert_eq!(cli.json("call account.getSessionsCount").await["sessions"], 4);
}

#[tokio::test]
async fn a_passkey_alone_is_explained() {
    let hub = TestHub::start().await;
    hub.add_passkey(&mut hub.user("ada").await).await;
    Cli::new(&hub.url()).login("ada").await.fails(2, "only second factor is a passkey");
}

#[tokio::test]
async fn call_takes_a_ticket_and_a_code_as_arguments() {
    let hub = TestHub::start().await;
    hub.sign_up("ada", EMAIL).await;
    let cli = Cli::new(&hub.url());
    let refused = cli.answering("call account.login username=ada", &[PASSWORD]).await;
    let ticket = refused.err.split_whitespace().last().unwrap();
    cli.json(&format!("call account.loginWithCode {ticket} code={}", hub.login_code(EMAIL).await)).await;
    assert_eq!(cli.json("whoami").await["username"], "ada");
}

#[tokio::test]
async fn totp_is_enrolled_from_a_qr_code_and_turned_off_with_a_recovery_code() {
    let hub = hub_with_ada().await;
    let cli = Cli::logged_in(&hub.url()).await;
    let mut enable = cli.begin("totp enable");
    let mut lines = Vec::<String>::new();
    while !lines.last().is_some_and(|line| line.starts_with("URI")) {
        lines.push(enable.output_line().await);
    }
    let [picture @ .., _, secret, uri] = &lines[..] else { panic!("{lines:?}") };
    let [secret, uri] = [secret, uri].map(|line| line.split_whitespace().nth(1).unwrap());
    let expected = qrcode::QrCode::new(uri).unwrap();
    for (index, colour) in expected.to_colors().into_iter().enumerate() {
        // Past the quiet zone, with two rows of modules to a line.
        let (x, y) = (index % expected.width() + 4, index / expected.width() + 4);
        let drawn = picture[y / 2].chars().nth(x).unwrap();
        assert_eq!(['█', ['▀', '▄'][y % 2]].contains(&drawn), colour == qrcode::Color::Dark);
    }
    let first = enable.end_with(&AuthenticatorApp::new(secret).next_code(&hub)).await.ok();
    assert_eq!(first.lines().count(), 10);
    assert_eq!(cli.json("whoami").await["secondFactors"], json!(["totp"]));

    let second = cli.json("recovery-codes").await;
    cli.answering("totp disable", &[first.lines().next().unwrap()]).await.fails(1, "CODE_INVALID");
    cli.answering("totp disable", &["resend"]).await.fails(2, "cannot be sent");
    cli.answering("totp disable", &[&text(&second["recoveryCodes"][0])]).await.ok();
    assert_eq!(cli.json("whoami").await["secondFactors"], json!([]));
}

#[tokio::test]
async fn addresses_change_and_the_password_is_asked_for_only_when_the_hub_wants_it() {
    let hub = TestHub::start().await;
    let cli = signed_up(&hub).await;
    let factors = async || cli.json("whoami").await["secondFactors"].take();
    let add = cli.begin(&format!("address add {PHONE} --disabled"));
    add.end_with(&code_in(&hub.message(PHONE, "add this number").await)).await.ok();
    assert_eq!(factors().await, json!(["email"]));
    cli.run("address disable email").await.fails(1, "LAST_SECOND_FACTOR");
    cli.run("address enable phone").await.ok();

    hub.clock.advance(15 * MINUTE);
    cli.run("address disable email").await.fails(2, "--password-stdin");
    let mut disable = cli.begin("address disable email --json");
    assert_eq!(disable.status().await["status"], "passwordRequired");
    disable.end_with(PASSWORD).await.ok();
    assert_eq!(factors().await, json!(["phone"]));

    let mut change = cli.begin("address change-email new@example.com");
    change.say(PASSWORD).await;
    change.end_with(&code_in(&hub.message("new@example.com", "confirm_token").await)).await.ok();
    assert_eq!(cli.json("whoami").await["email"], "new@example.com");
    cli.answering("address remove email", &[PASSWORD]).await.ok();
    assert_eq!(cli.json("whoami").await["email"], Value::Null);
}

#[tokio::test]
async fn trust_is_private_and_serves_one_account_under_any_of_its_names() {
    let hub = TestHub::with(&[("sessions.min_age", "0s")]).await;
    let cli = signed_up(&hub).await;
    let add = cli.begin(&format!("address add {PHONE}"));
    add.end_with(&code_in(&hub.message(PHONE, "add this number").await)).await.ok();
    let device = text(&cli.answering("trust add --json", &[PASSWORD]).await.lines()[0]["device"]);
    assert_eq!(fs::metadata(&trust_files(&cli)[0]).unwrap().permissions().mode() & 0o777, 0o600);
    let table = cli.run("trust").await.ok();
    assert!(table.contains(&device) && table.ends_with("this device\n"), "{table}");

    cli.run("rename grace").await.ok();
    cli.run("logout").await.ok();
    hub.sign_up("ada", "other@example.com").await;
    cli.login("ada").await.fails(2, "cannot read the code");
    for name in ["GRACE", "Ada@Example.com", "+1-202-555-0143"] {
        assert!(cli.login(name).await.ok().ends_with("as grace.\n"));
    }
    cli.run("trust remove").await.ok();
    assert!(trust_files(&cli).is_empty());
    assert_eq!(cli.json("trust").await["devices"], json!([]));
    cli.run("trust remove").await.fails(2, "not trusted");
    cli.run("trust remove van").await.fails(1, "NOT_FOUND");
}

#[tokio::test]
async fn trust_that_has_ended_or_been_replaced_falls_back_to_a_code() {
    let hub = TestHub::start().await;
    let mut elsewhere = hub.sign_up("ada", EMAIL).await;
    let cli = Cli::new(&hub.url());
    log_in_by_mail(&hub, &cli).await.ok();
    for is_replaced in [true, false] {
        cli.answering("trust add --device Desk", &[PASSWORD]).await.ok();
        if is_replaced {
            elsewhere.trust_device().await;
        } else {
            elsewhere.call("account.untrustDevice", json!({"device": "Desk"})).await.data();
        }
        hub.clock.advance(MINUTE);
        log_in_by_mail(&hub, &cli).await.fails(0, "no longer trusted");
        assert!(trust_files(&cli).is_empty());
    }
}
