//! Django's `dumpdata`, or its user table as CSV.

use std::collections::HashSet;

use serde_json::{Map, Value};

use super::{Entry, SECOND_FACTOR_LOST, User};
use crate::import::record::Record;

pub fn recognizes(record: &Record) -> bool {
    let is_table_row = record.has("password") && record.has("datejoined") && !record.has("passwordhash");
    let is_dumped = record.has("model") && record.get("fields").is_some_and(Value::is_object);
    is_table_row || is_dumped && !record.has("username") && !record.has("email")
}

/// What a dump's other models say about its users. They come in any order, so the first reading of the file learns
/// this for the second.
#[derive(Default)]
pub struct Dump {
    user_model: Option<String>,
    /// django-allauth's, in lower case, each with its user's key.
    unverified: HashSet<(String, String)>,
    with_second_factor: HashSet<String>,
}

impl Dump {
    /// Fails if two models could be the project's users.
    pub fn survey(&mut self, record: &Record) -> Result<(), String> {
        let Some((model, fields)) =
            record.get("model").and_then(Value::as_str).zip(record.get("fields").and_then(Value::as_object))
        else {
            return Ok(());
        };
        // A key is a number, a string, or with natural keys a list of the username.
        let owner = fields
            .get("user")
            .map(|key| key.get(0).unwrap_or(key))
            .map(|key| key.as_str().map_or_else(|| key.to_string(), String::from));
        let is_false = |name| fields.get(name) == Some(&Value::Bool(false));
        if is_user(model, fields) && self.user_model.get_or_insert_with(|| model.into()) != model {
            let first = self.user_model.as_deref().unwrap_or_default();
            return Err(format!(
                "Both {first:?} and {model:?} look like users; leave one out with `dumpdata --exclude`."
            ));
        } else if model == "account.emailaddress" && is_false("verified") {
            self.unverified
                .extend(owner.zip(fields.get("email").and_then(Value::as_str).map(str::to_lowercase)));
        } else if (model.starts_with("otp_") || model == "mfa.authenticator") && !is_false("confirmed") {
            self.with_second_factor.extend(owner);
        }
        Ok(())
    }

    pub fn read(&self, record: &mut Record) -> Result<Entry, String> {
        let mut user =
            User { old_id: record.scalar("pk").or_else(|| record.scalar("id")), ..User::default() };
        if record.has("fields")
            && let Some(model) = record.scalar("model")
        {
            let fields: Map<_, _> = record
                .take("fields")
                .and_then(|fields| serde_json::from_value(fields).ok())
                .unwrap_or_default();
            if !is_user(&model, &fields) {
                return Ok(Entry::Skipped(format!("a record of {model:?}")));
            }
            *record = fields.into();
        }
        let portable = &mut user.portable;
        portable.username = record.name("username")?;
        portable.email = record.text("email")?;
        portable.password_hash = record.text("password")?.map(Into::into);
        portable.created_time = record.time("datejoined");
        let keys: Vec<_> =
            [&user.old_id, &portable.username, &portable.email].into_iter().flatten().collect();
        let email = portable.email.as_deref().unwrap_or_default().to_lowercase();
        portable.email_verified =
            Some(!keys.iter().any(|key| self.unverified.contains(&(key.to_string(), email.clone()))));
        if keys.iter().any(|key| self.with_second_factor.contains(*key)) {
            user.remarks.push(SECOND_FACTOR_LOST);
        }
        if [record.is_yes("issuperuser"), record.is_yes("isstaff")].contains(&true) {
            user.remarks.push(
                "staff or a superuser, imported as an ordinary user; `postern user role` makes an admin",
            );
        }
        Ok(user.into())
    }
}

/// A project may have a user model of its own, under any name. A table of its history has the same fields, and holds
/// passwords and rights that have been withdrawn.
fn is_user(model: &str, fields: &Map<String, Value>) -> bool {
    let is_history = fields.keys().any(|name| name.starts_with("history_") || name.starts_with("pgh_"));
    fields.contains_key("password")
        && (fields.contains_key("last_login") || model == "auth.user")
        && !is_history
}
