//! Signing up, logging in, resetting a password and renewing tokens.

mod access_tokens;
mod key_login;
mod password_login;
mod refresh_tokens;
mod reset;
mod sign_up;

use serde_json::{Value, json};

/// The envelope of a request made with an issued access token.
fn holding(issued: &Value) -> Value {
    json!({ "token": issued["accessToken"], "clientId": issued["clientId"] })
}
