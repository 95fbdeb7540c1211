//! Holds every frame that a test receives to the published schemas.

use std::{collections::HashMap, sync::LazyLock};

use jsonschema::Validator;
use serde_json::Value;

static DOCUMENT: LazyLock<Value> = LazyLock::new(postern::api::asyncapi);

static VALIDATORS: LazyLock<HashMap<String, Validator>> = LazyLock::new(|| {
    let messages = DOCUMENT["channels"]["hub"]["messages"].as_object().unwrap();
    let compile = |message: &Value| jsonschema::draft7::new(&closed(message["payload"].clone())).unwrap();
    messages.iter().map(|(name, message)| (name.clone(), compile(message))).collect()
});

/// The published schemas allow new fields. Here, one that is not documented is a fault.
pub fn closed(mut schema: Value) -> Value {
    if let Some(properties) = schema.get_mut("properties").and_then(Value::as_object_mut) {
        properties.values_mut().for_each(|property| *property = closed(property.take()));
        schema["additionalProperties"] = false.into();
    }
    if let Some(items) = schema.get_mut("items") {
        *items = closed(items.take());
    }
    schema
}

fn validate(message: &str, frame: &Value) {
    if let Err(fault) = VALIDATORS[message].validate(frame) {
        panic!("{frame} does not fit the schema of {message}: {fault}");
    }
}

pub fn check_event(frame: &Value) {
    let name = frame["event"].as_str().unwrap();
    validate(
        &Some(format!("{name}.event")).filter(|key| VALIDATORS.contains_key(key)).unwrap_or(name.into()),
        frame,
    );
}

pub fn check_reply(request: &Value, reply: &Value) {
    let method = request["type"].as_str().unwrap_or_default();
    if reply["type"] == "ok" {
        return validate(&format!("{method}.ok"), reply);
    }
    validate("error", reply);
    let name = &reply["error"]["message"];
    assert_eq!(reply["error"]["code"], DOCUMENT["x-error-codes"][name.as_str().unwrap()]);
    let lists = [&DOCUMENT["x-common-errors"], &DOCUMENT["operations"][method]["x-errors"]];
    let is_declared = lists.iter().filter_map(|list| list.as_array()).any(|list| list.contains(name));
    assert!(is_declared, "{method} does not declare {name}");
}
