//! Joins a TCP stream to rustls's unbuffered connection. `tokio-rustls` would keep a 4 KiB buffer for each socket,
//! which is half of what an idle one costs. Here every buffer is freed as soon as it is empty.

use std::{
    io,
    mem::MaybeUninit,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
};

use rustls::{
    ServerConfig,
    server::UnbufferedServerConnection,
    unbuffered::{ConnectionState, EncodeError, EncryptError, UnbufferedStatus},
};
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
};

/// The most plaintext that one record holds, and so the size of one read or write.
const RECORD_BYTES: usize = 16 * 1024;
/// More than any cipher suite adds to a record.
const RECORD_OVERHEAD_BYTES: usize = 32;
/// Twice the largest handshake message, which rustls leaves in the buffer until all its fragments have come.
const MAX_INCOMING_BYTES: usize = 128 * 1024;

pub(in crate::transport) struct TlsStream {
    tcp: TcpStream,
    tls: UnbufferedServerConnection,
    /// The start of a record or of a handshake message.
    incoming: Vec<u8>,
    plaintext: Vec<u8>,
    outgoing: Vec<u8>,
    is_input_over: bool,
    is_output_over: bool,
    has_failed: bool,
}

/// What to send once rustls has dealt with the input.
#[derive(Clone, Copy)]
enum Output<'a> {
    Nothing,
    Data(&'a [u8]),
    CloseNotify,
}

impl TlsStream {
    fn new(tcp: TcpStream, config: &Arc<ServerConfig>, incoming: Vec<u8>) -> io::Result<Self> {
        Ok(Self {
            tcp,
            tls: UnbufferedServerConnection::new(config.clone()).map_err(io::Error::other)?,
            incoming,
            plaintext: Vec::new(),
            outgoing: Vec::new(),
            is_input_over: false,
            is_output_over: false,
            has_failed: false,
        })
    }

    /// Answers the hello under the first of the configurations that its client can use.
    pub(super) fn accept(
        tcp: TcpStream,
        hello: &[u8],
        [first, others @ ..]: &[Arc<ServerConfig>; 3],
    ) -> io::Result<Self> {
        let (mut stream, mut others) = (Self::new(tcp, first, hello.into())?, others.iter());
        while let Err(error) = stream.run(Output::Nothing) {
            let cause = error.get_ref().and_then(|cause| cause.downcast_ref());
            match others.next().filter(|_| matches!(cause, Some(rustls::Error::PeerIncompatible(_)))) {
                Some(config) => stream = Self::new(stream.tcp, config, hello.into())?,
                None => return Err(stream.fail(error)),
            }
        }
        Ok(stream)
    }

    pub fn poll_read_ready(&self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if self.plaintext.is_empty() && !self.is_input_over {
            self.tcp.poll_read_ready(cx)
        } else {
            Poll::Ready(Ok(()))
        }
    }

    fn process(&mut self, output: Output<'_>) -> io::Result<()> {
        if self.has_failed {
            return Err(io::ErrorKind::NotConnected.into());
        }
        self.run(output).map_err(|error| self.fail(error))
    }

    /// A failure is final, and the peer gets its alert if there is room.
    fn fail(&mut self, error: io::Error) -> io::Error {
        (self.has_failed, self.is_input_over) = (true, true);
        while self.tls.wants_write() && matches!(self.step(Output::Nothing), Ok(false)) {}
        let _ = self.tcp.try_write(&std::mem::take(&mut self.outgoing));
        error
    }

    /// Runs rustls until it needs more input.
    fn run(&mut self, output: Output<'_>) -> io::Result<()> {
        while !self.step(output)? {}
        Ok(())
    }

    /// Returns whether rustls has come to rest.
    fn step(&mut self, output: Output<'_>) -> io::Result<bool> {
        let UnbufferedStatus { mut discard, state } = self.tls.process_tls_records(&mut self.incoming);
        let mut is_at_rest = false;
        match (state.map_err(invalid_data)?, output) {
            (ConnectionState::ReadTraffic(mut traffic), _) => {
                while let Some(record) = traffic.next_record().transpose().map_err(invalid_data)? {
                    discard += record.discard;
                    self.plaintext.extend_from_slice(record.payload);
                }
            }
            (ConnectionState::EncodeTlsData(mut data), _) => append(&mut self.outgoing, 0, |room| {
                data.encode(room).map_err(|error| match error {
                    EncodeError::InsufficientSize(size) => Some(size.required_size),
                    EncodeError::AlreadyEncoded => None,
                })
            })?,
            (ConnectionState::TransmitTlsData(data), _) => data.done(),
            (ConnectionState::PeerClosed, _) => self.is_input_over = true,
            (ConnectionState::WriteTraffic(mut traffic), Output::Data(data)) => {
                let encrypt = |room: &mut [u8]| traffic.encrypt(data, room).map_err(required_size);
                append(&mut self.outgoing, data.len() + RECORD_OVERHEAD_BYTES, encrypt)?;
                is_at_rest = true;
            }
            (ConnectionState::WriteTraffic(mut traffic), Output::CloseNotify) => {
                append(&mut self.outgoing, 0, |room| {
                    traffic.queue_close_notify(room).map_err(required_size)
                })?;
                is_at_rest = true;
            }
            (_, Output::Data(_)) => return Err(io::ErrorKind::NotConnected.into()),
            _ => is_at_rest = true,
        }
        consume(&mut self.incoming, discard);
        if self.incoming.len() > MAX_INCOMING_BYTES {
            return Err(invalid_data("a TLS handshake message has too many fragments"));
        }
        Ok(is_at_rest)
    }

    fn poll_send(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        while !self.outgoing.is_empty() {
            match ready!(Pin::new(&mut self.tcp).poll_write(cx, &self.outgoing))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                written => consume(&mut self.outgoing, written),
            }
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncRead for TlsStream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        while self.plaintext.is_empty() && !self.is_input_over {
            // The peer may be waiting for a handshake message. If it is not reading, what it sends is still read.
            let _ = self.poll_send(cx)?;
            let mut scratch = [MaybeUninit::uninit(); RECORD_BYTES];
            let mut read = ReadBuf::uninit(&mut scratch);
            ready!(Pin::new(&mut self.tcp).poll_read(cx, &mut read))?;
            self.is_input_over = read.filled().is_empty();
            self.incoming.extend_from_slice(read.filled());
            self.process(Output::Nothing)?;
        }
        let count = self.plaintext.len().min(buffer.remaining());
        buffer.put_slice(&self.plaintext[..count]);
        consume(&mut self.plaintext, count);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for TlsStream {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        if self.outgoing.len() >= RECORD_BYTES {
            ready!(self.poll_send(cx))?;
        }
        let taken = &bytes[..bytes.len().min(RECORD_BYTES)];
        Poll::Ready(self.process(Output::Data(taken)).map(|()| taken.len()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_send(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if !std::mem::replace(&mut self.is_output_over, true) {
            self.process(Output::CloseNotify)?;
        }
        ready!(self.poll_send(cx))?;
        Pin::new(&mut self.tcp).poll_shutdown(cx)
    }
}

/// Has `write` add to a buffer. It is given `room` bytes at first, and may fail with the number that it needs.
fn append(
    buffer: &mut Vec<u8>,
    mut room: usize,
    mut write: impl FnMut(&mut [u8]) -> Result<usize, Option<usize>>,
) -> io::Result<()> {
    let start = buffer.len();
    loop {
        buffer.resize(start + room, 0);
        let outcome = write(&mut buffer[start..]);
        buffer.truncate(start + outcome.unwrap_or(0));
        match outcome {
            Ok(_) => return Ok(()),
            Err(Some(required)) if required > room => room = required,
            Err(_) => return Err(io::Error::other("TLS cannot encrypt any more on this connection")),
        }
    }
}

fn required_size(error: EncryptError) -> Option<usize> {
    match error {
        EncryptError::InsufficientSize(size) => Some(size.required_size),
        _ => None,
    }
}

fn consume(buffer: &mut Vec<u8>, count: usize) {
    if count >= buffer.len() {
        *buffer = Vec::new();
    } else {
        buffer.drain(..count);
    }
}

fn invalid_data(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, error)
}
