//! What an app's backend can do: answer its own methods, read, refuse and vouch.

mod before;
mod before_failures;
mod before_sign_up;
mod forward;
mod reads;
mod tickets;
mod typed_hook;

use serde_json::{Value, json};

use crate::support::*;

const CONTRACT: &str = "conversation.send, conversation.react, conversation.openDirect, conversation.createGroup, \
    conversation.update, conversation.addMembers, account.setProfile, account.signUp";

fn refusal() -> Value {
    json!({ "code": 403, "message": "RUDE", "detail": "Be kind." })
}

/// Refuses any call whose parameters hold `rude`, and masks `darn`.
async fn censor() -> Backend {
    Backend::start(|post| {
        let params = post["params"].to_string();
        match params.contains("rude") {
            true => json!({ "type": "error", "error": refusal() }).to_string(),
            false => format!(r#"{{"type":"ok","data":{{"params":{}}}}}"#, params.replace("darn", "d**n")),
        }
    })
    .await
}
