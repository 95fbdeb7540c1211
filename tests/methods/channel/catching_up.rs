use serde_json::{Value, json};

use super::{ROOM, offsets};
use crate::support::*;

#[tokio::test]
async fn a_resume_gets_what_it_missed_or_an_explicit_gap() {
    let mut hub = TestHub::with(&[("channels.history_messages", "3")]).await;
    let (mut ada, mut bob) = (hub.user("ada").await, hub.user("bob").await);
    let since = ada.subscribe(ROOM, Value::Null).await.data();
    let token = { ada }.token;
    for n in 1..=3 {
        bob.publish(ROOM, n).await.data();
    }
    let resume = async |hub: &TestHub, since: &Value| {
        let reply = hub.resume_session(&token).await.subscribe(ROOM, since.clone()).await.data();
        (offsets(&reply), reply["recovered"] == true, reply["epoch"] == since["epoch"])
    };
    assert_eq!(resume(&hub, &since).await, (vec![1, 2, 3], true, true));
    bob.publish(ROOM, 4).await.data();
    assert_eq!(resume(&hub, &since).await, (vec![2, 3, 4], false, true));
    assert!(!resume(&hub, &merged(since.clone(), json!({ "offset": 5 }))).await.1);

    drop(bob);
    hub.lose_history().await;
    assert_eq!(resume(&hub, &since).await, (vec![], false, false));
}

#[tokio::test]
async fn a_long_catch_up_comes_in_pages_and_subscribes_with_the_last() {
    let hub = TestHub::start().await;
    let (mut ada, mut bob) = (hub.user("ada").await, hub.user("bob").await);
    let mut since = ada.subscribe(ROOM, Value::Null).await.data();
    ada.call("channel.unsubscribe", json!({ "channel": ROOM })).await.data();
    for _ in 0..9 {
        bob.publish(ROOM, "x".repeat(60_000)).await.data();
    }
    for (expected, has_more) in [(vec![1, 2, 3, 4], true), (vec![5, 6, 7, 8], true), (vec![9, 10, 11], false)]
    {
        let page =
            ada.subscribe(ROOM, json!({ "epoch": since["epoch"], "offset": since["offset"] })).await.data();
        assert_eq!(
            (offsets(&page), &page["hasMore"], &page["recovered"]),
            (expected, &json!(has_more), &json!(true))
        );
        since = page;
        bob.publish(ROOM, "meanwhile").await.data();
        assert_eq!(ada.all_of("channel.message").await.len(), usize::from(!has_more));
    }
}
