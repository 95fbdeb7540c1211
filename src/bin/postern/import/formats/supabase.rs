//! Supabase's table `auth.users`, as CSV or JSON.

use super::{Entry, SECOND_FACTOR_LOST, User};
use crate::import::record::Record;

pub fn recognizes(record: &Record) -> bool {
    // Rails applications have `encrypted_password` too.
    record.has("encryptedpassword")
        && (record.has("emailconfirmedat") || record.has("aud"))
        && !record.has("passwordhash")
}

pub fn read(record: &mut Record) -> Result<Entry, String> {
    if record.is_yes("isanonymous") {
        return Ok(Entry::Skipped("anonymous".into()));
    }
    let mut user = User { old_id: record.scalar("id"), ..User::default() };
    let portable = &mut user.portable;
    portable.email = record.text("email")?;
    portable.email_verified = Some(record.is_yes("emailconfirmedat"));
    // Supabase stores a number without its plus.
    portable.phone = record.scalar("phone").map(|number| format!("+{}", number.trim_start_matches('+')));
    portable.phone_verified = Some(record.is_yes("phoneconfirmedat"));
    portable.password_hash = record.text("encryptedpassword")?.map(Into::into);
    portable.created_time = record.time("createdat");
    if !record.has("banneduntil") {
        user.remarks.push("no `banned_until` field, so any ban is lost; export the whole table");
    }
    if record.take("factors").is_some() {
        user.remarks.push(SECOND_FACTOR_LOST);
    }
    Ok(user.into())
}
