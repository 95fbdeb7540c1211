//! The account pages, built from `clients/web` and carried in the binary.

use axum::{
    Router,
    extract::State,
    http::header,
    response::{IntoResponse, Response},
    routing::get,
};

use super::http::App;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
const INDEX: &str = include_str!("../../clients/web/dist/index.html");
const ASSETS: [(&str, &str, &str); 3] = [
    ("/assets/app.js", "text/javascript; charset=utf-8", include_str!("../../clients/web/dist/app.js")),
    ("/assets/app.css", "text/css; charset=utf-8", include_str!("../../clients/web/dist/app.css")),
    ("/assets/icon.svg", "image/svg+xml", include_str!("../../clients/web/dist/icon.svg")),
];

/// `/` is shared with the WebSocket, whose handler calls [`index`].
pub(super) fn mount(router: Router<App>) -> Router<App> {
    let router = router.route("/reset", get(index)).route("/confirm", get(index));
    ASSETS
        .into_iter()
        .fold(router, |router, (path, kind, body)| router.route(path, get(async move || respond(kind, body))))
}

pub(super) async fn index(State(app): State<App>) -> Response {
    let settings = &app.service.hub.settings;
    let escape = |text: &str| maud::html! { (text) }.into_string();
    let page = INDEX
        .replace("{{base}}", &escape(settings.base_path()))
        .replace("{{app}}", &escape(&settings.server.name));
    respond("text/html; charset=utf-8", page.replace("{{url}}", &escape(&settings.public_link("/"))))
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
