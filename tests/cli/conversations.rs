//! `conversations`, `read`, `follow` and `send`, and the messages in an export.

use super::channels::next_line;
use super::*;
use crate::support::{Outcome, SECOND, row, text};

async fn following(cli: &Cli, args: &str) -> Child {
    let mut child = cli.command(args).spawn().unwrap();
    assert!(next_line(child.stderr.as_mut().unwrap()).await.contains("Following"));
    child
}

fn data_of(page: &Value) -> Value {
    page["messages"].as_array().unwrap().iter().map(|message| message["data"].clone()).collect()
}

#[tokio::test]
async fn messages_are_sent_listed_and_read() {
    let hub = hub_with_ada().await;
    let (mut bob, cli) = (hub.user("bob").await, Cli::logged_in(&hub.url()).await);
    cli.run("read bob").await.fails(1, "NOT_FOUND");
    assert_eq!(cli.json("conversations").await["conversations"], json!([]), "reading starts no conversation");
    let sent = cli.json("send bob 42 --key k").await;
    assert_eq!(cli.json("send @Bob 42 --key k").await, sent);
    let id = text(&sent["id"]);
    cli.pipe(&format!("send {id}"), "two words\r\n\n{}").await.ok();
    cli.pipe("send bob --data", "{\"n\":1}\n{oops\n2").await.fails(2, "stopped at line 2");
    bob.say(&id, "hello").await;

    let table = cli.run("conversations").await.ok();
    let cells: Vec<_> = table.lines().nth(1).unwrap().split_whitespace().collect();
    assert_eq!([&cells[..3], &cells[4..]].concat(), [&id, "@bob", "1", "bob:", "hello"]);
    let page = cli.json("read bob").await;
    let expected =
        json!([{ "text": "42" }, { "text": "two words" }, { "text": "{}" }, { "n": 1 }, { "text": "hello" }]);
    assert_eq!((data_of(&page), &page["hasMore"]), (expected, &json!(false)));
    assert_eq!(cli.json("read bob --limit 4").await["hasMore"], true);
    assert_eq!(cli.json("conversations").await["conversations"][0]["unread"], 1);

    let lines = cli.run(&format!("read {id} --limit 2 --mark-read")).await.ok();
    let said: Vec<_> = lines.lines().map(|line| line.rsplit_once("  ").unwrap().1).collect();
    assert_eq!(said, [r#"ada: {"n":1}"#, "bob: hello"]);
    assert_eq!(cli.json("conversations").await["conversations"][0]["unread"], 0);
}

#[tokio::test]
async fn mistakes_are_named_and_an_id_is_never_taken_for_a_username() {
    let hub = hub_with_ada().await;
    Cli::new(&hub.url()).run("conversations").await.fails(3, "not logged in");
    let (cli, name) = (Cli::logged_in(&hub.url()).await, "0123456789abcdef");
    hub.add_user(name).await;
    for command in ["send nobody hi", "follow nobody", &format!("send {name} hi"), &format!("follow {name}")]
    {
        cli.run(command).await.fails(1, "NOT_FOUND");
    }
    cli.run(&format!("send @{name} hi")).await.ok();
    cli.run("send bob --key k").await.fails(2, "--key names one message");
}

#[tokio::test]
async fn no_text_from_a_user_can_drive_the_terminal() {
    let hub = hub_with_ada().await;
    let (mut bob, cli) = (hub.user("bob").await, Cli::logged_in(&hub.url()).await);
    let hostile = "\u{1b}]0;x\u{7}\r\n\u{9b}2J\u{202e}";
    // The hub may refuse some of these in a name or a title, and then it gets the next mildest.
    let milder = [hostile, "a\u{202e}b", "a\u{200f}b", "plain"];
    let mut id = None;
    for name in milder.into_iter().rev() {
        bob.call("account.setProfile", json!({ "displayName": name })).await;
        let reply = bob.call("conversation.createGroup", json!({ "title": name, "members": ["ada"] })).await;
        id = reply["data"]["id"].as_str().map(String::from).or(id);
    }
    let (id, mut follower) = (id.unwrap(), following(&cli, "follow").await);
    bob.say(&id, hostile).await;
    let mut printed = vec![next_line(follower.stdout.as_mut().unwrap()).await];
    for command in ["conversations".into(), format!("read {id}")] {
        printed.push(cli.run(&command).await.ok());
        printed.push(cli.run(&format!("{command} --json")).await.ok());
    }
    for output in printed {
        assert!(output.contains("u001b]0;x"), "{output}");
        assert!(output.chars().all(|character| matches!(character, '\n' | ' '..='~' | '…')), "{output:?}");
    }
}

#[tokio::test]
async fn a_follower_prints_each_message_once_across_a_long_absence() {
    let hub = hub_with_ada().await;
    let (mut bob, relay) = (hub.user("bob").await, Relay::to(&hub.url()).await);
    let cli = Cli::logged_in(relay.url()).await;
    let mut follower = following(&cli, "follow bob --json").await;
    let mut printed = BufReader::new(follower.stdout.take().unwrap()).lines();
    let mut next = async || {
        serde_json::from_str::<Value>(&patiently(printed.next_line()).await.unwrap().unwrap()).unwrap()
    };
    let other = bob.create_group(&["ada"]).await;
    bob.say(&other, "not followed").await;
    let id = bob.open_direct("ada").await;
    let seq = bob.say(&id, "first").await;
    let line = next().await;
    assert_eq!(
        [&line["id"], &line["message"]["seq"], &line["user"]["username"]],
        [&json!(id), &json!(seq), &json!("bob")]
    );
    bob.call("conversation.deleteMessage", json!({ "id": id, "seq": seq })).await.data();
    assert_eq!(next().await["message"]["isDeleted"], true);

    relay.set_down(true);
    assert!(next_line(follower.stderr.as_mut().unwrap()).await.contains("disconnected"));
    for number in 0..210 {
        bob.say(&id, &number.to_string()).await;
    }
    relay.set_down(false);
    for number in 0..210 {
        assert_eq!(next().await["message"]["data"]["text"], number.to_string());
    }
    cli.run("logout").await.ok();
    finish(follower).await.fails(3, "the session has ended");
    assert_eq!(printed.next_line().await.unwrap(), None);
}

#[tokio::test]
async fn being_removed_ends_the_following_of_that_group() {
    let hub = hub_with_ada().await;
    let (mut bob, cli) = (hub.user("bob").await, Cli::logged_in(&hub.url()).await);
    let id = bob.create_group(&["ada"]).await;
    bob.say(&id, "before").await;
    let follower = following(&cli, &format!("follow {id}")).await;
    bob.call("conversation.removeMember", json!({ "id": id, "account": "ada" })).await.data();
    let ran = finish(follower).await;
    ran.fails(1, "no longer in");
    assert_eq!(ran.out, "");
}

#[tokio::test]
async fn an_export_has_every_page_of_messages() {
    let hub = hub_with_ada().await;
    let (mut ada, cli) = (hub.login("ada").await, Cli::logged_in(&hub.url()).await);
    let id = ada.create_group(&[""; 0]).await;
    let mut seqs = Vec::new();
    for _ in 0..45 {
        seqs.push(ada.say(&id, &"x".repeat(15_000)).await);
    }
    assert!(ada.ask("account.export").await.data()["nextMessages"].is_string());
    let export = cli.json("export").await;
    let exported =
        export["messages"].as_array().unwrap().iter().map(|row| row["message"]["seq"].as_u64().unwrap());
    assert_eq!((Vec::from_iter(exported), &export["nextMessages"]), (seqs, &Value::Null));
}

/// Runs a command whose second argument may hold spaces.
async fn naming(cli: &Cli, command: &str, name: &str, rest: &[&str]) -> Ran {
    finish(cli.command(command).arg(name).args(rest).spawn().unwrap()).await
}

async fn group_called(owner: &mut crate::support::Socket, title: &str) -> String {
    let reply = owner.call("conversation.createGroup", json!({ "title": title, "members": ["ada"] })).await;
    text(&reply.data()["id"])
}

#[tokio::test]
async fn every_name_in_the_listing_can_be_typed_back() {
    let hub = hub_with_ada().await;
    let cli = Cli::logged_in(&hub.url()).await;
    let mut bob = hub.user("bob").await;
    let display_name = format!("Bob (the {} builder)", "very ".repeat(8));
    bob.call("account.setProfile", json!({ "displayName": display_name })).await.data();
    let direct = bob.open_direct("ada").await;
    bob.say(&direct, "hello").await;
    bob.create_group(&["ada"]).await;
    let long = "A very long title, ".repeat(4);
    for title in ["club", "Book Club (2026)", "#hash", "@bob", "0123456789abcdef", "a\u{200f}b", long.trim()]
    {
        group_called(&mut bob, title).await;
    }

    let table = cli.run("conversations").await.ok();
    assert_eq!(table.lines().count(), 10, "{table}");
    for row in table.lines().skip(1) {
        let cells: Vec<_> = row.split("  ").filter(|cell| !cell.is_empty()).collect();
        for (command, rest) in [("send", &["hello", "--json"][..]), ("read", &["--json"])] {
            let printed = naming(&cli, command, cells[1], rest).await.ok();
            assert_eq!(serde_json::from_str::<Value>(&printed).unwrap()["id"], cells[0], "{row}");
        }
    }
    assert_eq!(cli.json("send club hello").await["id"], cli.json("read #CLUB").await["id"]);
    cli.run("send #nothing hello").await.fails(1, "None of your conversations");
}

#[tokio::test]
async fn a_name_that_could_mean_two_conversations_misdirects_nothing() {
    let hub = hub_with_ada().await;
    let cli = Cli::logged_in(&hub.url()).await;
    let mut eve = hub.user("eve").await;
    hub.add_user("bob").await;
    let first = group_called(&mut eve, "bob").await;
    cli.run("send bob secret").await.fails(2, "write @bob for the user");
    let direct = cli.json("send @bob secret").await["id"].take();
    assert_eq!(cli.json("send bob secret").await["id"], direct);
    assert_eq!(cli.json("send #bob hello").await["id"], first);

    let second = group_called(&mut eve, "Bob").await;
    let refused = cli.run("send #bob secret").await;
    assert!(
        refused.code == 2 && refused.err.contains(&first) && refused.err.contains(&second),
        "{refused:?}"
    );
    assert_eq!(eve.history(&first).await.len() + eve.history(&second).await.len(), 1);
}

#[tokio::test]
async fn an_empty_input_is_said_to_have_sent_nothing() {
    let hub = hub_with_ada().await;
    hub.add_user("bob").await;
    let cli = Cli::logged_in(&hub.url()).await;
    for command in ["send bob", "publish public:lobby"] {
        assert!(cli.pipe(command, "\n").await.err.contains("Nothing was sent"));
        assert_eq!(cli.pipe(command, "hello\n").await.err, "");
    }
}

#[tokio::test]
async fn a_ticket_logs_in_and_a_bots_answer_is_followed_a_sentence_at_a_time() {
    let hub = hub_with_ada().await;
    let cli = Cli::new(&hub.url());
    let ticket = text(&hub.app("site").await.vouch("ada").await["ticket"]);
    cli.answering("login --ticket", &[&ticket]).await.ok();
    cli.answering("login --ticket", &[&ticket]).await.fails(1, "TICKET_INVALID");
    let mut bot = hub.bot("helper").await;
    let id = bot.open_direct("ada").await;
    let mut child = following(&cli, "follow").await;
    let mut prints = async |ending: &str| {
        let line = next_line(child.stdout.as_mut().unwrap()).await;
        assert!(line.trim_end().ends_with(ending), "{line}");
    };
    let seq = bot.begin_answer(&id, "Well:").await;
    prints("(bot) helper: Well: (still writing)").await;
    for piece in [" it dep", "ends. On"] {
        bot.stream(&id, seq, piece).await.data();
    }
    prints("… it depends.").await;
    bot.on(&id, "edit", json!({ "seq": seq, "data": { "text": "Yes." } })).await.data();
    prints("(bot) helper: Yes.").await;
}

#[tokio::test]
async fn a_message_is_found_by_its_words_and_answered_by_its_number() {
    let hub = hub_with_ada().await;
    let (mut bob, cli) = (hub.user("bob").await, Cli::logged_in(&hub.url()).await);
    let (direct, group) = (bob.open_direct("ada").await, bob.create_group(&["ada"]).await);
    let seq = bob.say(&direct, "Café at \u{1b}[2J noon?").await;
    hub.clock.advance(SECOND);
    bob.say(&group, "no cafe today").await;

    let lines = cli.run("search cafe no").await.ok();
    let places: Vec<_> = lines.lines().map(|line| line.split("  ").nth(1).unwrap()).collect();
    assert!(places == ["#Group", "@bob"] && !lines.contains('\u{1b}'), "{lines}");
    assert_eq!(cli.json("search cafe --limit 1").await["hasMore"], true);
    assert_eq!(cli.json("search cafe --from ada").await["results"], json!([]));
    assert_eq!(cli.json("search cafe --in bob").await["results"][0]["message"]["seq"], seq);

    cli.run(&format!("send bob yes --reply-to {seq} --mention @bob")).await.ok();
    cli.run("send bob yes --mention nobody").await.fails(2, "no user called nobody");
    assert!(cli.run("read bob").await.ok().trim_end().ends_with(&format!("ada: yes (reply to {seq})")));
    assert_eq!(row(&bob.sync().await["states"], "id", &direct)["mentions"], 1);
}
