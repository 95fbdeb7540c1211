//! Compatibility routes, for clients that were written against one of four other HTTP APIs; a file for each. A
//! route translates a request into method calls and their result into its API's shape. It decides nothing.

mod authenticator;
mod challenge_response;
mod credential_management;
mod exchange;
mod mount;
mod trusted_devices;

use axum::http::Method;
use futures_util::future::BoxFuture;
use serde_json::{Value, json};

use self::exchange::{Exchange, RouteResponse};
pub(crate) use self::mount::{is_compat_route, mount_compat_apis, refuse_at};
use crate::error::{Error, Result};

type Handler = Box<dyn Fn(Exchange) -> BoxFuture<'static, Result<RouteResponse>> + Send + Sync>;

pub(crate) struct CompatApi {
    pub name: &'static str,
    pub routes: Vec<Route>,
    /// Puts an error in the API's own shape.
    pub refuse: fn(&Error) -> RouteResponse,
    pub error_shape: Value,
}

pub(crate) fn compat_apis() -> [CompatApi; 4] {
    [authenticator::api(), credential_management::api(), trusted_devices::api(), challenge_response::api()]
}

/// What a route takes as its credentials.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Auth {
    None,
    Token,
    Jwt,
    /// A JWT, and the cookie that refreshes it.
    Refresh,
    PreAuthorized,
    Signed,
}

/// One declaration feeds the router, the OpenAPI document and the table in the docs.
///
/// A *shape* is an example of a body. A key that ends in `?` is optional, `{}` is any object,
/// and a list of several shapes is a choice between them.
pub(crate) struct Route {
    /// What a generated client calls it.
    pub operation_id: &'static str,
    pub method: Method,
    pub path: &'static str,
    pub auth: Auth,
    /// The methods that it calls.
    pub calls: &'static str,
    pub query: Option<&'static str>,
    pub request: Option<Value>,
    pub status: u16,
    pub response: Value,
    pub handler: Handler,
}

impl Route {
    /// `line` is the operation's id, the method and the path, as in `logIn: POST /api/v1/login`.
    fn new<F>(
        line: &'static str,
        auth: Auth,
        calls: &'static str,
        handler: impl Fn(Exchange) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<RouteResponse>> + Send + 'static,
    {
        let (operation_id, line) = line.split_once(": ").expect("a route has an id");
        let (method, target) = line.split_once(' ').expect("a route has a method and a path");
        let (path, query) =
            target.split_once('?').map_or((target, None), |(path, query)| (path, Some(query)));
        Self {
            operation_id,
            method: method.parse().expect("a route's method is well formed"),
            path,
            auth,
            calls,
            query,
            request: None,
            status: 200,
            response: json!({}),
            handler: Box::new(move |exchange| Box::pin(handler(exchange))),
        }
    }

    fn takes(self, shape: Value) -> Self {
        Self { request: Some(shape), ..self }
    }

    fn gives(self, status: u16, shape: Value) -> Self {
        Self { status, response: shape, ..self }
    }
}

/// Refuses as the hub does, for the APIs that give errors no shape of their own.
fn refuse_as_frame(error: &Error) -> RouteResponse {
    RouteResponse::refusal(error.code(), json!({ "type": "error", "error": error }))
}

fn frame_error_shape() -> Value {
    json!({ "type": "error", "error": {} })
}
