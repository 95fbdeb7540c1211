//! The stream under a WebSocket, which knows when tungstenite holds no part of a message.
//!
//! tungstenite's buffers never shrink and cannot be inspected. Knowing that they are empty
//! is what makes it safe to replace them after a large message, and to wait for input without
//! asking tungstenite.

use std::{
    io::{self, Cursor},
    pin::Pin,
    task::{Context, Poll, ready},
};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_tungstenite::tungstenite::protocol::frame::{FrameHeader, coding::OpCode};

use super::stream::Stream;

const MAX_HEADER_BYTES: usize = 14;

/// Follows frame boundaries in the bytes read. It judges nothing; tungstenite does that.
#[derive(Default)]
pub(crate) struct FramePosition {
    header: [u8; MAX_HEADER_BYTES],
    header_len: u8,
    is_in_fragments: bool,
    payload_left: u64,
    /// Messages whose last frame has begun, and that tungstenite has not yet handed over.
    messages_held: u32,
}

impl FramePosition {
    pub fn message_taken(&mut self) {
        self.messages_held = self.messages_held.saturating_sub(1);
    }

    /// Whether every byte read so far has been handed over in a whole message.
    pub fn is_drained(&self) -> bool {
        matches!(self, Self { header_len: 0, is_in_fragments: false, payload_left: 0, messages_held: 0, .. })
    }

    pub fn advance(&mut self, mut bytes: &[u8]) {
        loop {
            let skipped = self.payload_left.min(bytes.len() as u64);
            self.payload_left -= skipped;
            bytes = &bytes[skipped as usize..];
            if bytes.is_empty() {
                return;
            }
            let known = usize::from(self.header_len);
            let filled = MAX_HEADER_BYTES.min(known + bytes.len());
            self.header[known..filled].copy_from_slice(&bytes[..filled - known]);
            let mut cursor = Cursor::new(&self.header[..filled]);
            let Ok(Some((header, length))) = FrameHeader::parse(&mut cursor) else {
                // Incomplete; or malformed, and then it stays so until the socket is closed.
                self.header_len = filled as u8;
                return;
            };
            bytes = &bytes[cursor.position() as usize - known..];
            (self.header_len, self.payload_left) = (0, length);
            let is_data = matches!(header.opcode, OpCode::Data(_));
            // A fragmented control frame is invalid, and must stay in the buffer until tungstenite refuses it.
            self.messages_held += u32::from(header.is_final || !is_data);
            if is_data {
                self.is_in_fragments = !header.is_final;
            }
        }
    }
}

pub(super) struct FrameTracker {
    pub stream: Stream,
    position: FramePosition,
    /// The most that tungstenite has had to hold at once, in either direction, roughly.
    pub high_water: usize,
}

impl FrameTracker {
    pub fn new(stream: Stream, already_read: &[u8]) -> Self {
        let mut position = FramePosition::default();
        position.advance(already_read);
        Self { stream, position, high_water: already_read.len() }
    }

    pub fn message_taken(&mut self, length: usize) {
        self.position.message_taken();
        self.high_water = self.high_water.max(length);
    }

    pub fn is_drained(&self) -> bool {
        self.position.is_drained()
    }
}

impl AsyncRead for FrameTracker {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let start = buffer.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(cx, buffer))?;
        self.position.advance(&buffer.filled()[start..]);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for FrameTracker {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.high_water = self.high_water.max(bytes.len());
        Pin::new(&mut self.stream).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
