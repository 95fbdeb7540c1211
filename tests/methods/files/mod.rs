//! Files: their uploads, downloads, deletion and backups, and avatars. `clients/typescript/test/files.test.js` tries
//! real photos, with other people's clients and image library.

mod avatars;
mod backups;
mod deletion;
mod downloads;
mod limits;
mod uploads;

use reqwest::Method;
use serde_json::{Value, json};
use tokio::{io::AsyncWriteExt, net::TcpStream};

use crate::support::*;

/// Ada, Bob, and a group of theirs in which Ada is the admin.
async fn scene(settings: &[(&str, &str)]) -> (TestHub, Socket, Socket, String) {
    let hub = TestHub::with_files(settings).await;
    let mut ada = hub.user("ada").await;
    let bob = hub.user("bob").await;
    let id = ada.create_group(&["bob"]).await;
    (hub, ada, bob, id)
}

/// A request whose connection the test can leave hanging.
async fn begin_request(hub: &TestHub, method: &str, url: &Value, length: usize, start: &[u8]) -> TcpStream {
    let path = url::Url::parse(&text(url)).unwrap().path().to_owned();
    let mut stream = TcpStream::connect(hub.address()).await.unwrap();
    let head = format!("{method} {path} HTTP/1.1\r\nhost: hub\r\ncontent-length: {length}\r\n\r\n");
    stream.write_all(&[head.as_bytes(), start].concat()).await.unwrap();
    stream
}

/// Waits until the hub has written bytes of an upload to its spool.
async fn until_spooled(hub: &TestHub) {
    let has_bytes =
        |path: &String| path.contains("/spool/") && std::fs::metadata(path).is_ok_and(|file| file.len() > 0);
    eventually(async || hub.blobs().iter().any(has_bytes)).await;
}

async fn bytes_left(socket: &mut Socket) -> u64 {
    socket.ask("account.getFileLimits").await.data()["bytesLeft"].as_u64().unwrap()
}
