//! The hook in any language: each call that `backend.before` lists is posted to `backend.url` first.

use std::{collections::HashMap, sync::Arc};

use serde::{Deserialize, Serialize, Serializer};
use serde_json::{Value, value::RawValue};

use super::client::{BackendClient, parse_exactly};
use crate::{
    error::{Error, SetupError},
    rpc::{Hook, Params, Question, Registry, Verdict, check_shape},
    settings::Settings,
    wire::{Identity, app_json},
};

/// What the backend is posted.
#[derive(Serialize)]
#[serde(tag = "type", rename = "before")]
struct Post<'a> {
    method: &'a str,
    #[serde(serialize_with = "serialize_params")]
    params: &'a Params,
    account: &'a Identity,
}

fn serialize_params<S: Serializer>(params: &Params, serializer: S) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    struct Exact<'a>(#[serde(serialize_with = "app_json::serialize")] &'a Value);
    serializer.collect_map(params.iter().map(|(name, value)| (name, Exact(value))))
}

/// The `data` of an answer that lets the call go ahead.
#[derive(Deserialize)]
struct Approval<'a> {
    #[serde(borrow)]
    params: Option<HashMap<String, &'a RawValue>>,
}

pub(super) fn register(registry: &mut Registry, settings: &Settings) -> Result<(), SetupError> {
    if settings.backend.before.is_empty() {
        return Ok(());
    }
    // It has connections and places of its own, so that slow forwarded calls hold up no message.
    let client = BackendClient::new(settings, "backend.before")?;
    let hook = Hook::new(move |question| ask(client.clone(), question));
    for method in &settings.backend.before {
        registry.hooks.backend.insert(method.0, hook.clone());
    }
    Ok(())
}

async fn ask(client: Arc<BackendClient>, question: Question) -> Verdict {
    let Question { call, method, params, account } = question;
    let Some(place) = client.take_place(call.payer()) else { return Verdict::Busy };
    let body = match serde_json::to_string(&Post { method, params: &params, account: &account }) {
        Ok(body) => body,
        Err(error) => return Verdict::Refuse(Error::internal(error)),
    };
    match place.post(&call.hub, body).await {
        Ok(Ok(data)) => match replacements_in(&data) {
            Some(replacements) => Verdict::Allow(replacements),
            None => Verdict::Failed(
                "its answer's `data.params` is not an object that a request could hold".into(),
            ),
        },
        Ok(Err(error)) => Verdict::Refuse(error),
        Err(cause) => Verdict::Failed(cause),
    }
}

fn replacements_in(data: &RawValue) -> Option<Params> {
    let approval: Option<Approval> = serde_json::from_str(data.get()).ok()?;
    let mut replacements = Params::new();
    for (name, sent) in approval.and_then(|approval| approval.params).unwrap_or_default() {
        // The brackets stand for the request that it would be part of.
        check_shape(&format!("[{sent}]")).ok()?;
        replacements.insert(name, parse_exactly(sent).ok()?);
    }
    Some(replacements)
}
