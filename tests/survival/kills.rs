//! SIGKILL in the middle of logins, logouts and password changes.

use std::{cell::Cell, os::unix::process::ExitStatusExt};

use futures_util::{SinkExt, StreamExt, future::join_all};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use rustix::process::Signal;
use serde_json::{Value, json};
use tokio_tungstenite::tungstenite::Message;

use super::rig::Rig;
use crate::support::*;

const OWNERS: u64 = 6;

#[tokio::test]
async fn five_kills_lose_nothing_and_revive_nothing() {
    survive(5).await;
}

#[tokio::test]
#[ignore = "full size"]
async fn two_hundred_kills_lose_nothing_and_revive_nothing() {
    survive(200).await;
}

async fn survive(kills: usize) {
    let mut rig = Rig::start(&[
        ("sessions.min_age", "0s"),
        ("limits.per_address", "false"),
        ("limits.requests_per_second", "100000"),
    ]);
    let mut owners: Vec<Owner> = (0..OWNERS).map(Owner::new).collect();
    for owner in &owners {
        rig.add_user(&owner.name).await;
    }
    let mut random = StdRng::seed_from_u64(OWNERS);
    let (acknowledged, mut landed_unanswered) = (Cell::new(0), 0);
    for _ in 0..kills {
        let sockets = join_all(owners.iter().map(|_| rig.connect_as(0))).await;
        let enough = acknowledged.get() + random.random_range(1..30);
        let working = owners.iter_mut().zip(sockets).map(|(owner, socket)| owner.work(socket, &acknowledged));
        // The wait polls, so the kill is not in step with any reply.
        let killing = async {
            eventually(async || acknowledged.get() >= enough).await;
            rig.process.signal(Signal::KILL);
        };
        let (unanswered, ()) = tokio::join!(join_all(working), killing);
        assert_eq!(rig.start_again("127.0.0.1:0").signal(), Some(Signal::KILL.as_raw()));

        let audits = owners.iter_mut().zip(unanswered).map(|(owner, change)| owner.audit(&rig, change));
        landed_unanswered += join_all(audits).await.into_iter().filter(|landed| *landed).count();
    }
    let mut socket = rig.connect_as(0).await;
    let ended: Vec<_> = owners.iter().flat_map(|owner| &owner.ended).collect();
    for token in &ended {
        assert!(!accepts(&mut socket, token).await, "an ended session came back");
    }
    println!(
        "{kills} kills, {} acknowledged changes, {} ended sessions, {landed_unanswered} changes stored but unanswered",
        acknowledged.get(),
        ended.len(),
    );
}

enum Change {
    Login,
    Logout { token: String },
    Password { token: String, new: String },
}

/// One account's client, and what the hub has promised it.
struct Owner {
    name: String,
    password: String,
    live: Vec<String>,
    /// Sessions whose login was stored but never answered.
    orphans: usize,
    ended: Vec<String>,
    /// How many of `ended` have been checked after a kill.
    audited: usize,
    random: StdRng,
}

impl Owner {
    fn new(seed: u64) -> Self {
        Self {
            name: format!("owner-{seed}"),
            password: PASSWORD.into(),
            live: Vec::new(),
            orphans: 0,
            ended: Vec::new(),
            audited: 0,
            random: StdRng::seed_from_u64(seed),
        }
    }

    /// Makes changes until the hub dies, and returns the one that got no answer.
    async fn work(&mut self, mut socket: Socket, acknowledged: &Cell<usize>) -> Change {
        loop {
            let change = self.choose();
            let Some(reply) = reply_unless_killed(&mut socket, self.request(&change)).await else {
                return change;
            };
            let data = reply.data();
            self.apply(change, data["token"].as_str());
            acknowledged.set(acknowledged.get() + 1);
        }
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
    async fn audit(&mut self, rig: &Rig, unanswered: Change) -> bool {
        let mut socket = rig.connect_as(0).await;
        let newest = if let Change::Password { new, .. } = &unanswered { new } else { &self.password };
        let has_newest_password = socket.login(&self.name, newest).await.outcome() == "ok";
        if !has_newest_password {
            let reply = socket.login(&self.name, &self.password).await;
            assert_eq!(reply.outcome(), "ok", "an acknowledged password was lost");
        }
        let own = socket.token.clone();
        let others =
            socket.ask("account.getSessionsCount").await.data()["sessions"].as_u64().unwrap() as usize - 1;
        let has_landed = match &unanswered {
            Change::Login => others > self.live.len() + self.orphans,
            Change::Logout { token } => !accepts(&mut socket, token).await,
            Change::Password { .. } => has_newest_password,
        };
        if has_landed {
            self.apply(unanswered, None);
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
}

async fn accepts(socket: &mut Socket, token: &str) -> bool {
    let reply = socket.call("empty", json!({ "token": token })).await;
    assert!(matches!(reply.outcome(), "ok" | "TOKEN_INVALID"), "{reply}");
    reply.outcome() == "ok"
}

async fn reply_unless_killed(socket: &mut Socket, request: Value) -> Option<Value> {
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
