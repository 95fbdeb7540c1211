//! An app's own methods, in Rust.

use std::sync::Arc;

use postern::{
    ErrorKind, Server, ServerBuilder,
    api::{Method, PublishAsApp, Spec},
    app::Context,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::sync::Semaphore;

use crate::support::*;

const NO_TEA: ErrorKind = ErrorKind::new(409, "NO_TEA", "There is no tea.");

/// Does as it is told.
#[derive(Serialize, Deserialize, JsonSchema)]
struct Act {
    action: String,
}

impl Method for Act {
    const SPEC: Spec = Spec::signed_in("app.act").errors(&[NO_TEA]);
    type Output = Value;
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Squat {}

impl Method for Squat {
    const SPEC: Spec = Spec::open("account.squat");
    type Output = Value;
}

fn with_app(builder: ServerBuilder, gate: Arc<Semaphore>) -> ServerBuilder {
    builder.method(move |context: Context, Act { action }| {
        let gate = gate.clone();
        async move {
            match &*action {
                "wait" => gate.acquire().await.unwrap().forget(),
                "fail" => return Err(NO_TEA.into()),
                "panic" => panic!("as told"),
                _ => {
                    context.hub().call(PublishAsApp::new("public:app", json!(action))).await?;
                }
            }
            Ok(json!({ "by": context.account()?.username }))
        }
    })
}

async fn start(settings: &[(&str, &str)]) -> (TestHub, Arc<Semaphore>) {
    let (mut hub, gate) = (TestHub::with(settings).await, Arc::new(Semaphore::new(0)));
    hub.stop().await;
    hub.resume_with(|builder| with_app(builder, gate.clone())).await;
    (hub, gate)
}

fn act(action: impl Into<Value>, request_id: impl Into<Value>) -> Value {
    json!({ "type": "app.act", "action": action.into(), "requestId": request_id.into() })
}

#[tokio::test]
async fn they_get_the_hubs_authentication_throttle_errors_and_schema() {
    let (hub, gate) = start(&[("limits.requests_per_second", "6")]).await;
    let (mut stranger, mut socket) = (hub.connect().await, hub.user("ada").await);
    stranger.send(act("greet", 1)).await;
    stranger.reply().await.refused("TOKEN_INVALID");
    socket.subscribe("public:app", Value::Null).await.data();
    for (action, expected) in [
        (json!(null), "MISSING_PARAMETER"),
        (json!(7), "INVALID_PARAMETER"),
        (json!("fail"), "NO_TEA"),
        (json!("panic"), "INTERNAL_SERVER_ERROR"),
        (json!("greet"), "ok"),
        (json!("greet"), "TOO_MANY_REQUESTS"),
    ] {
        socket.send(act(action, 1)).await;
        assert_eq!(socket.reply().await.outcome(), expected);
    }
    assert_eq!(socket.event("channel.message").await["data"], "greet");

    let document = with_app(Server::builder(hub.settings.clone()), gate).asyncapi();
    assert_eq!(document["operations"]["app.act"]["description"], "Does as it is told.");
    assert_eq!(document["x-error-codes"]["NO_TEA"], 409);
    let squatting = Server::builder(hub.settings.clone()).method(async |_, _: Squat| Ok(Value::Null));
    assert!(
        squatting.start().await.err().unwrap().to_string().contains("`account.squat` is taken or reserved")
    );
}

#[tokio::test]
async fn with_a_request_id_they_run_side_by_side_up_to_a_limit_and_are_drained() {
    let (mut hub, gate) = start(&[]).await;
    let mut socket = hub.user("ada").await;
    socket.send(act("wait", Value::Null)).await;
    socket.send(act("fail", Value::Null)).await;
    gate.add_permits(1);
    assert_eq!(socket.reply().await.data(), json!({ "by": "ada" }));
    socket.reply().await.refused("NO_TEA");

    for id in 0..33 {
        socket.send(act("wait", id)).await;
    }
    let refusal = socket.reply().await;
    assert_eq!((&refusal["requestId"], refusal.outcome()), (&json!(32), "TOO_MANY_REQUESTS"));
    socket.ask("empty").await.data();

    let mut idle = hub.connect().await;
    tokio::join!(hub.stop(), async move {
        assert_eq!(idle.close_code().await, Some(1012));
        gate.add_permits(32);
        for _ in 0..32 {
            socket.reply().await.data();
        }
        assert_eq!(socket.close_code().await, Some(1012));
    });
}

#[tokio::test]
async fn a_result_is_withheld_once_its_session_has_ended() {
    let (hub, gate) = start(&[]).await;
    let mut socket = hub.user("ada").await;
    hub.add_user("bob").await;
    socket.send(act("wait", 1)).await;
    socket.ask("account.logout").await.data();
    socket.login("bob", PASSWORD).await.data();
    gate.add_permits(1);
    socket.reply().await.refused("FORBIDDEN");
}
