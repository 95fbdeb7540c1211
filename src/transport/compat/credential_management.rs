//! The credential-management API, under `/api/v1/user/`.

use serde_json::{Value, json};

use super::{
    Auth, CompatApi, Route,
    exchange::{Exchange, RouteResponse},
};
use crate::error::{Error, ErrorKind, Result};

pub(super) fn api() -> CompatApi {
    let tokens = json!({ "access_token": "", "refresh_token": "", "ikm": "", "expires_at": 0 });
    let route = |route: Route, data: Value| route.gives(200, json!({ "data": data, "status": 200 }));
    let routes = vec![
        route(
            Route::new(
                "authenticate: POST /api/v1/user/authenticate",
                Auth::None,
                "account.login account.issueTokens",
                login,
            ),
            tokens.clone(),
        )
        .takes(json!({ "email": "", "password": "", "otp?": "", "device?": "" })),
        route(
            Route::new(
                "deauthenticate: DELETE /api/v1/user/authenticate",
                Auth::Signed,
                "account.logout",
                logout,
            ),
            json!(true),
        ),
        route(
            Route::new(
                "refreshSigned: POST /api/v1/user/refresh",
                Auth::Signed,
                "account.refreshTokens",
                refresh,
            ),
            json!([tokens, false]),
        )
        .takes(json!({ "refresh_token": "" })),
        route(
            Route::new(
                "addOtp: POST /api/v1/user/otp",
                Auth::Signed,
                "account.createTotp account.enableTotp",
                add_otp,
            ),
            json!([{ "provisioning_code": "" }, true]),
        )
        .takes(json!({ "code?": "", "password?": "" })),
        route(
            Route::new("removeOtp: DELETE /api/v1/user/otp", Auth::Signed, "account.disableTotp", remove_otp),
            json!(true),
        )
        .takes(json!({ "code": "" })),
        route(
            Route::new(
                "resetPassword: POST /api/v1/user/reset_password?reset_token",
                Auth::None,
                "account.requestPasswordReset account.resetPassword",
                reset,
            ),
            json!(true),
        )
        .takes(json!({ "email?": "", "password?": "", "password_verify?": "", "otp?": "" })),
        route(
            Route::new(
                "changeEmail: POST /api/v1/user/change_email",
                Auth::Signed,
                "account.changeEmail",
                change_email,
            ),
            json!(true),
        )
        .takes(json!({ "email": "", "password": "" })),
    ];
    let error_shape = json!({ "data": null, "error": { "message": "", "code": 0 }, "status": 0 });
    CompatApi {
        name: "Credential management",
        routes,
        refuse: |error| refuse_with(error.code(), error),
        error_shape,
    }
}

fn refuse_with(status: u16, error: &Error) -> RouteResponse {
    let code = u8::from(error.is(ErrorKind::SECOND_FACTOR_REQUIRED));
    RouteResponse::refusal(
        status,
        json!({ "data": null, "error": { "message": error.detail(), "code": code }, "status": status }),
    )
}

fn answer(data: impl Into<Value>) -> RouteResponse {
    json!({ "data": data.into(), "status": 200 }).into()
}

fn tokens(issued: Value) -> RouteResponse {
    let expires_at = issued["expiresAt"].as_u64().map(|millis| millis / 1000);
    answer(
        json!({ "access_token": issued["accessToken"], "refresh_token": issued["refreshToken"], "ikm": issued["ikm"], "expires_at": expires_at }),
    )
}

/// This API answers `false`, with a 200, for one kind of failure.
fn or_false(kind: ErrorKind, outcome: Result<RouteResponse>) -> Result<RouteResponse> {
    outcome.or_else(|error| if error.is(kind) { Ok(answer(false)) } else { Err(error) })
}

/// This API counts a wrong value in the body as a 400, where the methods say 401 or 404.
fn or_400(kinds: &[ErrorKind], outcome: Result<Value>) -> Result<RouteResponse> {
    match outcome {
        Err(error) if kinds.iter().any(|kind| error.is(*kind)) => Ok(refuse_with(400, &error)),
        outcome => outcome.map(|_| answer(true)),
    }
}

async fn login(http: Exchange) -> Result<RouteResponse> {
    let login = http
        .call(
            "account.login",
            &["email:username", "password", "otp:code", "device"],
            json!({ "device": http.user_agent() }),
        )
        .await?;
    http.signed_in(&login).call("account.issueTokens", &[], json!({})).await.map(tokens)
}

async fn logout(http: Exchange) -> Result<RouteResponse> {
    http.call("account.logout", &[], json!({})).await.map(|_| answer(true))
}

async fn refresh(http: Exchange) -> Result<RouteResponse> {
    http.peer()
        .signature
        .as_ref()
        .ok_or_else(|| Error::new(ErrorKind::PROOF_INVALID, "This request must be signed."))?;
    or_false(
        ErrorKind::TOKEN_INVALID,
        http.call("account.refreshTokens", &["refresh_token:refreshToken"], json!({})).await.map(tokens),
    )
}

async fn add_otp(http: Exchange) -> Result<RouteResponse> {
    if http.body.get("code").is_some_and(|code| !code.is_null()) {
        return or_false(
            ErrorKind::CODE_INVALID,
            http.call("account.enableTotp", &["code"], json!({})).await.map(|_| answer(true)),
        );
    }
    let created = http.call("account.createTotp", &["password"], json!({})).await?;
    Ok(answer(json!({ "provisioning_code": created["uri"] })))
}

async fn remove_otp(http: Exchange) -> Result<RouteResponse> {
    or_false(
        ErrorKind::CODE_INVALID,
        http.call("account.disableTotp", &["code"], json!({})).await.map(|_| answer(true)),
    )
}

async fn reset(http: Exchange) -> Result<RouteResponse> {
    let Some(token) = http.query("reset_token") else {
        if http.peer().token.is_some() && http.body.get("email").is_none_or(Value::is_null) {
            // The method takes a caller with bad credentials for a stranger, where this API says 401.
            http.authenticate().await?;
        }
        return or_400(
            &[ErrorKind::NOT_FOUND],
            http.call("account.requestPasswordReset", &["email"], json!({})).await,
        );
    };
    if http.body.get("password") != http.body.get("password_verify") {
        return Err(Error::invalid("password_verify", "must be the same as `password`"));
    }
    let outcome = http
        .call("account.resetPassword", &["password:newPassword", "otp:code"], json!({ "resetToken": token }))
        .await;
    or_400(&[ErrorKind::TICKET_INVALID, ErrorKind::CODE_INVALID], outcome)
}

async fn change_email(http: Exchange) -> Result<RouteResponse> {
    or_400(
        &[ErrorKind::LOGIN_PASSWORD_INCORRECT],
        http.call("account.changeEmail", &["email", "password"], json!({})).await,
    )
}
