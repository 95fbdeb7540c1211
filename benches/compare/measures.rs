//! Each measure, and the table that it prints.

use std::time::{Duration, Instant};

use futures_util::future::try_join_all;
use serde_json::json;
use tokio::time::sleep;

use crate::{
    Options, Outcome,
    link::{Link, contains, count_frame, request_frame},
    load::{self, Pace},
    population::{Population, login_frame, username},
    servers::{Kind, Server},
};

pub const IDLE_SOCKETS: usize = 10_000;
pub const BUSY_SOCKETS: usize = 1000;
const LOGINS: usize = 500;
pub const SETTLE: Duration = Duration::from_secs(1);
/// About as long as a full queue of passwords takes to hash.
const STORM_SPAN: Duration = Duration::from_secs(4);
/// Of a measurement, and of the warm-up before it.
pub const SPAN: Duration = Duration::from_secs(3);
/// Eight a second, which leaves room under the default throttle.
pub const STEADY: Pace = Pace::Every(Duration::from_millis(125));
/// Every request still goes through the throttle; it is only set too high to refuse one.
pub const HIGH_THROTTLE: &[&str] = &["limits.requests_per_second=1000000"];

/// Runs each row once a round, and prints every column's median.
pub async fn table<Row, const N: usize>(
    options: &Options,
    headings: [&str; N],
    rows: &[(&str, Row)],
    measure: impl AsyncFn(&Row) -> Outcome<[f64; N]>,
) -> Outcome {
    let mut results = vec![Vec::new(); rows.len()];
    for _ in 0..options.rounds {
        for ((_, row), results) in rows.iter().zip(&mut results) {
            results.push(measure(row).await?);
        }
    }
    println!("\n| | {} |\n|---|{}", headings.join(" | "), "--:|".repeat(N));
    for ((label, _), results) in rows.iter().zip(&mut results) {
        let medians = (0..N).map(|column| {
            results.sort_by(|a, b| a[column].total_cmp(&b[column]));
            let median = results[results.len() / 2][column];
            format!("{median:.*}", usize::from(median < 100.0))
        });
        println!("| {label} | {} |", medians.collect::<Vec<_>>().join(" | "));
    }
    Ok(())
}

fn server_rows(options: &Options) -> Vec<(&'static str, Kind)> {
    options.servers.iter().map(|kind| (kind.label(), *kind)).collect()
}

pub async fn cpu(options: &Options, population: &Population) -> Outcome {
    let headings =
        ["CPU µs, saturated", "Requests/s", "Core busy, %", "p50 ms", "p99 ms", "CPU µs at 8,000/s"];
    table(options, headings, &server_rows(options), async |kind| {
        let server = Server::start(*kind, population, HIGH_THROTTLE)?;
        let mut users = load::connect(&server, &population.tokens[..BUSY_SOCKETS]).await?;
        load::run(&server, &mut users, Pace::Saturating, SPAN).await?;
        let full = load::run(&server, &mut users, Pace::Saturating, SPAN).await?;
        let steady = load::run(&server, &mut users, STEADY, SPAN).await?;
        Ok([
            full.cpu_micros_each,
            full.per_second,
            full.busy * 100.0,
            full.p50_millis,
            full.p99_millis,
            steady.cpu_micros_each,
        ])
    })
    .await
}

/// Each message waits until every socket has the one before, so no server can gather several into one write.
pub async fn fan_out(options: &Options, population: &Population) -> Outcome {
    let mut rows = server_rows(options);
    rows.retain(|(_, kind)| !matches!(kind, Kind::Echo | Kind::Jsonrpsee));
    table(options, ["CPU µs per delivery", "Deliveries/s"], &rows, async |kind| {
        let server = Server::start(*kind, population, HIGH_THROTTLE)?;
        let mut users = load::connect(&server, &population.tokens[..BUSY_SOCKETS]).await?;
        for (user, token) in users.iter_mut().zip(&population.tokens) {
            user.link.send(&request_frame(*kind, "channel.subscribe", json!({ "token": token, "channel": "public:all" }))).await?;
            user.link.receive_until("\"ok\"").await?;
        }
        let message = json!({ "token": population.tokens[BUSY_SOCKETS], "channel": "public:all", "data": "x".repeat(200) });
        let (mut publisher, message) = (Link::open(&server).await?, request_frame(*kind, "channel.publish", message));
        let mut sample = [0.0; 2];
        // The first pass is the warm-up.
        for _ in 0..2 {
            let (started, cpu_before, mut deliveries) = (Instant::now(), server.cpu()?, 0.0);
            while started.elapsed() < SPAN {
                publisher.send(&message).await?;
                publisher.receive_until("\"ok\"").await?;
                for user in &mut users {
                    user.link.receive_until("channel.message").await?;
                }
                deliveries += users.len() as f64;
            }
            sample = [(server.cpu()? - cpu_before).as_secs_f64() * 1e6 / deliveries, deliveries / started.elapsed().as_secs_f64()];
        }
        Ok(sample)
    })
    .await
}

pub async fn memory(options: &Options, population: &Population) -> Outcome {
    let mut rows = server_rows(options);
    rows.retain(|(_, kind)| *kind != Kind::Echo);
    let headings = ["KiB per idle socket", "After a 60 KiB message", "KiB to load an account"];
    table(options, headings, &rows, async |kind| {
        let server = Server::start(*kind, population, &[])?;
        let IdleSockets { mut users, idle, loaded, account } = idle_socket_kib(&server, population).await?;
        for (user, token) in users.iter_mut().zip(&population.tokens) {
            let params = json!({ "token": token, "padding": " ".repeat(60 * 1024) });
            user.link.count(&request_frame(*kind, "account.getSessionsCount", params)).await?;
        }
        Ok([idle, settled_kib(&server).await? - loaded, account])
    })
    .await
}

/// Each figure is KiB for one socket.
pub struct IdleSockets {
    users: Vec<load::User>,
    pub idle: f64,
    /// The server's memory before the sockets were opened.
    loaded: f64,
    account: f64,
}

pub async fn idle_socket_kib(server: &Server, population: &Population) -> Outcome<IdleSockets> {
    let empty = settled_kib(server).await?;
    // The peers start with their tokens in memory; the hub loads each at its first use.
    let mut link = Link::open(server).await?;
    for token in &population.tokens {
        link.count(&count_frame(server.kind, token)).await?;
    }
    let loaded = settled_kib(server).await?;
    let users = load::connect(server, &population.tokens).await?;
    Ok(IdleSockets { users, idle: settled_kib(server).await? - loaded, loaded, account: loaded - empty })
}

async fn settled_kib(server: &Server) -> Outcome<f64> {
    sleep(SETTLE).await;
    Ok(server.resident_kib()? / IDLE_SOCKETS as f64)
}

pub async fn storm(options: &Options, population: &Population) -> Outcome {
    let headings = [
        "Quiet p99 ms",
        "Storm p99 ms",
        "Logins answered",
        "Told to retry",
        "Storm seconds",
        "Peak MiB added",
    ];
    table(options, headings, &[(Kind::Postern.label(), ())], async |()| {
        let server = Server::start(Kind::Postern, population, &["limits.per_address=false"])?;
        let mut users = load::connect(&server, &population.tokens[..BUSY_SOCKETS]).await?;
        sleep(SETTLE).await;
        let quiet = load::run(&server, &mut users, STEADY, SPAN).await?;
        let before = server.resident_kib()?;
        let mut crowd = try_join_all((0..LOGINS).map(|_| Link::open(&server))).await?;

        let started = Instant::now();
        let logins = try_join_all(crowd.iter_mut().enumerate().map(async |(number, link)| -> Outcome<_> {
            // The first half of these names exist.
            let reply = link.exchange(&login_frame(&username(IDLE_SOCKETS - LOGINS / 2 + number))).await?;
            if !["UNAVAILABLE", "LOGIN_PASSWORD_INCORRECT", "\"token\":"]
                .iter()
                .any(|text| contains(reply, text))
            {
                return Err(String::from_utf8_lossy(reply).into());
            }
            Ok((contains(reply, "UNAVAILABLE"), started.elapsed()))
        }));
        let (logins, stormy) = tokio::try_join!(logins, load::run(&server, &mut users, STEADY, STORM_SPAN))?;
        let refused = logins.iter().filter(|(was_refused, _)| *was_refused).count();
        let lasted = logins.iter().map(|(_, time)| *time).max().unwrap_or_default();
        let added = (server.peak_resident_kib()? - before) / 1024.0;
        Ok([
            quiet.p99_millis,
            stormy.p99_millis,
            (LOGINS - refused) as f64,
            refused as f64,
            lasted.as_secs_f64(),
            added,
        ])
    })
    .await
}

pub async fn scale(options: &Options) -> Outcome {
    let rows = [
        ("100,000 sessions", Population::create(10_000, 10).await?),
        ("1,000,000 sessions", Population::create(100_000, 10).await?),
    ];
    let headings =
        ["CPU µs, saturated", "Start-up ms", "MiB at start", "MiB serving 1,000 sockets", "MiB on disk"];
    table(options, headings, &rows, async |population| {
        let server = Server::start(Kind::Postern, population, HIGH_THROTTLE)?;
        let at_start = server.resident_kib()? / 1024.0;
        let spread = population.tokens.iter().step_by(population.tokens.len() / BUSY_SOCKETS);
        let mut users = load::connect(&server, &spread.cloned().collect::<Vec<_>>()).await?;
        load::run(&server, &mut users, Pace::Saturating, SPAN).await?;
        let full = load::run(&server, &mut users, Pace::Saturating, SPAN).await?;
        let on_disk =
            std::fs::metadata(population.data().join("store/db"))?.len() as f64 / f64::from(1 << 20);
        Ok([
            full.cpu_micros_each,
            server.start_up.as_secs_f64() * 1e3,
            at_start,
            server.resident_kib()? / 1024.0,
            on_disk,
        ])
    })
    .await
}
