//! HTTP requests signed as Standard Webhooks specifies.

use std::time::{Duration, UNIX_EPOCH};

use base64::{Engine, prelude::BASE64_STANDARD};
use hmac::{Hmac, KeyInit, Mac};
use reqwest::{Client, RequestBuilder, Response, header::RETRY_AFTER};
use sha2::Sha256;
use url::Url;

use super::Failure;
use crate::{
    error::SetupError,
    http_client,
    model::Timestamp,
    settings::{Settings, SigningSecret},
};

pub(crate) struct Webhook {
    pub client: Client,
    pub url: Url,
    pub secret: SigningSecret,
}

impl Webhook {
    pub fn to_backend(settings: &Settings, url: Option<&Url>) -> Result<Option<Self>, SetupError> {
        let Some(url) = url else { return Ok(None) };
        let unsigned = || {
            SetupError("The backend's URL is set, so set `backend.secret` too: `whsec_` and the output of `openssl rand -base64 32`.".into())
        };
        let secret = settings.backend.secret.as_ref().ok_or_else(unsigned)?.0.clone();
        let client = http_client::new(
            settings.delivery.ca_file.as_deref(),
            settings.backend.timeout.max(settings.backend.before_timeout).max(settings.delivery.timeout),
        )?;
        Ok(Some(Self { client, url: url.clone(), secret }))
    }

    /// `id` stays the same across retries, so that the receiver can drop a duplicate.
    pub fn request(&self, id: &[u8; 16], body: String, now: Timestamp) -> RequestBuilder {
        let (id, seconds) = (format!("msg_{}", hex::encode(id)), now.seconds());
        let mac = Hmac::<Sha256>::new_from_slice(&self.secret.0).expect("HMAC takes a key of any length");
        let signature =
            mac.chain_update(format!("{id}.{seconds}.")).chain_update(&body).finalize().into_bytes();
        self.client
            .post(self.url.clone())
            .header("content-type", "application/json")
            .header("webhook-id", id)
            .header("webhook-timestamp", seconds)
            .header("webhook-signature", format!("v1,{}", BASE64_STANDARD.encode(signature)))
            .body(body)
    }
}

pub(super) async fn send(request: RequestBuilder) -> Result<Response, Failure> {
    request.send().await.map_err(|error| Failure::transient(http_client::describe(error)))
}

/// How long the receiver asks to be left alone, in seconds or until a date.
pub(super) fn retry_after(response: &Response, now: Timestamp) -> Duration {
    let text =
        response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok()).unwrap_or_default().trim();
    let until_date = || {
        let date = httpdate::parse_http_date(text).ok()?.duration_since(UNIX_EPOCH).ok()?;
        Some(Timestamp::default() + date - now)
    };
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.or_else(until_date).unwrap_or_default()
}

/// A refusal of the message is final. A refusal of the hub's credentials or pace is not.
pub(super) fn classify(response: &Response, detail: &str, now: Timestamp) -> Result<(), Failure> {
    let cause = format!("the provider answered {}{detail}", response.status());
    match response.status().as_u16() {
        200..300 => Ok(()),
        status @ 300..500 if ![401, 403, 408, 429].contains(&status) => Err(Failure::Permanent(cause)),
        _ => Err(Failure::Transient { cause, retry_after: retry_after(response, now) }),
    }
}
