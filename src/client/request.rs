//! A validated request, and what the client knows of its method.

use std::collections::HashMap;
use std::sync::LazyLock;

use serde::Serialize;
use serde_json::{Map, Value, json};

use super::Error;
use crate::secret::Secret;
use crate::wire::conversation::{CreateConversation, CreateGroup, SendAsApp, SendMessage};
use crate::wire::{Empty, Method, Position, Publish, PublishAsApp, Spec, Subscribe, catalog};

/// The deepest nesting of parameters. The hub refuses a deeper frame unread, so its error could not name the
/// request.
const MAX_NESTING: usize = 64;

/// What the client knows of a method. An unknown one gets the default: it writes, and needs a session.
#[derive(Clone, Copy, Default)]
pub(super) struct MethodFlags {
    pub read_only: bool,
    pub open: bool,
    pub login: bool,
}

impl MethodFlags {
    pub fn of(spec: &Spec) -> Self {
        Self { read_only: spec.is_read_only(), open: spec.is_open(), login: spec.is_login() }
    }

    pub fn named(method: &str) -> Self {
        static BUILT_IN: LazyLock<HashMap<String, MethodFlags>> = LazyLock::new(|| {
            let methods = catalog().into_iter();
            methods.map(|method| (method.spec.name().to_owned(), MethodFlags::of(&method.spec))).collect()
        });
        BUILT_IN.get(method).copied().unwrap_or_default()
    }
}

pub(super) struct Request {
    pub method: String,
    pub flags: MethodFlags,
    params: Map<String, Value>,
}

impl Request {
    pub fn new(method: &str, params: Value, flags: MethodFlags) -> Result<Self, Error> {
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
        Ok(Self { method: method.to_owned(), flags, params })
    }

    pub fn of<M: Method>(method: M) -> Result<Self, Error> {
        let params = serde_json::to_value(method).map_err(|error| Error::InvalidCall(error.to_string()))?;
        Self::new(M::SPEC.name(), params, MethodFlags::of(&M::SPEC))
    }

    /// A request whose only effect is to bind the socket to the token that it carries.
    pub fn resume() -> Self {
        Self {
            method: Empty::SPEC.name().to_owned(),
            flags: MethodFlags::of(&Empty::SPEC),
            params: Map::new(),
        }
    }

    pub fn renew(channel: &str, since: &Position) -> Self {
        let params = Map::from_iter([("channel".into(), json!(channel)), ("since".into(), json!(since))]);
        Self { method: Subscribe::SPEC.name().to_owned(), flags: MethodFlags::of(&Subscribe::SPEC), params }
    }

    /// The request's channel, if the request is a call of `M`.
    pub fn channel_of<M: Method>(&self) -> Option<&str> {
        if self.method != M::SPEC.name() {
            return None;
        }
        self.params.get("channel")?.as_str()
    }

    /// Whether the request is idempotent, and so safe to send again after a lost connection.
    pub fn is_repeatable(&self) -> bool {
        let keyed = [
            Publish::SPEC,
            PublishAsApp::SPEC,
            SendMessage::SPEC,
            SendAsApp::SPEC,
            CreateGroup::SPEC,
            CreateConversation::SPEC,
        ];
        let takes_key = keyed.iter().any(|spec| spec.name() == self.method);
        self.flags.read_only || (takes_key && self.params.get("key").is_some_and(Value::is_string))
    }

    /// Whether the reply may replace or end the token. This goes by the method's name, so that it holds for the
    /// account methods of a newer hub too.
    pub fn may_change_token(&self) -> bool {
        self.method.starts_with("account.") && !self.flags.read_only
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
