//! The hub's own columns.

use serde_json::Value;

use super::{Entry, User};
use crate::import::record::{Answer, Record};

pub const COLUMNS: [&str; 4] = ["username", "email", "phone", "password_hash"];
const KEYS: [&str; 4] = ["username", "email", "phone", "passwordhash"];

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

pub fn read(record: &mut Record) -> Result<Entry, String> {
    check_names(record)?;
    let mut user =
        User { old_id: record.scalar("id").or_else(|| record.scalar("userid")), ..User::default() };
    let portable = &mut user.portable;
    portable.username = record.name("username")?;
    portable.email = record.text("email")?;
    portable.phone = record.text("phone")?;
    portable.password_hash = record.text("passwordhash")?.map(Into::into);
    portable.id = user.old_id.clone().filter(|id| ulid::Ulid::from_string(id).is_ok());
    portable.is_bot = record.is_yes("isbot");
    portable.created_time = record.time("createdat");
    portable.email_verified = is_verified(record, "email")
        .or_else(|| record.answer("verified").map(|answer| answer == Answer::Yes));
    portable.phone_verified = is_verified(record, "phone");
    // Another product's column of this name has another form, and is reported as ignored.
    let as_exported = |value: &Value| match value {
        Value::String(text) => serde_json::from_str(text).ok(),
        value => serde_json::from_value(value.clone()).ok(),
    };
    if let Some(identities) = record.get("identities").and_then(as_exported) {
        portable.identities = identities;
        record.take("identities");
    }
    Ok(user.into())
}

fn is_verified(record: &mut Record, kind: &str) -> Option<bool> {
    let forms =
        [("", "verified"), ("is", "verified"), ("", "verifiedat"), ("", "confirmed"), ("", "confirmedat")];
    forms
        .into_iter()
        .find_map(|(before, after)| record.answer(&format!("{before}{kind}{after}")))
        .map(|answer| answer == Answer::Yes)
}
