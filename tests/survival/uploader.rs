//! A client that uploads and sends files without a pause, and holds a restarted hub to what it was told.

use serde_json::{Value, json};

use super::owner::reply_unless_killed;
use crate::support::*;

pub const UPLOADER_SETTINGS: [(&str, &str); 4] = [
    ("files.enabled", "true"),
    ("files.min_free_bytes", "0"),
    ("files.requests_per_minute", "1000000"),
    ("files.unfinished_per_account", "1000"),
];
const PART_BYTES: usize = 5000;

pub struct Uploader {
    token: String,
    id: String,
    /// The upload in progress, and how many of its bytes have been acknowledged.
    current: Option<(Value, usize)>,
    sent: Vec<String>,
    audited: usize,
}

impl Uploader {
    pub const NAME: &str = "uploader";

    /// Its account exists.
    pub async fn new(url: &str) -> Self {
        let mut socket = Socket::open(url, &[]).await.unwrap();
        socket.login(Self::NAME, PASSWORD).await.data();
        let id = socket.create_group(&[""; 0]).await;
        Self { token: socket.token, id, current: None, sent: Vec::new(), audited: 0 }
    }

    fn contents(number: usize) -> Vec<u8> {
        noise(2 * PART_BYTES + number)
    }

    /// Uploads until the hub dies.
    pub async fn work(&mut self, hub: &str, mut socket: Socket) {
        while self.step(hub, &mut socket).await.is_some() {}
    }

    async fn step(&mut self, hub: &str, socket: &mut Socket) -> Option<()> {
        let bytes = Self::contents(self.sent.len());
        match &mut self.current {
            None => {
                let request = json!({ "type": "account.beginUpload", "token": self.token, "name": "a", "size": bytes.len() });
                self.current = Some((reply_unless_killed(socket, request).await?.data(), 0));
            }
            Some((upload, offset)) if *offset < bytes.len() => {
                let end = bytes.len().min(*offset + PART_BYTES);
                let response =
                    patch(&at(hub, &upload["url"]), *offset, &bytes[*offset..end]).send().await.ok()?;
                // A hub whose disk has gone may still answer.
                (response.status() == 204).then(|| *offset = end)?;
            }
            Some((upload, _)) => {
                let file = text(&upload["id"]);
                let request = json!({ "type": "conversation.send", "token": self.token, "id": self.id, "key": file, "data": {}, "files": [file] });
                reply_unless_killed(socket, request).await?.data();
                self.sent.push(file);
                self.current = None;
            }
        }
        Some(())
    }

    /// Finishes the upload that was in progress. Then every file since the last audit, and the first, must be whole.
    pub async fn audit(&mut self, hub: &str) {
        let mut socket = Socket::open(hub, &[]).await.unwrap();
        socket.call("empty", json!({ "token": self.token })).await.data();
        if let Some((upload, offset)) = &mut self.current {
            let stored = upload_offset(&at(hub, &upload["url"])).await.unwrap();
            assert!(stored >= *offset, "{offset} bytes were acknowledged, and {stored} are there");
            *offset = stored;
        }
        let count = self.sent.len();
        while self.sent.len() == count {
            self.step(hub, &mut socket).await.unwrap();
        }
        for number in (self.audited..self.sent.len()).chain([0]) {
            let url = &socket.urls_of(&self.id, &self.sent[number]).await["url"];
            assert!(download(url).await == Ok(Self::contents(number)), "file {number} is not whole");
        }
        self.audited = self.sent.len();
    }
}

/// A restarted hub has another port.
fn at(hub: &str, url: &Value) -> Value {
    format!("{}{}", hub.replace("ws://", "http://"), url::Url::parse(&text(url)).unwrap().path()).into()
}
