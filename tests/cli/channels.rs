//! `publish` and `subscribe`.

use postern::api::{GrantChannel, PublishAsApp, RevokeChannel};
use tokio::io::AsyncRead;

use super::*;

pub async fn next_line(source: &mut (impl AsyncRead + Unpin)) -> String {
    // Unbuffered, so that later lines are left for later.
    patiently(BufReader::with_capacity(1, source).lines().next_line()).await.unwrap().unwrap()
}

async fn subscribed(cli: &Cli, args: &str) -> Child {
    let mut child = cli.command(&format!("subscribe {args}")).spawn().unwrap();
    assert!(next_line(child.stderr.as_mut().unwrap()).await.contains("Listening to"));
    child
}

#[tokio::test]
async fn messages_are_printed_as_text_until_the_session_ends() {
    let hub = hub_with_ada().await;
    let cli = Cli::logged_in(&hub.url()).await;
    let listener = subscribed(&cli, "public:a public:b").await;
    assert_eq!(
        cli.run("publish public:a hi\u{1b}[2J\n\u{202e}").await.ok(),
        "Published to public:a at offset 1.\n"
    );
    assert_eq!(cli.json(r#"publish public:b {"n":1} --key k"#).await, json!({ "offset": 1 }));
    assert_eq!(cli.json(r#"publish public:b {"n":1} --key k"#).await, json!({ "offset": 1 }));
    hub.operate(&PublishAsApp::new("public:a", json!("news"))).await.unwrap();
    cli.run("logout").await.ok();

    let heard = finish(listener).await;
    heard.fails(3, "the session has ended");
    let lines: Vec<_> = heard.out.lines().map(|line| line.split_once("Z  ").unwrap().1).collect();
    let escaped = ["public:a  ada  hi", "u001b[2J", "u000a", "u202e"].join("\\");
    assert_eq!(lines, [&escaped, r#"public:b  ada  {"n":1}"#, "public:a  (app)  news"]);
}

#[tokio::test]
async fn piped_lines_reach_a_subscriber_that_was_away() {
    let hub = hub_with_ada().await;
    let relay = Relay::to(&hub.url()).await;
    let (reader, writer) = (Cli::logged_in(relay.url()).await, Cli::logged_in(&hub.url()).await);
    let mut listener = subscribed(&reader, "public:a --json").await;
    relay.set_down(true);
    assert!(next_line(listener.stderr.as_mut().unwrap()).await.contains("disconnected"));
    let piped =
        writer.pipe("publish public:a", "\u{feff}two words\r\n\r\n[1]\n42\n1.10\n{oops\nunsent").await;
    piped.fails(2, "stopped at line 6");
    writer.pipe("publish public:a - --text", "{oops").await.ok();
    relay.set_down(false);
    for data in [json!("two words"), json!([1]), json!(42), json!("1.10"), json!("{oops")] {
        let message: Value =
            serde_json::from_str(&next_line(listener.stdout.as_mut().unwrap()).await).unwrap();
        assert_eq!((&message["data"], &message["from"]["username"]), (&data, &json!("ada")));
    }
}

#[tokio::test]
async fn a_channel_that_is_closed_to_the_account_ends_the_command() {
    let hub = hub_with_ada().await;
    Cli::new(&hub.url()).run("subscribe public:a").await.fails(3, "not logged in");
    let cli = Cli::logged_in(&hub.url()).await;
    cli.run("subscribe private:a").await.fails(1, "FORBIDDEN");
    cli.run("publish private:a hi").await.fails(1, "FORBIDDEN");
    cli.run("publish public:a --key k").await.fails(2, "--key names one message");
    hub.operate(&GrantChannel::new("private:a", "ada")).await.unwrap();
    let listener = subscribed(&cli, "private:a").await;
    hub.operate(&RevokeChannel::new("private:a", "ada")).await.unwrap();
    finish(listener).await.fails(1, "No longer subscribed to private:a: revoked.");
}
