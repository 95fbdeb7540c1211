//! A WebSocket's bytes, after one that says how they are split into reads. Replacing tungstenite's buffers
//! whenever the frame tracker calls them empty must change nothing, and whole messages must leave them so.

use std::{
    collections::VecDeque,
    io::{self, Read, Write},
};

use tokio_tungstenite::tungstenite::{
    Error, Message, WebSocket,
    protocol::{Role, WebSocketConfig},
};

use super::Target;
use crate::transport::FramePosition;

pub const TARGET: Target = Target { name: "frames", run, seeds };

fn seeds() -> Vec<Vec<u8>> {
    let frame = |first: u8, length: usize| {
        let length_bytes = if length < 126 { vec![0x80 | length as u8] } else { vec![0xfe, 0, length as u8] };
        [&[first][..], &length_bytes, &[0; 4], &vec![b'a'; length]].concat()
    };
    let stream = [frame(0x81, 5), frame(0x02, 130), frame(0x89, 0), frame(0x80, 3), frame(0x8a, 1)].concat();
    let fragmented_pong = [frame(0x81, 5), frame(0x0a, 0)].concat();
    [(3, &stream), (0, &stream), (200, &stream), (200, &fragmented_pong)]
        .map(|(read_length, stream)| [&[read_length][..], stream].concat())
        .into()
}

#[derive(Default)]
struct Input {
    arrived: VecDeque<u8>,
    position: FramePosition,
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.arrived.is_empty() {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        self.arrived.read(buffer).inspect(|length| self.position.advance(&buffer[..*length]))
    }
}

impl Write for Input {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Returns the messages, and whether the tracker ended up drained; or none of that after a fault.
fn receive(stream: &[u8], read_length: usize, replaces_buffers: bool) -> (Vec<Message>, Option<bool>) {
    let config = WebSocketConfig::default().read_buffer_size(64).max_frame_size(Some(4096));
    let wrap = |input| WebSocket::from_raw_socket(input, Role::Server, Some(config));
    let (mut socket, mut messages) = (wrap(Input::default()), Vec::new());
    for chunk in stream.chunks(read_length) {
        socket.get_mut().arrived.extend(chunk);
        loop {
            if replaces_buffers && socket.get_ref().position.is_drained() {
                socket = wrap(socket.into_inner());
            }
            match socket.read() {
                Err(Error::Io(_)) => break,
                Ok(Message::Close(_)) | Err(_) => return (messages, None),
                Ok(message) => messages.push(message),
            }
            socket.get_mut().position.message_taken();
        }
    }
    (messages, Some(socket.get_ref().position.is_drained()))
}

fn run(input: &[u8]) -> bool {
    let Some((read_length, stream)) = input.split_first() else { return false };
    let read_length = usize::from(*read_length) + 1;
    let (messages, is_drained) = receive(stream, read_length, false);
    assert_eq!(receive(stream, read_length, true), (messages.clone(), is_drained));
    if is_drained != Some(true) {
        return false;
    }
    let one_more = [stream, &[0x81, 0x80, 0, 0, 0, 0]].concat();
    assert_eq!(
        receive(&one_more, read_length, true),
        ([messages, vec![Message::text("")]].concat(), Some(true))
    );
    true
}
