//! Ten minutes of churn on the real clock, in which nothing that the hub holds may keep growing.

use futures_util::{SinkExt, StreamExt, stream};
use postern::{
    api::{DeleteUser, Empty, Login},
    client::Client,
};
use serde_json::json;
use tokio::time::{Instant, interval, sleep};
use tokio_tungstenite::tungstenite::Message;

use super::rig::Rig;
use crate::support::*;

const MINUTES: usize = 10;
const SAMPLES_PER_MINUTE: usize = 12;
const VISITS_PER_SECOND: u32 = 30;
const ACCOUNTS: usize = 20;
const RESIDENTS: usize = 100;

/// The three gauges, each with the growth that is put down to chance, beside a tenth of its level.
const GAUGES: [(&str, usize); 3] = [("resident KiB", 0), ("tasks", 20), ("limiter keys", 0)];

#[tokio::test]
#[ignore = "takes ten minutes"]
async fn memory_tasks_and_limiter_keys_level_off() {
    let rig = Rig::start(&[("sessions.min_age", "0s")]);
    for n in 0..ACCOUNTS {
        rig.add_user(&regular(n)).await;
    }
    let idle_tasks = rig.stats().await.tasks;
    let mut residents = Vec::new();
    for n in 0..RESIDENTS {
        let (client, _) = Client::builder(&rig.process.url).connect().await.unwrap();
        client.call(Login::new(regular(n), PASSWORD)).await.unwrap();
        residents.push(client);
    }

    let end = Instant::now() + MINUTE * MINUTES as u32;
    let mut pace = interval(SECOND / VISITS_PER_SECOND);
    let arrivals = stream::poll_fn(|cx| pace.poll_tick(cx).map(|_| (Instant::now() < end).then_some(())));
    let visits = arrivals.enumerate().map(|(n, ())| visit(&rig, n)).buffer_unordered(16).count();
    let (visits, minutes) = tokio::join!(visits, watch(&rig));
    println!("{visits} visits");

    for resident in residents {
        resident.call(Empty::new()).await.unwrap();
        resident.close().await;
    }
    eventually(async || {
        let stats = rig.stats().await;
        stats.sockets == 0 && stats.tasks <= idle_tasks
    })
    .await;
    for (gauge, (name, slack)) in GAUGES.into_iter().enumerate() {
        // The gauges dip whenever a busy machine slows the arrivals, so no one minute is the baseline.
        let earlier = minutes[..MINUTES - 3].iter().map(|minute| minute[gauge]).max().unwrap();
        let last = minutes[MINUTES - 1][gauge];
        assert!(last <= earlier + earlier / 10 + slack, "{name} grew from {earlier} to {last}");
    }
}

/// Each minute's median of each gauge.
async fn watch(rig: &Rig) -> Vec<[usize; 3]> {
    let mut minutes = Vec::new();
    println!("minute, {}", GAUGES.map(|(name, _)| name).join(", "));
    for minute in 1..=MINUTES {
        let mut samples = Vec::new();
        for _ in 0..SAMPLES_PER_MINUTE {
            sleep(MINUTE / SAMPLES_PER_MINUTE as u32).await;
            let stats = rig.stats().await;
            samples.push([rig.resident_kib(), stats.tasks, stats.limiter_keys]);
        }
        let medians = std::array::from_fn(|gauge| {
            samples.sort_by_key(|sample| sample[gauge]);
            samples[SAMPLES_PER_MINUTE / 2][gauge]
        });
        println!("{minute}, {medians:?}");
        minutes.push(medians);
    }
    minutes
}

fn regular(n: usize) -> String {
    format!("regular-{}", n % ACCOUNTS)
}

/// One short stay, from an address that the hub has never seen.
async fn visit(rig: &Rig, n: usize) {
    let mut socket = rig.connect_as(n).await;
    match n % 7 {
        0 => {
            socket.login(&regular(n), PASSWORD).await.data();
            socket.ask("account.getSessions").await.data();
            socket.ask("account.logout").await.data();
            socket.stream.close(None).await.unwrap();
        }
        // These vanish without a goodbye, and their sessions pile up until they are evicted.
        1 | 2 => {
            socket.login(&regular(n), PASSWORD).await.data();
            socket.send(json!({ "type": "account.getActivity" })).await;
        }
        3 => {
            socket.login(&format!("nobody-{n}"), PASSWORD).await.refused("LOGIN_PASSWORD_INCORRECT");
        }
        4 => {
            let name = format!("guest-{n}");
            rig.add_user(&name).await;
            socket.login(&name, PASSWORD).await.data();
            let change = json!({ "oldPassword": PASSWORD, "newPassword": NEW_PASSWORD });
            socket.call("account.changePassword", change).await.data();
            rig.operate(&DeleteUser::new(name)).await;
            assert_eq!(socket.event("session.ended").await["reason"], "accountDeleted");
        }
        5 => {
            let forged = json!({ "token": format!("ada:{n:064x}"), "padding": "x".repeat(20_000) });
            socket.call("empty", forged).await.refused("TOKEN_INVALID");
        }
        _ => {
            socket.send("{").await;
            socket.reply().await.refused("INVALID_REQUEST_JSON");
            socket.stream.send(Message::text("x".repeat(70_000))).await.unwrap();
            assert_eq!(socket.close_code().await, Some(1009));
        }
    }
}
