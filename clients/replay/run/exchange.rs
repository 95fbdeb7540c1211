//! One request and its reply: the values that go in, the check, and the values that come out.

use std::{collections::HashMap, sync::Arc};

use serde_json::Value;
use tokio::sync::watch;

use super::{
    deliveries::SubscriberId,
    keys::KeySalt,
    reused_offsets::Publish,
    stats::{HarnessError, Measurement},
    subscriber::Positions,
};
use crate::{
    template,
    trace::{EXPECT_ANY, EXPECT_OK, Request},
    users::{
        Factors,
        supplied::{LAST_SEEN, Proof, Supplied},
    },
};

/// A variable's value, which may be waiting for a reply. If its sender is dropped first, it never comes.
type Promise = watch::Receiver<Option<Value>>;

/// One user's variables.
#[derive(Default)]
pub struct Values {
    by_name: HashMap<String, Promise>,
    /// Closes when the user's latest request has ended. It is kept only if the harness works values out from
    /// replies.
    latest_request: Option<watch::Receiver<()>>,
}

/// What the requests of one user's pass share.
#[derive(Clone, Default)]
pub struct Pass {
    pub salt: KeySalt,
    pub factors: Option<Arc<Factors>>,
    pub positions: Option<Arc<Positions>>,
}

impl Values {
    pub fn set(&mut self, name: &str, value: Value) {
        self.by_name.insert(name.to_owned(), watch::channel(Some(value)).1);
    }

    fn promise(&mut self, name: &str) -> watch::Sender<Option<Value>> {
        let (sender, promise) = watch::channel(None);
        self.by_name.insert(name.to_owned(), promise);
        sender
    }
}

/// The values that a reply has given, which later requests wait for. If it is dropped, they never come.
#[derive(Default)]
#[must_use]
pub struct Saved(Vec<(watch::Sender<Option<Value>>, Option<Value>)>);

impl Saved {
    pub fn release(self) {
        self.0.into_iter().for_each(|(sender, value)| drop(sender.send_replace(value)));
    }
}

pub struct Exchange {
    /// The frame's `size`, which an upload has.
    pub size: usize,
    pub measurement: Measurement,
    /// The channel or conversation that the frame named.
    pub channel: Option<String>,
    /// A digest of the idempotency key that the frame had.
    key: Option<u128>,
    pass: Pass,
    request: Arc<Request>,
    /// The variables that the request uses, in the order of `request.needs`, as they stood at the scheduled
    /// time. `None` is one that the harness works out when the request is sent.
    needs: Vec<Option<Promise>>,
    /// The variables that the reply will set, in the order of `request.save`.
    saves: Vec<watch::Sender<Option<Value>>>,
    matches: Value,
    previous_request: Option<watch::Receiver<()>>,
    /// Dropping this tells the next request that this one has ended.
    _ended: Option<watch::Sender<()>>,
    ticket: Option<String>,
    /// The last code or other proof that the request asked for.
    proof: Option<Proof>,
}

impl Exchange {
    pub fn new(request: Arc<Request>, measurement: Measurement, values: &mut Values, pass: Pass) -> Self {
        let needs = request.needs.iter().map(|name| values.by_name.get(name).cloned()).collect();
        let saves = request.save.keys().map(|name| values.promise(name)).collect();
        let (ended, latest) =
            (pass.factors.is_some() || pass.positions.is_some()).then(|| watch::channel(())).unzip();
        Self {
            size: 0,
            measurement,
            channel: None,
            key: None,
            pass,
            request,
            needs,
            saves,
            matches: Value::Null,
            previous_request: std::mem::replace(&mut values.latest_request, latest),
            _ended: ended,
            ticket: None,
            proof: None,
        }
    }

    pub fn method(&self) -> &str {
        &self.request.method
    }

    pub fn as_publish(&self, socket: SubscriberId) -> Publish {
        let (line, due) = (self.measurement.line(), self.measurement.due());
        Publish { method: self.request.method.clone(), line, due, key: self.key, socket }
    }

    /// Builds the frame, once the values that it needs have come. Returns `None` if one of them never will.
    pub async fn frame(&mut self, id: u64) -> Option<String> {
        let (request, mut values) = (self.request.clone(), HashMap::new());
        for (name, promise) in request.needs.iter().zip(&mut self.needs) {
            if let Some(promise) = promise {
                values.insert(name.as_str(), promise.wait_for(Option::is_some).await.ok()?.clone()?);
            }
        }
        if values.len() < request.needs.len() {
            self.work_out(&request, &mut values).await?;
        }
        self.matches = fill(&request.matches, &values)?;
        let mut frame = fill(&request.frame, &values)?;
        self.channel = channel_of(&frame).map(String::from);
        self.size = frame["size"].as_u64().unwrap_or_default() as usize;
        if request.has_key {
            self.key = self.pass.salt.refresh(&mut frame);
        }
        if let Some(factors) = &self.pass.factors {
            if factors.may_cause_code(&request.method) {
                if let Some(previous) = &mut self.previous_request {
                    let _ = previous.changed().await;
                }
                factors.wait_for_earlier_codes().await;
            }
            self.ticket = frame["ticket"].as_str().map(String::from);
            factors.observe_request(&request.method, &frame);
        }
        frame["requestId"] = id.into();
        Some(frame.to_string())
    }

    /// Adds the values that a real client has only after its previous request, such as a code from a mail.
    async fn work_out<'a>(
        &mut self,
        request: &'a Request,
        values: &mut HashMap<&'a str, Value>,
    ) -> Option<()> {
        if let Some(previous) = &mut self.previous_request {
            let _ = previous.changed().await;
        }
        let frame = fill(&request.frame, values)?;
        let nonce = self.pass.factors.as_ref().map(|factors| factors.nonce()).unwrap_or_default();
        for (name, _) in request.needs.iter().zip(&self.needs).filter(|(_, promise)| promise.is_none()) {
            let value = if let Some(Supplied::Proof(proof)) = Supplied::of(name, request) {
                self.proof = Some(proof);
                self.pass.factors.as_ref()?.prove(proof, frame["ticket"].as_str(), &nonce).await?.into()
            } else {
                let positions = self.pass.positions.as_ref().filter(|_| name == LAST_SEEN)?;
                positions.last_seen(channel_of(&frame)?)
            };
            values.insert(name, value);
        }
        Some(())
    }

    /// Records that a value for the frame did not come.
    pub fn not_sent(self) {
        self.forget_sent_codes();
        let error = if self.proof.is_some() { HarnessError::NO_CODE } else { HarnessError::MISSING_VALUE };
        self.measurement.unanswered(error);
    }

    fn forget_sent_codes(&self) {
        if let Some(factors) = self.pass.factors.as_ref().filter(|_| self.proof.is_some_and(Proof::is_sent)) {
            factors.forget_codes();
        }
    }

    /// Checks the reply against the trace, and records the outcome.
    pub fn finish(self, reply: &Value) -> Saved {
        if let Some(factors) = &self.pass.factors {
            factors.observe_reply(self.method(), self.ticket.as_deref(), reply);
        }
        if reply["error"]["message"] == "CODE_INVALID" {
            self.forget_sent_codes();
        }
        let mut wanted = self.matches.as_object().into_iter().flatten();
        let mut fits = wanted.all(|(pointer, value)| reply.pointer(pointer) == Some(value));
        let mut saved = Saved::default();
        for (pointer, sender) in self.request.save.values().zip(self.saves) {
            let value = reply.pointer(pointer).cloned();
            fits &= value.is_some() || self.request.expect == EXPECT_ANY;
            saved.0.push((sender, value));
        }
        let outcome = match reply["type"].as_str() {
            Some("ok") => EXPECT_OK,
            _ => reply["error"]["message"]
                .as_str()
                .filter(|name| *name != EXPECT_OK)
                .unwrap_or(HarnessError::MISMATCH),
        };
        let is_expected = self.request.expect == outcome || self.request.expect == EXPECT_ANY;
        let error = match (is_expected, outcome) {
            (true, _) if fits => None,
            (true, _) => Some(HarnessError::MISMATCH),
            (false, EXPECT_OK) => Some(HarnessError::UNEXPECTED_OK),
            (false, error) => Some(error),
        };
        self.measurement.answered(error);
        saved
    }
}

fn channel_of(frame: &Value) -> Option<&str> {
    frame["channel"].as_str().or(frame["id"].as_str())
}

fn fill(template: &Value, values: &HashMap<&str, Value>) -> Option<Value> {
    template::fill(template, &mut |name| values.get(name).cloned().unwrap_or_default()).ok()
}
