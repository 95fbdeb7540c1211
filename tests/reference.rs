//! The generated documents are checked in, and must match the code.

use std::{fs, path::Path};

use serde_json::json;

use crate::support::*;

#[track_caller]
fn assert_current(path: &str, generated: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(path);
    if std::env::var_os("UPDATE_GENERATED").is_some() {
        fs::write(&path, generated).unwrap();
    }
    let is_current = fs::read_to_string(&path).is_ok_and(|checked_in| checked_in == generated);
    assert!(is_current, "{} is stale; run `UPDATE_GENERATED=1 cargo test generated`", path.display());
}

#[test]
fn the_generated_documents_are_current() {
    assert_current("protocol/asyncapi.json", &format!("{:#}\n", postern::api::asyncapi()));
    assert_current("protocol/reference.md", &postern::api::reference_page());
    assert_current("protocol/openapi.json", &format!("{:#}\n", postern::api::openapi()));
    assert_current("docs/http-routes.md", &postern::api::routes_page());
    assert_current("docs/settings.toml", &postern::Settings::default().to_toml());
}

#[tokio::test]
async fn every_method_is_described_and_only_open_ones_answer_without_a_token() {
    let hub = TestHub::start().await;
    let mut socket = hub.connect().await;
    for method in postern::api::catalog() {
        let name = method.spec.name();
        assert!(method.summary.ends_with('.'), "{name}");
        let reply = socket.call(name, json!({ "token": "null" })).await;
        assert_eq!(reply.outcome() == "TOKEN_INVALID", !method.spec.is_open(), "{name}");
    }
}

#[test]
fn the_documents_give_generators_names_sizes_and_every_credential() {
    fn check(schema: &serde_json::Value) {
        assert!(schema.get("properties").is_none() || schema["title"].is_string(), "{schema}");
        assert!(schema["type"] != "integer" || schema["format"] == "int64", "{schema}");
        schema["properties"]
            .as_object()
            .into_iter()
            .flat_map(|fields| fields.values())
            .chain(schema.get("items"))
            .for_each(check);
    }
    let events = postern::api::asyncapi();
    events["channels"]["hub"]["messages"]
        .as_object()
        .unwrap()
        .values()
        .for_each(|message| check(&message["payload"]));
    assert_eq!(events["components"]["schemas"]["Profile"]["properties"]["role"]["title"], "Role");

    let operations: Vec<_> = OPENAPI["paths"]
        .as_object()
        .unwrap()
        .values()
        .flat_map(|item| item.as_object().unwrap().values())
        .collect();
    let ids: std::collections::BTreeSet<_> =
        operations.iter().map(|operation| text(&operation["operationId"])).collect();
    assert_eq!(ids.len(), operations.len());
    let declared = |id: &str| {
        operations.iter().find(|operation| operation["operationId"] == id).unwrap()["parameters"].to_string()
    };
    assert!(
        declared("refreshToken").contains("REFRESHTOKEN") && declared("refreshSigned").contains("X-Date")
    );
}
