//! The routes that carry files' bytes. Unlike the others, they stream their bodies, and keep their connection busy until
//! the last byte.

mod download;
mod transfer;
mod upload;

use axum::{
    Router, middleware,
    routing::{any, get},
};

pub(super) use self::transfer::Connection;
use super::{
    http::{App, refuse},
    origins,
};
use crate::error::Error;

pub(super) fn is_file_route(path: &str) -> bool {
    ["/uploads/", "/files/", "/avatars/"].iter().any(|start| path.starts_with(start))
}

pub(super) fn router(app: App) -> Router {
    Router::new()
        .route("/uploads/{link}", any(upload::answer))
        .route("/files/{link}", get(download::original))
        .route("/files/{link}/thumbnail", get(download::thumbnail))
        .route("/avatars/{id}", get(download::avatar))
        .fallback(async || refuse(Error::not_found("route")))
        .layer(middleware::from_fn_with_state((app.clone(), origins::RefusalLog::default()), origins::guard))
        .with_state(app)
}
