//! App methods in any language: forwarded to `backend.url`.

use std::sync::Arc;

use serde::Serialize;
use serde_json::{Map, Value, value::RawValue};

use super::client::{BackendClient, parse_exactly};
use crate::{
    error::{Error, ErrorKind, Result, SetupError},
    model::{LogThrottle, SessionId},
    rpc::{Call, Registry},
    settings::Settings,
    wire::{Identity, app_json},
};

const ENVELOPE: [&str; 4] = ["type", "requestId", "token", "clientId"];

/// What the backend is posted.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Forwarded {
    #[serde(rename = "type")]
    method: Option<Value>,
    #[serde(serialize_with = "app_json::serialize")]
    params: Value,
    account: Identity,
    session_id: SessionId,
}

struct Forwarder {
    client: Arc<BackendClient>,
    failures: LogThrottle,
}

pub(super) fn register(registry: &mut Registry, settings: &Settings) -> Result<(), SetupError> {
    let prefixes = &settings.backend.prefixes;
    if prefixes.is_empty() {
        return Ok(());
    }
    let client = BackendClient::new(settings, "backend.prefixes")?;
    let forwarder = Arc::new(Forwarder { client, failures: LogThrottle::default() });
    registry.forward(prefixes, move |call, request| {
        let forwarder = forwarder.clone();
        let forwarded = Forwarded::of(&call, request)?;
        Ok(async move { forwarder.forward(call, forwarded).await })
    })
}

impl Forwarded {
    fn of(call: &Call, request: &str) -> Result<Self> {
        let not_json = |_| Error::from(ErrorKind::INVALID_REQUEST_JSON);
        let mut params: Map<String, Value> = serde_json::from_str(request).map_err(not_json)?;
        let [method, ..] = ENVELOPE.map(|name| params.shift_remove(name));
        let sent = serde_json::from_str(request).map_err(not_json)?;
        Ok(Self {
            method,
            params: app_json::with_exact_numbers(&params.into(), sent).map_err(not_json)?,
            account: Identity::of(&call.caller()?.account),
            session_id: call.session()?.id,
        })
    }
}

impl Forwarder {
    async fn forward(&self, call: Call, forwarded: Forwarded) -> Result<Box<RawValue>> {
        let hub = &call.hub;
        let place = self.client.take_place(call.payer());
        let place =
            place.ok_or_else(|| Error::unavailable("The app's backend has too many calls in flight."))?;
        let body = serde_json::to_string(&forwarded).map_err(Error::internal)?;
        let outcome = tokio::select! {
            outcome = place.post(hub, body) => outcome,
            () = hub.clock.sleep_until(hub.clock.uptime() + hub.settings.backend.timeout) => Err("it timed out".into()),
        };
        let cause = match outcome {
            Ok(answer) => match parse_exactly(&answer?) {
                Ok(data) => return RawValue::from_string(app_json::to_text(&data)).map_err(Error::internal),
                Err(_) => "its answer's data cannot be parsed".into(),
            },
            Err(cause) => cause,
        };
        if let Some(held_back) = self.failures.admit(&cause, hub.clock.now()) {
            tracing::warn!(cause, held_back, "a call to the backend failed");
        }
        Err(Error::unavailable(
            "The app's backend gave no usable answer. The call may or may not have taken effect.",
        ))
    }
}
