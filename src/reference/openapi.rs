//! Generates `protocol/openapi.json` and `docs/http-routes.md`.

use serde_json::{Map, Value, json};

use crate::transport::{Auth, CompatApi, Route, compat_apis};

/// The HTTP routes of the published APIs as an OpenAPI 3.1 document.
pub fn openapi() -> Value {
    let mut paths = json!({});
    for api in compat_apis() {
        for route in &api.routes {
            paths[route.path][route.method.as_str().to_lowercase()] = operation(&api, route);
        }
    }
    paths["/.well-known/jwks.json"]["get"] = json!({
        "operationId": "getSigningKeys",
        "summary": "The keys that verify access tokens.",
        "security": [],
        "responses": { "200": { "description": "A JSON Web Key Set.", "content": content(&json!({ "keys": [{}] })) } },
    });
    let bearer = |description| json!({ "type": "http", "scheme": "bearer", "description": description });
    let cookie = |name| json!({ "type": "apiKey", "in": "cookie", "name": name });
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Postern's HTTP routes",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Adapters for four published APIs. `POST /request` and the WebSocket are in asyncapi.json.",
        },
        "servers": [{ "url": "http://127.0.0.1:7030" }],
        "paths": paths,
        "components": { "securitySchemes": {
            "token": bearer("A session's own token."),
            "jwt": bearer("An access token."),
            "preAuthorized": bearer("The JWT of a sign-up or login that is not finished."),
            "clientId": cookie("CLIENTID"),
            "refreshToken": cookie("REFRESHTOKEN"),
            "signature": { "type": "apiKey", "in": "header", "name": "Authorization", "description": "`HMAC <access token>,<mac>,<salt>`, with `X-Date`." },
        } },
    })
}

/// The same routes as a Markdown table, each with the methods that it calls.
pub fn routes_page() -> String {
    let mut page = "# HTTP routes and their methods\n\nGenerated from the route declarations. [Tokens](tokens.md#the-http-routes) says how the \
                    routes authenticate, and\n[openapi.json](../protocol/openapi.json) has their bodies.\n\n\
                    | API | Route | Credential | Methods |\n|---|---|---|---|\n"
        .to_owned();
    for api in compat_apis() {
        for route in &api.routes {
            let credential = match route.auth {
                Auth::None => "",
                Auth::Token => "session token",
                Auth::Jwt => "JWT and `CLIENTID`",
                Auth::Refresh => "JWT, `CLIENTID` and `REFRESHTOKEN`",
                Auth::PreAuthorized => "`pre_authorized` JWT and `CLIENTID`",
                Auth::Signed => "signature",
            };
            page += &format!(
                "| {} | `{} {}` | {credential} | {} |\n",
                api.name,
                route.method,
                route.path,
                calls(route)
            );
        }
    }
    page
}

fn calls(route: &Route) -> String {
    format!("`{}`", route.calls.replace(' ', "`, `"))
}

fn operation(api: &CompatApi, route: &Route) -> Value {
    let mut operation = json!({
        "operationId": route.operation_id,
        "tags": [api.name],
        "summary": format!("Calls {}.", calls(route)),
        "security": match route.auth {
            Auth::None => json!([]),
            Auth::Token => json!([{ "token": [] }]),
            Auth::Jwt => json!([{ "jwt": [], "clientId": [] }]),
            Auth::Refresh => json!([{ "jwt": [], "clientId": [], "refreshToken": [] }]),
            Auth::PreAuthorized => json!([{ "preAuthorized": [], "clientId": [] }]),
            Auth::Signed => json!([{ "signature": [] }]),
        },
        "parameters": parameters(route),
        "responses": {
            route.status.to_string(): { "description": "Done.", "content": content(&route.response) },
            "default": { "description": "Refused, or the hub is unavailable.", "content": content(&api.error_shape) },
        },
    });
    if let Some(shape) = &route.request {
        operation["requestBody"] =
            json!({ "required": schema(shape).get("required").is_some(), "content": content(shape) });
    }
    operation
}

/// Cookies are here as well as under `security`, since many generators send only one of an operation's schemes.
fn parameters(route: &Route) -> Vec<Value> {
    let parameter = |name: &str, place: &str, is_required: bool| json!({ "name": name, "in": place, "required": is_required, "schema": { "type": "string" } });
    let mut parameters = match route.auth {
        Auth::None | Auth::Token => Vec::new(),
        // A browser adds them by itself.
        Auth::Jwt | Auth::PreAuthorized => vec![parameter("CLIENTID", "cookie", false)],
        Auth::Refresh => {
            vec![parameter("CLIENTID", "cookie", false), parameter("REFRESHTOKEN", "cookie", false)]
        }
        Auth::Signed => vec![parameter("X-Date", "header", true)],
    };
    parameters.extend(
        route.path.split_once('{').map(|(_, name)| parameter(name.trim_end_matches('}'), "path", true)),
    );
    parameters.extend(route.query.map(|name| parameter(name, "query", false)));
    parameters
}

fn content(shape: &Value) -> Value {
    json!({ "application/json": { "schema": schema(shape) } })
}

fn schema(shape: &Value) -> Value {
    match shape {
        Value::Null => json!({ "type": ["string", "null"] }),
        Value::Bool(_) => json!({ "type": "boolean" }),
        Value::Number(_) => json!({ "type": "integer", "format": "int64" }),
        Value::String(text) if text.is_empty() => json!({ "type": "string" }),
        Value::String(text) => json!({ "const": text }),
        Value::Array(shapes) if shapes.len() == 1 => json!({ "type": "array", "items": schema(&shapes[0]) }),
        Value::Array(shapes) => json!({ "oneOf": shapes.iter().map(schema).collect::<Vec<_>>() }),
        Value::Object(fields) if fields.is_empty() => json!({ "type": "object" }),
        Value::Object(fields) => {
            let properties: Map<_, _> = fields
                .iter()
                .map(|(name, shape)| (name.trim_end_matches('?').into(), schema(shape)))
                .collect();
            let mut schema = json!({ "type": "object", "properties": properties });
            let required: Vec<_> = fields.keys().filter(|name| !name.ends_with('?')).collect();
            if !required.is_empty() {
                schema["required"] = json!(required);
            }
            schema
        }
    }
}
