//! An upload's URL: one `PUT`, or the core of tus 1.0.

use std::sync::Arc;

use axum::{
    Extension,
    extract::{Path, Request, State},
    http::{HeaderMap, HeaderValue, Method, StatusCode, header},
    response::{IntoResponse, Response},
};
use futures_util::{StreamExt, future};

use super::transfer::{Connection, Transfer};
use crate::{
    conversations::UploadStart,
    error::{Error, ErrorKind, Result},
    files::{self, Holder, Link},
    hub::Hub,
    model::{FileRecord, FileState},
    transport::http::{App, json_response, refuse},
};

const TUS_VERSION: &str = "1.0.0";
const TUS_MEDIA_TYPE: &str = "application/offset+octet-stream";

pub(super) async fn answer(
    State(app): State<App>,
    Extension(connection): Extension<Connection>,
    Path(link): Path<String>,
    request: Request,
) -> Response {
    let mut response = try_answer(&app.service.hub, connection, &link, request).await.unwrap_or_else(refuse);
    let headers = response.headers_mut();
    headers.insert("tus-resumable", HeaderValue::from_static(TUS_VERSION));
    headers.insert("tus-version", HeaderValue::from_static(TUS_VERSION));
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}

async fn try_answer(
    hub: &Arc<Hub>,
    connection: Connection,
    link: &str,
    request: Request,
) -> Result<Response> {
    let headers = request.headers();
    // tus has this for clients that cannot send PATCH.
    let overridden = text_of(headers, "x-http-method-override").filter(|_| request.method() == Method::POST);
    let start = match overridden.unwrap_or(request.method().as_str()) {
        "OPTIONS" => return Ok(StatusCode::NO_CONTENT.into_response()),
        "PUT" => Some(UploadStart::Afresh),
        "PATCH" => Some(UploadStart::At(patch_offset(headers)?)),
        "HEAD" => None,
        _ => {
            return Err(
                ErrorKind::new(405, "METHOD_NOT_ALLOWED", "An upload takes PUT, or HEAD and PATCH.").into()
            );
        }
    };
    if text_of(headers, "tus-resumable").is_some_and(|version| version != TUS_VERSION) {
        return Err(ErrorKind::new(412, "PRECONDITION_FAILED", "The hub speaks tus 1.0.0.").into());
    }
    let link =
        Some(Link::parse(hub, link)?).filter(Link::is_upload).ok_or_else(|| Error::not_found("upload"))?;
    let (transfer, holder) = Transfer::for_link(hub, connection, link).await?;
    let Some(start) = start else { return Ok(progress(StatusCode::OK, &files::find_upload(&holder).await?)) };
    // It is a task of its own, so that what has arrived is stored even if the connection goes.
    let file =
        hub.tasks.spawn(receive(transfer, holder, start, request)).await.map_err(Error::internal)??;
    match start {
        UploadStart::At(_) => Ok(progress(StatusCode::NO_CONTENT, &file)),
        UploadStart::Afresh if file.state == FileState::Uploading => {
            let detail =
                format!("The request ended after {} bytes. Send it again, or go on by tus.", file.offset());
            Err(Error::new(ErrorKind::INVALID_REQUEST, detail))
        }
        UploadStart::Afresh => {
            Ok(json_response(200, serde_json::to_string(&file.to_wire()).map_err(Error::internal)?, None))
        }
    }
}

async fn receive(
    transfer: Transfer,
    holder: Holder,
    start: UploadStart,
    request: Request,
) -> Result<FileRecord> {
    let length = text_of(request.headers(), "content-length").and_then(|text| text.parse().ok());
    let transfer = Arc::new(transfer);
    let watched = transfer.clone();
    let body = request
        .into_body()
        .into_data_stream()
        .scan((), |(), chunk| future::ready(chunk.ok()))
        .inspect(move |_| watched.note_progress())
        .take_until(transfer.given_up());
    let outcome = files::receive(holder, start, length, body.boxed()).await;
    // The session may end between two looks at it.
    outcome
        .map_err(|error| if error.is(ErrorKind::TOKEN_INVALID) { Error::not_found("upload") } else { error })
}

fn text_of<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

fn patch_offset(headers: &HeaderMap) -> Result<u64> {
    if text_of(headers, "content-type") != Some(TUS_MEDIA_TYPE) {
        let kind = ErrorKind::new(
            415,
            "UNSUPPORTED_MEDIA_TYPE",
            "A PATCH's Content-Type must be application/offset+octet-stream.",
        );
        return Err(kind.into());
    }
    let offset = text_of(headers, "upload-offset").and_then(|text| text.parse().ok());
    offset.ok_or_else(|| {
        Error::new(ErrorKind::INVALID_REQUEST, "A PATCH needs an Upload-Offset, as HEAD gives it.")
    })
}

fn progress(status: StatusCode, file: &FileRecord) -> Response {
    let headers = [("upload-offset", file.offset()), ("upload-length", file.details.original.size)];
    (status, headers).into_response()
}
