//! The challenge-response API, at `/api/auth/token`.

use serde_json::json;

use super::{
    Auth, CompatApi, Route,
    exchange::{Exchange, RouteResponse},
    frame_error_shape, refuse_as_frame,
};
use crate::error::Result;

pub(super) fn api() -> CompatApi {
    let routes = vec![
        Route::new(
            "getKeyChallenge: GET /api/auth/token?username",
            Auth::None,
            "account.getChallenge",
            challenge,
        )
        .gives(200, json!({ "exp": 0, "spk": "", "jti": "", "lbl": "", "eid": "" })),
        Route::new("logInWithKey: POST /api/auth/token", Auth::None, "account.loginWithKey", respond)
            .takes(json!({ "auth": "", "code?": "", "device?": "" }))
            .gives(200, json!({ "token": "" })),
    ];
    CompatApi {
        name: "Challenge and response",
        routes,
        refuse: refuse_as_frame,
        error_shape: frame_error_shape(),
    }
}

async fn challenge(http: Exchange) -> Result<RouteResponse> {
    http.call("account.getChallenge", &[], json!({ "username": http.query("username") }))
        .await
        .map(RouteResponse::from)
}

async fn respond(http: Exchange) -> Result<RouteResponse> {
    http.call("account.loginWithKey", &["auth", "code", "device"], json!({ "device": http.user_agent() }))
        .await
        .map(RouteResponse::from)
}
