//! Access tokens, signed requests and key login.

mod access;
mod key_login;
mod refresh;

use serde_json::{Value, json};

/// The envelope of a request made with an issued access token.
fn holding(issued: &Value) -> Value {
    json!({ "token": issued["accessToken"], "clientId": issued["clientId"] })
}
