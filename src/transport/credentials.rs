//! Reads the credentials in an HTTP request's headers.

use std::net::IpAddr;

use axum::http::request::Parts;
use percent_encoding::percent_decode_str;

use super::paths::SentTargets;
use crate::{
    model::{Digest, Signature},
    rpc::HttpPeer,
};

/// Anything malformed is passed on as a wrong value, for the dispatch to refuse.
pub(crate) fn read(ip: IpAddr, head: &Parts, body: &[u8]) -> HttpPeer {
    let header = |name: &str| {
        head.headers.get(name).map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned())
    };
    let authorization = header("authorization").unwrap_or_default();
    let (scheme, value) =
        authorization.split_once(' ').map_or(("", ""), |(scheme, value)| (scheme, value.trim()));
    if scheme.eq_ignore_ascii_case("hmac") {
        let mut fields = value.split(',').map(|field| field.trim().to_owned());
        let mut field = || fields.next().unwrap_or_default();
        let (token, mac, salt) = (field(), field(), field());
        let arrived = || vec![head.uri.path_and_query().map_or("", |target| target.as_str()).to_owned()];
        let sent = head.extensions.get::<SentTargets>().map_or_else(arrived, |sent| sent.0.clone());
        let targets = sent.iter().map(|target| format!("{}+{target}", head.method)).collect();
        let signature = Signature {
            mac,
            salt,
            date: header("x-date").unwrap_or_default(),
            targets,
            body: Digest::of(body),
        };
        return HttpPeer::new(ip, Some(token.into()), None, Some(signature));
    }
    let token = header("token").or_else(|| scheme.eq_ignore_ascii_case("bearer").then(|| value.into()));
    let token = token.map(|token| percent_decode_str(&token).decode_utf8_lossy().into_owned().into());
    // A cookie only ever goes with a token, which another site's page cannot make a browser add.
    HttpPeer::new(ip, token, HttpPeer::cookie(&head.headers, "CLIENTID"), None)
}
