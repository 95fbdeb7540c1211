//! Creates an account, and gives it the second factors that the trace logs in with, as its owner would.

use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use postern::{
    Operator,
    api::{CreateUser, ImportUsers, PortableUser, ProvisionedUser, SetPassword},
};
use serde_json::{Value, json};
use tokio_tungstenite::tungstenite::Message;

use super::{
    Variables,
    factors::{Factors, HubClock, totp_step},
    needs::{Factor, Needs},
    supplied::{ACCOUNT_ID, Names, NewValue, Proof, Supplied},
};
use crate::{
    Outcome,
    target::{Stream, Target},
};

const TIMEOUT: Duration = Duration::from_secs(60);

/// Returns the new account's id, and its variables.
pub async fn create(operator: &mut Operator, needs: &Needs, names: &Names) -> Outcome<(String, Variables)> {
    let address = |factor, kind| needs.addresses.contains(&factor).then(|| names.generate(kind));
    let (email, phone) = (address(Factor::Email, NewValue::Email), address(Factor::Phone, NewValue::Phone));
    let made = provision(operator, names.generate(NewValue::Username), email.clone(), phone.clone()).await;
    let made = made.map_err(|cause| format!("cannot create a user: {cause}"))?;
    let password = made.password.ok_or("the hub made no password for a new user")?.expose().to_owned();
    let values = [
        ("username", Some(made.user.username)),
        (ACCOUNT_ID, Some(made.user.id.clone())),
        ("password", Some(password)),
        ("email", email),
        ("phone", phone),
    ];
    Ok((made.user.id, values.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()))
}

async fn provision(
    operator: &mut Operator,
    username: String,
    email: Option<String>,
    phone: Option<String>,
) -> Result<ProvisionedUser, String> {
    let detail = |error: postern::Error| error.detail().to_owned();
    if phone.is_none() {
        let mut params = CreateUser::new(username);
        params.email = email;
        return operator.call(&params).await.map_err(detail);
    }
    // Only an import can give an account a verified phone number.
    let mut user = PortableUser::default();
    (user.username, user.email, user.phone) = (Some(username.clone()), email, phone);
    let imported = operator.call(&ImportUsers::new(vec![user])).await.map_err(detail)?;
    match imported.results.into_iter().find_map(|result| result.error) {
        Some(cause) => Err(cause),
        None => operator.call(&SetPassword::new(username)).await.map_err(detail),
    }
}

pub async fn read_clock(target: &Target) -> Outcome<HubClock> {
    Ok(HubClock::at(Connection::open(target, None).await?.time().await?))
}

/// Adds the account's factors. It is left with no session, unless the trace begins with a token.
pub async fn enrol(
    target: &Target,
    needs: &Needs,
    variables: &mut Variables,
    factors: Option<&Factors>,
) -> Outcome {
    let wants_token = needs.any(|kind| kind == Supplied::Token);
    if needs.factors.is_empty() && !wants_token {
        return Ok(());
    }
    let mut hub = Connection::open(target, factors).await?;
    let mut login = json!({ "username": variables.get("username"), "password": variables.get("password") });
    let mut session = hub.call("account.login", login.clone()).await?;
    let wants = |factor| needs.factors.contains(&factor);
    for (factor, name) in [(Factor::Email, "email"), (Factor::Phone, "phone")] {
        if wants(factor) {
            hub.call("account.enableAddress", json!({ "deliveryMethod": name })).await?;
        }
    }
    if wants(Factor::Totp) {
        hub.call("account.createTotp", json!({})).await?;
        // The first try fails if the step ends just then.
        if hub.enable_totp().await.is_err() {
            hub.enable_totp().await?;
        }
    } else if wants(Factor::Recovery) {
        hub.call("account.createRecoveryCodes", json!({})).await?;
    }
    if let Some(factors) = factors.filter(|_| wants(Factor::Trust)) {
        hub.call("account.logout", json!({})).await?;
        login["code"] = factors.prove(Proof::RecoveryCode, None, "").await.into();
        session = hub.call("account.login", login).await?;
        let trust = json!({ "device": needs.trusted_device, "password": variables.get("password") });
        hub.call("account.trustDevice", trust).await?;
    }
    if wants_token {
        variables.extend(session["token"].as_str().map(|token| ("token".into(), token.into())));
    } else {
        hub.call("account.logout", json!({})).await?;
    }
    let _ = hub.stream.close(None).await;
    Ok(())
}

/// A socket that makes one call at a time, outside the measurements.
struct Connection<'a> {
    stream: Stream,
    factors: Option<&'a Factors>,
}

impl<'a> Connection<'a> {
    async fn open(target: &Target, factors: Option<&'a Factors>) -> Outcome<Self> {
        let opened = tokio::time::timeout(TIMEOUT, target.connect(Default::default())).await;
        let stream = opened
            .map_err(|_| "it did not answer in time".into())
            .and_then(|opened| opened.map_err(|error| error.to_string()));
        Ok(Self {
            stream: stream.map_err(|cause| format!("cannot set up users on {target}: {cause}"))?,
            factors,
        })
    }

    async fn time(&mut self) -> Outcome<u64> {
        Ok(self.call("getTime", json!({})).await?["time"].as_u64().ok_or("the hub did not tell its time")?)
    }

    /// Uses the oldest code that the hub takes, which leaves the others for the run.
    async fn enable_totp(&mut self) -> Outcome<Value> {
        let step = totp_step(Duration::from_millis(self.time().await?)).saturating_sub(1);
        let code = self.factors.and_then(|factors| factors.totp_code(step));
        self.call("account.enableTotp", json!({ "code": code })).await
    }

    async fn call(&mut self, method: &str, mut frame: Value) -> Outcome<Value> {
        frame["type"] = method.into();
        let reply = tokio::time::timeout(TIMEOUT, self.exchange(&frame)).await.ok().flatten();
        let mut reply = reply.ok_or_else(|| format!("cannot set up a user: {method} got no reply"))?;
        if let Some(name) = reply["error"]["message"].as_str() {
            let advice = match name {
                "TOO_MANY_REQUESTS" => "; start the hub with --set limits.per_address=false",
                "LOGIN_PASSWORD_INCORRECT" => "; --url and --create-users must name the same hub",
                _ => "",
            };
            return Err(format!("cannot set up a user: {method} got {name}{advice}").into());
        }
        if let Some(factors) = self.factors {
            factors.observe_reply(method, None, &reply);
        }
        Ok(reply.get_mut("data").map(Value::take).unwrap_or_default())
    }

    async fn exchange(&mut self, frame: &Value) -> Option<Value> {
        self.stream.send(Message::text(frame.to_string())).await.ok()?;
        loop {
            let Message::Text(text) = self.stream.next().await?.ok()? else { continue };
            let reply: Value = serde_json::from_str(&text).ok()?;
            if reply["type"] != "event" {
                return Some(reply);
            }
        }
    }
}
