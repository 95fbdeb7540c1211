//! What an app's backend does: it holds an API key, has bots, and answers the hub's hook.

use std::sync::Arc;

use axum::http::HeaderMap;
use parking_lot::Mutex;
use postern::api::{CreateApiKey, CreateBot};
use serde_json::{Value, json};
use tokio::{net::TcpListener, sync::watch};
use tokio_util::task::AbortOnDropHandle;

use super::{Outcome, Posted, Socket, TestHub, WEBHOOK_SECRET, eventually, text};

/// An API key, with a socket to use it on.
pub struct App {
    socket: Socket,
    pub key: String,
}

impl App {
    /// Calls `admin.METHOD`.
    pub async fn call(&mut self, method: &str, mut params: Value) -> Value {
        params["token"] = self.key.clone().into();
        self.socket.call(&format!("admin.{method}"), params).await
    }

    /// The parameters that log an account in.
    pub async fn vouch(&mut self, account: &str) -> Value {
        self.call("createLoginTicket", json!({ "account": account })).await.data()
    }
}

impl TestHub {
    /// A key called `name`, which may call every `admin.` method.
    pub async fn app(&self, name: &str) -> App {
        let mut params = CreateApiKey::new(name);
        params.prefixes = Some(vec!["admin.".into()]);
        let key = self.operate(&params).await.unwrap().key.expose().into();
        App { socket: self.connect().await, key }
    }

    /// A new bot, on a socket that does not listen yet.
    pub async fn bot(&self, name: &str) -> Socket {
        self.resume_session(self.operate(&CreateBot::new(name)).await.unwrap().token.expose()).await
    }
}

impl Socket {
    /// As [`call`](Self::call), for a reply that may be an error of the app's own.
    pub async fn call_unchecked(&mut self, method: &str, mut params: Value) -> Value {
        params["type"] = method.into();
        self.send(params).await;
        self.reply().await
    }

    /// Begins a partial message, and returns its seq.
    pub async fn begin_answer(&mut self, id: &str, text: &str) -> u64 {
        let sent = self.on(id, "send", json!({ "data": { "text": text }, "isPartial": true })).await;
        sent.data()["seq"].as_u64().unwrap()
    }

    pub async fn stream(&mut self, id: &str, seq: u64, append: &str) -> Value {
        self.on(id, "stream", json!({ "seq": seq, "append": append })).await
    }

    /// The ids on the first page of unread conversations, each with its count.
    pub async fn unread(&mut self) -> Vec<(String, u64)> {
        let page = self.ask("conversation.getUnread").await.data();
        let states = page["states"].as_array().unwrap().iter();
        states.map(|state| (text(&state["id"]), state["unread"].as_u64().unwrap())).collect()
    }
}

/// A backend that answers each signed post by a function, and can be made to hang.
pub struct Backend {
    pub url: String,
    posts: Arc<Mutex<Vec<Posted>>>,
    is_hung: watch::Sender<bool>,
    _serving: AbortOnDropHandle<std::io::Result<()>>,
}

impl Backend {
    pub async fn start(answer: impl Fn(&Value) -> String + Clone + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let posts = Arc::<Mutex<Vec<Posted>>>::default();
        let (is_hung, mut hanging) = watch::channel(false);
        let received = posts.clone();
        let router = axum::Router::new().fallback(async move |headers: HeaderMap, body: String| {
            let posted = Posted { path: String::new(), headers, body };
            let post = posted.signed_json();
            received.lock().push(posted);
            let _ = hanging.wait_for(|is_hung| !is_hung).await;
            answer(&post)
        });
        let serving = tokio::spawn(axum::serve(listener, router).into_future());
        Self { url, posts, is_hung, _serving: AbortOnDropHandle::new(serving) }
    }

    pub async fn allowing() -> Self {
        Self::start(|_| json!({ "type": "ok" }).to_string()).await
    }

    /// It is sent no webhook unless `more` lists some.
    pub fn settings<'a>(&'a self, more: &[(&'a str, &'a str)]) -> Vec<(&'a str, &'a str)> {
        [&[("backend.url", &*self.url), ("backend.secret", WEBHOOK_SECRET), ("backend.events", "")], more]
            .concat()
    }

    pub fn hang(&self, is_hung: bool) {
        self.is_hung.send_replace(is_hung);
    }

    pub fn take_bodies(&self) -> Vec<String> {
        self.posts.lock().drain(..).map(|posted| posted.body).collect()
    }

    pub fn take(&self) -> Vec<Value> {
        self.posts.lock().drain(..).map(|posted| posted.signed_json()).collect()
    }

    /// Waits until at least that many posts have come, and takes them all.
    pub async fn wait_for(&self, count: usize) -> Vec<Value> {
        eventually(async || self.posts.lock().len() >= count).await;
        self.take()
    }
}
