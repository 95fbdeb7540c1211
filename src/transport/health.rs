//! The health checks and the metrics endpoint.

use axum::{
    Router,
    extract::State,
    http::{StatusCode, header},
    response::IntoResponse,
    routing::get,
};

use super::http::App;
use crate::hub::render_metrics;

pub(super) fn health(router: Router<App>) -> Router<App> {
    router.route("/healthz", get(async || "ok\n")).route("/readyz", get(ready))
}

/// The router for the metrics listener, which is separate so that it need not be public.
pub(super) fn metrics_router(app: App) -> Router {
    health(Router::new()).route("/metrics", get(metrics)).with_state(app)
}

async fn ready(State(app): State<App>) -> impl IntoResponse {
    if app.service.hub.readiness.check().await {
        (StatusCode::OK, "ready\n")
    } else {
        (StatusCode::SERVICE_UNAVAILABLE, "the store cannot be written\n")
    }
}

async fn metrics(State(app): State<App>) -> impl IntoResponse {
    (
        [(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")],
        render_metrics(&app.service.hub).await,
    )
}
