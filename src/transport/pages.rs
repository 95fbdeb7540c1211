//! The account pages and the admin console, built from `clients/web` and carried in the binary.

use axum::{
    Router,
    extract::State,
    http::header,
    response::{IntoResponse, Response},
    routing::get,
};
use serde_json::json;

use super::http::App;
use crate::settings::Settings;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
                      manifest-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
const INDEX: &str = include_str!("../../clients/web/dist/index.html");
const CONSOLE: &str = include_str!("../../clients/web/dist/admin.html");
const SCRIPT: &str = "text/javascript; charset=utf-8";
const STYLES: &str = "text/css; charset=utf-8";

/// A path, its content type and its body.
type Asset = (&'static str, &'static str, &'static [u8]);

const ICON: Asset = ("/assets/icon.svg", "image/svg+xml", include_bytes!("../../clients/web/dist/icon.svg"));
const CONSOLE_ASSETS: [Asset; 2] = [
    ("/assets/admin.js", SCRIPT, include_bytes!("../../clients/web/dist/admin.js")),
    ("/assets/admin.css", STYLES, include_bytes!("../../clients/web/dist/admin.css")),
];
const PAGE_ASSETS: [Asset; 5] = [
    ("/assets/app.js", SCRIPT, include_bytes!("../../clients/web/dist/app.js")),
    ("/assets/app.css", STYLES, include_bytes!("../../clients/web/dist/app.css")),
    ("/assets/icon-192.png", "image/png", include_bytes!("../../clients/web/dist/icon-192.png")),
    ("/assets/icon-512.png", "image/png", include_bytes!("../../clients/web/dist/icon-512.png")),
    // It is beside the page, since a worker's scope is its own directory.
    ("/service-worker.js", SCRIPT, include_bytes!("../../clients/web/dist/service-worker.js")),
];

/// `/` is shared with the WebSocket, whose handler calls [`index`].
pub(super) fn mount(mut router: Router<App>, settings: &Settings) -> Router<App> {
    let mut assets = Vec::new();
    if settings.http.pages {
        router = router
            .route("/reset", get(index))
            .route("/confirm", get(index))
            .route("/manifest.webmanifest", get(manifest));
        assets.extend(PAGE_ASSETS);
    }
    if settings.serves_admin_console() {
        router = router.route("/admin", get(console));
        assets.extend(CONSOLE_ASSETS);
    }
    if !assets.is_empty() {
        assets.push(ICON);
    }
    assets
        .into_iter()
        .fold(router, |router, (path, kind, body)| router.route(path, get(async move || respond(kind, body))))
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
        .replace("{{base}}", &escape(settings.base_path()))
        .replace("{{app}}", &escape(&settings.server.name));
    respond("text/html; charset=utf-8", page.replace("{{url}}", &escape(&settings.public_link("/"))))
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
    respond("application/manifest+json", manifest.to_string())
}

fn respond(kind: &'static str, body: impl IntoResponse) -> Response {
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        // A landing page's URL holds a token.
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    (headers, body).into_response()
}
