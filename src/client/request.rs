//! A request that is fit to send, and what may be assumed about its method.

use std::collections::HashMap;
use std::sync::LazyLock;

use serde::Serialize;
use serde_json::{Map, Value, json};

use super::Error;
use crate::Secret;
use crate::api::{Empty, Method, Position, Publish, PublishAsApp, Spec, Subscribe, catalog};

/// The hub refuses a deeper frame unread, so its error could not name the request.
const MAX_NESTING: usize = 64;

/// What the client knows of a method. The default, for an unknown one, is the cautious reading.
#[derive(Clone, Copy, Default)]
pub(super) struct Traits {
    pub read_only: bool,
    pub open: bool,
    pub login: bool,
}

impl Traits {
    pub fn of(spec: &Spec) -> Self {
        Self { read_only: spec.is_read_only(), open: spec.is_open(), login: spec.is_login() }
    }

    pub fn named(method: &str) -> Self {
        static BUILT_IN: LazyLock<HashMap<String, Traits>> = LazyLock::new(|| {
            let methods = catalog().into_iter();
            methods.map(|method| (method.spec.name().to_owned(), Traits::of(&method.spec))).collect()
        });
        BUILT_IN.get(method).copied().unwrap_or_default()
    }
}

pub(super) struct Request {
    pub method: String,
    pub traits: Traits,
    params: Map<String, Value>,
}

impl Request {
    pub fn new(method: &str, params: Value, traits: Traits) -> Result<Self, Error> {
        let invalid = |problem: String| Err(Error::InvalidCall(problem));
        if nests_deeper(&params, MAX_NESTING) {
            return invalid(format!("the parameters nest more than {MAX_NESTING} deep"));
        }
        let params = match params {
            Value::Object(params) => params,
            Value::Null => Map::new(),
            _ => return invalid("the parameters must be a JSON object".into()),
        };
        let envelope = ["type", "requestId", "token"];
        if let Some(name) = envelope.iter().find(|name| params.contains_key(**name)) {
            return invalid(format!("leave out `{name}`, which the client sets itself"));
        }
        Ok(Self { method: method.to_owned(), traits, params })
    }

    /// A request whose only effect is to bind the socket to the token that it carries.
    pub fn resume() -> Self {
        Self { method: Empty::SPEC.name().to_owned(), traits: Traits::of(&Empty::SPEC), params: Map::new() }
    }

    pub fn renew(channel: &str, since: &Position) -> Self {
        let params = Map::from_iter([("channel".into(), json!(channel)), ("since".into(), json!(since))]);
        Self { method: Subscribe::SPEC.name().to_owned(), traits: Traits::of(&Subscribe::SPEC), params }
    }

    /// The channel that it names, if it is a call of `M`.
    pub fn channel_of<M: Method>(&self) -> Option<&str> {
        self.params.get("channel").filter(|_| self.method == M::SPEC.name())?.as_str()
    }

    /// Whether sending it twice does no more than sending it once.
    pub fn is_repeatable(&self) -> bool {
        let publishes = self.method == Publish::SPEC.name() || self.method == PublishAsApp::SPEC.name();
        self.traits.read_only || (publishes && self.params.get("key").is_some_and(Value::is_string))
    }

    /// Judged by name, so that it holds for the account methods of a newer hub too.
    pub fn may_change_token(&self) -> bool {
        self.method.starts_with("account.") && !self.traits.read_only
    }

    pub fn encode(&self, id: u64, token: Option<&Secret>) -> serde_json::Result<String> {
        #[derive(Serialize)]
        #[serde(rename_all = "camelCase")]
        struct Frame<'a> {
            r#type: &'a str,
            request_id: u64,
            #[serde(skip_serializing_if = "Option::is_none")]
            token: Option<&'a str>,
            #[serde(flatten)]
            params: &'a Map<String, Value>,
        }
        serde_json::to_string(&Frame {
            r#type: &self.method,
            request_id: id,
            token: token.map(Secret::expose),
            params: &self.params,
        })
    }
}

fn nests_deeper(value: &Value, levels: usize) -> bool {
    let deeper = |inner| nests_deeper(inner, levels - 1);
    match value {
        Value::Array(items) => levels == 0 || items.iter().any(deeper),
        Value::Object(fields) => levels == 0 || fields.values().any(deeper),
        _ => false,
    }
}
