//! What a cluster costs beside a single hub. It takes the services of `.ci/cluster`.

use std::{
    fs,
    process::Command,
    time::{Duration, Instant},
};

use futures_util::future::try_join_all;
use postern::{Operator, Settings};
use serde_json::json;
use tempfile::TempDir;

use crate::{
    Options, Outcome,
    link::{Link, request_frame},
    load::{self, Pace},
    measures::{BUSY_SOCKETS, HIGH_THROTTLE, SPAN, STEADY, table},
    population::{CHEAP_HASHING, Population, login_frame, username},
    servers::{Kind, Server, cpu_of},
};

const WRITERS: usize = 32;
const ENDINGS: usize = 200;

fn variable(name: &str) -> Outcome<String> {
    std::env::var(format!("POSTERN_TEST_{name}")).map_err(|_| "run this under .ci/cluster".into())
}

pub struct Cluster {
    settings: Vec<String>,
    key: String,
    /// The process ids of Redis and PostgreSQL.
    services: [u32; 2],
}

impl Cluster {
    /// Moves the population in, as an operator would.
    pub async fn of(population: &Population) -> Outcome<Self> {
        let (scratch, mut settings) = (TempDir::new()?, Settings::default());
        settings.set("server.data", &population.data().to_string_lossy())?;
        Operator::open(settings.clone()).await?.back_up(&scratch.path().join("backup")).await?;
        let urls = [
            ("cluster.postgres_url", variable("POSTGRES_URL")?),
            ("cluster.redis_url", variable("REDIS_URL")?),
            ("cluster.name", format!("bench_{}", rand::random::<u32>())),
        ];
        urls.iter().try_for_each(|(name, url)| settings.set(name, url))?;
        Operator::restore(settings, &scratch.path().join("backup")).await?;
        let pid = |file: &str| -> Outcome<u32> {
            Ok(fs::read_to_string(format!("{}/{file}", variable("SERVICES")?))?
                .lines()
                .next()
                .unwrap_or_default()
                .parse()?)
        };
        Ok(Self {
            settings: urls.iter().map(|(name, url)| format!("{name}={url}")).collect(),
            key: fs::read_to_string(population.data().join("secret.key"))?,
            services: [pid("redis.pid")?, pid("postgres/postmaster.pid")?],
        })
    }

    /// `psql`, in the cluster's schema.
    pub fn psql(&self) -> Outcome<Command> {
        let name = self
            .settings
            .iter()
            .find_map(|setting| setting.strip_prefix("cluster.name="))
            .ok_or("no name")?;
        let mut command = Command::new("psql");
        command.arg(variable("POSTGRES_URL")?).args(["--quiet", "--tuples-only", "--no-align"]);
        command.args(["--command", &format!("SET search_path = {name}")]);
        Ok(command)
    }

    pub fn node(&self, directory: &TempDir) -> Outcome<Server> {
        self.node_with(directory, &tuning().collect::<Vec<_>>())
    }

    pub fn node_with(&self, directory: &TempDir, tuning: &[&str]) -> Outcome<Server> {
        let settings: Vec<&str> =
            self.settings.iter().map(String::as_str).chain(tuning.iter().copied()).collect();
        Server::start_node(directory.path(), &settings, &self.key)
    }

    /// Microseconds of CPU that the hub, Redis and PostgreSQL have used.
    pub fn cpu(&self, server: &Server) -> Outcome<[f64; 3]> {
        let [redis, postgres] = self.services;
        // A backend that exits meanwhile would take its time with it, but the pools keep theirs open.
        let backends = fs::read_dir("/proc")?
            .flatten()
            .filter_map(|entry| entry.file_name().to_str()?.parse().ok())
            .filter(|pid: &u32| {
                fs::read_to_string(format!("/proc/{pid}/status"))
                    .is_ok_and(|status| status.contains(&format!("\nPPid:\t{postgres}\n")))
            });
        Ok([server.cpu()?, cpu_of(redis)?, backends.flat_map(cpu_of).sum()]
            .map(|time: Duration| time.as_secs_f64() * 1e6))
    }
}

fn tuning<'a>() -> impl Iterator<Item = &'a str> {
    HIGH_THROTTLE.iter().chain(CHEAP_HASHING).copied()
}

#[derive(Clone, Copy)]
enum Work {
    Read(Pace),
    Publish,
    LogInAndOut,
}

/// Does it for a while, and returns how many requests that was.
async fn perform(work: Work, server: &Server, users: &mut Vec<load::User>) -> Outcome<f64> {
    if let Work::Read(pace) = work {
        let started = Instant::now();
        return Ok(load::run(server, users, pace, SPAN).await?.per_second * started.elapsed().as_secs_f64());
    }
    let end = Instant::now() + SPAN;
    // These accounts are not among those whose sessions the readers use.
    let writers = (BUSY_SOCKETS..BUSY_SOCKETS + WRITERS).map(async |number| -> Outcome<f64> {
        let (login, logout) =
            (login_frame(&username(number)), request_frame(Kind::Postern, "account.logout", json!({})));
        let publish = request_frame(
            Kind::Postern,
            "channel.publish",
            json!({ "channel": format!("public:{number}"), "data": "x".repeat(200) }),
        );
        let (mut link, mut count) = (Link::open(server).await?, 0.0);
        link.call(&login).await?;
        let requests = if let Work::Publish = work { vec![publish] } else { vec![logout, login] };
        while Instant::now() < end {
            for request in &requests {
                link.call(request).await?;
                count += 1.0;
            }
        }
        Ok(count)
    });
    Ok(try_join_all(writers).await?.iter().sum())
}

pub async fn measure(options: &Options, population: &Population) -> Outcome {
    let cluster = Cluster::of(population).await?;
    let works = [
        ("Read, saturated", Work::Read(Pace::Saturating)),
        ("Read, 8,000/s", Work::Read(STEADY)),
        ("Publish", Work::Publish),
        ("Login or logout", Work::LogInAndOut),
    ];
    let labels: Vec<_> = works
        .iter()
        .flat_map(|(label, work)| {
            [(format!("{label}: one hub"), (*work, false)), (format!("{label}: node"), (*work, true))]
        })
        .collect();
    let rows: Vec<_> = labels.iter().map(|(label, row)| (&**label, *row)).collect();
    table(
        options,
        ["Hub µs", "Redis µs", "PostgreSQL µs", "Requests/s"],
        &rows,
        async |(work, is_node)| {
            let directory = TempDir::new()?;
            let server = if *is_node {
                cluster.node(&directory)?
            } else {
                Server::start(Kind::Postern, population, &tuning().collect::<Vec<_>>())?
            };
            let mut users = load::connect(&server, &population.tokens[..BUSY_SOCKETS]).await?;
            perform(*work, &server, &mut users).await?;
            let (started, before) = (Instant::now(), cluster.cpu(&server)?);
            let count = perform(*work, &server, &mut users).await?;
            let (rate, after) = (count / started.elapsed().as_secs_f64(), cluster.cpu(&server)?);
            let each = |index: usize| {
                if index == 0 || *is_node { (after[index] - before[index]) / count } else { 0.0 }
            };
            Ok([each(0), each(1), each(2), rate])
        },
    )
    .await?;
    table(
        options,
        ["p50 ms", "p99 ms"],
        &[("From asking one node to end a session, to its socket on another", ())],
        async |()| time_endings(&cluster).await,
    )
    .await?;
    table(
        options,
        ["Node KiB", "Redis KiB"],
        &[("A socket, its account and one channel in ten", ())],
        async |()| measure_memory(&cluster, population).await,
    )
    .await
}

async fn time_endings(cluster: &Cluster) -> Outcome<[f64; 2]> {
    let directories = [TempDir::new()?, TempDir::new()?];
    let nodes = [cluster.node(&directories[0])?, cluster.node(&directories[1])?];
    let (mut asking, mut ending) = (Link::open(&nodes[0]).await?, Link::open(&nodes[1]).await?);
    let (login, mut times) = (login_frame(&username(BUSY_SOCKETS)), Vec::new());
    for _ in 0..ENDINGS {
        let token = ending.call(&login).await?["token"].take();
        let started = Instant::now();
        asking.send(&request_frame(Kind::Postern, "account.logout", json!({ "token": token }))).await?;
        ending.receive_until("session.ended").await?;
        times.push(started.elapsed().as_secs_f64() * 1e3);
        asking.receive_until("session.ended").await?;
    }
    times.sort_by(f64::total_cmp);
    Ok([times[ENDINGS / 2], times[ENDINGS * 99 / 100]])
}

async fn measure_memory(cluster: &Cluster, population: &Population) -> Outcome<[f64; 2]> {
    let mut redis = redis::Client::open(variable("REDIS_URL")?)?.get_connection()?;
    redis::cmd("FLUSHALL").exec(&mut redis)?;
    let mut redis_kib = || -> Outcome<f64> {
        let about: redis::InfoDict = redis::cmd("INFO").arg("memory").query(&mut redis)?;
        Ok(about.get::<f64>("used_memory").ok_or("Redis does not give its memory")? / 1024.0)
    };
    let directory = TempDir::new()?;
    let node = cluster.node(&directory)?;
    let before = [node.resident_kib()?, redis_kib()?];
    let mut users = load::connect(&node, &population.tokens).await?;
    for (number, user) in users.iter_mut().enumerate() {
        user.link
            .call(&request_frame(
                Kind::Postern,
                "channel.subscribe",
                json!({ "channel": format!("public:{}", number / 10) }),
            ))
            .await?;
    }
    Ok([node.resident_kib()? - before[0], redis_kib()? - before[1]].map(|kib| kib / users.len() as f64))
}
