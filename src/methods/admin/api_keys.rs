//! Managing the keys of an app's backend. Only an operator can.

use super::audit::audit_action;
use crate::{
    error::{Error, Result},
    hub::{API_KEY_PREFIX, ApiKey},
    model::{Digest, Scope, random_hex},
    rpc::{Call, Registry},
    secret::Secret,
    wire::{ApiKeyInfo, ApiKeyList, CreateApiKey, DeleteApiKey, GetApiKeys, NewApiKey, Nothing},
};

const MAX_KEYS: usize = 100;
const MAX_NAME_BYTES: usize = 64;
const DEFAULT_PREFIXES: [&str; 3] = ["admin.publish", "admin.grantChannel", "admin.revokeChannel"];

pub(super) fn register(registry: &mut Registry) {
    registry.add(create).add(list).add(delete);
}

async fn create(call: Call, CreateApiKey { name, prefixes }: CreateApiKey) -> Result<NewApiKey> {
    let is_plain =
        |text: &str| text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte));
    if !(1..=MAX_NAME_BYTES).contains(&name.len()) || !is_plain(&name) {
        return Err(Error::invalid(
            "name",
            format!("must be 1 to {MAX_NAME_BYTES} ASCII letters, digits, `.`, `_` or `-`"),
        ));
    }
    let catalog = call.service.registry.catalog();
    let parse = |prefix: &String| {
        let scope = Scope::parse("prefixes", Some(prefix))?
            .filter(|_| prefix.starts_with("admin.") && is_plain(prefix));
        let scope = scope.filter(|scope| catalog.iter().any(|method| scope.covers(method.spec.name)));
        scope.ok_or_else(|| {
            Error::invalid(
                "prefixes",
                "must each be the start of an `admin.` method that a key can call, with no wildcard",
            )
        })
    };
    let prefixes = prefixes
        .unwrap_or_else(|| DEFAULT_PREFIXES.map(String::from).into())
        .iter()
        .map(parse)
        .collect::<Result<_>>()?;
    let key = Secret::from(format!("{API_KEY_PREFIX}{}", random_hex()));
    let record = ApiKey {
        name,
        hash: Digest::of(key.expose()),
        prefixes,
        created_time: call.hub.clock.now(),
        has_backend_methods: true,
        throttle: Default::default(),
        unknown: Default::default(),
    };
    audit_action::<CreateApiKey>(&call, &record.name).await?;
    let adding = call.hub.credentials.api_keys.edit(|keys| {
        if keys.iter().any(|key| key.name == record.name) {
            return Err(Error::invalid(
                "name",
                format!("must be new, and an API key is called `{}` already", record.name),
            ));
        }
        if keys.len() >= MAX_KEYS {
            return Err(Error::out_of_range(
                "name",
                format!("would be more than the {MAX_KEYS} API keys that a hub may have"),
            ));
        }
        keys.push(record);
        Ok(NewApiKey { key })
    });
    adding.await
}

async fn list(call: Call, _: GetApiKeys) -> Result<ApiKeyList> {
    let describe = |key: ApiKey| ApiKeyInfo {
        name: key.name,
        prefixes: key.prefixes.iter().map(|prefix| prefix.as_str().into()).collect(),
        created_time: key.created_time.millis(),
    };
    Ok(ApiKeyList { keys: call.hub.credentials.api_keys.list().await?.into_iter().map(describe).collect() })
}

async fn delete(call: Call, params: DeleteApiKey) -> Result<Nothing> {
    audit_action::<DeleteApiKey>(&call, &params.name).await?;
    let removing = call.hub.credentials.api_keys.edit(|keys| {
        let index =
            keys.iter().position(|key| key.name == params.name).ok_or_else(|| Error::not_found("API key"))?;
        keys.remove(index);
        Ok(Nothing {})
    });
    removing.await
}
