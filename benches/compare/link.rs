//! The load generator's WebSocket. Its frames are built once, so that it costs less per
//! request than any server that it measures.

use std::io::Cursor;

use rustls::HandshakeKind;
use serde_json::{Value, json};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};
use tokio_rustls::{TlsConnector, client::TlsStream};
use tokio_tungstenite::tungstenite::protocol::frame::{
    Frame, FrameHeader,
    coding::{Control, Data, OpCode},
};
use tokio_util::either::Either;

use crate::{
    Outcome,
    servers::{Kind, Server},
};

pub struct Link {
    stream: Either<TcpStream, Box<TlsStream<TcpStream>>>,
    kind: Kind,
    input: Vec<u8>,
    /// Bytes of `input` that the last frame took.
    consumed: usize,
}

fn masked(mut frame: Frame) -> Vec<u8> {
    frame.header_mut().mask = Some(rand::random());
    let mut bytes = Vec::new();
    let _ = frame.format(&mut bytes);
    bytes
}

pub fn text_frame(text: impl ToString) -> Vec<u8> {
    masked(Frame::message(text.to_string(), OpCode::Data(Data::Text), true))
}

/// A request in the server's own dialect.
pub fn request_frame(kind: Kind, method: &str, mut params: Value) -> Vec<u8> {
    if kind == Kind::Jsonrpsee {
        return text_frame(json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params }));
    }
    params["type"] = method.into();
    params["requestId"] = 1.into();
    text_frame(if kind == Kind::SocketIo {
        format!("421{}", json!(["request", params]))
    } else {
        params.to_string()
    })
}

pub fn count_frame(kind: Kind, token: &str) -> Vec<u8> {
    request_frame(kind, "account.getSessionsCount", json!({ "token": token }))
}

pub fn contains(payload: &[u8], text: &str) -> bool {
    memchr::memmem::find(payload, text.as_bytes()).is_some()
}

impl Link {
    pub async fn open(server: &Server) -> Outcome<Self> {
        Self::open_as(server, server.certificate.as_ref().map(|certificate| certificate.new_client())).await
    }

    pub async fn open_as(server: &Server, client: Option<TlsConnector>) -> Outcome<Self> {
        let stream = TcpStream::connect(server.address).await?;
        stream.set_nodelay(true)?;
        // Closing with a reset leaves no port waiting, so many rounds cannot run out of them.
        stream.set_zero_linger()?;
        let stream = match client {
            Some(client) => Either::Right(Box::new(client.connect("localhost".try_into()?, stream).await?)),
            None => Either::Left(stream),
        };
        let mut link = Self { stream, kind: server.kind, input: Vec::with_capacity(1024), consumed: 0 };
        match server.kind {
            Kind::Echo => {}
            Kind::SocketIo => {
                link.handshake("/socket.io/?EIO=4&transport=websocket").await?;
                link.receive().await?;
                link.exchange(&text_frame("40")).await?;
            }
            _ => link.handshake("/").await?,
        }
        Ok(link)
    }

    pub fn is_resumed(&self) -> bool {
        matches!(&self.stream, Either::Right(tls) if tls.get_ref().1.handshake_kind() == Some(HandshakeKind::Resumed))
    }

    async fn handshake(&mut self, path: &str) -> Outcome {
        let request = format!(
            "GET {path} HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\
             Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: cG9zdGVybiBiZW5jaG1hcg==\r\n\r\n"
        );
        self.stream.write_all(request.as_bytes()).await?;
        while self.consumed == 0 {
            self.fill().await?;
            self.consumed = self.input.windows(4).position(|end| end == b"\r\n\r\n").map_or(0, |at| at + 4);
        }
        if self.input.starts_with(b"HTTP/1.1 101") {
            Ok(())
        } else {
            Err(String::from_utf8_lossy(&self.input).into())
        }
    }

    async fn fill(&mut self) -> Outcome {
        self.input.reserve(512);
        if self.stream.read_buf(&mut self.input).await? == 0 {
            Err("the server hung up".into())
        } else {
            Ok(())
        }
    }

    /// The payload of the next data frame.
    pub async fn receive(&mut self) -> Outcome<&[u8]> {
        loop {
            self.input.drain(..std::mem::take(&mut self.consumed));
            let mut cursor = Cursor::new(&self.input);
            let header = FrameHeader::parse(&mut cursor)?;
            let start = cursor.position() as usize;
            let Some((header, length)) =
                header.filter(|(_, length)| start + *length as usize <= self.input.len())
            else {
                self.fill().await?;
                continue;
            };
            self.consumed = start + length as usize;
            if header.opcode != OpCode::Control(Control::Ping) {
                return Ok(&self.input[start..self.consumed]);
            }
            self.stream.write_all(&masked(Frame::pong(Vec::new()))).await?;
        }
    }

    pub async fn exchange(&mut self, frame: &[u8]) -> Outcome<&[u8]> {
        self.send(frame).await?;
        self.receive().await
    }

    /// The `data` of the hub's reply. Events are skipped, and an error fails the benchmark.
    pub async fn call(&mut self, frame: &[u8]) -> Outcome<Value> {
        self.send(frame).await?;
        loop {
            let mut reply: Value = serde_json::from_slice(self.receive().await?)?;
            match reply["type"].as_str() {
                Some("event") => {}
                Some("ok") => return Ok(reply["data"].take()),
                _ => return Err(reply.to_string().into()),
            }
        }
    }

    /// Skips frames until one holds `text`.
    pub async fn receive_until(&mut self, text: &str) -> Outcome {
        while !contains(self.receive().await?, text) {}
        Ok(())
    }

    pub async fn send(&mut self, frame: &[u8]) -> Outcome {
        Ok(self.stream.write_all(frame).await?)
    }

    /// Anything but a count, such as a 429, fails the benchmark.
    pub async fn count(&mut self, frame: &[u8]) -> Outcome {
        let is_echo = self.kind == Kind::Echo;
        let reply = self.exchange(frame).await?;
        if is_echo || contains(reply, "\"sessions\":") {
            Ok(())
        } else {
            Err(String::from_utf8_lossy(reply).into())
        }
    }
}
