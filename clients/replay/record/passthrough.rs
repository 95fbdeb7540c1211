//! Passes plain HTTP on to the hub, so that a browser pointed at the proxy gets the hub's pages.

use std::time::Duration;

use http_body_util::{BodyExt, Full, Limited};
use hyper::{
    HeaderMap, Request, Response, StatusCode,
    body::{Bytes, Incoming},
    header::{self, HeaderValue},
};

use crate::{Outcome, target::Target, text};

const MAX_BODY_BYTES: usize = 16 << 20;
const TIMEOUT: Duration = Duration::from_secs(60);
/// Headers that describe one connection, and those by which a client could claim another IP address to a hub
/// that trusts the proxy's.
const UNFORWARDED_HEADERS: [&str; 12] = [
    "connection",
    "expect",
    "forwarded",
    "host",
    "keep-alive",
    "proxy-authorization",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
    "x-forwarded-for",
];

pub struct Passthrough {
    client: reqwest::Client,
    origin: String,
}

impl Passthrough {
    pub fn new(target: &Target) -> Outcome<Self> {
        Ok(Self { client: target.http_client()?, origin: target.http_origin() })
    }

    /// Returns the hub's response. `note_body` gets each body that may hold a secret.
    pub async fn forward(
        &self,
        request: Request<Incoming>,
        note_body: impl Fn(&[u8]),
    ) -> Response<Full<Bytes>> {
        let (head, body) = request.into_parts();
        // Only the path is the client's choice, so the proxy reaches no host but the hub.
        let Some(path) = head.uri.path_and_query().filter(|path| path.as_str().starts_with('/')) else {
            return refusal(StatusCode::BAD_REQUEST, "Open this address as if it were the hub's.");
        };
        let Ok(body) = read_body(body).await else {
            return refusal(StatusCode::BAD_REQUEST, "The request's body was cut short, or is over 16 MiB.");
        };
        note_body(&body);
        let request = self.client.request(head.method, format!("{}{path}", self.origin)).timeout(TIMEOUT);
        let fetching = async {
            let response = request.headers(headers_for_hub(&head.headers)).body(body).send().await;
            // The URL may hold a token, so it is kept out of the error.
            let (head, body) = Response::from(response.map_err(reqwest::Error::without_url)?).into_parts();
            Outcome::Ok((head, read_body(body).await?))
        };
        match fetching.await {
            Ok((mut head, body)) => {
                remove_unforwarded(&mut head.headers);
                let kind = head.headers.get(header::CONTENT_TYPE).and_then(|kind| kind.to_str().ok());
                if kind.is_some_and(|kind| kind.contains("json")) {
                    note_body(&body);
                }
                Response::from_parts(head, body.into())
            }
            Err(error) => {
                text::note(&format!("the hub did not answer an HTTP request: {error}"));
                refusal(StatusCode::BAD_GATEWAY, "The hub did not answer.")
            }
        }
    }
}

/// A client's headers as the hub should get them. A page that came through the proxy is the hub's own, under an
/// origin that the hub does not know, so its `Origin` is dropped. Any other origin is the hub's to judge.
pub fn headers_for_hub(from_client: &HeaderMap) -> HeaderMap {
    let mut headers = from_client.clone();
    if is_from_own_page(from_client) {
        headers.remove(header::ORIGIN);
    }
    remove_unforwarded(&mut headers);
    headers
}

/// Whether `Origin` is the proxy's address. A domain does not count, since anyone can point theirs at the proxy.
fn is_from_own_page(headers: &HeaderMap) -> bool {
    let text = |name| headers.get(name).and_then(|value| value.to_str().ok());
    let (Some(origin), Some(host)) = (text(header::ORIGIN), text(header::HOST)) else { return false };
    origin.eq_ignore_ascii_case(&format!("http://{host}"))
        && url::Url::parse(origin).is_ok_and(|url| url.domain().is_none_or(|domain| domain == "localhost"))
}

fn remove_unforwarded(headers: &mut HeaderMap) {
    for name in UNFORWARDED_HEADERS {
        headers.remove(name);
    }
}

async fn read_body<B>(body: B) -> Outcome<Bytes>
where
    B: hyper::body::Body<Error: std::error::Error + Send + Sync + 'static>,
{
    Ok(Limited::new(body, MAX_BODY_BYTES).collect().await?.to_bytes())
}

pub fn refusal(status: StatusCode, reason: &str) -> Response<Full<Bytes>> {
    let mut response = Response::new(format!("postern-replay: {reason}\n").into());
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static("text/plain"));
    response
}
