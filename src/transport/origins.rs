//! Which web pages may use the hub: the `Origin` check, and CORS.

use std::{sync::Arc, time::Duration};

use axum::{
    extract::{Request, State},
    http::{HeaderMap, HeaderValue, Method, StatusCode, header},
    middleware::Next,
    response::{IntoResponse, Response},
};
use parking_lot::Mutex;

use super::{compat::refuse_at, files::is_file_route, http::App};
use crate::{
    error::{Error, ErrorKind},
    settings::{HttpSettings, Origin, Setting},
};

const LOG_EVERY: Duration = Duration::from_secs(60);
/// Anyone can make up origins, so only this many are logged in any minute.
const MAX_LOGGED_ORIGINS: usize = 5;
const MAX_LOGGED_BYTES: usize = 128;

struct CorsRules {
    methods: &'static str,
    headers: &'static str,
    exposed_headers: &'static str,
}

const FOR_METHODS: CorsRules = CorsRules {
    methods: "GET, POST, PUT, DELETE",
    headers: "Authorization, Content-Type, Token, X-Date",
    exposed_headers: "Retry-After",
};

const FOR_FILES: CorsRules = CorsRules {
    methods: "GET, HEAD, POST, PUT, PATCH",
    headers: "Content-Type, Range, If-Range, If-None-Match, Tus-Resumable, Upload-Offset, X-HTTP-Method-Override, X-Request-ID",
    exposed_headers: "Retry-After, Content-Disposition, Content-Range, ETag, Tus-Resumable, Tus-Version, Upload-Length, Upload-Offset",
};

/// The refused origins that were logged in the last minute, each with its uptime.
#[derive(Clone, Default)]
pub(super) struct RefusalLog(Arc<Mutex<Vec<(String, Duration)>>>);

impl RefusalLog {
    /// The origin as it is safe to log, unless it must not be logged now.
    fn admit(&self, origin: &[u8], uptime: Duration) -> Option<String> {
        let shown = origin[..origin.len().min(MAX_LOGGED_BYTES)].escape_ascii().to_string();
        let mut logged = self.0.lock();
        logged.retain(|(_, time)| uptime < *time + LOG_EVERY);
        if logged.len() >= MAX_LOGGED_ORIGINS || logged.iter().any(|(earlier, _)| *earlier == shown) {
            return None;
        }
        logged.push((shown.clone(), uptime));
        Some(shown)
    }
}

/// Refuses other sites outright. Leaving out the CORS headers would only hide the reply,
/// after the request had taken effect.
pub(super) async fn guard(
    State((app, log)): State<(App, RefusalLog)>,
    request: Request,
    next: Next,
) -> Response {
    let Some(origin) = request.headers().get(header::ORIGIN).cloned() else {
        return next.run(request).await;
    };
    if !is_allowed(&origin, request.headers(), &app.service.hub.settings.http) {
        // A browser hides the reply to a WebSocket's handshake, so only the log can tell the cause.
        if let Some(origin) = log.admit(origin.as_bytes(), app.service.hub.clock.uptime()) {
            tracing::warn!(
                origin,
                "refused an origin that is neither http.public_url nor in http.allowed_origins"
            );
        }
        return refuse_at(
            &app.service.hub.settings,
            request.uri().path(),
            Error::new(
                ErrorKind::FORBIDDEN,
                "This origin is neither the hub's `http.public_url` nor in its `http.allowed_origins`.",
            ),
        );
    }
    let rules = if is_file_route(request.uri().path()) { &FOR_FILES } else { &FOR_METHODS };
    let mut response =
        if request.method() == Method::OPTIONS { preflight(rules) } else { next.run(request).await };
    let headers = response.headers_mut();
    headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
    headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static(rules.exposed_headers));
    headers.insert(header::ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true"));
    headers.append(header::VARY, HeaderValue::from_static("Origin"));
    response
}

fn preflight(rules: &CorsRules) -> Response {
    let headers = [
        (header::ACCESS_CONTROL_ALLOW_METHODS, rules.methods),
        (header::ACCESS_CONTROL_ALLOW_HEADERS, rules.headers),
        (header::ACCESS_CONTROL_MAX_AGE, "600"),
    ];
    (StatusCode::NO_CONTENT, headers).into_response()
}

fn is_allowed(origin: &HeaderValue, headers: &HeaderMap, settings: &HttpSettings) -> bool {
    // Native clients write out a default port, or end with a slash, where a browser would not.
    let Some(origin) = origin.to_str().ok().and_then(|text| Origin::parse(text).ok()) else { return false };
    is_own_host(&origin, headers)
        || settings.public_url.as_ref().is_some_and(|url| url.origin().ascii_serialization() == origin.0)
        || settings.allowed_origins.iter().any(|allowed| allowed.0.eq_ignore_ascii_case(&origin.0))
}

/// Only an IP address or `localhost` counts: anyone can point a domain of their own at the hub, and their page
/// then matches its `Host`.
fn is_own_host(origin: &Origin, headers: &HeaderMap) -> bool {
    let Ok(url) = url::Url::parse(&origin.0) else { return false };
    let host = headers.get(header::HOST).and_then(|host| host.to_str().ok()).unwrap_or_default();
    matches!(url.scheme(), "http" | "https")
        && url.domain().is_none_or(|domain| domain == "localhost")
        && Origin::parse(&format!("{}://{host}", url.scheme())).is_ok_and(|own| own.0 == origin.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_origin_is_logged_again_after_a_minute() {
        let log = RefusalLog::default();
        let is_logged = |seconds| log.admit(b"https://a.example", Duration::from_secs(seconds)).is_some();
        assert_eq!([0, 1, 59, 60, 61].map(is_logged), [true, false, false, true, false]);
    }
}
