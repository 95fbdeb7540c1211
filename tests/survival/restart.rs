//! A restart under a crowd of `postern::client`s with their default options.

use futures_util::{StreamExt, future::join_all, stream};
use postern::{
    api::GetSessionsCount,
    client::{Client, Events, Notice},
};
use rustix::process::{Resource, Rlimit, Signal, getrlimit, setrlimit};
use tokio::time::Instant;

use super::rig::Rig;
use crate::support::*;

const SESSIONS_PER_ACCOUNT: usize = 5;
/// Below the hub's cap on sockets with no session from one address.
const AT_ONCE: usize = 32;

#[tokio::test(flavor = "multi_thread")]
async fn fifty_clients_resume_after_a_restart() {
    restart_under(50).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "full size"]
async fn five_thousand_clients_resume_after_a_restart() {
    let files = getrlimit(Resource::Nofile);
    let wanted = Rlimit { current: files.current.map(|current| current.max(8192)), ..files };
    setrlimit(Resource::Nofile, wanted).expect("this test needs a hard open-file limit of 8,192");
    restart_under(5000).await;
}

async fn restart_under(crowd: usize) {
    let mut rig = Rig::start(&[]);
    let accounts = stream::iter(0..crowd / SESSIONS_PER_ACCOUNT).map(|account| sign_in(&rig, account));
    let (clients, notices): (Vec<_>, Vec<_>) =
        accounts.buffer_unordered(AT_ONCE).concat().await.into_iter().unzip();

    let returns: Vec<_> = notices.into_iter().map(|events| tokio::spawn(leave_and_return(events))).collect();
    let address = rig.address().to_owned();
    let stopped = Instant::now();
    rig.process.signal(Signal::TERM);
    assert!(tokio::task::block_in_place(|| rig.start_again(&address)).success());
    let downtime = stopped.elapsed();
    let mut waits: Vec<_> = join_all(returns).await.into_iter().map(|back| back.unwrap() - stopped).collect();

    for client in &clients {
        assert_eq!(client.call(GetSessionsCount::new()).await.unwrap().sessions, SESSIONS_PER_ACCOUNT);
    }
    let stats = rig.stats().await;
    assert_eq!((stats.sockets, stats.password_hashes), (crowd, 0));
    waits.sort();
    let [first, median, last] = [0, crowd / 2, crowd - 1].map(|rank| waits[rank]);
    println!(
        "{crowd} clients; hub back after {downtime:.1?}; first {first:.1?}, median {median:.1?}, last {last:.1?}"
    );
}

/// A new account's clients, each bound to a session of its own.
async fn sign_in(rig: &Rig, account: usize) -> Vec<(Client, Events)> {
    let name = format!("user-{account}");
    rig.add_user(&name).await;
    let mut socket = rig.connect_as(account).await;
    let mut tokens = Vec::new();
    for _ in 0..SESSIONS_PER_ACCOUNT {
        tokens.push(text(&socket.login(&name, PASSWORD).await.data()["token"]));
    }
    let mut clients = Vec::new();
    for token in tokens {
        let (client, mut events) = Client::builder(&rig.process.url).token(token).connect().await.unwrap();
        assert!(matches!(patiently(events.next()).await, Some(Notice::Connected)));
        clients.push((client, events));
    }
    clients
}

/// When the client was bound again, having been closed with 1012 and made no call.
async fn leave_and_return(mut events: Events) -> Instant {
    match patiently(events.next()).await {
        Some(Notice::Disconnected { reason, .. }) => assert!(reason.contains("(1012 "), "{reason}"),
        other => panic!("expected a close, got {other:?}"),
    }
    let notice = patiently(events.next()).await;
    assert!(matches!(notice, Some(Notice::Connected)), "{notice:?}");
    Instant::now()
}
