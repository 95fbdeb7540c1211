//! Keycloak's realm export, or one of the files of users that go with it.

use base64::{Engine, prelude::BASE64_STANDARD_NO_PAD};
use serde_json::Value;

use super::{Entry, SECOND_FACTOR_LOST, User};
use crate::import::record::Record;

pub fn recognizes(record: &Record) -> bool {
    let is_typed =
        |credential: &Value| credential.get("secretData").or(credential.get("hashedSaltedValue")).is_some();
    let has_credentials =
        record.get("credentials").and_then(Value::as_array).is_some_and(|all| all.iter().any(is_typed));
    let is_realm = record.has("realm") && record.get("clients").is_some_and(Value::is_array);
    has_credentials || is_realm || record.has("createdtimestamp") && record.has("realmroles")
}

pub fn read(record: &mut Record) -> Result<Entry, String> {
    if record.has("realm") && !record.has("username") {
        return Ok(Entry::Skipped(
            "a realm with no users in this file; import the files named `…-users-N.json`".into(),
        ));
    }
    if record.take("serviceaccountclientid").is_some() {
        return Ok(Entry::Skipped("a client's service account".into()));
    }
    let mut user = User { old_id: record.scalar("id"), ..User::default() };
    let portable = &mut user.portable;
    portable.username = record.name("username")?;
    portable.email = record.text("email")?;
    portable.email_verified = Some(record.is_yes("emailverified"));
    portable.created_time = record.time("createdtimestamp");
    let mut has_second_factor = record.is_yes("totp");
    for credential in record.take("credentials").as_ref().and_then(Value::as_array).into_iter().flatten() {
        match credential["type"].as_str() {
            Some("password") => portable.password_hash = Some(password_hash(credential)?.into()),
            Some("password-history") => {}
            _ => has_second_factor = true,
        }
    }
    if has_second_factor {
        user.remarks.push(SECOND_FACTOR_LOST);
    }
    Ok(user.into())
}

/// A credential's hash as a PHC string.
fn password_hash(credential: &Value) -> Result<String, String> {
    // Since Keycloak 8 these two are JSON inside strings. Before, their fields were the credential's own.
    let part = |name: &str| match &credential[name] {
        Value::String(json) => serde_json::from_str(json).unwrap_or_default(),
        Value::Null => credential.clone(),
        object => object.clone(),
    };
    let (secret, data): (Value, Value) = (part("secretData"), part("credentialData"));
    let incomplete = || {
        "Its password has no hash, salt or `hashIterations`; Keycloak's own `export` command writes them."
            .to_owned()
    };
    let hash = secret["hashedSaltedValue"].as_str().or(secret["value"].as_str()).ok_or_else(incomplete)?;
    let algorithm = data["algorithm"].as_str().ok_or_else(incomplete)?;
    if algorithm == "bcrypt" {
        return Ok(hash.into());
    }
    let (salt, rounds) =
        secret["salt"].as_str().zip(data["hashIterations"].as_u64()).ok_or_else(incomplete)?;
    let (salt, hash) = (salt.trim_end_matches('='), hash.trim_end_matches('='));
    let parameter = |name: &str, default| data["additionalParameters"][name][0].as_str().unwrap_or(default);
    match algorithm {
        "argon2" => Ok(format!(
            "$argon2{}$v={}$m={},t={rounds},p={}${salt}${hash}",
            parameter("type", "id"),
            if parameter("version", "1.3") == "1.0" { 16 } else { 19 },
            parameter("memory", "7168"),
            parameter("parallelism", "1"),
        )),
        "pbkdf2" | "pbkdf2-sha256" | "pbkdf2-sha512" => {
            let length = BASE64_STANDARD_NO_PAD.decode(hash).map_err(|_| incomplete())?.len();
            Ok(format!("${algorithm}$i={rounds},l={length}${salt}${hash}"))
        }
        other => Err(format!("Its password is hashed with {other:?}, which the hub does not know.")),
    }
}
