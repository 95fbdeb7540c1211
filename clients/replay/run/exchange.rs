//! One request and its reply: the values that go in, the check, and the values that come out.

use std::{collections::HashMap, sync::Arc};

use serde_json::Value;
use tokio::sync::watch;

use super::stats::{Fault, Ticket};
use crate::{
    template,
    trace::{EXPECT_ANY, EXPECT_OK, Request},
};

/// A value that may be yet to come. If its sender goes first, it never will.
type Promise = watch::Receiver<Option<Value>>;

/// One user's variables.
#[derive(Default)]
pub struct Values(HashMap<String, Promise>);

impl Values {
    pub fn set(&mut self, name: &str, value: Value) {
        self.0.insert(name.to_owned(), watch::channel(Some(value)).1);
    }

    fn promise(&mut self, name: &str) -> watch::Sender<Option<Value>> {
        let (sender, promise) = watch::channel(None);
        self.0.insert(name.to_owned(), promise);
        sender
    }
}

pub struct Exchange {
    pub ticket: Ticket,
    /// The channel that the frame named.
    pub channel: Option<String>,
    pub has_key: bool,
    request: Arc<Request>,
    /// In the order of `request.needs`, as they stood at the scheduled time.
    needs: Vec<Option<Promise>>,
    /// In the order of `request.save`.
    saves: Vec<watch::Sender<Option<Value>>>,
    matches: Value,
}

impl Exchange {
    pub fn new(request: Arc<Request>, ticket: Ticket, values: &mut Values) -> Self {
        let needs = request.needs.iter().map(|name| values.0.get(name).cloned()).collect();
        let saves = request.save.keys().map(|name| values.promise(name)).collect();
        Self { ticket, channel: None, has_key: false, request, needs, saves, matches: Value::Null }
    }

    pub fn method(&self) -> &str {
        &self.request.method
    }

    /// Waits for the values that the request needs. There is no frame if one of them never comes.
    pub async fn frame(&mut self, id: u64) -> Option<String> {
        let mut values = HashMap::new();
        for (name, promise) in self.request.needs.iter().zip(&mut self.needs) {
            values.insert(name.as_str(), promise.as_mut()?.wait_for(Option::is_some).await.ok()?.clone()?);
        }
        let mut value_of = |name: &str| values.get(name).cloned().unwrap_or_default();
        self.matches = template::fill(&self.request.matches, &mut value_of).ok()?;
        let mut frame = template::fill(&self.request.frame, &mut value_of).ok()?;
        self.channel = frame["channel"].as_str().map(String::from);
        self.has_key = frame["key"].is_string();
        frame["requestId"] = id.into();
        Some(frame.to_string())
    }

    pub fn settle(self, reply: &Value) {
        let mut wanted = self.matches.as_object().into_iter().flatten();
        let mut fits = wanted.all(|(pointer, value)| reply.pointer(pointer) == Some(value));
        for (pointer, sender) in self.request.save.values().zip(&self.saves) {
            let value = reply.pointer(pointer).cloned();
            fits &= value.is_some() || self.request.expect == EXPECT_ANY;
            sender.send_replace(value);
        }
        let outcome = match reply["type"].as_str() {
            Some("ok") => EXPECT_OK,
            _ => reply["error"]["message"]
                .as_str()
                .filter(|name| *name != EXPECT_OK)
                .unwrap_or(Fault::MISMATCH),
        };
        let is_expected = self.request.expect == outcome || self.request.expect == EXPECT_ANY;
        self.ticket.answered(match (is_expected, outcome) {
            (true, _) => (!fits).then_some(Fault::MISMATCH),
            (false, EXPECT_OK) => Some(Fault::UNEXPECTED_OK),
            (false, error) => Some(error),
        });
    }
}
