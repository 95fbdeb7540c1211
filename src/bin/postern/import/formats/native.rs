//! The hub's own columns, with the usual names for an account's standing.

use super::{Entry, User, read_ban};
use crate::import::record::{Record, normalize_name};

pub const COLUMNS: [&str; 4] = ["username", "email", "phone", "password_hash"];
const KEYS: [&str; 4] = ["username", "email", "phone", "passwordhash"];
/// Each may also begin with `is`.
const SUSPENDED_IF_TRUE: [&str; 6] =
    ["suspended", "blocked", "banned", "disabled", "deactivated", "inactive"];
const SUSPENDED_IF_FALSE: [&str; 2] = ["active", "enabled"];

/// The column that a name seems meant for.
fn intended_column(key: &str) -> Option<usize> {
    match key {
        "user" | "login" | "loginname" => Some(0),
        "mail" | "emailaddress" | "mailaddress" | "primaryemail" | "useremail" => Some(1),
        "phonenumber" | "mobile" | "mobilenumber" | "mobilephone" | "telephone" | "tel" => Some(2),
        "pass" | "passwd" | "pwd" => Some(3),
        key => (key.contains("password") || key.contains("hash")).then_some(3),
    }
}

/// Refuses a repeated or misnamed column, since ignoring one would make accounts that cannot log in.
pub fn check_names(record: &Record) -> Result<(), String> {
    let count = |column: usize| record.0.iter().filter(|field| field.key == KEYS[column]).count();
    if let Some(twice) = (0..KEYS.len()).find(|column| count(*column) > 1) {
        return Err(format!("`{}` is there twice.", COLUMNS[twice]));
    }
    for field in &record.0 {
        if let Some(column) = intended_column(&field.key).filter(|column| count(*column) == 0) {
            return Err(format!(
                "There is `{}` but no `{}`; rename it or remove it, or name the product that wrote the file with --from.",
                field.name.escape_debug(),
                COLUMNS[column]
            ));
        }
    }
    Ok(())
}

pub fn read(record: &mut Record, now: u64) -> Result<Entry, String> {
    check_names(record)?;
    if ["deletedat", "deleted", "isdeleted"].into_iter().any(|key| record.has_happened(key) == Some(true)) {
        return Ok(Entry::Skipped("deleted".into()));
    }
    let mut user =
        User { old_id: record.scalar("id").or_else(|| record.scalar("userid")), ..User::default() };
    let portable = &mut user.portable;
    portable.username = record.name("username")?;
    portable.email = record.text("email")?;
    portable.phone = record.text("phone")?;
    portable.password_hash = record.text("passwordhash")?.map(Into::into);
    portable.id = user.old_id.clone().filter(|id| ulid::Ulid::from_string(id).is_ok());
    portable.created_time = record.time("createdat");
    portable.email_verified = is_verified(record, "email").or_else(|| record.has_happened("verified"));
    portable.phone_verified = is_verified(record, "phone");
    portable.is_suspended = is_suspended(record)?;
    read_ban(record, &mut user, now);
    Ok(user.into())
}

fn is_verified(record: &mut Record, kind: &str) -> Option<bool> {
    let forms =
        [("", "verified"), ("is", "verified"), ("", "verifiedat"), ("", "confirmed"), ("", "confirmedat")];
    forms.into_iter().find_map(|(before, after)| record.has_happened(&format!("{before}{kind}{after}")))
}

fn is_suspended(record: &mut Record) -> Result<bool, String> {
    let mut is_suspended = false;
    let keys: Vec<String> = record.0.iter().map(|field| field.key.clone()).collect();
    for key in keys {
        let word = key.strip_prefix("is").unwrap_or(&key);
        if SUSPENDED_IF_TRUE.contains(&word) {
            is_suspended |= record.flag(&key)? == Some(true);
        } else if SUSPENDED_IF_FALSE.contains(&word) {
            is_suspended |= record.flag(&key)? == Some(false);
        } else if key.strip_suffix("at").is_some_and(|word| SUSPENDED_IF_TRUE.contains(&word)) {
            is_suspended |= record.has_happened(&key) == Some(true);
        }
    }
    // Any other status is left, to be reported.
    let status =
        record.get("status").and_then(|status| status.as_str()).map(normalize_name).unwrap_or_default();
    if SUSPENDED_IF_TRUE.contains(&status.as_str()) || status == "deleted" {
        is_suspended = true;
        record.take("status");
    }
    Ok(is_suspended)
}
