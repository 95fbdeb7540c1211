//! From each release's own program to this one. `.ci/upgrade` builds those programs, and runs these.

use std::{
    cell::{Cell, RefCell},
    path::Path,
    process::Command,
};

use futures_util::future::join_all;
use rustix::process::Signal;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::released::add_mentions;
use crate::{
    support::*,
    survival::{
        owner::{OWNER_SETTINGS, Owner},
        writer::{WRITER_SETTINGS, Writer},
    },
};

fn of_release(release: &str, data: &Path, args: &[&str]) -> Command {
    let directory = test_variable("RELEASES").expect("run this under .ci/upgrade");
    postern_at(&format!("{directory}/postern-{release}"), data, args)
}

fn serve(mut command: Command) -> HubProcess {
    if !command.get_program().to_string_lossy().ends_with("3149ead") {
        with_settings(&mut command, &WRITER_SETTINGS);
    }
    HubProcess::start(with_settings(&mut command, &OWNER_SETTINGS))
}

async fn connect(hub: &HubProcess) -> Socket {
    Socket::open(&hub.url, &[]).await.unwrap()
}

/// A key login whose `ctx` that release stored, and could not read again.
async fn log_in_too_deep(socket: &mut Socket, name: &str, key: &LoginKey) -> Value {
    let challenge = socket.call("account.getChallenge", json!({ "username": name })).await.data();
    let (context, exp) =
        ((1..124).fold(json!([]), |inner, _| json!([inner])), challenge["exp"].as_u64().unwrap());
    let claims = json!({ "jti": challenge["jti"], "aud": challenge["spk"], "exp": exp + 3600, "iat": 0, "iss": key.public_key(), "ctx": context });
    let auth = key.sign(&challenge["spk"], &json!({ "ecdh": "x25519" }), &claims);
    socket.call("account.loginWithKey", json!({ "auth": auth })).await
}

#[tokio::test]
#[ignore = "needs .ci/upgrade"]
async fn on_sled_the_directory_and_backup_of_3149ead_open_whole() {
    let released = |data: &Path, args: &[&str]| of_release("3149ead", data, args);
    let directory = TempDir::new().unwrap();
    let [data, restored, backup] = ["data", "restored", "backup"].map(|name| directory.path().join(name));
    let (old, key) = (serve(released(&data, &["serve"])), LoginKey([7; 32].into()));
    let mut sockets = Vec::new();
    // That release took the second name and address, which this one would not.
    for (name, email) in [("ada", "ada@example.com"), ("0012025550143", "=?x?q?bob?=@example.com")] {
        run(&mut released(&data, &["user", "add", name, "--email", email, "--password-stdin"]), PASSWORD)
            .success();
        let mut socket = connect(&old).await;
        socket.login(email, PASSWORD).await.data();
        sockets.push(socket);
    }
    let ada = &mut sockets[0];
    ada.call("account.setKey", json!({ "publicKey": key.public_key() })).await.data();
    let by_key = log_in_too_deep(&mut connect(&old).await, "ada", &key).await.data()["token"].take();
    let api_key = run(&mut released(&data, &["apikey", "add", "backend"]), "").success();
    let (mut backend, grants) = (connect(&old).await, many_grants());
    for channel in &grants[..100] {
        backend
            .call(
                "admin.grantChannel",
                json!({ "token": api_key.trim(), "account": "ada", "channel": channel }),
            )
            .await
            .data();
    }
    let mut ended = connect(&old).await;
    ended.login("ada", PASSWORD).await.data();
    ended.ask("account.logout").await.data();
    let users = run(&mut released(&data, &["user", "list", "--json"]), "").success();
    run(&mut released(&data, &["backup", backup.to_str().unwrap()]), "").success();

    // With a second factor, the deep `ctx` goes into the account's own record.
    let secret = text(&ada.ask("account.createTotp").await.data()["secret"]);
    let code = AuthenticatorApp::new(&secret).code_at(postern::Clock::system().unix_millis());
    ada.call("account.enableTotp", json!({ "code": code })).await.data();
    log_in_too_deep(&mut connect(&old).await, "ada", &key).await.refused("SECOND_FACTOR_REQUIRED");
    run(&mut released(&data, &["user", "list"]), "").fails_with(&["UNAVAILABLE"]);
    drop(old);

    run(&mut postern(&restored, &["restore", backup.to_str().unwrap()]), "").success();
    for data in [&data, &restored] {
        let new = serve(postern(data, &["serve"]));
        let listed = run(&mut postern(data, &["user", "list", "--json"]), "").success();
        assert_eq!(listed.replace(r#""totp""#, ""), users);
        let mut socket = connect(&new).await;
        let export = socket.call("account.export", json!({ "token": sockets[0].token })).await.data();
        assert_eq!(export["channelGrants"], json!(grants[..100]));
        socket.call("empty", json!({ "token": by_key })).await.data();
        socket.call("empty", json!({ "token": ended.token })).await.refused("TOKEN_INVALID");
        for name in ["0012025550143", "=?x?q?bob?=@example.com"] {
            socket.login(name, PASSWORD).await.data();
        }
        socket
            .call("admin.publish", json!({ "token": api_key.trim(), "channel": "public:a", "data": 1 }))
            .await
            .data();
        run(&mut postern(data, &["user", "suspend", "ada"]), "").success();
    }
}

#[tokio::test]
#[ignore = "needs .ci/upgrade"]
async fn on_sled_the_directory_and_backup_of_152b69d_open_whole() {
    let released = |data: &Path, args: &[&str]| of_release("152b69d", data, args);
    let directory = TempDir::new().unwrap();
    let [data, restored, backup] = ["data", "restored", "backup"].map(|name| directory.path().join(name));
    let old = serve(released(&data, &["serve"]));
    for name in Writer::NAMES {
        run(&mut released(&data, &["user", "add", name, "--password-stdin"]), PASSWORD).success();
    }
    let mut writers = Writer::pair(&old.url).await;
    let mut reader = connect(&old).await;
    reader.login(Writer::NAMES[0], PASSWORD).await.data();
    for writer in &mut writers {
        writer.work_briefly(connect(&old).await, 30).await;
    }
    let mut before = reader.sync().await;
    add_mentions(&mut before["states"]);
    run(&mut released(&data, &["backup", backup.to_str().unwrap()]), "").success();
    drop(old);

    run(&mut postern(&restored, &["restore", backup.to_str().unwrap()]), "").success();
    for (data, keeps_epoch) in [(&data, true), (&restored, false)] {
        let new = serve(postern(data, &["serve"]));
        let after =
            connect(&new).await.call("conversation.sync", json!({ "token": reader.token })).await.data();
        assert_eq!(after["epoch"] == before["epoch"], keeps_epoch);
        assert!(after["changes"] == before["changes"] && after["states"] == before["states"]);
        for writer in &mut writers.clone() {
            writer.audit(&new.url).await;
        }
    }
    run(&mut released(&data, &["serve"]), "").fails_with(&["newer Postern"]);
}

const NODES: usize = 3;
const OWNERS: u64 = 6;
const ROOM: &str = "public:room";

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs .ci/upgrade"]
async fn a_cluster_of_3149ead_is_upgraded_one_node_at_a_time_under_load() {
    upgrade_cluster("3149ead", false).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs .ci/upgrade"]
async fn a_cluster_of_152b69d_is_upgraded_one_node_at_a_time_with_conversations_under_way() {
    upgrade_cluster("152b69d", true).await;
}

/// Sends to a group through each node in turn. Its member hears that on every node, whichever release each runs.
async fn check_events_cross(nodes: &[HubProcess], token: &str, id: &str) {
    let mut sockets = Vec::new();
    for node in nodes {
        let mut socket = connect(node).await;
        socket.call("conversation.sync", json!({ "token": token })).await.data();
        sockets.push(socket);
    }
    for sender in 0..sockets.len() {
        let text = format!("through {}", nodes[sender].url);
        sockets[sender].say(id, &text).await;
        for socket in &mut sockets {
            socket.hear(&text).await;
        }
    }
}

async fn upgrade_cluster(release: &str, has_conversations: bool) {
    let released = |data: &Path, args: &[&str]| of_release(release, data, args);
    let directory = TempDir::new().unwrap();
    let name = format!("cluster.name={}", cluster_name(directory.path()));
    let data = |node: usize| directory.path().join(node.to_string());
    let mut nodes: Vec<_> =
        (0..NODES).map(|node| serve(released(&data(node), &["serve", "--set", &name]))).collect();
    let mut owners: Vec<_> = (0..OWNERS).map(|seed| Owner::new("owner", seed)).collect();
    for user in owners.iter().map(|owner| &*owner.name).chain(["speaker"]).chain(Writer::NAMES) {
        run(&mut released(&data(0), &["user", "add", user, "--password-stdin"]), PASSWORD).success();
    }
    let mut speaker = connect(&nodes[0]).await;
    speaker.login("speaker", PASSWORD).await.data();
    let (token, since) = (speaker.token.clone(), speaker.subscribe(ROOM, Value::Null).await.data());
    let mut writers = Vec::new();
    let mut groups = Vec::new();
    if has_conversations {
        writers = Writer::pair(&nodes[0].url).await;
        let crowd: Vec<_> = (0..40).map(|number| format!("crowd-{number}")).collect();
        let file = directory.path().join("crowd.csv");
        std::fs::write(&file, format!("username\n{}\n", crowd.join("\n"))).unwrap();
        run(&mut released(&data(0), &["user", "import", file.to_str().unwrap()]), "").success();
        groups = vec![speaker.create_group(&[""; 0]).await, speaker.create_group(&crowd).await];
    }
    drop(speaker);

    // Clients go on through whichever nodes are up, as behind a load balancer.
    let up = RefCell::new(nodes.iter().map(|node| node.url.clone()).collect::<Vec<_>>());
    let (acknowledged, is_done) = (Cell::new(0), Cell::new(false));
    let any_node = || up.borrow()[rand::random_range(..up.borrow().len())].clone();
    let working = join_all(owners.iter_mut().map(async |owner| {
        while !is_done.get() {
            if let Ok((stream, _)) = tokio_tungstenite::connect_async(any_node()).await {
                owner.work_briefly(Socket::over(stream), &acknowledged).await;
            }
        }
    }));
    let writing = join_all(writers.iter_mut().map(async |writer| {
        while !is_done.get() {
            if let Ok((stream, _)) = tokio_tungstenite::connect_async(any_node()).await {
                writer.work_briefly(Socket::over(stream), 5).await;
            }
        }
    }));
    let upgrading = async {
        let mut published = 0;
        for node in 0..=NODES {
            let enough = acknowledged.get() + 150;
            while acknowledged.get() < enough {
                let mut speaker = Socket::open(&any_node(), &[]).await.unwrap();
                speaker
                    .call("channel.publish", json!({ "token": token, "channel": ROOM, "data": published }))
                    .await
                    .data();
                published += 1;
                tokio::time::sleep(20 * MILLISECOND).await;
            }
            for id in &groups {
                check_events_cross(&nodes, &token, id).await;
            }
            let Some(old) = nodes.get(node) else { break };
            old.signal(Signal::TERM);
            up.borrow_mut().retain(|url| *url != old.url);
            let (mut old, command) = (nodes.remove(node), postern(&data(node), &["serve", "--set", &name]));
            let replacing = tokio::task::spawn_blocking(move || old.wait().success().then(|| serve(command)));
            nodes.insert(node, replacing.await.unwrap().unwrap());
            up.borrow_mut().push(nodes[node].url.clone());
        }
        is_done.set(true);
        published
    };
    let (_, _, published) = tokio::join!(working, writing, upgrading);
    for writer in &mut writers {
        writer.audit(&nodes[0].url).await;
    }
    assert!(nodes.iter().all(|node| !node.log().contains("has lost")));

    let mut ended = 0;
    for (owner, node) in owners.iter_mut().zip(nodes.iter().cycle()) {
        owner.audit(&node.url, None).await;
        ended += owner.audit_all_endings(&node.url).await;
    }
    let mut reader = connect(&nodes[0]).await;
    let caught_up = reader
        .call("channel.subscribe", json!({ "token": token, "channel": ROOM, "since": since }))
        .await
        .data();
    let heard: Vec<_> =
        caught_up["messages"].as_array().unwrap().iter().map(|message| message["data"].clone()).collect();
    let kept = published.min(1000);
    assert_eq!(json!(heard), json!((published - kept..published).collect::<Vec<_>>()));
    println!("{} acknowledged changes, {ended} ended sessions, {published} messages", acknowledged.get());
}
