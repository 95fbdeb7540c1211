//! Replaces what held only in the recorded conversations: other people, seqs, and the client's copy.

use std::collections::HashMap;

use serde_json::{Value, json};

use super::{personal::Replacements, values::numbered};
use crate::{
    template::placeholder,
    trace::{EXPECT_ANY, EXPECT_OK, Line},
    users::supplied::{LAST_SEEN, PARTNER, PARTNER_ID, names_other_users},
};

/// `sent` has the seq that each step's reply gave, if it gave one.
pub fn replace(lines: &mut [Line], sent: &HashMap<usize, u64>, replacements: &mut [Replacements]) {
    // The step that sent each message, by its conversation and seq.
    let mut senders = HashMap::new();
    for (step, replaced) in replacements.iter_mut().enumerate() {
        let line = &lines[step];
        replace_people(line, replaced);
        let Some(method) = line.text("type").unwrap_or_default().strip_prefix("conversation.") else {
            continue;
        };
        let id = line.text("id").unwrap_or_default().to_owned();
        let field = if method == "send" { "replyTo" } else { "seq" };
        let seq = line.field(field).and_then(Value::as_u64);
        match method {
            "sync" => replaced.extend([("epoch", Value::Null), ("known", Value::Null)]),
            "getHistory" | "search" => {
                replaced.extend(["before", "after", "around"].map(|field| (field, Value::Null)))
            }
            "send" => {
                if let Some(own) = sent.get(&step) {
                    senders.entry((id.clone(), *own)).or_insert(step);
                }
            }
            _ => {}
        }
        let Some(seq) = seq else { continue };
        let value = match senders.get(&(id, seq)) {
            Some(&sender) => {
                let variable = numbered("sentSeq", sender + 1);
                lines[sender].save.insert(variable.clone(), "/data/seq".into());
                placeholder(&variable).into()
            }
            // Someone else sent it, and in a replay there may be no such message yet. Later steps may need the reply.
            None if field == "replyTo" => Value::Null,
            None => {
                lines[step].expect = Some(EXPECT_ANY.into());
                placeholder(LAST_SEEN).into()
            }
        };
        replaced.insert(field, value);
    }
}

fn replace_people(line: &Line, replaced: &mut Replacements) {
    let method = line.text("type").unwrap_or_default();
    if !names_other_users(method) || line.expect.as_deref() != Some(EXPECT_OK) {
        return;
    }
    let partner = placeholder(PARTNER);
    let by_id = |field| {
        line.field(field).filter(|ids| **ids != json!([])).map(|_| (field, json!([placeholder(PARTNER_ID)])))
    };
    match method {
        "conversation.search" => replaced.extend([("from", json!(partner))]),
        "account.watchPresence" => replaced.extend(by_id("accounts")),
        _ => {
            replaced.extend(["account", "query"].map(|field| (field, json!(partner))));
            replaced.extend(["members", "accounts"].map(|field| (field, json!([partner]))));
            replaced.extend(by_id("mentions"));
        }
    }
}
