//! Clients that dawdle, flood or never read, beside honest ones.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::SeqCst},
};

use futures_util::{StreamExt, future::join_all};
use serde_json::json;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    time::{Instant, sleep},
};
use tokio_tungstenite::tungstenite::{
    Message,
    protocol::frame::{
        Frame,
        coding::{Data, OpCode},
    },
};

use super::rig::Rig;
use crate::support::*;

/// More than the kernel's buffers in both directions and the hub's own, put together.
const BEYOND_ALL_BUFFERS: usize = 32 << 20;
/// What one abuser may add to the hub's memory: its 1 MiB of unsent output, and overhead.
const KIB_PER_ABUSER: usize = 4096;
/// What the honest clients' own work may add.
const HONEST_KIB: usize = 32 << 10;
/// How many honest reads must be served wholly within the floods of each abuser.
const HONEST_READS: usize = 20;
const MAX_FLOODS: usize = 200;

#[derive(Clone, Copy, Debug)]
enum Abuse {
    BadFrames,
    Pings,
    UnreadReplies,
    UnreadPongs,
    BrokenProtocol,
}

const ABUSES: [Abuse; 5] =
    [Abuse::BadFrames, Abuse::Pings, Abuse::UnreadReplies, Abuse::UnreadPongs, Abuse::BrokenProtocol];

#[tokio::test(flavor = "multi_thread")]
async fn honest_clients_are_served_beside_each_kind_of_flood() {
    for abuse in ABUSES {
        withstand(abuse, 1, 2000).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "full size"]
async fn honest_clients_are_served_beside_sixteen_flooders() {
    for abuse in ABUSES {
        withstand(abuse, 16, 20_000).await;
    }
}

async fn withstand(abuse: Abuse, abusers: usize, frames: usize) {
    let rig = Rig::start(&[("limits.requests_per_second", "100000")]);
    rig.add_user("ada").await;
    let mut resident = rig.connect_as(0).await;
    resident.login("ada", PASSWORD).await.data();
    let quiet_kib = rig.resident_kib();

    // Each abuser goes on until the honest clients have been served enough while it was at work.
    let served = Arc::new(AtomicUsize::new(0));
    let flood = |url: String, served: Arc<AtomicUsize>| async move {
        let mut served_meanwhile = 0;
        for _ in 0..MAX_FLOODS {
            let before = served.load(SeqCst);
            commit(abuse, &url, frames).await;
            // The first may have begun before this flood did.
            served_meanwhile += (served.load(SeqCst) - before).saturating_sub(1);
            if served_meanwhile >= HONEST_READS {
                return;
            }
        }
        panic!("{abuse:?}: only {served_meanwhile} honest reads were served during {MAX_FLOODS} floods");
    };
    let floods: Vec<_> =
        (0..abusers).map(|_| tokio::spawn(flood(rig.process.url.clone(), served.clone()))).collect();
    let (mut waits, mut peak_kib) = (Vec::new(), quiet_kib);
    while !floods.iter().all(|flood| flood.is_finished()) {
        rig.serve_newcomer(waits.len()).await;
        for _ in 0..5 {
            let asked = Instant::now();
            resident.ask("account.getSessionsCount").await.data();
            waits.push(asked.elapsed());
            served.fetch_add(1, SeqCst);
        }
        peak_kib = peak_kib.max(rig.resident_kib());
        sleep(5 * MILLISECOND).await;
    }
    join_all(floods).await.into_iter().for_each(Result::unwrap);
    eventually(async || rig.stats().await.sockets == 1).await;

    let growth = peak_kib - quiet_kib;
    assert!(growth < abusers * KIB_PER_ABUSER + HONEST_KIB, "{abuse:?} cost {growth} KiB");
    assert!(!rig.process.log().contains("panicked"), "{}", rig.process.log());
    waits.sort();
    let (rounds, median, worst) = (waits.len(), waits[waits.len() / 2], waits[waits.len() - 1]);
    println!("{abuse:?}: {rounds} honest reads, read median {median:.1?}, worst {worst:.1?}, +{growth} KiB");
}

/// Abuses the hub, and checks that it reacts as the protocol says.
async fn commit(abuse: Abuse, url: &str, frames: usize) {
    let open = async || Socket::open(url, &[]).await.unwrap();
    match abuse {
        Abuse::BadFrames => {
            let is_refusal = |reply: &Message| reply.to_text().unwrap().contains("INVALID_REQUEST_JSON");
            flood_and_read(open().await, text_frame("{\"type\":"), frames, is_refusal).await;
        }
        Abuse::Pings => flood_and_read(open().await, ping_frame(), frames, Message::is_pong).await,
        Abuse::UnreadReplies | Abuse::UnreadPongs => {
            let mut socket = open().await;
            let frame = if let Abuse::UnreadPongs = abuse { ping_frame() } else { echoed_frame() };
            flood_unread(&mut socket, &frame).await;
            assert_eq!(socket.close_code().await, Some(4008));
        }
        Abuse::BrokenProtocol => {
            for _ in 0..frames / 100 {
                let mut socket = open().await;
                let reserved = Frame::message("?", OpCode::Data(Data::Reserved(3)), true);
                socket.stream.get_mut().write_all(&on_the_wire(reserved).repeat(100)).await.unwrap();
                assert_eq!(socket.close_code().await, Some(1002));
            }
        }
    }
}

/// Keeps a thousand frames in flight: their answers fit the hub's limit on unsent output.
async fn flood_and_read(mut socket: Socket, frame: Vec<u8>, count: usize, is_answer: fn(&Message) -> bool) {
    const BURST: usize = 1000;
    let burst = frame.repeat(BURST);
    for _ in 0..count / BURST {
        patiently(socket.stream.get_mut().write_all(&burst)).await.unwrap();
        let mut answers = 0;
        while answers < BURST {
            let message = patiently(socket.stream.next()).await.unwrap().unwrap();
            assert!(is_answer(&message) || message.is_ping(), "{message:?}");
            answers += usize::from(!message.is_ping());
        }
    }
}

async fn flood_unread(socket: &mut Socket, frame: &[u8]) {
    let burst = frame.repeat(1000);
    for _ in 0..BEYOND_ALL_BUFFERS / burst.len() {
        patiently(socket.stream.get_mut().write_all(&burst)).await.unwrap();
    }
}

/// Encoded once, so that flooding costs the test less than it costs the hub.
fn on_the_wire(mut frame: Frame) -> Vec<u8> {
    frame.header_mut().mask = Some(*b"mask");
    let mut bytes = Vec::new();
    frame.format(&mut bytes).unwrap();
    bytes
}

fn text_frame(text: impl ToString) -> Vec<u8> {
    on_the_wire(Frame::message(text.to_string(), OpCode::Data(Data::Text), true))
}

fn ping_frame() -> Vec<u8> {
    on_the_wire(Frame::ping(vec![0; 125]))
}

/// The longest reply that a client with no session can ask for.
fn echoed_frame() -> Vec<u8> {
    text_frame(json!({ "requestId": "x".repeat(256) }))
}

#[tokio::test]
async fn a_client_that_never_reads_even_its_close_frame_is_dropped() {
    let hub = TestHub::start().await;
    let mut deaf = hub.connect().await;
    flood_unread(&mut deaf, &echoed_frame()).await;
    hub.clock.advance(30 * SECOND);
    eventually(async || hub.stats().sockets == 0).await;
}

const UNFINISHED_REQUESTS: [&str; 3] = [
    "",
    "GET /ws HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nX-Slow: ",
    "POST /request HTTP/1.1\r\nHost: localhost\r\nContent-Length: 60000\r\n\r\n{",
];

async fn dawdle(rig: &Rig, opening: &str) -> TcpStream {
    let mut stream = TcpStream::connect(rig.address()).await.unwrap();
    stream.write_all(opening.as_bytes()).await.unwrap();
    stream
}

async fn until_dropped(stream: &mut (impl AsyncReadExt + Unpin)) {
    // A reset is as good as an end.
    let _ = patiently(stream.read_to_end(&mut Vec::new())).await;
}

#[tokio::test]
async fn slow_handshakes_make_way_for_honest_ones() {
    const ROOM: usize = 16;
    let rig = Rig::start(&[("limits.http_connections", &ROOM.to_string()), ("limits.http_timeout", "1h")]);
    rig.add_user("ada").await;
    let mut slow = Vec::new();
    for (n, opening) in UNFINISHED_REQUESTS.iter().cycle().take(4 * ROOM).enumerate() {
        slow.push(dawdle(&rig, opening).await);
        if n % 8 == 7 {
            rig.serve_newcomer(n).await;
        }
    }
    for stream in &mut slow[..3 * ROOM] {
        until_dropped(stream).await;
    }
}

#[tokio::test]
async fn a_trickle_of_bytes_does_not_keep_a_handshake_alive() {
    let rig = Rig::start(&[("limits.http_timeout", "200ms")]);
    let trickles = UNFINISHED_REQUESTS.map(async |opening| {
        let (mut reading, mut writing) = dawdle(&rig, opening).await.into_split();
        let trickling = async {
            while writing.write_all(b"A").await.is_ok() {
                sleep(20 * MILLISECOND).await;
            }
        };
        tokio::join!(until_dropped(&mut reading), patiently(trickling));
    });
    join_all(trickles).await;
}
