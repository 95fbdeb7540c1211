//! A WebSocket relay in front of a hub, which records frames and breaks the link on demand.

use futures_util::{SinkExt, StreamExt};
use serde_json::Value;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio_tungstenite::{accept_async, connect_async};
use tokio_util::task::AbortOnDropHandle;

#[derive(Default)]
struct State {
    /// Frames in both directions, whether or not they were delivered.
    frames: Vec<Value>,
    down: bool,
    /// Links opened before this was last raised stay open and carry nothing.
    silences: usize,
    replies_to_lose: usize,
}

impl State {
    /// The client sends `empty` of its own accord, at a moment that no test controls.
    fn answers_a_resume(&self, reply: &Value) -> bool {
        let asked = self.frames.iter().rev().find(|frame| frame["requestId"] == reply["requestId"]);
        asked.is_some_and(|request| request["type"] == "empty")
    }
}

pub struct Relay {
    url: String,
    state: watch::Sender<State>,
    _accepting: AbortOnDropHandle<()>,
}

impl Relay {
    pub async fn to(hub_url: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("ws://{}", listener.local_addr().unwrap());
        let state = watch::Sender::new(State::default());
        let (shared, hub_url) = (state.clone(), hub_url.to_owned());
        let accepting = tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                if !shared.borrow().down {
                    tokio::spawn(carry(stream, hub_url.clone(), shared.clone()));
                }
            }
        });
        Self { url, state, _accepting: AbortOnDropHandle::new(accepting) }
    }

    pub fn url(&self) -> &str {
        &self.url
    }

    /// While down, links are cut and new ones refused.
    pub fn set_down(&self, down: bool) {
        self.state.send_modify(|state| state.down = down);
    }

    pub fn silence_open_links(&self) {
        self.state.send_modify(|state| state.silences += 1);
    }

    /// Cuts the link in place of delivering each of the next replies, but for those to `empty`.
    pub fn lose_replies(&self, count: usize) {
        self.state.send_modify(|state| state.replies_to_lose = count);
    }

    pub fn count(&self, frame_type: &str) -> usize {
        let frames = &self.state.borrow().frames;
        frames.iter().filter(|frame| frame["type"] == frame_type).count()
    }

    pub async fn until_seen(&self, frame_type: &str) {
        let seen = |state: &State| state.frames.iter().any(|frame| frame["type"] == frame_type);
        self.state.subscribe().wait_for(seen).await.unwrap();
    }
}

async fn carry(stream: TcpStream, hub_url: String, state: watch::Sender<State>) -> Option<()> {
    let mut changes = state.subscribe();
    let silences = changes.borrow().silences;
    let (mut hub, _) = connect_async(hub_url).await.ok()?;
    let mut client = accept_async(stream).await.ok()?;
    loop {
        let broken = |state: &State| state.down || state.silences > silences;
        let (message, from_hub) = tokio::select! {
            biased;
            _ = async { changes.wait_for(broken).await.map(drop) } => break,
            message = hub.next() => (message?.ok()?, true),
            message = client.next() => (message?.ok()?, false),
        };
        let mut lose = false;
        if let Ok(frame) = serde_json::from_slice::<Value>(&message.clone().into_data()) {
            state.send_modify(|state| {
                lose = from_hub
                    && frame["type"] != "event"
                    && state.replies_to_lose > 0
                    && !state.answers_a_resume(&frame);
                state.replies_to_lose -= usize::from(lose);
                state.frames.push(frame);
            });
        }
        match (from_hub, lose) {
            (_, true) => return None,
            (true, _) => client.send(message).await.ok()?,
            (false, _) => hub.send(message).await.ok()?,
        }
    }
    changes.wait_for(|state| state.down).await.ok().map(drop)
}
