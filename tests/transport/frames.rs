use futures_util::SinkExt;
use serde_json::json;
use tokio::io::AsyncWriteExt;
use tokio_tungstenite::tungstenite::Message;

use crate::support::*;

fn nested(depth: usize) -> String {
    format!(r#"{{"type":"empty","x":{}{}}}"#, "[".repeat(depth - 1), "]".repeat(depth - 1))
}

#[tokio::test]
async fn a_bad_frame_gets_its_error_and_the_socket_stays_open() {
    let hub = TestHub::start().await;
    let mut socket = hub.user("ada").await;
    let brackets_in_text = json!({ "type": "empty", "x": format!("\\\"{}", "[".repeat(200)) }).to_string();
    let cases = [
        ("", "INVALID_REQUEST_JSON"),
        ("{", "INVALID_REQUEST_JSON"),
        (r#"{"type":"empty"} x"#, "INVALID_REQUEST_JSON"),
        (r#"{"type":"empty","type":"account.logout"}"#, "INVALID_REQUEST_JSON"),
        (r#"["empty"]"#, "INVALID_REQUEST"),
        ("7", "INVALID_REQUEST"),
        ("null", "INVALID_REQUEST"),
        (&nested(65), "INVALID_REQUEST"),
        (&nested(30_000), "INVALID_REQUEST"),
        ("{}", "INVALID_REQUEST_TYPE"),
        (r#"{"type":7}"#, "INVALID_REQUEST_TYPE"),
        (r#"{"type":"account.nothing"}"#, "INVALID_REQUEST_TYPE"),
        (r#"{"type":"admin.getStats"}"#, "INVALID_REQUEST_TYPE"),
        (r#"{"type":"empty","requestId":1.5}"#, "INVALID_PARAMETER"),
        (r#"{"type":"empty","requestId":{}}"#, "INVALID_PARAMETER"),
        (r#"{"type":"empty","token":7}"#, "INVALID_PARAMETER"),
        (&json!({ "type": "empty", "requestId": "x".repeat(257) }).to_string(), "PARAMETER_OUT_OF_RANGE"),
        (r#"{"type":"account.logoutSession","x":1e999}"#, "MISSING_PARAMETER"),
        (r#"{"type":"account.logoutSession","id":"\ud83d"}"#, "INVALID_PARAMETER"),
        (&json!({ "type": "empty", "requestId": "x".repeat(256) }).to_string(), "ok"),
        (&nested(64), "ok"),
        (&brackets_in_text, "ok"),
        (r#" {"unknown":[1], "token":null, "type":"\u0065mpty"}"#, "ok"),
    ];
    for (frame, expected) in cases {
        socket.send(frame).await;
        assert_eq!(socket.reply().await.outcome(), expected, "{frame:.80}");
    }
    socket.stream.send(Message::binary(r#"{"type":"empty"}"#)).await.unwrap();
    socket.reply().await.refused("INVALID_REQUEST");
    socket.ask("empty").await.data();
}

#[tokio::test]
async fn parameter_errors_name_the_parameter_and_never_quote_it() {
    let hub = TestHub::start().await;
    let mut socket = hub.connect().await;
    let missing = socket.call("account.login", json!({ "username": null, "device": 7 })).await;
    assert_eq!(missing.refused("MISSING_PARAMETER")["missingParameters"], json!(["username", "password"]));

    let mistyped = socket.call("account.login", json!({ "username": "ada", "password": 31_415_926 })).await;
    let expected = json!({ "code": 400, "message": "INVALID_PARAMETER", "detail": "`password` must be a string.", "paramName": "password" });
    assert_eq!(mistyped["error"], expected);

    let long = json!({ "username": "ada", "password": "x", "device": "d".repeat(257) });
    assert_eq!(
        socket.call("account.login", long).await.refused("PARAMETER_OUT_OF_RANGE")["paramName"],
        "device"
    );
}

#[tokio::test]
async fn the_request_id_is_echoed_as_sent() {
    let hub = TestHub::start().await;
    let mut socket = hub.user("ada").await;
    for id in ["0", "-3", "123456789012345678901234567890", r#""7""#, r#""\u00e9\"""#] {
        socket.send(format!(r#"{{"requestId": {id} ,"type":"empty"}}"#)).await;
        assert_eq!(socket.next_text().await, format!(r#"{{"type":"ok","requestId":{id},"data":{{}}}}"#));
        socket.send(format!(r#"{{"requestId":{id},"type":[]}}"#)).await;
        assert!(socket.next_text().await.starts_with(&format!(r#"{{"type":"error","requestId":{id},"#)));
    }
}

#[tokio::test]
async fn pipelined_requests_take_effect_and_are_answered_in_order() {
    let hub = TestHub::start().await;
    hub.add_user("ada").await;
    let mut socket = Socket::open(&format!("{}/ws", hub.url()), &[]).await.unwrap();
    let steps =
        [("empty", "TOKEN_INVALID"), ("account.login", "ok"), ("empty", "ok"), ("account.logout", "ok")];
    let steps = || steps.iter().cycle().take(40).enumerate();
    for (id, (method, _)) in steps() {
        let request = json!({ "type": method, "requestId": id, "username": "ada", "password": PASSWORD });
        socket.stream.feed(Message::text(request.to_string())).await.unwrap();
    }
    socket.stream.flush().await.unwrap();
    for (id, (_, expected)) in steps() {
        let reply = socket.reply().await;
        assert_eq!((&reply["requestId"], reply.outcome()), (&json!(id), *expected));
    }
}

#[tokio::test]
async fn events_flow_while_a_request_is_slow() {
    let mut hub = TestHub::start().await;
    let (first, second) = (hub.user("ada").await.token, hub.login("ada").await.token);
    hub.settings.set("passwords.argon2_memory_kib", "65536").unwrap();
    hub.settings.set("passwords.argon2_passes", "40").unwrap();
    hub.restart().await;
    let (mut waiting, mut other) = (hub.resume_session(&first).await, hub.resume_session(&second).await);
    waiting.send(json!({ "type": "account.login", "username": "nobody", "password": "x" })).await;
    other.ask("account.logoutOtherSessions").await.data();
    assert_eq!(waiting.next_frame().await["event"], "session.ended");
}

#[tokio::test]
async fn a_message_over_the_limit_closes_with_1009() {
    let hub = TestHub::start().await;
    let mut socket = hub.user("ada").await;
    let padded = |size: usize| format!(r#"{{"type":"empty"{}}}"#, " ".repeat(size - 16));
    socket.send(padded(65_536)).await;
    socket.reply().await.data();
    socket.send(padded(65_537)).await;
    assert_eq!(socket.close_code().await, Some(1009));
}

/// The hub replaces a socket's buffers after a large message, which must lose nothing
/// wherever in the following frames the input happens to pause.
#[tokio::test]
async fn a_large_message_does_not_disturb_what_follows_it() {
    let frame = |first: u8, payload: &[u8]| {
        let length = if payload.len() < 126 {
            vec![0x80 | payload.len() as u8]
        } else {
            [&[0xfe], &(payload.len() as u16).to_be_bytes()[..]].concat()
        };
        [&[first][..], &length, &[0; 4], payload].concat()
    };
    let large = frame(
        0x81,
        json!({ "type": "empty", "requestId": 1, "pad": "x".repeat(60_000) }).to_string().as_bytes(),
    );
    let rest = [frame(0x01, br#"{"type":"empty","#), frame(0x89, b"ping"), frame(0x80, br#""requestId":2}"#)]
        .concat();
    let hub = TestHub::start().await;
    let mut socket = hub.user("ada").await;
    for pause in 0..rest.len() {
        socket.stream.get_mut().write_all(&[&large, &rest[..pause]].concat()).await.unwrap();
        assert_eq!(socket.reply().await["requestId"], 1);
        socket.stream.get_mut().write_all(&rest[pause..]).await.unwrap();
        assert_eq!(socket.reply().await, json!({ "type": "ok", "requestId": 2, "data": {} }));
    }
}
