//! The pages' scripts, styles and icons: the folder `clients/web/dist`, served compressed and cacheable.

use std::{io::Read, path::Path, sync::LazyLock};

use axum::{
    Router,
    body::Bytes,
    http::{HeaderMap, StatusCode, Uri, header},
    response::{IntoResponse, Response},
    routing::get,
};
use flate2::{Compression, read::GzEncoder};
use include_dir::{Dir, File, include_dir};
use sha2::{Digest, Sha256};

use super::{http::App, pages};
use crate::settings::Settings;

static DIST: Dir = include_dir!("$CARGO_MANIFEST_DIR/clients/web/dist");

/// It changes with any file. The pages put it in each asset's URL.
pub(super) static VERSION: LazyLock<String> = LazyLock::new(|| {
    let digest = DIST.files().fold(Sha256::new(), |digest, file| digest.chain_update(file.contents()));
    hex::encode(&digest.finalize()[..8])
});

/// In the order of the files, and made at the first request for one.
static COMPRESSED: LazyLock<Vec<Option<Bytes>>> = LazyLock::new(|| DIST.files().map(compress).collect());

fn compress(file: &File) -> Option<Bytes> {
    let mut compressed = Vec::new();
    GzEncoder::new(file.contents(), Compression::best()).read_to_end(&mut compressed).ok()?;
    (compressed.len() < file.contents().len()).then(|| compressed.into())
}

pub(super) fn mount(mut router: Router<App>, settings: &Settings) -> Router<App> {
    for (index, file) in DIST.files().enumerate() {
        let name = file.path().display().to_string();
        let is_served = match name.as_str() {
            "icon.svg" => settings.http.pages || settings.serves_admin_console(),
            _ if name.starts_with("admin") => settings.serves_admin_console(),
            _ => settings.http.pages,
        };
        let Some(kind) = content_type(file.path()).filter(|_| is_served) else { continue };
        // A worker's scope is its own directory, so it is beside the page.
        let directory = if name == "service-worker.js" { "" } else { "/assets" };
        let handler = async move |uri: Uri, headers: HeaderMap| respond(index, file, kind, &uri, &headers);
        router = router.route(&format!("{directory}/{name}"), get(handler));
    }
    router
}

/// The HTML files are templates, and have none.
fn content_type(path: &Path) -> Option<&'static str> {
    match path.extension()?.to_str()? {
        "js" => Some("text/javascript; charset=utf-8"),
        "css" => Some("text/css; charset=utf-8"),
        "svg" => Some("image/svg+xml"),
        "png" => Some("image/png"),
        _ => None,
    }
}

fn respond(
    index: usize,
    file: &'static File,
    kind: &'static str,
    uri: &Uri,
    request: &HeaderMap,
) -> Response {
    // During a cluster's upgrade, a page may ask a node of another release, whose answer must not be kept for good.
    // A chunk's name has a hash of its contents.
    let is_versioned = uri.path().contains("/chunk-")
        || uri.query().and_then(|query| query.strip_prefix("v=")) == Some(&VERSION);
    let caching = if is_versioned { "public, max-age=31536000, immutable" } else { "no-cache" };
    let tag = format!("W/\"{}\"", *VERSION);
    let is_cached = items(request, header::IF_NONE_MATCH).any(|item| item == tag);
    let body = match &COMPRESSED[index] {
        _ if is_cached => StatusCode::NOT_MODIFIED.into_response(),
        Some(compressed) if items(request, header::ACCEPT_ENCODING).any(allows_gzip) => {
            ([(header::CONTENT_ENCODING, "gzip")], compressed.clone()).into_response()
        }
        _ => file.contents().into_response(),
    };
    let validators = [(header::ETAG, tag.as_str()), (header::VARY, "accept-encoding")];
    (validators, pages::respond(kind, caching, body)).into_response()
}

fn items(headers: &HeaderMap, name: header::HeaderName) -> impl Iterator<Item = &str> {
    let lists = headers.get_all(name).into_iter().filter_map(|value| value.to_str().ok());
    lists.flat_map(|list| list.split(',')).map(str::trim)
}

fn allows_gzip(item: &str) -> bool {
    let (coding, weight) = item.split_once(';').unwrap_or((item, ""));
    let is_refused = weight.trim().strip_prefix("q=").is_some_and(|weight| weight.parse() == Ok(0.0));
    coding.trim().eq_ignore_ascii_case("gzip") && !is_refused
}
