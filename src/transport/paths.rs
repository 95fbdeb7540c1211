//! Maps the path of a request to the path of its route.

use axum::http::{Uri, request::Parts};

use super::compat::is_compat_route;
use crate::settings::Settings;

/// The paths and queries that a signature may cover: the one that arrived and, in case a proxy has taken the base
/// path off, the one with it put back.
#[derive(Clone)]
pub(super) struct SentTargets(pub Vec<String>);

/// Takes off the path of `http.public_url`, unless a proxy has, and any slash that a client's joining of URLs has
/// doubled or left at the end.
pub(super) fn normalize(head: &mut Parts, settings: &Settings) {
    let (sent, base) = (head.uri.path(), settings.base_path());
    if base.is_empty() && (sent == "/" || !sent.ends_with('/') && !sent.starts_with("//")) {
        return;
    }
    let below_base = sent.strip_prefix(base).filter(|rest| rest.is_empty() || rest.starts_with('/'));
    // The base may be `/api` or `/auth`, with which routes begin too.
    let below_base = below_base.filter(|_| !is_compat_route(sent));
    let query = head.uri.query().map(|query| format!("?{query}")).unwrap_or_default();
    let mut targets = vec![format!("{sent}{query}")];
    targets.extend(below_base.is_none().then(|| format!("{base}{sent}{query}")));
    if let Ok(uri) = Uri::try_from(format!("/{}{query}", below_base.unwrap_or(sent).trim_matches('/'))) {
        head.uri = uri;
        head.extensions.insert(SentTargets(targets));
    }
}
