//! Generates `protocol/asyncapi.json`.

use serde_json::{Map, Value, json};

use super::{
    COMMON_ERRORS, description, events,
    naming::{name_models, pascal_case},
};
use crate::{
    error::{ErrorBody, ErrorKind},
    wire::{MethodInfo, catalog, schema_of},
};

/// The protocol as an AsyncAPI 3 document, with a JSON Schema for every frame.
pub fn asyncapi() -> Value {
    asyncapi_of(catalog())
}

pub(crate) fn asyncapi_of(methods: Vec<MethodInfo>) -> Value {
    let declared = methods.iter().flat_map(|method| method.spec.declared_errors());
    let codes: Map<_, _> = ErrorKind::ALL
        .iter()
        .copied()
        .chain(declared)
        .map(|error| (error.name.into(), error.code.into()))
        .collect();
    let mut messages = Map::new();
    let mut operations = Map::new();
    let channel = json!({ "$ref": "#/channels/hub" });
    let message = |name: &str| json!({ "$ref": format!("#/channels/hub/messages/{name}") });
    let names = |errors: &[ErrorKind]| errors.iter().map(|error| error.name).collect::<Vec<_>>();

    for method in methods {
        let name = method.spec.name;
        let reply = format!("{name}.ok");
        messages.insert(name.into(), correlated(request_schema(&method)));
        messages.insert(reply.clone(), correlated(reply_schema("ok", "data", method.result)));
        operations.insert(
            name.into(),
            json!({
                "action": "receive",
                "channel": channel,
                "description": method.summary,
                "messages": [message(name)],
                "reply": { "channel": channel, "messages": [message(&reply), message("error")] },
                "x-open": method.spec.is_open(),
                "x-login": method.spec.is_login(),
                "x-read-only": method.spec.is_read_only(),
                "x-errors": names(&method.spec.declared_errors()),
            }),
        );
    }
    messages.insert("error".into(), correlated(reply_schema("error", "error", schema_of::<ErrorBody>())));
    for (name, data) in events() {
        // `conversation.signal` is the name of a method too.
        let key = if operations.contains_key(name) { format!("{name}.event") } else { name.into() };
        let operation = json!({ "action": "send", "channel": channel, "description": description(&data), "messages": [message(&key)] });
        operations.insert(key.clone(), operation);
        let properties = json!({ "type": { "const": "event" }, "event": { "const": name }, "data": data });
        let payload =
            json!({ "type": "object", "properties": properties, "required": ["type", "event", "data"] });
        messages.insert(key, json!({ "payload": payload }));
    }

    // Payloads hold their schemas in place, so that each can be used alone. `components` has the shared ones again.
    let mut schemas = Map::new();
    for (name, message) in &mut messages {
        let kind = match message["payload"]["properties"]["type"]["const"].as_str() {
            Some("ok" | "error") => "Reply",
            Some("event") => "Event",
            _ => "Request",
        };
        name_models(
            &mut message["payload"],
            &(pascal_case(name.trim_end_matches(".ok").trim_end_matches(".event")) + kind),
            &mut schemas,
        );
    }
    schemas.sort_keys();

    json!({
        "asyncapi": "3.0.0",
        "info": {
            "title": "Postern",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "One JSON object per text frame, described from the hub's side. `POST /request` takes the same requests and gives the same replies.",
        },
        "defaultContentType": "application/json",
        "servers": { "local": { "host": "127.0.0.1:7030", "protocol": "ws" } },
        "channels": { "hub": { "address": "/ws", "messages": messages } },
        "operations": operations,
        "components": { "schemas": schemas },
        "x-common-errors": names(COMMON_ERRORS),
        "x-error-codes": codes,
    })
}

fn correlated(payload: Value) -> Value {
    json!({ "correlationId": { "location": "$message.payload#/requestId" }, "payload": payload })
}

fn request_id() -> Value {
    json!({ "title": "RequestId", "type": ["string", "integer"], "description": "Echoed in the reply." })
}

fn request_schema(method: &MethodInfo) -> Value {
    let mut schema = method.params.clone();
    schema.as_object_mut().map(|fields| fields.shift_remove("title"));
    schema["properties"]["type"] = json!({ "const": method.spec.name });
    schema["properties"]["requestId"] = request_id();
    schema["properties"]["token"] = json!({ "type": "string", "description": "Needed unless the socket is bound or the method is open." });
    if schema["properties"].get("clientId").is_none() {
        schema["properties"]["clientId"] =
            json!({ "type": "string", "description": "Goes with a `token` that has a `client_id` claim." });
    }
    let mut required = vec![json!("type")];
    required.extend(method.params["required"].as_array().into_iter().flatten().cloned());
    schema["required"] = required.into();
    schema
}

fn reply_schema(kind: &str, field: &str, body: Value) -> Value {
    json!({
        "type": "object",
        "properties": { "type": { "const": kind }, "requestId": request_id(), field: body },
        "required": ["type", field],
    })
}
