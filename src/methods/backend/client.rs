//! Posts a call to `backend.url`, and reads its answer.

use std::{collections::HashMap, sync::Arc};

use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::{Value, json, value::RawValue};

use crate::{
    delivery::Webhook,
    error::{Error, SetupError},
    http_client,
    hub::{Hub, Share, Shares},
    model::{AccountId, Payer},
    settings::Settings,
    wire::app_json,
};

/// What the backend has decided: the `data` as it was sent, or the caller's error.
pub(super) type Answer = Result<Box<RawValue>, Error>;

#[derive(Deserialize)]
struct Frame {
    #[serde(rename = "type")]
    kind: String,
    #[serde(default = "nothing")]
    data: Box<RawValue>,
    error: Option<Error>,
}

fn nothing() -> Box<RawValue> {
    serde_json::value::to_raw_value(&json!({})).unwrap_or_default()
}

pub(super) struct BackendClient {
    hook: Webhook,
    places: Shares,
    max_per_account: usize,
    by_account: Mutex<HashMap<AccountId, usize>>,
}

/// One call in flight.
pub(super) struct Place {
    client: Arc<BackendClient>,
    share: Share,
}

impl Drop for Place {
    fn drop(&mut self) {
        let Some(account) = self.share.payer.account else { return };
        let counts = &mut *self.client.by_account.lock();
        match counts.get_mut(&account) {
            Some(count @ 2..) => *count -= 1,
            _ => drop(counts.remove(&account)),
        }
    }
}

impl BackendClient {
    /// `setting` is the one that needs it.
    pub fn new(settings: &Settings, setting: &str) -> Result<Arc<Self>, SetupError> {
        let hook = Webhook::to_backend(settings, settings.backend.url.as_ref().map(|url| &url.0))?;
        Ok(Arc::new(Self {
            hook: hook.ok_or_else(|| SetupError(format!("`{setting}` is set, so set `backend.url` too.")))?,
            places: Shares::new(settings.backend.max_in_flight),
            max_per_account: settings.backend.max_in_flight.div_ceil(8),
            by_account: Mutex::default(),
        }))
    }

    /// An account gets an eighth at most, so that one account's slow calls leave room for everyone else's.
    pub fn take_place(self: &Arc<Self>, payer: Payer) -> Option<Place> {
        let share = self.places.take(payer).ok()?;
        if let Some(account) = payer.account {
            let counts = &mut *self.by_account.lock();
            let count = counts.entry(account).or_default();
            if *count >= self.max_per_account {
                return None;
            }
            *count += 1;
        }
        Some(Place { client: self.clone(), share })
    }
}

impl Place {
    /// An error is the reason why no usable answer came. The caller sets the time limit.
    pub async fn post(&self, hub: &Hub, body: String) -> Result<Answer, String> {
        let request = self.client.hook.request(&rand::random(), body, hub.clock.now());
        let mut response = request.send().await.map_err(http_client::describe)?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(http_client::describe)? {
            if body.len() + chunk.len() > hub.settings.backend.reply_bytes.0 {
                return Err("its answer is larger than backend.reply_bytes".into());
            }
            body.extend_from_slice(&chunk);
        }
        match serde_json::from_slice(&body) {
            Ok(Frame { kind, data, .. }) if kind == "ok" => Ok(Ok(data)),
            Ok(Frame { kind, error: Some(error), .. }) if kind == "error" => check_error(error).map(Err),
            _ => Err(format!("its answer, with status {}, is not an ok or error frame", response.status())),
        }
    }
}

/// Only the hub speaks for tokens: `TOKEN_INVALID` would log the user out.
fn check_error(error: Error) -> Result<Error, String> {
    if (400..600).contains(&error.code()) && !error.name().is_empty() && !error.name().starts_with("TOKEN_") {
        return Ok(error);
    }
    Err("its error has a code outside 400 to 599, or a name that is empty or begins with TOKEN_".into())
}

/// Parses the backend's JSON, and keeps its numbers as they are spelt.
pub(super) fn parse_exactly(sent: &RawValue) -> serde_json::Result<Value> {
    let parsed: Value = serde_json::from_str(sent.get())?;
    if app_json::has_float(&parsed) { app_json::with_exact_numbers(&parsed, sent) } else { Ok(parsed) }
}
