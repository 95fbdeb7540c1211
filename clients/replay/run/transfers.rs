//! The HTTP transfers that follow a reply about files. A trace holds no bytes, so an upload sends filler of the right size.

use std::{convert::Infallible, sync::Arc, time::Instant};

use futures_util::stream;
use hyper::body::Bytes;
use reqwest::{Body, RequestBuilder, header::CONTENT_LENGTH};
use serde_json::Value;
use tokio::time::timeout_at;
use url::{Position, Url};

use super::{
    Context,
    exchange::{Exchange, Saved},
    stats::{DOWNLOAD, HarnessError, Measurement, UPLOAD},
};

static FILLER: [u8; 64 * 1024] = [b'x'; 64 * 1024];

/// Finishes an exchange. An upload's id is given to later requests only once its bytes have gone.
pub(super) fn finish_with_transfers(context: &Arc<Context>, exchange: Exchange, reply: &Value) {
    let line = exchange.measurement.line();
    let is_upload = exchange.method() == "account.beginUpload";
    let is_download = exchange.method() == "conversation.getFileUrls";
    let size = exchange.size;
    let saved = exchange.finish(reply);
    let start = |name: &str, request: RequestBuilder, saved: Saved| {
        let measurement = context.stats.begin(name.into(), line, Instant::now());
        context.sockets.spawn(context.abandon.clone().run_until_cancelled_owned(transfer(
            request,
            measurement,
            saved,
        )));
    };
    if let Some(url) = on_target(context, &reply["data"]["url"]).filter(|_| is_upload) {
        return start(UPLOAD, context.http.put(url).header(CONTENT_LENGTH, size).body(filler(size)), saved);
    }
    saved.release();
    for file in reply["data"]["urls"].as_array().into_iter().flatten().filter(|_| is_download) {
        if let Some(url) = on_target(context, &file["url"]) {
            start(DOWNLOAD, context.http.get(url), Saved::default());
        }
    }
}

/// Only the path is the reply's, so a run reaches no host but the hub under test.
fn on_target(context: &Context, url: &Value) -> Option<String> {
    let url = Url::parse(url.as_str()?).ok().filter(Url::has_host)?;
    Some(format!("{}{}", context.target.http_origin(), &url[Position::BeforePath..]))
}

fn filler(size: usize) -> Body {
    let chunk_from = move |start: usize| Bytes::from_static(&FILLER[..FILLER.len().min(size - start)]);
    Body::wrap_stream(stream::iter((0..size).step_by(FILLER.len()).map(chunk_from).map(Ok::<_, Infallible>)))
}

async fn transfer(request: RequestBuilder, measurement: Measurement, saved: Saved) {
    let transferring = async {
        let mut response = request.send().await?;
        while response.chunk().await?.is_some() {}
        reqwest::Result::Ok(response.status())
    };
    match timeout_at(measurement.deadline(), transferring).await {
        Ok(Ok(status)) if status.is_success() => {
            measurement.answered(None);
            saved.release();
        }
        Ok(Ok(status)) => measurement.answered(Some(&format!("HTTP_{}", status.as_u16()))),
        Ok(Err(_)) => measurement.unanswered(HarnessError::NOT_CONNECTED),
        Err(_) => measurement.unanswered(HarnessError::NO_REPLY),
    }
}
