//! During a rolling upgrade, a node rewrites records that a newer one has added fields to.

use postern::{
    Clock, Operator,
    api::{CreateApiKey, RotateKeys},
};
use serde_json::{Value, json};

use crate::support::*;

const NEW_FIELD: &str = "from_a_newer_release";

/// The paths of the objects that Postern's own structs are stored as.
fn objects(value: &mut Value, path: &str, visit: &mut impl FnMut(&str, &mut Value)) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| objects(item, path, visit)),
        Value::Object(fields) => {
            // WebAuthn's own types.
            for (name, field) in
                fields.iter_mut().filter(|(name, _)| !matches!(&***name, "credential" | NEW_FIELD))
            {
                objects(field, &format!("{path}/{name}"), visit);
            }
            // An enum's one key names its variant.
            if !path.is_empty() && !path.ends_with("/purpose") {
                visit(path, value);
            }
        }
        Value::String(text) if path == "/fact" && text.starts_with("[{") => {
            let mut list = serde_json::from_str(text).unwrap();
            objects(&mut list, "/fact", visit);
            *text = list.to_string();
        }
        _ => {}
    }
}

#[tokio::test]
async fn every_stored_object_keeps_a_field_that_this_release_does_not_know() {
    let held: Value = serde_json::from_slice(&std::fs::read(fixture(2).join("held.json")).unwrap()).unwrap();
    let mut hub = TestHub::on_clock(Clock::manual_at(FIXTURES_WRITTEN_AT + 60_000), &[]).await;
    let (file, mut marked) = (hub.directory.path().join("newer"), Vec::new());
    std::fs::copy(fixture(2).join("backup"), &file).unwrap();
    rewrite_backup(&file, |line| {
        let mut record = serde_json::from_str(line).unwrap();
        objects(&mut record, "", &mut |path, object| {
            object[NEW_FIELD] = json!({ "n": marked.len() });
            marked.push(path.to_owned());
        });
        record.to_string()
    });
    hub.wipe().await;
    Operator::restore(hub.settings.clone(), &file).await.unwrap();
    let key = std::fs::read_to_string(fixture(2).join("data/secret.key")).unwrap();
    hub.resume_with(|builder| builder.secret_key(key)).await;

    hub.call("account.refreshTokens", held["issued"].clone()).await.data();
    hub.call("account.login", hub.trusted_login("J\u{fc}rgen", &text(&held["trust"]))).await.data();
    hub.operate(&CreateApiKey::new("another")).await.unwrap();
    hub.operate(&RotateKeys::new()).await.unwrap();

    let mut lost: Vec<_> = marked.iter().map(Some).collect();
    for mut record in records_in(&hub.back_up().await) {
        objects(&mut record, "", &mut |_, object| {
            if let Some(n) = object[NEW_FIELD]["n"].as_u64() {
                lost[n as usize] = None;
            }
        });
    }
    // The queued message may have been sent.
    let lost: Vec<_> = lost.into_iter().flatten().filter(|path| *path != "/parcel").collect();
    assert!(marked.len() > 30 && lost.is_empty(), "{lost:?} of {}", marked.len());
}
