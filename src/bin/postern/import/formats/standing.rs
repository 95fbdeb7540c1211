//! Reads whether a user is suspended or deleted, under every usual name. In doubt, nobody is let in.

use super::User;
use crate::import::record::{Answer, Record, normalize_name};

/// A field may be one of these, with `is` before it, or with `at` or `until` after it.
const SUSPENDED: [&str; 7] =
    ["suspended", "blocked", "banned", "disabled", "deactivated", "inactive", "locked"];
const ACTIVE: [&str; 2] = ["active", "enabled"];
const STATUS_KEYS: [&str; 4] = ["status", "state", "accountstatus", "userstatus"];

pub fn is_deleted(record: &mut Record) -> bool {
    let answers = ["deletedat", "deleted", "isdeleted"].map(|key| record.answer(key));
    answers.iter().any(|answer| matches!(answer, Some(Answer::Yes | Answer::Unclear)))
}

/// `now` is in Unix milliseconds, for telling which bans have ended.
pub fn read_suspension(record: &mut Record, user: &mut User, now: u64) {
    let keys: Vec<String> = record.0.iter().map(|field| field.key.clone()).collect();
    for key in &keys {
        let word = key.strip_prefix("is").or(key.strip_suffix("at")).unwrap_or(key);
        let is_ban_end = key.strip_suffix("until").is_some_and(|word| SUSPENDED.contains(&word));
        if !is_ban_end
            && !SUSPENDED.contains(&word)
            && !ACTIVE.contains(&word)
            && !STATUS_KEYS.contains(&word)
        {
            continue;
        }
        let text = record.get(key).and_then(|value| value.as_str()).map(normalize_name).unwrap_or_default();
        let answer = if SUSPENDED.contains(&&*text) || text == "deleted" {
            record.take(key);
            Some(Answer::Yes)
        } else if ACTIVE.contains(&&*text) {
            record.take(key);
            Some(Answer::No)
        } else if STATUS_KEYS.contains(&word) {
            // Any other status is left, to be reported.
            None
        } else if ACTIVE.contains(&word) {
            read_activity(record, key, user)
        } else if is_ban_end {
            read_ban_end(record, key, user, now)
        } else {
            record.answer(key)
        };
        if answer == Some(Answer::Unclear) {
            user.remarks.push("a field about bans that says neither yes nor no, and is read as a ban");
        }
        user.portable.is_suspended |= matches!(answer, Some(Answer::Yes | Answer::Unclear));
    }
}

/// Whether a field such as `is_active` says that the user is suspended.
fn read_activity(record: &mut Record, key: &str, user: &mut User) -> Option<Answer> {
    // A time of last activity says nothing of that.
    if key.ends_with("at") {
        return None;
    }
    Some(match record.answer(key)? {
        Answer::Yes => Answer::No,
        Answer::No => Answer::Yes,
        Answer::Blank => {
            user.remarks.push("an empty field such as `is_active`, which is read as active");
            Answer::No
        }
        Answer::Unclear => Answer::Unclear,
    })
}

fn read_ban_end(record: &mut Record, key: &str, user: &mut User, now: u64) -> Option<Answer> {
    let is_banned = match record.time(key) {
        Some(end) => end > now,
        None => matches!(record.answer(key)?, Answer::Yes | Answer::Unclear),
    };
    if is_banned {
        user.remarks.push("a ban whose end is not imported; `postern user restore` lifts it");
    }
    is_banned.then_some(Answer::Yes)
}
