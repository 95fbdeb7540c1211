//! The code prompt, which also takes a word that asks for a code to be sent.

use postern::api::{DeliveryMethod, Method, ResendCode};
use postern::{ErrorKind, Secret};
use serde_json::{Value, json};

use crate::args::Options;
use crate::connection::Connection;
use crate::failure::Failure;
use crate::output;
use crate::prompt::Secrets;

pub struct CodePrompt<'a> {
    instruction: String,
    /// Present if the hub can send the code.
    ticket: Option<&'a Secret>,
    /// The second factors that a login may choose among.
    factors: &'a [String],
}

impl<'a> CodePrompt<'a> {
    pub fn from_app(instruction: &str) -> Self {
        Self { instruction: instruction.into(), ticket: None, factors: &[] }
    }

    pub fn app_or_recovery() -> Self {
        Self::from_app("Enter the code from your authenticator app, or a recovery code.")
    }

    pub fn sent_to(address: &str, ticket: &'a Secret) -> Self {
        let instruction = format!("Enter the code that was sent to {address}, or `resend`.");
        Self { instruction, ticket: Some(ticket), factors: &[] }
    }

    pub fn for_login(factors: &'a [String], ticket: &'a Secret) -> Result<Self, Failure> {
        let has = |factor: &str| factors.iter().any(|other| other == factor);
        let channels: Vec<_> = ["email", "phone"].into_iter().filter(|channel| has(channel)).collect();
        // The hub sends a code unasked only to an account with no authenticator.
        let sent = channels.first().filter(|_| !has("totp") && !has("device"));
        let mut choices = Vec::new();
        choices.extend(sent.map(|channel| format!("the code that was sent to your {channel}")));
        choices.extend(has("totp").then(|| "the code from your authenticator app".into()));
        choices.extend(has("recovery").then(|| "a recovery code".into()));
        for channel in &channels {
            let is_sent = sent == Some(channel);
            choices.push(if is_sent {
                "`resend`".into()
            } else {
                format!("`{channel}` to get a code there")
            });
        }
        if choices.is_empty() {
            return Err(Failure::Input(
                "this account's only second factor is a passkey, which postern-cli cannot use; \
                 add TOTP or an address from a client that can"
                    .into(),
            ));
        }
        let instruction = format!("Enter {}.", choices.join(", or "));
        Ok(Self { instruction, ticket: (!channels.is_empty()).then_some(ticket), factors })
    }

    /// Makes the call that `with_code` builds. A person may try again until the hub ends the step.
    pub async fn answer<M: Method>(
        self,
        options: &Options,
        hub: &mut Connection,
        secrets: &mut Secrets,
        with_code: impl Fn(Secret) -> M,
    ) -> Result<Value, Failure> {
        if options.json {
            let status =
                json!({"status": "codeRequired", "detail": self.instruction, "options": self.factors});
            output::note(&output::json_line(&status));
        } else {
            output::note(&self.instruction);
        }
        loop {
            let typed = secrets.ask("code").await?;
            let failure = match sending_asked_by(typed.expose()) {
                Some(channel) => match self.send(hub, channel).await {
                    Ok(()) => {
                        output::status(options, "codeSent", "The code is on its way.");
                        continue;
                    }
                    Err(failure) => failure,
                },
                None => match hub.call(with_code(typed)).await {
                    Err(failure) => failure,
                    done => return done,
                },
            };
            let is_slip = matches!(failure, Failure::Input(_))
                || [ErrorKind::CODE_INVALID, ErrorKind::INVALID_PARAMETER, ErrorKind::TOO_MANY_REQUESTS]
                    .into_iter()
                    .any(|kind| failure.is(kind));
            // A script would not know that it is being asked again, and both sides would wait.
            if !is_slip || secrets.is_piped() {
                return Err(failure);
            }
            failure.report(options.json);
        }
    }

    async fn send(&self, hub: &mut Connection, channel: Option<DeliveryMethod>) -> Result<(), Failure> {
        let ticket = self.ticket.ok_or_else(|| Failure::Input("this code cannot be sent to you".into()))?;
        let mut resend = ResendCode::new(ticket.clone());
        resend.delivery_method = channel;
        hub.call(resend).await.map(drop)
    }
}

/// `Some` for a word that asks for a code, with the channel if it names one.
fn sending_asked_by(typed: &str) -> Option<Option<DeliveryMethod>> {
    match typed.trim().to_ascii_lowercase().as_str() {
        "resend" => Some(None),
        "email" => Some(Some(DeliveryMethod::Email)),
        "phone" => Some(Some(DeliveryMethod::Phone)),
        _ => None,
    }
}
