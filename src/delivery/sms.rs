//! SMS, through Twilio's Messages API or a webhook.

use reqwest::Client;
use serde_json::{Value, json};

use super::{
    Failure,
    webhook::{self, Webhook},
};
use crate::{
    error::SetupError,
    model::{Address, QueuedMessage, Timestamp},
    secret::Secret,
    settings::Settings,
    tls,
};

pub(super) enum SmsProvider {
    Twilio { client: Client, url: String, account_sid: String, auth_token: Secret, from: String },
    Webhook(Webhook),
}

impl SmsProvider {
    pub fn from_settings(settings: &Settings) -> Result<Option<Self>, SetupError> {
        let sms = settings.sms.clone();
        let client = || tls::http_client(settings.delivery.ca_file.as_deref(), settings.delivery.timeout);
        match ((sms.twilio_account_sid, sms.twilio_auth_token, sms.twilio_from), (sms.webhook_url, sms.webhook_secret)) {
            ((None, None, None), (None, None)) => Ok(None),
            ((Some(account_sid), Some(auth_token), Some(from)), (None, None)) => {
                let base = sms.twilio_url.as_str().trim_end_matches('/');
                let url = format!("{base}/2010-04-01/Accounts/{account_sid}/Messages.json");
                Ok(Some(Self::Twilio { client: client()?, url, account_sid, auth_token: auth_token.0.into(), from }))
            }
            ((None, None, None), (Some(url), Some(secret))) => {
                Ok(Some(Self::Webhook(Webhook { client: client()?, url: url.0, secret: secret.0 })))
            }
            _ => Err(SetupError(
                "For SMS, set either all of `sms.twilio_account_sid`, `sms.twilio_auth_token` and `sms.twilio_from`, \
                 or both of `sms.webhook_url` and `sms.webhook_secret`."
                    .into(),
            )),
        }
    }

    pub async fn send(
        &self,
        to: &Address,
        text: &str,
        queued: &QueuedMessage,
        now: Timestamp,
    ) -> Result<(), Failure> {
        match self {
            Self::Twilio { client, url, account_sid, auth_token, from } => {
                let sender =
                    if from.starts_with("MG") && from.len() == 34 { "MessagingServiceSid" } else { "From" };
                let form = [("To", to.as_str()), (sender, from), ("Body", text)];
                let request = client.post(url).basic_auth(account_sid, Some(auth_token.expose())).form(&form);
                let mut response = webhook::send(request).await?;
                // Twilio's own error number is safe to log; its message quotes the recipient.
                let body = response.chunk().await.ok().flatten().unwrap_or_default();
                let code = serde_json::from_slice::<Value>(&body).ok().and_then(|body| body["code"].as_u64());
                webhook::classify_status(
                    response.status(),
                    &code.map(|code| format!(", Twilio error {code}")).unwrap_or_default(),
                )
            }
            Self::Webhook(hook) => {
                let body = json!({ "type": "sms.send", "timestamp": now.to_rfc3339(), "data": { "to": to, "text": text } });
                webhook::classify_status(
                    webhook::send(hook.request(&queued.id, body.to_string(), now)).await?.status(),
                    "",
                )
            }
        }
    }
}
