//! The challenge-response API, at `/api/auth/token`.

use serde_json::json;

use super::{Answer, Auth, Document, Exchange, Route, frame_error_shape, refuse_as_frame};
use crate::error::Result;

pub(super) fn document() -> Document {
    let routes = vec![
        Route::new("GET /api/auth/token?username", Auth::None, "account.getChallenge", challenge)
            .gives(200, json!({ "exp": 0, "spk": "", "jti": "", "lbl": "", "eid": "" })),
        Route::new("POST /api/auth/token", Auth::None, "account.loginWithKey", respond)
            .takes(json!({ "auth": "", "code?": "", "device?": "" }))
            .gives(200, json!({ "token": "" })),
    ];
    Document {
        name: "Challenge and response",
        routes,
        refuse: refuse_as_frame,
        error_shape: frame_error_shape(),
    }
}

async fn challenge(http: Exchange) -> Result<Answer> {
    http.call("account.getChallenge", &[], json!({ "username": http.query("username") }))
        .await
        .map(Answer::from)
}

async fn respond(http: Exchange) -> Result<Answer> {
    http.call("account.loginWithKey", &["auth", "code", "device"], json!({ "device": http.user_agent() }))
        .await
        .map(Answer::from)
}
