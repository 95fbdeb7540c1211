//! Search equals a plain scan of what each user may see, after edits, deletions, removals, retention and a restore.
//!
//! The scan knows each word's plain form from a table, and so shares no code with the hub's way of cutting words.

use std::collections::BTreeMap;

use proptest::prelude::{Strategy, any};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use serde_json::{Value, json};

use super::check;
use crate::support::*;

const PEOPLE: [&str; 3] = ["ada", "bob", "cyd"];
/// As it is written, and plain. A plain form has spaces round each unit that a search can begin or end at.
const WORDS: &[(&str, &str)] = &[
    ("car", "car"),
    ("Card", "card"),
    ("CARDBOARD", "cardboard"),
    ("cardboards", "cardboards"),
    ("a", "a"),
    ("Café", "cafe"),
    ("ｃａｆｅ", "cafe"),
    ("Größe", "grosse"),
    ("Ёж", "еж"),
    ("ежевика", "ежевика"),
    ("كِتَاب", "كتاب"),
    ("北京", "北 京"),
    ("京都", "京 都"),
    ("東京都", "東 京 都"),
    ("京", "京"),
    ("すし", "す し"),
    ("しお", "し お"),
    ("し", "し"),
    ("서울", "서 울"),
    ("울산", "울 산"),
    ("กาแฟ", "ก า แ ฟ"),
    ("แฟน", "แ ฟ น"),
    ("4711", "4711"),
    ("47", "47"),
];

#[test]
fn search_equals_a_scan_of_what_each_user_may_see() {
    check(2, any::<u64>().no_shrink(), async |seed| Box::pin(run(StdRng::seed_from_u64(seed))).await);
}

async fn run(mut random: StdRng) {
    let mut hub = TestHub::with(&[("conversations.retention", "1d")]).await;
    let mut sockets = Vec::new();
    for name in PEOPLE {
        sockets.push(hub.user(name).await);
    }
    let ids = [
        sockets[0].create_group(&["bob", "cyd"]).await,
        sockets[0].create_group(&["bob"]).await,
        sockets[1].open_direct("cyd").await,
    ];
    let mut sent = Vec::new();
    for round in 0..5 {
        for _ in 0..110 {
            change(&mut random, &hub, &mut sockets, &ids, &mut sent).await;
        }
        if round == 3 {
            sockets.clear();
            let backup = hub.back_up().await;
            hub.restore(&backup).await;
            for name in PEOPLE {
                sockets.push(hub.login(name).await);
            }
        }
        for socket in &mut sockets {
            compare(&mut random, &hub, socket).await;
        }
        hub.clock.advance(9 * HOUR);
    }
    assert!(hub.indexed_terms().await.contains("cardb"));
}

/// A refusal, such as of one who has been removed, is as good a step as any.
async fn change(
    random: &mut StdRng,
    hub: &TestHub,
    sockets: &mut [Socket],
    ids: &[String],
    sent: &mut Vec<(usize, String, Value)>,
) {
    let text =
        Vec::from_iter((0..random.random_range(1..5)).map(|_| WORDS.choose(random).unwrap().0)).join(" ");
    let data = json!({ "text": text });
    let id = ids.choose(random).unwrap();
    let person = random.random_range(0..PEOPLE.len());
    match (random.random_range(0..100), sent.choose(random).cloned()) {
        (0..12, Some((sender, id, seq))) => {
            drop(sockets[sender].on(&id, "edit", json!({ "seq": seq, "data": data })).await)
        }
        (12..20, Some((sender, id, seq))) => {
            drop(sockets[sender].on(&id, "deleteMessage", json!({ "seq": seq })).await)
        }
        (20..24, Some((_, id, seq))) => {
            sockets[person].on(&id, "react", json!({ "seq": seq, "reaction": "+", "isOn": true })).await;
        }
        (24..26, _) => {
            drop(sockets[0].on(id, "removeMember", json!({ "account": PEOPLE[person.max(1)] })).await)
        }
        (26..30, _) => drop(sockets[0].on(id, "addMembers", json!({ "accounts": [PEOPLE[person]] })).await),
        (30..36, _) => hub.clock.advance(SECOND),
        _ => {
            let reply = sockets[person].on(id, "send", json!({ "data": data })).await;
            sent.extend(
                (reply.outcome() == "ok").then(|| (person, id.clone(), reply["data"]["seq"].clone())),
            );
        }
    }
}

/// Every message that a user may see, newest first.
async fn scan(socket: &mut Socket) -> Vec<Value> {
    let mut all = BTreeMap::new();
    for id in column(&socket.sync().await["changes"], "id") {
        let mut page = json!({ "hasMore": true });
        while page["hasMore"] == true {
            page = socket
                .on(&text(&id), "getHistory", json!({ "before": page["messages"][0]["seq"] }))
                .await
                .data();
            for message in page["messages"].as_array().unwrap() {
                let position = (message["time"].as_u64(), text(&id), message["seq"].as_u64());
                all.insert(position, json!({ "id": id, "message": message }));
            }
        }
    }
    all.into_values().rev().collect()
}

fn plain(message: &Value) -> String {
    let written = message["data"]["text"].as_str().unwrap_or_default().split_whitespace();
    let forms: Vec<_> = written.map(|word| WORDS.iter().find(|(it, _)| *it == word).unwrap().1).collect();
    format!(" {} ", forms.join(" "))
}

/// A query, and what a message's plain form must contain to match it.
fn random_query(random: &mut StdRng) -> (String, Vec<String>) {
    let [(one, plain_one), (other, plain_other)] = [(); 2].map(|()| *WORDS.choose(random).unwrap());
    match random.random_range(0..4) {
        0 => (one.into(), vec![format!(" {plain_one}")]),
        1 => (format!("\"{one}\""), vec![format!(" {plain_one} ")]),
        2 => (format!("{one} {other}"), vec![format!(" {plain_one} "), format!(" {plain_other}")]),
        _ => (format!("\"{one} {other}\""), vec![format!(" {plain_one} {plain_other} ")]),
    }
}

async fn compare(random: &mut StdRng, hub: &TestHub, socket: &mut Socket) {
    let mut visible = scan(socket).await;
    for _ in 0..12 {
        let (query, parts) = random_query(random);
        let params = json!({ "query": query, "limit": random.random_range(5..40) });
        loop {
            let (found, is_indexing) = socket.search_all(params.clone()).await;
            let matches = |result: &&Value| parts.iter().all(|part| plain(&result["message"]).contains(part));
            if found.iter().eq(visible.iter().filter(matches)) {
                break;
            }
            // Retention runs behind the test, and may have removed more since the scan.
            let earlier = std::mem::replace(&mut visible, scan(socket).await);
            assert!(is_indexing || visible != earlier, "{query} found {found:#?}");
            hub.clock.advance(SECOND);
        }
    }
}
