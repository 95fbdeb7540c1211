//! The authenticator API, under `/api/v1/`.

use base64::{
    Engine,
    prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD},
};
use serde_json::{Value, json};

use super::{
    Auth, CompatApi, Route,
    exchange::{Exchange, RouteResponse},
};
use crate::{
    auth::{PreAuthorized, codes, pre_authorized},
    error::{Error, ErrorKind, Result},
    hub::Hub,
    methods::auth::{sign_up, tokens},
    model::{Address, FlowKind, Ticket, TokenFamilyId},
    secret::Secret,
    wire::DeliveryMethod,
};

pub(super) fn api() -> CompatApi {
    let identity = json!({ "type": "", "identity": "", "password": "", "device?": "" });
    let credential = json!({ "id": "", "rawId": "", "type": "", "response": {} });
    let (code, confirm) = (json!({ "code": "" }), json!({ "password?": "" }));
    let contact = json!({ "deliveryMethod": "", "password?": "" });
    let (token, options, ok) =
        (json!({ "token": "" }), json!({ "publicKey": {} }), json!({ "status": "ok" }));
    let session = json!({ "token": "", "clientID": "", "refreshToken": "" });
    let (jwt, pre) = (Auth::Jwt, Auth::PreAuthorized);
    let routes = vec![
        Route::new("signUp: POST /api/v1/signup", Auth::None, "account.signUp", sign_up)
            .takes(identity.clone())
            .gives(201, json!({ "token": "", "clientID": "" })),
        Route::new("verifySignUp: POST /api/v1/signup/verify", pre, "account.verifySignUp", |http| {
            finish(http, "account.verifySignUp")
        })
        .takes(code.clone())
        .gives(201, session.clone()),
        Route::new("logIn: POST /api/v1/login", Auth::None, "account.login", login)
            .takes(identity)
            .gives(201, json!({ "token": "", "clientID": "", "refreshToken?": "" })),
        Route::new("logInWithCode: POST /api/v1/login/verify-code", pre, "account.loginWithCode", |http| {
            finish(http, "account.loginWithCode")
        })
        .takes(code.clone())
        .gives(201, session.clone()),
        Route::new(
            "getDeviceChallenge: GET /api/v1/login/verify-device",
            pre,
            "account.getPasskeyChallenge",
            device_challenge,
        )
        .gives(200, options.clone()),
        Route::new(
            "logInWithDevice: POST /api/v1/login/verify-device",
            pre,
            "account.loginWithPasskey",
            |http| finish(http, "account.loginWithPasskey"),
        )
        .takes(credential.clone())
        .gives(201, session),
        Route::new("createDevice: POST /api/v1/device", jwt, "account.createPasskey", create_device)
            .takes(confirm.clone())
            .gives(200, options),
        Route::new("verifyDevice: POST /api/v1/device/verify", jwt, "account.addPasskey", add_device)
            .takes(credential)
            .gives(201, token.clone()),
        Route::new(
            "removeDevice: DELETE /api/v1/device/{device_id}",
            jwt,
            "account.removePasskey",
            remove_device,
        )
        .takes(confirm.clone())
        .gives(200, token.clone()),
        Route::new("revokeToken: POST /api/v1/token/{token_id}", jwt, "account.logoutSession", revoke)
            .gives(200, ok.clone()),
        Route::new("verifyToken: GET /api/v1/token/verify", jwt, "account.verifyToken", verify)
            .gives(200, ok),
        Route::new(
            "refreshToken: GET /api/v1/token/refresh",
            Auth::Refresh,
            "account.refreshTokens",
            refresh,
        )
        .gives(200, token.clone()),
        Route::new("createTotp: POST /api/v1/totp", jwt, "account.createTotp", create_totp)
            .takes(confirm)
            .gives(200, json!({ "totp": "" })),
        Route::new("enableTotp: POST /api/v1/totp/configure", jwt, "account.enableTotp", |http| {
            switch_totp(http, "account.enableTotp")
        })
        .takes(code.clone())
        .gives(201, json!({})),
        Route::new("disableTotp: DELETE /api/v1/totp/configure", jwt, "account.disableTotp", |http| {
            switch_totp(http, "account.disableTotp")
        })
        .takes(code),
        Route::new("checkAddress: POST /api/v1/contact/check-address", jwt, "account.addAddress", |http| {
            change_contact(http, "account.addAddress")
        })
        .takes(json!({ "deliveryMethod": "", "address": "", "password?": "" }))
        .gives(202, token.clone()),
        Route::new(
            "verifyAddress: POST /api/v1/contact/verify",
            jwt,
            "account.verifyAddress",
            verify_contact,
        )
        .takes(json!({ "code": "", "isDisabled?": true }))
        .gives(200, token.clone()),
        Route::new("disableAddress: POST /api/v1/contact/disable", jwt, "account.disableAddress", |http| {
            change_contact(http, "account.disableAddress")
        })
        .takes(contact.clone())
        .gives(202, token.clone()),
        Route::new("removeAddress: POST /api/v1/contact/remove", jwt, "account.removeAddress", |http| {
            change_contact(http, "account.removeAddress")
        })
        .takes(contact)
        .gives(200, token.clone()),
        Route::new("resendCode: POST /api/v1/contact/send", pre, "account.resendCode", resend)
            .takes(json!({ "deliveryMethod": "" }))
            .gives(202, token),
    ];
    CompatApi {
        name: "Authenticator",
        routes,
        refuse,
        error_shape: json!({ "error": { "code": "", "message": "" } }),
    }
}

fn refusal(status: u16, code: &str, error: &Error) -> RouteResponse {
    RouteResponse::refusal(status, json!({ "error": { "code": code, "message": error.detail() } }))
}

fn refuse(error: &Error) -> RouteResponse {
    match (error.name(), error.code()) {
        ("TOKEN_INVALID" | "TOKEN_EXPIRED", _) => refusal(401, "invalid_token", error),
        ("CODE_INVALID", _) => refusal(400, "invalid_code", error),
        ("PROOF_INVALID", _) => refusal(400, "webauthn", error),
        (_, 400 | 401 | 404) => refusal(400, "bad_request", error),
        (name, status) => refusal(status, &name.to_lowercase(), error),
    }
}

/// Some routes have their own name for what would be a `bad_request`.
fn or_400(code: &str, outcome: Result<RouteResponse>) -> Result<RouteResponse> {
    outcome.or_else(|error| match refuse(&error).body["error"]["code"].as_str() {
        Some("bad_request") => Ok(refusal(400, code, &error)),
        _ => Err(error),
    })
}

fn pre_authorized((token, client_id): (Secret, Secret)) -> RouteResponse {
    RouteResponse {
        status: None,
        body: json!({ "token": token, "clientID": client_id }),
        cookies: vec![("CLIENTID", client_id)],
    }
}

/// The answer to a login that needs a second factor.
async fn half_logged_in(hub: &Hub, ticket: &Secret, options: &[String]) -> Result<RouteResponse> {
    let Ticket(id, _) = codes::open_ticket(hub, ticket)?;
    let account = hub.accounts.get(id).await?.record().ok_or(ErrorKind::LOGIN_PASSWORD_INCORRECT)?;
    let addresses: Vec<_> = account.factors.contacts.iter().map(|contact| contact.address.clone()).collect();
    PreAuthorized::wrap(hub, ticket.clone(), options, Some(id), &addresses).map(pre_authorized)
}

/// A ceremony's options, with their binary values in the alphabet that the settings ask for.
fn passkey_options(hub: &Hub, mut begun: Value) -> RouteResponse {
    fn to_standard(value: &mut Value) {
        if let Some(bytes) = value.as_str().and_then(|text| BASE64_URL_SAFE_NO_PAD.decode(text).ok()) {
            *value = BASE64_STANDARD.encode(bytes).into();
        }
    }
    let mut options = begun["publicKey"].take();
    if hub.settings.passkeys.standard_base64 {
        for (name, value) in options.as_object_mut().into_iter().flatten() {
            match (name.as_str(), value) {
                ("challenge", challenge) => to_standard(challenge),
                ("user", user) => to_standard(&mut user["id"]),
                ("allowCredentials" | "excludeCredentials", Value::Array(keys)) => {
                    keys.iter_mut().for_each(|key| to_standard(&mut key["id"]))
                }
                _ => {}
            }
        }
    }
    json!({ "publicKey": options }).into()
}

fn pending(http: &Exchange) -> Result<PreAuthorized> {
    let (token, possession) = http.peer().credentials().ok_or(ErrorKind::TOKEN_INVALID)?;
    PreAuthorized::open(http.hub(), token, possession.client_id)
}

async fn authorized(http: Exchange, login: &Value, family: TokenFamilyId) -> Result<RouteResponse> {
    let issued = tokens::issue(&http.signed_in(login).authenticate().await?, family, false).await?;
    let body = json!({ "token": issued.access_token, "clientID": issued.client_id, "refreshToken": issued.refresh_token });
    Ok(RouteResponse {
        status: None,
        body,
        cookies: vec![("CLIENTID", issued.client_id), ("REFRESHTOKEN", issued.refresh_token)],
    })
}

async fn with_refreshed_token(
    http: &Exchange,
    method: &str,
    fields: &[&str],
    extra: Value,
) -> Result<RouteResponse> {
    http.call(method, fields, extra).await?;
    Ok(json!({ "token": tokens::reissue(&http.authenticate().await?)? }).into())
}

async fn sign_up(http: Exchange) -> Result<RouteResponse> {
    let signing_up = async {
        let (method, address) = identity(&http)?;
        let extra = json!({ "deliveryMethod": method, "address": address, "device": http.user_agent() });
        let started = http.call("account.signUp", &["password", "device"], extra).await?;
        let ticket = Secret::from(started["ticket"].as_str().unwrap_or_default());
        let account = sign_up::future_account(http.hub(), &ticket);
        PreAuthorized::wrap(http.hub(), ticket, &[method.as_str().into()], account, &[address])
            .map(pre_authorized)
    };
    or_400("invalid_field", signing_up.await)
}

async fn login(http: Exchange) -> Result<RouteResponse> {
    let logging_in = async {
        let extra = json!({ "username": identity(&http)?.1, "device": http.user_agent() });
        match http.call("account.login", &["password", "device"], extra).await {
            Ok(login) => authorized(http, &login, TokenFamilyId::generate()).await,
            Err(error) => match error.ticket() {
                Some(ticket) => half_logged_in(http.hub(), ticket, error.options()).await,
                None => Err(error),
            },
        }
    };
    or_400("invalid_field", logging_in.await)
}

fn identity(http: &Exchange) -> Result<(DeliveryMethod, Address)> {
    let method = http.body.get("type").and_then(|kind| serde_json::from_value(kind.clone()).ok());
    let method = method.ok_or_else(|| Error::invalid("type", "must be `email` or `phone`"))?;
    Ok((
        method,
        Address::parse_existing(
            method,
            "identity",
            http.body.get("identity").and_then(Value::as_str).unwrap_or_default(),
        )?,
    ))
}

async fn finish(http: Exchange, method: &str) -> Result<RouteResponse> {
    let pending = pending(&http)?;
    let outcome =
        http.call(method, &["code"], json!({ "ticket": pending.ticket, "credential": http.body })).await;
    match outcome {
        Ok(login) => authorized(http, &login, pending.gid).await,
        Err(error) if error.is(ErrorKind::TICKET_INVALID) => Ok(refusal(401, "invalid_token", &error)),
        Err(error) if method == "account.loginWithPasskey" => or_400("webauthn", Err(error)),
        Err(error) => Err(error),
    }
}

async fn device_challenge(http: Exchange) -> Result<RouteResponse> {
    let outcome =
        http.call("account.getPasskeyChallenge", &[], json!({ "ticket": pending(&http)?.ticket })).await;
    or_400("webauthn", outcome.map(|begun| passkey_options(http.hub(), begun)))
}

async fn create_device(http: Exchange) -> Result<RouteResponse> {
    let outcome = http.call("account.createPasskey", &["password"], json!({})).await;
    or_400("webauthn", outcome.map(|begun| passkey_options(http.hub(), begun)))
}

async fn add_device(http: Exchange) -> Result<RouteResponse> {
    let adding = async {
        let ticket = pre_authorized::ticket(&http.authenticate().await?, |kind| {
            matches!(kind, FlowKind::Passkey { .. })
        })?;
        with_refreshed_token(
            &http,
            "account.addPasskey",
            &["name"],
            json!({ "ticket": ticket, "credential": http.body }),
        )
        .await
    };
    or_400("webauthn", adding.await)
}

async fn remove_device(http: Exchange) -> Result<RouteResponse> {
    with_refreshed_token(
        &http,
        "account.removePasskey",
        &["password"],
        json!({ "id": http.path_parameter() }),
    )
    .await
}

async fn revoke(http: Exchange) -> Result<RouteResponse> {
    http.call("account.logoutSession", &[], json!({ "id": http.path_parameter() })).await?;
    Ok(json!({ "status": "ok" }).into())
}

async fn verify(http: Exchange) -> Result<RouteResponse> {
    let (token, possession) = http.peer().credentials().ok_or(ErrorKind::TOKEN_INVALID)?;
    if http.peer().signature.is_some() {
        // A signature covers this very request, so only the request's own authentication can check it.
        http.authenticate().await.map_err(|error| match error.code() {
            401 => Error::new(ErrorKind::TOKEN_INVALID, error.detail().to_owned()),
            _ => error,
        })?;
    } else {
        http.call(
            "account.verifyToken",
            &[],
            json!({ "accessToken": token, "clientId": possession.client_id }),
        )
        .await?;
    }
    Ok(json!({ "status": "ok" }).into())
}

async fn refresh(http: Exchange) -> Result<RouteResponse> {
    let (token, possession) = http.peer().credentials().ok_or(ErrorKind::TOKEN_INVALID)?;
    let refresh_token = http.cookie("REFRESHTOKEN").unwrap_or_default();
    let outcome = match pre_authorized::belong_together(http.hub(), token, &refresh_token).await {
        Ok(true) => {
            http.call(
                "account.refreshTokens",
                &[],
                json!({ "refreshToken": refresh_token, "clientId": possession.client_id }),
            )
            .await
        }
        Ok(false) if refresh_token.expose().is_empty() => Err(Error::new(
            ErrorKind::TOKEN_INVALID,
            "The request has no `REFRESHTOKEN` cookie. A page sends it only with `credentials: \"include\"`, and from the hub's own site.",
        )),
        Ok(false) => Err(Error::new(
            ErrorKind::TOKEN_INVALID,
            "The `REFRESHTOKEN` cookie is not the one that came with this token.",
        )),
        Err(error) => Err(error),
    };
    match outcome {
        Err(error) if error.is(ErrorKind::TOKEN_INVALID) => Ok(refusal(400, "invalid_token", &error)),
        outcome => outcome.map(|issued| {
            let cookie = ("REFRESHTOKEN", issued["refreshToken"].as_str().unwrap_or_default().into());
            RouteResponse {
                status: None,
                body: json!({ "token": issued["accessToken"] }),
                cookies: vec![cookie],
            }
        }),
    }
}

async fn create_totp(http: Exchange) -> Result<RouteResponse> {
    Ok(json!({ "totp": http.call("account.createTotp", &["password"], json!({})).await?["uri"] }).into())
}

async fn switch_totp(http: Exchange, method: &str) -> Result<RouteResponse> {
    http.call(method, &["code"], json!({})).await.map(|_| json!({}).into())
}

async fn change_contact(http: Exchange, method: &str) -> Result<RouteResponse> {
    with_refreshed_token(&http, method, &["deliveryMethod", "address", "password"], json!({})).await
}

async fn verify_contact(http: Exchange) -> Result<RouteResponse> {
    let ticket =
        pre_authorized::ticket(&http.authenticate().await?, |kind| matches!(kind, FlowKind::Address { .. }))?;
    with_refreshed_token(&http, "account.verifyAddress", &["code", "isDisabled"], json!({ "ticket": ticket }))
        .await
}

async fn resend(http: Exchange) -> Result<RouteResponse> {
    http.call("account.resendCode", &["deliveryMethod"], json!({ "ticket": pending(&http)?.ticket })).await?;
    Ok(json!({ "token": http.peer().token }).into())
}
