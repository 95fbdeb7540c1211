//! Django's `dumpdata`, or its user table as CSV.

use serde_json::{Map, Value};

use super::{Entry, User};
use crate::import::record::Record;

pub fn recognizes(record: &Record) -> bool {
    let is_table_row = record.has("password") && record.has("datejoined") && !record.has("passwordhash");
    is_table_row || record.has("model") && record.get("fields").is_some_and(Value::is_object)
}

pub fn read(record: &mut Record) -> Result<Entry, String> {
    let mut user = User { old_id: record.scalar("pk").or_else(|| record.scalar("id")), ..User::default() };
    if record.has("fields")
        && let Some(model) = record.scalar("model")
    {
        let fields = record
            .take("fields")
            .and_then(|fields| serde_json::from_value::<Map<_, _>>(fields).ok())
            .unwrap_or_default();
        // A project may have a user model of its own, under any name. Each has these two fields.
        if !fields.contains_key("password") || !fields.contains_key("last_login") && model != "auth.user" {
            return Ok(Entry::Skipped(format!("a record of {model:?}")));
        }
        *record = fields.into();
    }
    let portable = &mut user.portable;
    portable.username = record.name("username")?;
    portable.email = record.text("email")?;
    portable.password_hash = record.text("password")?.map(Into::into);
    portable.is_suspended = record.flag("isactive")? == Some(false);
    portable.created_time = record.time("datejoined");
    if [record.flag("issuperuser")?, record.flag("isstaff")?].contains(&Some(true)) {
        user.remarks
            .push("staff or a superuser, imported as an ordinary user; `postern user role` makes an admin");
    }
    Ok(user.into())
}
