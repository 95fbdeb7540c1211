//! Arbitrary frames: never a panic, and always one reply.

use futures_util::{SinkExt, StreamExt};
use proptest::{
    collection::vec,
    prelude::*,
    sample::{Index, select},
};
use serde::Deserialize;
use serde_json::{Value, json, value::RawValue};
use tokio::io::AsyncWriteExt;
use tokio_tungstenite::tungstenite::Message;

use super::check;
use crate::support::*;

const FIELDS: &[&str] = &[
    "username",
    "password",
    "oldPassword",
    "newPassword",
    "device",
    "id",
    "limit",
    "before",
    "keepOtherSessions",
];
/// Text that a JSON parser has to think about.
const SPLINTERS: &[&str] = &[
    "\\ud800",
    "\\u0000",
    "\\",
    "\"",
    "1e999",
    "-",
    "\u{feff}",
    "\0",
    "[",
    "}",
    ",\"type\":\"empty\"",
    "null",
];

fn any_string() -> impl Strategy<Value = String> {
    prop_oneof![
        vec(any::<char>(), 0..12).prop_map(String::from_iter),
        (any::<char>(), 0..1100_usize).prop_map(|(letter, count)| letter.to_string().repeat(count)),
        select(&["ada", "ADA", "ada@example.com", PASSWORD, NEW_PASSWORD][..]).prop_map(String::from),
        "(ada:)?[0-9a-f]{64}",
    ]
}

fn any_value() -> impl Strategy<Value = Value> {
    let leaf = prop_oneof![
        6 => any_string().prop_map(Value::from),
        1 => any::<Option<bool>>().prop_map(Value::from),
        1 => any::<f64>().prop_map(Value::from),
        1 => select(vec![json!(0), json!(-1), json!(7), json!(u64::MAX), json!(i64::MIN)]),
    ];
    prop_oneof![
        8 => leaf.clone(),
        1 => (leaf, 1..80_usize).prop_map(|(leaf, depth)| {
            (0..depth).fold(leaf, |inner, level| if level % 2 == 0 { json!([inner]) } else { json!({ "a": inner }) })
        }),
    ]
}

/// Shaped like a request, so that it gets past the envelope to a method.
fn any_request() -> impl Strategy<Value = String> {
    let mut methods: Vec<_> = postern::api::catalog().iter().map(|method| method.spec.name()).collect();
    methods.extend(["admin.getStats", ""]);
    let optional = |chance| prop::option::weighted(chance, any_value());
    (select(methods), optional(0.3), optional(0.1), vec(optional(0.6), FIELDS.len())).prop_map(
        |(method, id, token, values)| {
            let names = ["type", "requestId", "token"].iter().chain(FIELDS);
            let values = [Some(method.into()), id, token].into_iter().chain(values);
            Value::from_iter(names.zip(values).filter_map(|(name, value)| Some((*name, value?)))).to_string()
        },
    )
}

fn any_message() -> impl Strategy<Value = Message> {
    let damaged = (any_request(), any::<Index>(), 0..3_usize, select(SPLINTERS)).prop_map(
        |(mut request, place, cut, splinter)| {
            let start = request.floor_char_boundary(place.index(request.len()));
            request.replace_range(start..request.ceil_char_boundary(start + cut), splinter);
            request
        },
    );
    prop_oneof![
        6 => any_request().prop_map(Message::text),
        3 => damaged.prop_map(Message::text),
        1 => any_value().prop_map(|value| Message::text(value.to_string())),
        1 => any_string().prop_map(Message::text),
        1 => vec(any::<u8>(), 0..40).prop_map(Message::binary),
    ]
}

/// The id stays raw: the hub repeats even those that `Value` cannot hold.
#[derive(Deserialize)]
struct Heard {
    r#type: String,
    #[serde(rename = "requestId")]
    request_id: Option<Box<RawValue>>,
    error: Option<Value>,
}

async fn next_reply(socket: &mut Socket) -> (Heard, String) {
    loop {
        let text = socket.next_text().await;
        let heard: Heard = serde_json::from_str(&text).unwrap();
        if heard.r#type != "event" {
            return (heard, text);
        }
    }
}

#[test]
fn every_message_gets_exactly_one_reply() {
    check(6, vec(any_message(), 1..120), async |messages| {
        let hub = TestHub::with(&[("sessions.min_age", "0s")]).await;
        let mut socket = hub.user("ada").await;
        // Logouts and failed logins unbind the socket, so a fresh account stands ready.
        let mut spares = 0;
        for message in messages {
            socket.stream.send(message.clone()).await.unwrap();
            socket.send(json!({ "type": "empty", "requestId": "marker" })).await;

            let (reply, text) = next_reply(&mut socket).await;
            assert!(reply.error.is_none_or(|error| error["code"].as_u64().unwrap() < 500), "{text}");
            let request = serde_json::from_slice::<Value>(&message.into_data());
            if let (Ok(request), Ok(reply)) = (request, serde_json::from_str::<Value>(&text)) {
                check_reply(&request, &reply);
                if reply["type"] == "ok" || !reply["requestId"].is_null() {
                    assert_eq!(reply["requestId"], request["requestId"]);
                }
            }
            let (marker, text) = next_reply(&mut socket).await;
            assert_eq!(marker.request_id.as_deref().map(RawValue::get), Some("\"marker\""), "{text}");
            if marker.error.is_some() {
                spares += 1;
                socket = hub.user(&format!("spare-{spares}")).await;
            }
        }
    });
}

/// Any flags and opcode, masked or not, around a payload of the stated length.
fn any_wire_frame() -> impl Strategy<Value = Vec<u8>> {
    let first_byte = prop_oneof![1 => any::<u8>(), 4 => select(&[0x00, 0x01, 0x02, 0x80, 0x81, 0x82, 0x88, 0x89, 0x8a][..])];
    let payload = prop_oneof![vec(any::<u8>(), 0..126), vec(0..128_u8, 0..126)];
    (first_byte, prop::bool::weighted(0.95), payload).prop_map(|(first_byte, is_masked, payload)| {
        let head = [first_byte, u8::from(is_masked) << 7 | payload.len() as u8];
        [&head[..], if is_masked { &[0; 4] } else { &[] }, &payload].concat()
    })
}

/// A panic in the connection's task would drop the socket with no close frame.
#[test]
fn any_run_of_wire_frames_ends_in_a_close_frame() {
    const GOODBYE: [u8; 8] = [0x88, 0x82, 0, 0, 0, 0, 0x03, 0xe8];
    check(8, vec(vec(any_wire_frame(), 1..6), 1..60), async |connections| {
        let hub = TestHub::start().await;
        for frames in connections {
            let mut socket = hub.connect().await;
            socket.stream.get_mut().write_all(&[&frames.concat()[..], &GOODBYE].concat()).await.unwrap();
            loop {
                match patiently(socket.stream.next()).await {
                    Some(Ok(Message::Close(_))) => break,
                    Some(Ok(_)) => {}
                    other => panic!("expected a close frame, got {other:?}"),
                }
            }
        }
        eventually(async || hub.stats().sockets == 0).await;
    });
}
