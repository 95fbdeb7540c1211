//! Mail, over SMTP.

use std::time::{Duration, UNIX_EPOCH};

use lettre::{
    AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor,
    message::{
        Body, Mailbox,
        header::{ContentTransferEncoding, ContentType, HeaderName, HeaderValue},
    },
    transport::smtp::{
        self,
        authentication::Credentials,
        client::{Certificate, Tls, TlsParameters},
        extension::ClientId,
    },
};
use percent_encoding::percent_decode_str;

use super::{Failure, templates::Rendered};
use crate::{
    error::SetupError,
    model::{Address, QueuedMessage, Timestamp, with_ascii_domain},
    settings::Settings,
    tls,
};

/// RFC 5322's limit on a line.
const MAX_LINE_BYTES: usize = 998;

/// A relay that lacks SMTPUTF8 takes an international domain only in its `xn--` form.
fn for_smtp(address: &str) -> Result<lettre::Address, Failure> {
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

pub(super) struct Smtp(AsyncSmtpTransport<Tokio1Executor>);

impl Smtp {
    pub fn from_settings(settings: &Settings) -> Result<Option<Self>, SetupError> {
        let Some(url) = &settings.mail.smtp_url else { return Ok(None) };
        let (url, is_plain) = (&url.0.url, url.0.is_plain);
        let failed = |error: smtp::Error| {
            SetupError(format!("Cannot set up TLS for `mail.smtp_url` ({error}); check `delivery.ca_file`."))
        };
        let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
        let mut parameters = TlsParameters::builder(host.into());
        for certificate in
            settings.delivery.ca_file.as_deref().map(tls::read_certificates).transpose()?.unwrap_or_default()
        {
            parameters =
                parameters.add_root_certificate(Certificate::from_der(certificate.to_vec()).map_err(failed)?);
        }
        let (security, port) = match url.scheme() {
            _ if is_plain => (Tls::None, smtp::SMTP_PORT),
            "smtps" => (Tls::Wrapper(parameters.build().map_err(failed)?), smtp::SUBMISSIONS_PORT),
            _ => (Tls::Required(parameters.build().map_err(failed)?), smtp::SUBMISSION_PORT),
        };
        let mut transport = AsyncSmtpTransport::<Tokio1Executor>::builder_dangerous(host)
            .port(url.port().unwrap_or(port))
            .tls(security)
            .hello_name(ClientId::Domain(settings.mail.from.email.domain().into()));
        if !url.username().is_empty() {
            let decode = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
            transport = transport.credentials(Credentials::new(
                decode(url.username()),
                decode(url.password().unwrap_or_default()),
            ));
        }
        Ok(Some(Self(transport.build())))
    }

    pub async fn send(&self, message: Message) -> Result<(), Failure> {
        let Err(error) = self.0.send(message).await else { return Ok(()) };
        // A server's own words may quote the recipient or the message, so only its code is kept.
        Err(match error.status().map(u16::from) {
            // The hub's credentials are at fault, not the message, and an operator may yet mend them.
            Some(code @ (530 | 534 | 535 | 538)) => {
                Failure::Transient(format!("the SMTP server refused the login with {code}"))
            }
            Some(code) if error.is_permanent() => {
                Failure::Permanent(format!("the SMTP server answered {code}"))
            }
            Some(code) => Failure::Transient(format!("the SMTP server answered {code}")),
            None => Failure::Transient(error.to_string()),
        })
    }
}
