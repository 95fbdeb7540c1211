//! Enough of RFC 5321, STARTTLS and AUTH PLAIN to take a message.

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
    },
};

use base64::{Engine, prelude::BASE64_STANDARD};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject};
use tokio::{
    io::{AsyncBufReadExt, AsyncRead, AsyncWrite, AsyncWriteExt, BufReader},
    net::TcpListener,
    sync::mpsc,
};
use tokio_rustls::TlsAcceptor;

use crate::support::Certificate;

#[derive(Clone, Copy, PartialEq)]
pub enum Security {
    Plain,
    StartTls,
    Implicit,
}

#[derive(Debug, Default)]
pub struct Mail {
    pub is_encrypted: bool,
    pub login: String,
    pub recipient: String,
    pub data: String,
}

#[derive(Default)]
pub struct State {
    pub is_down: AtomicBool,
    pub connections: AtomicUsize,
    pub logins: AtomicUsize,
    /// Recipients at `refused.example` get 550.
    pub refusals: AtomicUsize,
}

pub struct SmtpServer {
    pub port: u16,
    pub certificate: Certificate,
    pub state: Arc<State>,
    pub mails: mpsc::UnboundedReceiver<Mail>,
}

trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

impl SmtpServer {
    pub async fn start(security: Security) -> Self {
        Self::with(Certificate::generate(), security).await
    }

    #[allow(deprecated, reason = "the default provider is the one that the hub uses")]
    pub async fn with(certificate: Certificate, security: Security) -> Self {
        let chain = vec![CertificateDer::from_pem_file(certificate.path()).unwrap()];
        let key = PrivateKeyDer::from_pem_file(certificate.key_path()).unwrap();
        let tls = TlsAcceptor::from(Arc::new(
            rustls::ServerConfig::builder().with_no_client_auth().with_single_cert(chain, key).unwrap(),
        ));
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (deliver, mails) = mpsc::unbounded_channel();
        let server =
            Self { port: listener.local_addr().unwrap().port(), certificate, state: Arc::default(), mails };
        let state = server.state.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                if !state.is_down.load(SeqCst) {
                    let _ = converse(Box::new(stream), security, &tls, &state, &deliver).await;
                }
                state.connections.fetch_add(1, SeqCst);
            }
        });
        server
    }
}

async fn converse(
    mut stream: Box<dyn Stream>,
    security: Security,
    tls: &TlsAcceptor,
    state: &State,
    deliver: &mpsc::UnboundedSender<Mail>,
) -> io::Result<()> {
    let mut mail = Mail { is_encrypted: security == Security::Implicit, ..Mail::default() };
    if mail.is_encrypted {
        stream = Box::new(tls.accept(stream).await?);
    }
    let mut stream = BufReader::new(stream);
    stream.write_all(b"220 ready\r\n").await?;
    loop {
        let mut line = String::new();
        stream.read_line(&mut line).await?;
        let reply = match line.get(..4) {
            Some("EHLO") if security == Security::StartTls && !mail.is_encrypted => {
                "250-hello\r\n250 STARTTLS"
            }
            Some("EHLO") => "250-hello\r\n250 AUTH PLAIN",
            Some("STAR") => {
                stream.write_all(b"220 go on\r\n").await?;
                stream = BufReader::new(Box::new(tls.accept(stream.into_inner()).await?));
                mail.is_encrypted = true;
                continue;
            }
            Some("AUTH") => {
                state.logins.fetch_add(1, SeqCst);
                mail.login = String::from_utf8(BASE64_STANDARD.decode(line[11..].trim()).unwrap()).unwrap();
                "235 welcome"
            }
            Some("RCPT") if line.contains("refused.example") => {
                state.refusals.fetch_add(1, SeqCst);
                "550 no such user"
            }
            Some("RCPT") => {
                mail.recipient = line[8..].trim().into();
                "250 ok"
            }
            Some("DATA") => {
                stream.write_all(b"354 go on\r\n").await?;
                while !mail.data.ends_with("\r\n.\r\n") && stream.read_line(&mut mail.data).await? > 0 {}
                let _ = deliver.send(std::mem::take(&mut mail));
                "250 queued"
            }
            Some("MAIL") => "250 ok",
            _ => return stream.write_all(b"221 bye\r\n").await,
        };
        stream.write_all(format!("{reply}\r\n").as_bytes()).await?;
    }
}
