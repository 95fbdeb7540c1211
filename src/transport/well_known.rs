//! The files under `/.well-known/`: the keys that verify tokens, and who else may use the hub's passkeys.

use axum::{Router, extract::State, response::Response, routing::get};
use serde_json::{Value, json};

use super::http::{App, json_response, refuse};
use crate::{error::Error, settings::Settings};

/// Makes a file from the settings, unless they name nobody for it.
type Association = fn(&Settings) -> Option<Value>;

pub(super) fn mount(mut router: Router<App>) -> Router<App> {
    let associations: [(&str, Association); 3] = [
        ("webauthn", related_origins),
        ("assetlinks.json", android_apps),
        ("apple-app-site-association", apple_apps),
    ];
    for (name, describe) in associations {
        let handler = async move |State(app): State<App>| match describe(&app.service.hub.settings) {
            Some(file) => json_response(200, file.to_string(), None),
            None => refuse(Error::not_found("route")),
        };
        router = router.route(&format!("/.well-known/{name}"), get(handler));
    }
    router.route("/.well-known/jwks.json", get(jwks))
}

async fn jwks(State(app): State<App>) -> Response {
    let keys = app.service.hub.credentials.signing_keys.jwks();
    keys.map_or_else(refuse, |keys| json_response(200, keys.to_string(), None))
}

fn related_origins(settings: &Settings) -> Option<Value> {
    let on_the_web =
        settings.passkeys.origins.iter().filter(|origin| matches!(origin.0.scheme(), "https" | "http"));
    let origins: Vec<_> = on_the_web.map(|origin| origin.0.origin().ascii_serialization()).collect();
    (!origins.is_empty()).then(|| json!({ "origins": origins }))
}

fn android_apps(settings: &Settings) -> Option<Value> {
    let as_keytool_shows =
        |hash: Vec<u8>| hash.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(":");
    let hashes = settings.passkeys.origins.iter().filter_map(|origin| origin.android_fingerprint());
    let fingerprints: Vec<_> = hashes.map(as_keytool_shows).collect();
    let statement = |package: &String| {
        json!({
            "relation": ["delegate_permission/common.handle_all_urls", "delegate_permission/common.get_login_creds"],
            "target": { "namespace": "android_app", "package_name": package, "sha256_cert_fingerprints": fingerprints },
        })
    };
    let packages = &settings.passkeys.android_apps;
    (!packages.is_empty() && !fingerprints.is_empty()).then(|| packages.iter().map(statement).collect())
}

fn apple_apps(settings: &Settings) -> Option<Value> {
    let apps = &settings.passkeys.apple_apps;
    (!apps.is_empty()).then(|| json!({ "webcredentials": { "apps": apps } }))
}
