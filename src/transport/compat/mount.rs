//! Puts the compatibility routes on the router.

use std::sync::{Arc, LazyLock};

use axum::{
    Extension, Router,
    body::Bytes,
    extract::State,
    http::{HeaderValue, header, request::Parts},
    response::Response,
    routing::{MethodFilter, on},
};

use super::{
    Route, compat_apis,
    exchange::{Exchange, RouteResponse},
};
use crate::{
    error::Error,
    settings::Settings,
    transport::{
        credentials,
        http::{self, App, ClientIp, json_response},
    },
};

pub(crate) fn mount_compat_apis(mut router: Router<App>) -> Router<App> {
    for api in compat_apis() {
        for route in api.routes.into_iter().map(Arc::new) {
            let (path, filter) = (
                route.path,
                MethodFilter::try_from(route.method.clone()).expect("a route's method is a standard one"),
            );
            let handler = async move |State(app): State<App>,
                                      Extension(ip): Extension<ClientIp>,
                                      head: Parts,
                                      body: Bytes| {
                serve(&route, api.refuse, app, ip, head, body).await
            };
            router = router.route(path, on(filter, handler));
        }
    }
    router
}

type Refuse = fn(&Error) -> RouteResponse;

/// How the API that has this path words a refusal.
fn refusal_shape(path: &str) -> Option<Refuse> {
    static SHAPES: LazyLock<Vec<(&str, Refuse)>> = LazyLock::new(|| {
        compat_apis()
            .into_iter()
            .flat_map(|api| api.routes.into_iter().map(move |route| (route.path, api.refuse)))
            .collect()
    });
    let fits = |template: &str| {
        template.split_once('{').map_or(template == path, |(parent, _)| path.starts_with(parent))
    };
    SHAPES.iter().find(|(template, _)| fits(template)).map(|(_, refuse)| *refuse)
}

pub(crate) fn is_compat_route(path: &str) -> bool {
    refusal_shape(path).is_some()
}

/// Refuses a request before any route has seen it, in the error shape of the API that has the path.
pub(crate) fn refuse_at(settings: &Settings, path: &str, error: Error) -> Response {
    match refusal_shape(path).filter(|_| settings.http.routes) {
        Some(refuse) => {
            let answer = refuse(&error);
            json_response(answer.status.unwrap_or(error.code()), answer.body.to_string(), None)
        }
        None => http::refuse(error),
    }
}

async fn serve(
    route: &Route,
    refuse: fn(&Error) -> RouteResponse,
    app: App,
    ClientIp(ip): ClientIp,
    head: Parts,
    body: Bytes,
) -> Response {
    let peer = credentials::read(ip, &head, &body);
    let outcome = async {
        (route.handler)(Exchange::new(app.service.clone(), peer, head.uri, head.headers, &body)?).await
    }
    .await;
    let wait = outcome.as_ref().err().and_then(Error::retry_after);
    let answer = outcome.unwrap_or_else(|error| refuse(&error));
    let mut response = json_response(answer.status.unwrap_or(route.status), answer.body.to_string(), wait);
    for (name, value) in &answer.cookies {
        if let Ok(cookie) = HeaderValue::from_str(&cookie(name, value.expose(), &app.service.hub.settings)) {
            response.headers_mut().append(header::SET_COOKIE, cookie);
        }
    }
    response
}

/// The hub decides when a session ends, so the cookie lasts as long as browsers allow.
fn cookie(name: &str, value: &str, settings: &Settings) -> String {
    let secure = if settings.public_url().scheme() == "https" { "; Secure" } else { "" };
    format!("{name}={value}; Path=/; Max-Age=34560000; HttpOnly; SameSite=Strict{secure}")
}
