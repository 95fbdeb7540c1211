//! A hook that gives no usable answer.

use super::*;

#[tokio::test]
async fn a_malformed_or_late_answer_refuses_the_call_unless_the_setting_allows_it() {
    let deep =
        format!(r#"{{"type":"ok","data":{{"params":{{"data":{}1{}}}}}}}"#, "[".repeat(100), "]".repeat(100));
    let answers = [
        "<html>Bad Gateway</html>",
        "{}",
        r#"{"type":"ok","data":{"params":"none"}}"#,
        r#"{"type":"ok","data":{"params":{"data":"half","title":5}}}"#,
        r#"{"type":"error"}"#,
        r#"{"type":"error","error":{"code":401,"message":"TOKEN_INVALID"}}"#,
        &deep,
    ];
    let backend = Backend::start(|post| text(&post["params"]["data"])).await;
    for (policy, expected) in [("refuse", "UNAVAILABLE"), ("allow", "ok")] {
        let settings = [("backend.before", "conversation.update"), ("backend.before_failure", policy)];
        let hub = TestHub::with(&backend.settings(&settings)).await;
        let mut ada = hub.user("ada").await;
        let id = ada.create_group(&["ada"]).await;
        for answer in answers {
            assert_eq!(
                ada.on(&id, "update", json!({ "data": answer })).await.outcome(),
                expected,
                "{answer}"
            );
            let stored = ada.sync().await["changes"][0]["conversation"]["data"].take();
            assert_eq!(stored, json!((policy == "allow").then_some(answer)));
        }
        backend.take();
        backend.hang(true);
        ada.send(json!({ "type": "conversation.update", "id": id, "data": r#"{"type":"ok"}"# })).await;
        backend.wait_for(1).await;
        hub.clock.advance(2 * SECOND);
        assert_eq!(ada.reply().await.outcome(), expected);
        backend.hang(false);
    }
}

#[tokio::test]
async fn a_user_who_fills_their_places_does_not_get_past_a_hook_that_allows_on_failure() {
    let backend = censor().await;
    let settings = [
        ("backend.before", "conversation.send"),
        ("backend.before_failure", "allow"),
        ("backend.max_in_flight", "8"),
    ];
    let hub = TestHub::with(&backend.settings(&settings)).await;
    let mut ada = hub.user("ada").await;
    let id = ada.create_group(&["ada"]).await;
    // Places are each node's own, so both sockets go to one.
    let mut sockets = Vec::new();
    for _ in 0..2 {
        sockets.push(Socket::open(&hub.url(), &[]).await.unwrap());
    }
    backend.hang(true);
    sockets[0]
        .send(json!({ "type": "conversation.send", "token": ada.token, "id": id, "data": "fine" }))
        .await;
    backend.wait_for(1).await;
    sockets[1].on(&id, "send", json!({ "token": ada.token, "data": "rude" })).await.refused("UNAVAILABLE");
    backend.hang(false);
    sockets[0].reply().await.data();
    assert_eq!(column(&ada.history(&id).await.into(), "data"), ["fine"]);
}

#[test]
fn a_hook_with_no_url_or_on_an_unknown_method_is_refused_at_the_start() {
    let mut settings = postern::Settings::default();
    let fault = settings.set("backend.before", "account.login").unwrap_err().to_string();
    assert!(fault.contains("conversation.send"), "{fault}");
    settings.set("backend.before", "conversation.send").unwrap();
    let fault = postern::Server::builder(settings).check().unwrap_err().to_string();
    assert!(fault.contains("`backend.before` is set, so set `backend.url` too"), "{fault}");
}
