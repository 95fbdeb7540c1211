//! What a search finds. `search_index.rs` has the index's own life.

use serde_json::{Value, json};

use super::pair;
use crate::support::*;

/// A text, queries that find it, and queries that do not.
const CASES: &[(&str, &[&str], &[&str])] = &[
    (
        "The quick brown fox",
        &["QUICK", "fox the", "brown qu", "q", "\"quick brown\"", "“quick brown” f", "\"quick bro"],
        &["qu brown", "uick", "\"brown quick\"", "\"quick bro\"", "quick cat"],
    ),
    ("Crème brûlée, Straße in Łódź", &["creme brulee", "CRE\u{300}ME", "strasse", "lodz"], &["cream"]),
    ("ＦＵＬＬ ｗｉｄｔｈ ﾗｰﾒﾝ", &["full width", "ラーメン", "メ"], &["メラ"]),
    ("İstanbul ΟΔΥΣΣΕΥΣ Ёлка", &["istanbul", "ıstanbul", "οδυσσεύς", "елка"], &[]),
    ("明天在北京见面", &["北京", "见", "明天 见面"], &["京北", "上海"]),
    (
        "東京でiPhoneをかいました",
        &["東京", "iphone", "iPhoneを", "でiph", "かい", "た", "をか"],
        &["がい", "いか"],
    ),
    ("내일 서울에서 만나요", &["서울", "울", "만나"], &["울서", "마"]),
    ("พรุ่งนี้ไปกินข้าวกัน", &["กินข้าว", "ข", "ไป"], &["ขาว", "ปไ"]),
    ("مَرْحَبًا يا أحمد שָׁלוֹם", &["مرحبا", "احمد", "שלום"], &["حمد"]),
    ("किताब पढ़ो", &["किताब", "कित"], &["कातिब"]),
    (
        "mail e-mail@example.com about internationalization",
        &["e-mail", "example.com", "internationali", "internationalization about"],
        &["internationalism", "com.example", "internationali about"],
    ),
    ("party 🎉👍🏽🇫🇷", &["🎉", "👍", "🇫🇷"], &["👎", "🇩🇪"]),
    ("Acme™ launch, zero\u{200b}gravity", &["acme launch", "\"acme\"", "Acme™", "gravity"], &["acmetm"]),
    ("ⓗⓔⓛⓛⓞ", &["hello"], &[]),
    ("\u{fdfa}", &["\u{fdfa}"], &["الله"]),
];

#[tokio::test]
async fn case_accents_and_width_do_not_matter_and_words_are_found_without_spaces() {
    let hub = TestHub::start().await;
    let (mut ada, _bob, id) = pair(&hub).await;
    for (text, ..) in CASES {
        ada.say(&id, text).await;
    }
    for is_indexed in [false, true] {
        if is_indexed {
            ada.fill_block(&id, "0000").await;
            hub.until_indexed("0000", true).await;
        }
        for (text, finding, missing) in CASES {
            for query in *finding {
                assert_eq!(ada.find(query).await, [*text], "{query}, indexed: {is_indexed}");
            }
            for query in *missing {
                assert_eq!(ada.find(query).await, [""; 0], "{query}, indexed: {is_indexed}");
            }
        }
    }
}

#[tokio::test]
async fn no_query_is_a_syntax_error() {
    let hub = TestHub::start().await;
    let (mut ada, _bob, id) = pair(&hub).await;
    ada.say(&id, "near and or not\0 100%").await;
    ada.fill_block(&id, "filler").await;
    hub.until_indexed("filler", true).await;
    for query in
        ["", " ", "\"", "\"\"", "*", "%", "_", "'", "\\", "\0", ":*&|!()", "\u{301}", "c", &format!("c{id}")]
    {
        assert_eq!(ada.find(query).await, [""; 0], "{query}");
    }
    for query in ["NEAR(and, or)", "AND", "not OR", "-near", "^near*", "\"\"\"and", "100% \0"] {
        assert_eq!(ada.find(query).await.len(), 1, "{query}");
    }
    for (params, error) in [
        (json!({ "query": "x".repeat(257) }), "PARAMETER_OUT_OF_RANGE"),
        (json!({ "query": "x", "limit": 101 }), "PARAMETER_OUT_OF_RANGE"),
        (json!({ "query": "x", "after": "soon" }), "INVALID_PARAMETER"),
        (json!({ "query": "x", "from": "nobody" }), "NOT_FOUND"),
    ] {
        ada.call("conversation.search", params).await.refused(error);
    }
}

#[tokio::test]
async fn it_reads_files_names_and_narrows_to_a_conversation_or_a_sender() {
    let hub = TestHub::with_files(&[]).await;
    let (mut ada, mut bob, direct) = pair(&hub).await;
    let group = bob.create_group(&["ada"]).await;
    let upload = bob.upload("Budget_2027.pdf", b"%PDF").await;
    bob.send_files(&direct, &[&upload]).await.data();
    hub.clock.advance(SECOND);
    ada.say(&group, "the budget").await;
    ada.on(&group, "send", json!({ "data": { "other": "budget" } })).await.data();
    for id in [&direct, &group] {
        ada.fill_block(id, &id[..8]).await;
        hub.until_indexed(&id[..8], true).await;
    }
    for (params, expected) in [
        (json!({ "query": "budget" }), vec![&*group, &*direct]),
        (json!({ "query": "2027 pdf" }), vec![&direct]),
        (json!({ "query": "budget", "id": direct }), vec![&direct]),
        (json!({ "query": "budget", "from": "ada" }), vec![&group]),
        (json!({ "query": "budget", "from": "bob", "id": group }), vec![]),
    ] {
        assert_eq!(column(&ada.search_all(params).await.0.into(), "id"), expected);
    }
    let page = ada.call("conversation.search", json!({ "query": "pdf" })).await.data();
    assert_eq!(column(&page["users"], "username"), ["bob"]);

    let mut cyd = hub.user("cyd").await;
    assert!(cyd.find("budget").await.is_empty());
    cyd.on(&group, "search", json!({ "query": "budget" })).await.refused("NOT_FOUND");
}

#[tokio::test]
async fn pages_have_each_result_once_and_newest_first_whatever_the_clock_has_done() {
    let mut hub = TestHub::start().await;
    let (ada, bob, direct) = pair(&hub).await;
    drop((ada, bob));
    let group = hub.login("ada").await.create_group(&["bob"]).await;
    for _ in 0..2 {
        hub.set_clock_back(10 * SECOND).await;
        let mut ada = hub.login("ada").await;
        for number in 0..40 {
            hub.clock.advance(SECOND * (number % 2));
            ada.say(if number % 3 == 0 { &direct } else { &group }, "word").await;
        }
    }
    hub.until_indexed("word", true).await;
    let (results, _) = hub.login("bob").await.search_all(json!({ "query": "word", "limit": 7 })).await;
    let position =
        |it: &Value| (it["message"]["time"].as_u64(), text(&it["id"]), it["message"]["seq"].as_u64());
    let positions: Vec<_> = results.iter().map(position).collect();
    assert_eq!(positions.len(), 80);
    assert!(positions.is_sorted_by(|newer, older| newer > older));
}

#[tokio::test]
async fn a_page_stops_after_many_blocks_that_hold_no_result_and_the_next_goes_on() {
    let hub = TestHub::start().await;
    let (mut ada, _bob, id) = pair(&hub).await;
    ada.say(&id, "0a 1a").await;
    // Each has too many words for the index, and so is a block that every search reads.
    let long: String = (0..1100).rev().map(|number| format!("{number:x}a ")).collect();
    for _ in 0..270 {
        ada.say(&id, &long).await;
    }
    ada.fill_block(&id, "filler").await;
    hub.until_indexed("filler", true).await;
    let page = ada.call("conversation.search", json!({ "query": "\"0a 1a\"" })).await.data();
    assert!(page["results"] == json!([]) && page["next"].is_string(), "{page}");
    assert_eq!(ada.find("\"0a 1a\"").await, ["0a 1a"]);
}

#[tokio::test]
async fn searches_are_limited_for_each_account() {
    let hub = TestHub::with(&[("conversations.searches_per_minute", "2")]).await;
    let (mut ada, mut bob, _) = pair(&hub).await;
    ada.find("one").await;
    ada.find("two").await;
    ada.call("conversation.search", json!({ "query": "three" })).await.refused("TOO_MANY_REQUESTS");
    bob.find("one").await;
}
