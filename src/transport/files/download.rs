//! Serves a file's bytes. Files share an origin with the pages' tokens, so nothing here may ever run in a browser.

use std::{io, ops::Range, sync::Arc, time::Duration};

use axum::{
    Extension,
    body::Body,
    extract::{Path, State},
    http::{Method, StatusCode, header, request::Parts},
    response::Response,
};
use futures_util::{StreamExt, TryStreamExt, stream};
use http_range::{HttpRange, HttpRangeParseError};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::transfer::{Connection, Transfer};
use crate::{
    error::{Error, Result},
    files::{Download, Holder, Link, find_avatar},
    hub::Hub,
    media::UNKNOWN_TYPE,
    model::Blob,
    store::ByteStream,
    transport::http::{App, refuse},
};

/// A browser's own viewer needs these sources, to show an image or a video in a tab.
const POLICY: &str =
    "sandbox; default-src 'none'; img-src 'self'; media-src 'self'; style-src 'unsafe-inline'";
const CACHING: &str = "private, max-age=86400, immutable";
const ESCAPED_IN_NAME: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');
/// How often a long download asks the store whether its message is still there.
const RECHECK_EVERY: Duration = Duration::from_secs(1);

pub(super) async fn original(
    app: State<App>,
    connection: Extension<Connection>,
    link: Path<String>,
    head: Parts,
) -> Response {
    linked(&app.service.hub, connection.0, &link, false, &head).await.unwrap_or_else(refuse)
}

pub(super) async fn thumbnail(
    app: State<App>,
    connection: Extension<Connection>,
    link: Path<String>,
    head: Parts,
) -> Response {
    linked(&app.service.hub, connection.0, &link, true, &head).await.unwrap_or_else(refuse)
}

pub(super) async fn avatar(
    app: State<App>,
    connection: Extension<Connection>,
    id: Path<String>,
    head: Parts,
) -> Response {
    let hub = &app.service.hub;
    let serving = async {
        let transfer = Transfer::for_anyone(hub, connection.0).await?;
        serve(hub, find_avatar(hub, &id).await?, &head, Sending { transfer, guard: None }).await
    };
    serving.await.unwrap_or_else(refuse)
}

async fn linked(
    hub: &Arc<Hub>,
    connection: Connection,
    link: &str,
    is_thumbnail: bool,
    head: &Parts,
) -> Result<Response> {
    let (transfer, holder) = Transfer::for_link(hub, connection, Link::parse(hub, link)?).await?;
    let download = holder.find_download(is_thumbnail).await?;
    let guard = Guard { holder, next_check: hub.clock.uptime() + RECHECK_EVERY };
    serve(hub, download, head, Sending { transfer, guard: Some(guard) }).await
}

async fn serve(hub: &Hub, download: Download, head: &Parts, sending: Sending) -> Result<Response> {
    let Download { blob, name, inline_type } = download;
    let text_of = |name| head.headers.get(name).and_then(|value| value.to_str().ok());
    // A blob never changes.
    let etag = format!("\"{}-{}\"", blob.file, blob.name());
    let disposition = if inline_type.is_some() { "inline" } else { "attachment" };
    let mut response = Response::builder()
        // Under its own type, a script or a style sheet could be loaded by a page that trusts this origin.
        .header(header::CONTENT_TYPE, inline_type.as_deref().unwrap_or(UNKNOWN_TYPE))
        .header(header::CONTENT_DISPOSITION, format!("{disposition}; {}", name_parameters(&name)))
        .header(header::X_CONTENT_TYPE_OPTIONS, "nosniff")
        .header(header::CONTENT_SECURITY_POLICY, POLICY)
        .header(header::REFERRER_POLICY, "no-referrer")
        .header(header::CACHE_CONTROL, CACHING)
        // An image's response has no CORS headers, so it must not be reused for a script's request.
        .header(header::VARY, "Origin")
        .header(header::ACCEPT_RANGES, "bytes")
        .header(header::ETAG, &etag);
    if text_of(header::IF_NONE_MATCH).is_some_and(|held| held.contains(&etag) || held == "*") {
        return response.status(StatusCode::NOT_MODIFIED).body(Body::empty()).map_err(Error::internal);
    }
    let wanted = text_of(header::RANGE).filter(|_| text_of(header::IF_RANGE).is_none_or(|held| held == etag));
    let mut range = 0..blob.size;
    match wanted.map(|wanted| HttpRange::parse(wanted, blob.size)).as_ref().map(|parsed| parsed.as_deref()) {
        Some(Ok([HttpRange { start, length: length @ 1.. }])) => {
            range = *start..start + length;
            let content_range = format!("bytes {start}-{}/{}", range.end - 1, blob.size);
            response =
                response.status(StatusCode::PARTIAL_CONTENT).header(header::CONTENT_RANGE, content_range);
        }
        Some(Err(HttpRangeParseError::NoOverlap)) => {
            let response = response.status(StatusCode::RANGE_NOT_SATISFIABLE);
            return response
                .header(header::CONTENT_RANGE, format!("bytes */{}", blob.size))
                .body(Body::empty())
                .map_err(Error::internal);
        }
        // Several ranges, or a malformed one, get the whole file.
        _ => {}
    }
    let response = response.header(header::CONTENT_LENGTH, range.end - range.start);
    let body = if head.method == Method::HEAD {
        Body::empty()
    } else {
        sending.into_body(read(hub, blob, range).await?)
    };
    response.body(body).map_err(Error::internal)
}

async fn read(hub: &Hub, blob: Blob, range: Range<u64>) -> Result<ByteStream> {
    hub.files.blobs()?.read(blob, range).await.map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => Error::not_found("file"),
        _ => hub.files.failed(error),
    })
}

/// `filename` is for tools such as curl, which do not read `filename*`.
fn name_parameters(name: &str) -> String {
    let name = name.replace(['/', '\\'], "_");
    let plain = name.replace(|c: char| !c.is_ascii_alphanumeric() && !" .-_()".contains(c), "_");
    format!("filename=\"{plain}\"; filename*=UTF-8''{}", utf8_percent_encode(&name, ESCAPED_IN_NAME))
}

/// Ends a download that its holder may no longer have.
struct Guard {
    holder: Holder,
    next_check: Duration,
}

impl Guard {
    async fn check(&mut self) -> Result<()> {
        let hub = self.holder.hub.clone();
        if hub.clock.uptime() >= self.next_check {
            self.holder = Holder::find(hub.clone(), self.holder.link).await?;
            self.holder.find_download(false).await?;
            self.next_check = hub.clock.uptime() + RECHECK_EVERY;
        }
        self.holder.check_live()
    }
}

struct Sending {
    transfer: Transfer,
    guard: Option<Guard>,
}

impl Sending {
    fn into_body(self, chunks: ByteStream) -> Body {
        self.transfer.close_if_given_up();
        let checked = stream::try_unfold((self, chunks), async |(mut sending, mut chunks)| {
            let Some(chunk) = chunks.try_next().await? else { return Ok(None) };
            if let Some(guard) = &mut sending.guard {
                guard.check().await.map_err(io::Error::other)?;
            }
            sending.transfer.note_progress();
            Ok::<_, io::Error>(Some((chunk, (sending, chunks))))
        });
        Body::from_stream(checked.boxed())
    }
}
