//! Composes a mail.

use std::time::{Duration, UNIX_EPOCH};

use lettre::{
    Message,
    message::{
        Body, Mailbox,
        header::{ContentTransferEncoding, ContentType, HeaderName, HeaderValue},
    },
};

use super::{Failure, templates::Rendered};
use crate::model::{Address, QueuedMessage, Timestamp, with_ascii_domain};

/// RFC 5322's limit on a line.
const MAX_LINE_BYTES: usize = 998;

/// A relay that lacks SMTPUTF8 takes an international domain only in its `xn--` form.
pub(super) fn for_smtp(address: &str) -> Result<lettre::Address, Failure> {
    let address = if address.is_ascii() { address.into() } else { with_ascii_domain(address) };
    address.parse().map_err(|_| Failure::Permanent("the address is not valid for SMTP".into()))
}

pub(super) fn compose(
    from: &Mailbox,
    to: &Address,
    text: Rendered,
    queued: &QueuedMessage,
    now: Timestamp,
) -> Result<Message, Failure> {
    let (from, to) =
        (Mailbox::new(from.name.clone(), for_smtp(from.email.as_ref())?), for_smtp(to.as_str())?);
    let body = format!("{}\n", text.body).replace('\n', "\r\n");
    // Left to itself, lettre wraps a long line, which breaks a link for anyone reading the file.
    let body = if body.is_ascii() && body.lines().all(|line| line.len() <= MAX_LINE_BYTES) {
        Body::dangerous_pre_encoded(body.into_bytes(), ContentTransferEncoding::SevenBit)
    } else {
        Body::new(body)
    };
    Message::builder()
        .from(from.clone())
        .to(Mailbox::new(None, to))
        .subject(text.subject)
        .date(UNIX_EPOCH + Duration::from_millis(now.millis()))
        // The id is the same on every attempt, so that a mailbox can drop a duplicate.
        .message_id(Some(format!("<{}@{}>", hex::encode(queued.id), from.email.domain())))
        .raw_header(HeaderValue::new(
            HeaderName::new_from_ascii_str("Auto-Submitted"),
            "auto-generated".into(),
        ))
        .header(lettre::message::header::MIME_VERSION_1_0)
        .header(ContentType::TEXT_PLAIN)
        .body(body)
        .map_err(|error| Failure::Permanent(error.to_string()))
}
