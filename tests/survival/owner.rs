//! A client that changes its account without a pause, and holds a restarted hub to what it was told.

use std::cell::Cell;

use futures_util::{SinkExt, StreamExt};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use serde_json::{Value, json};
use tokio_tungstenite::tungstenite::Message;

use crate::support::*;

/// What a hub needs for an [`Owner`] to work.
pub const OWNER_SETTINGS: [(&str, &str); 3] =
    [("sessions.min_age", "0s"), ("limits.per_address", "false"), ("limits.requests_per_second", "100000")];

pub enum Change {
    Login,
    Logout { token: String },
    Password { token: String, new: String },
}

/// One account's client, and what the hub has promised it.
pub struct Owner {
    pub name: String,
    pub password: String,
    live: Vec<String>,
    /// Sessions whose login was stored but never answered.
    orphans: usize,
    ended: Vec<String>,
    /// How many of `ended` have been checked after a kill.
    audited: usize,
    random: StdRng,
}

impl Owner {
    pub fn new(name: &str, seed: u64) -> Self {
        Self {
            name: format!("{name}-{seed}"),
            password: PASSWORD.into(),
            live: Vec::new(),
            orphans: 0,
            ended: Vec::new(),
            audited: 0,
            random: StdRng::seed_from_u64(seed),
        }
    }

    /// Makes changes until the hub dies, and returns the one that got no answer.
    pub async fn work(&mut self, mut socket: Socket, acknowledged: &Cell<usize>) -> Change {
        loop {
            if let Some(unanswered) = self.make_change(&mut socket, acknowledged).await {
                return unanswered;
            }
        }
    }

    /// For a hub that may drain, and so answers all that it has begun. An unanswered change has not been made.
    pub async fn work_briefly(&mut self, mut socket: Socket, acknowledged: &Cell<usize>) {
        for _ in 0..10 {
            if self.make_change(&mut socket, acknowledged).await.is_some() {
                break;
            }
        }
    }

    async fn make_change(&mut self, socket: &mut Socket, acknowledged: &Cell<usize>) -> Option<Change> {
        let change = self.choose();
        let Some(reply) = reply_unless_killed(socket, self.request(&change)).await else {
            return Some(change);
        };
        self.apply(change, reply.data()["token"].as_str());
        acknowledged.set(acknowledged.get() + 1);
        None
    }

    fn choose(&mut self) -> Change {
        if self.live.is_empty() || self.random.random_bool(0.5) {
            return Change::Login;
        }
        let token = self.live[self.random.random_range(0..self.live.len())].clone();
        if self.random.random_bool(0.6) {
            Change::Logout { token }
        } else {
            Change::Password { token, new: format!("{NEW_PASSWORD}-{}", self.random.random::<u64>()) }
        }
    }

    fn request(&self, change: &Change) -> Value {
        match change {
            Change::Login => {
                json!({ "type": "account.login", "username": self.name, "password": self.password })
            }
            Change::Logout { token } => json!({ "type": "account.logout", "token": token }),
            Change::Password { token, new } => json!({
                "type": "account.changePassword", "token": token, "oldPassword": self.password, "newPassword": new,
            }),
        }
    }

    fn apply(&mut self, change: Change, given_token: Option<&str>) {
        match (change, given_token) {
            (Change::Login, Some(token)) => self.live.push(token.into()),
            (Change::Login, None) => self.orphans += 1,
            (Change::Logout { token }, _) => {
                self.ended.extend(self.live.extract_if(.., |live| *live == token))
            }
            (Change::Password { token, new }, _) => {
                self.ended.extend(self.live.extract_if(.., |live| *live != token));
                (self.password, self.orphans) = (new, 0);
            }
        }
    }

    /// Holds the restarted hub to its promises. The unanswered change may have landed or not,
    /// but only as a whole; the result says which.
    pub async fn audit(&mut self, url: &str, unanswered: impl Into<Option<Change>>) -> bool {
        let unanswered = unanswered.into();
        let mut socket = Socket::open(url, &[]).await.unwrap();
        let newest = if let Some(Change::Password { new, .. }) = &unanswered { new } else { &self.password };
        let has_newest_password = socket.login(&self.name, newest).await.outcome() == "ok";
        if !has_newest_password {
            let reply = socket.login(&self.name, &self.password).await;
            assert_eq!(reply.outcome(), "ok", "an acknowledged password was lost");
        }
        let own = socket.token.clone();
        let others =
            socket.ask("account.getSessionsCount").await.data()["sessions"].as_u64().unwrap() as usize - 1;
        let has_landed = match &unanswered {
            None => false,
            Some(Change::Login) => others > self.live.len() + self.orphans,
            Some(Change::Logout { token }) => !accepts(&mut socket, token).await,
            Some(Change::Password { .. }) => has_newest_password,
        };
        if let Some(change) = unanswered.filter(|_| has_landed) {
            self.apply(change, None);
        }

        assert_eq!(others, self.live.len() + self.orphans, "{} has the wrong sessions", self.name);
        for token in &self.live {
            assert!(accepts(&mut socket, token).await, "an acknowledged login was lost");
        }
        for token in &self.ended[self.audited..] {
            assert!(!accepts(&mut socket, token).await, "an ended session came back");
        }
        self.audited = self.ended.len();
        self.live.push(own);
        has_landed
    }

    /// Tries every token that has ever ended, and returns how many there are.
    pub async fn audit_all_endings(&self, url: &str) -> usize {
        let mut socket = Socket::open(url, &[]).await.unwrap();
        for token in &self.ended {
            assert!(!accepts(&mut socket, token).await, "an ended session came back");
        }
        self.ended.len()
    }
}

async fn accepts(socket: &mut Socket, token: &str) -> bool {
    let reply = socket.call("empty", json!({ "token": token })).await;
    assert!(matches!(reply.outcome(), "ok" | "TOKEN_INVALID"), "{reply}");
    reply.outcome() == "ok"
}

pub async fn reply_unless_killed(socket: &mut Socket, request: Value) -> Option<Value> {
    socket.stream.send(Message::text(request.to_string())).await.ok()?;
    loop {
        if let Message::Text(text) = patiently(socket.stream.next()).await?.ok()? {
            let frame: Value = serde_json::from_str(&text).unwrap();
            if frame["type"] != "event" {
                return Some(frame);
            }
        }
    }
}
