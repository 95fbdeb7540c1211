//! One request and its reply: the values that go in, the check, and the values that come out.

use std::{collections::HashMap, sync::Arc};

use serde_json::Value;
use tokio::sync::watch;

use super::{
    keys::KeySalt,
    stats::{HarnessError, Measurement},
};
use crate::{
    template,
    trace::{EXPECT_ANY, EXPECT_OK, OVERLOAD_ERRORS, Request},
};

/// A variable's value, which may be waiting for a reply. If its sender is dropped first, it never comes.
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
    pub measurement: Measurement,
    /// The channel that the frame named.
    pub channel: Option<String>,
    /// A digest of the idempotency key that the frame had.
    pub key: Option<u128>,
    salt: KeySalt,
    request: Arc<Request>,
    /// The variables that the request uses, in the order of `request.needs`, as they stood at the scheduled
    /// time.
    needs: Vec<Option<Promise>>,
    /// The variables that the reply will set, in the order of `request.save`.
    saves: Vec<watch::Sender<Option<Value>>>,
    matches: Value,
}

impl Exchange {
    pub fn new(request: Arc<Request>, measurement: Measurement, values: &mut Values, salt: KeySalt) -> Self {
        let needs = request.needs.iter().map(|name| values.0.get(name).cloned()).collect();
        let saves = request.save.keys().map(|name| values.promise(name)).collect();
        Self { measurement, channel: None, key: None, salt, request, needs, saves, matches: Value::Null }
    }

    pub fn method(&self) -> &str {
        &self.request.method
    }

    /// Builds the frame, once the values that it needs have come. Returns `None` if one of them never will.
    pub async fn frame(&mut self, id: u64) -> Option<String> {
        let mut values = HashMap::new();
        for (name, promise) in self.request.needs.iter().zip(&mut self.needs) {
            let promise = promise.as_mut()?;
            let value = promise.wait_for(Option::is_some).await.ok()?.clone()?;
            values.insert(name.as_str(), value);
        }
        let mut value_of = |name: &str| values.get(name).cloned().unwrap_or_default();
        self.matches = template::fill(&self.request.matches, &mut value_of).ok()?;
        let mut frame = template::fill(&self.request.frame, &mut value_of).ok()?;
        self.channel = frame["channel"].as_str().map(String::from);
        if self.request.has_key {
            self.key = self.salt.refresh(&mut frame);
        }
        frame["requestId"] = id.into();
        Some(frame.to_string())
    }

    /// Checks the reply against the trace, saves its values, and records the outcome. `fault` is an error that
    /// was found by other means, and counts whatever the trace expects.
    pub fn finish(self, reply: &Value, fault: Option<&str>) {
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
                .unwrap_or(HarnessError::MISMATCH),
        };
        // A request that the hub turned away was no load on it, so `any` does not excuse that.
        let is_expected = self.request.expect == outcome
            || (self.request.expect == EXPECT_ANY && !OVERLOAD_ERRORS.contains(&outcome));
        let error = match (is_expected, outcome) {
            (true, _) if fits => None,
            (true, _) => Some(HarnessError::MISMATCH),
            (false, EXPECT_OK) => Some(HarnessError::UNEXPECTED_OK),
            (false, error) => Some(error),
        };
        self.measurement.answered(error.or(fault));
    }
}
