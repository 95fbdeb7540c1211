//! The account pages and the admin console, built from `clients/web` and carried in the binary.

use axum::{
    Router,
    extract::State,
    http::header,
    response::{IntoResponse, Response},
    routing::get,
};
use serde_json::json;

use super::{assets, http::App};
use crate::settings::Settings;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; media-src 'self'; \
                      connect-src 'self'; manifest-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
const INDEX: &str = include_str!("../../clients/web/dist/index.html");
const CONSOLE: &str = include_str!("../../clients/web/dist/admin.html");

/// `/` is shared with the WebSocket, whose handler calls [`index`].
pub(super) fn mount(mut router: Router<App>, settings: &Settings) -> Router<App> {
    if settings.http.pages {
        router = router
            .route("/reset", get(index))
            .route("/confirm", get(index))
            .route("/manifest.webmanifest", get(manifest));
    }
    if settings.serves_admin_console() {
        router = router.route("/admin", get(console));
    }
    assets::mount(router, settings)
}

pub(super) async fn index(State(app): State<App>) -> Response {
    render(INDEX, &app.service.hub.settings)
}

async fn console(State(app): State<App>) -> Response {
    render(CONSOLE, &app.service.hub.settings)
}

fn render(template: &str, settings: &Settings) -> Response {
    let escape = |text: &str| maud::html! { (text) }.into_string();
    let page = template
        .replace("{{version}}", &assets::VERSION)
        .replace("{{base}}", &escape(settings.base_path()))
        .replace("{{app}}", &escape(&settings.server.name));
    respond(
        "text/html; charset=utf-8",
        "no-store",
        page.replace("{{url}}", &escape(&settings.public_link("/"))),
    )
}

/// Lets a browser install the pages as an app. Its URLs are relative, so they follow the hub's base path.
async fn manifest(State(app): State<App>) -> Response {
    let icons = [192, 512].map(|size| {
        json!({ "src": format!("assets/icon-{size}.png"), "sizes": format!("{size}x{size}"), "type": "image/png", "purpose": "any maskable" })
    });
    let manifest = json!({
        "name": app.service.hub.settings.server.name, "start_url": "./", "scope": "./", "display": "standalone",
        "theme_color": "#0f766e", "background_color": "#ffffff", "icons": icons,
    });
    respond("application/manifest+json", "no-cache", manifest.to_string())
}

pub(super) fn respond(kind: &'static str, caching: &'static str, body: impl IntoResponse) -> Response {
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        // A landing page's URL holds a token.
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, caching),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    (headers, body).into_response()
}
