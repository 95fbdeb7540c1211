//! What `backend.before` adds to a send, on one hub and on a node. It takes the services of `.ci/cluster`.

use std::{
    net::SocketAddr,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use axum::serve::ListenerExt;
use serde_json::json;
use tokio::{net::TcpListener, time::sleep};

use crate::{
    Options, Outcome,
    chatters::{Chatter, connect_pairs, frame, message_frame},
    cluster::Cluster,
    conversations::HIGH_LIMITS,
    deployment::{Deployment, hub_and_cluster, percentile},
    measures::table,
    population::Population,
};

const SECRET: &str = "backend.secret=whsec_dGhlIGJlbmNobWFyaydzIGtleSBvZiAzMiBieXRlcy4=";
/// Nearly all that one IP address may have waiting.
const WAITING: usize = 180;
const SAMPLES: usize = 1000;
/// What a backend across a network takes, so that a second round trip would show.
const DISTANCE: Duration = Duration::from_millis(10);

#[derive(Clone, Copy, PartialEq)]
enum Answers {
    AtOnce,
    FromAfar,
    Never,
}

struct Backend {
    address: SocketAddr,
    posts: Arc<AtomicUsize>,
}

impl Backend {
    async fn start(answers: Answers) -> Outcome<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        let backend = Self { address: listener.local_addr()?, posts: Arc::default() };
        let posts = backend.posts.clone();
        let router = axum::Router::new().fallback(async move |_: String| {
            posts.fetch_add(1, Relaxed);
            match answers {
                Answers::AtOnce => {}
                Answers::FromAfar => sleep(DISTANCE).await,
                Answers::Never => std::future::pending().await,
            }
            r#"{"type":"ok"}"#
        });
        let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
        tokio::spawn(axum::serve(listener, router).into_future());
        Ok(backend)
    }

    /// The hub forwards `bench.` methods too, which is one round trip and nothing else.
    fn deploy<'a>(
        &self,
        population: &Population,
        cluster: Option<&'a Cluster>,
        before: &str,
    ) -> Outcome<Deployment<'a>> {
        let url = format!("backend.url=http://{}", self.address);
        let before = format!("backend.before={before}");
        let own = [
            SECRET,
            &url,
            &before,
            "backend.events=",
            "backend.prefixes=bench.",
            "backend.before_timeout=1m",
        ];
        Deployment::start(population, cluster, 1, &[HIGH_LIMITS, &own].concat())
    }
}

pub async fn measure(options: &Options) -> Outcome {
    let population = Population::create(WAITING + 2, 1).await?;
    let cluster = Cluster::of(&population).await?;
    for answers in [Answers::AtOnce, Answers::FromAfar] {
        let backend = Backend::start(answers).await?;
        let headings = ["A send, µs", "With the hook", "A round trip to the backend", "Posts for 100 sends"];
        table(options, headings, &hub_and_cluster(&cluster), async |cluster| {
            let [plain, ..] = time_sends(&backend, &population, *cluster, "").await?;
            let [hooked, round_trip, posts] =
                time_sends(&backend, &population, *cluster, "conversation.send").await?;
            Ok([plain, hooked, round_trip, posts])
        })
        .await?;
    }
    let headings = ["Others' sends, p50 µs", "p99", "With 180 calls hung, p50", "p99"];
    table(options, headings, &hub_and_cluster(&cluster), async |cluster| {
        time_others(&population, *cluster).await
    })
    .await
}

/// The median and the 99th percentile of requests that are made one at a time, in microseconds.
async fn time(chatter: &mut Chatter, request: fn(&str) -> Vec<u8>) -> Outcome<[f64; 2]> {
    let mut times = Vec::new();
    for _ in 0..SAMPLES {
        let frame = request(&chatter.id);
        let started = Instant::now();
        chatter.request(&frame).await?;
        times.push(started.elapsed().as_secs_f64() * 1e6);
    }
    Ok([0.5, 0.99].map(|fraction| percentile(&mut times, fraction)))
}

async fn time_sends(
    backend: &Backend,
    population: &Population,
    cluster: Option<&Cluster>,
    before: &str,
) -> Outcome<[f64; 3]> {
    let deployment = backend.deploy(population, cluster, before)?;
    let mut chatters = connect_pairs(deployment.first(), population, 0..1).await?;
    backend.posts.store(0, Relaxed);
    let [send, _] = time(&mut chatters[0], message_frame).await?;
    let posts = 100.0 * backend.posts.load(Relaxed) as f64 / SAMPLES as f64;
    let mut round_trip = 0.0;
    if !before.is_empty() {
        let [forwarded, _] = time(&mut chatters[0], |_| frame("bench.call", json!({}))).await?;
        let [empty, _] = time(&mut chatters[0], |_| frame("empty", json!({}))).await?;
        round_trip = forwarded - empty;
    }
    drop(chatters);
    deployment.stop().map(|()| [send, round_trip, posts])
}

/// Edits wait for a backend that never answers, while sends, which it is not asked about, go on.
async fn time_others(population: &Population, cluster: Option<&Cluster>) -> Outcome<[f64; 4]> {
    let backend = Backend::start(Answers::Never).await?;
    let deployment = backend.deploy(population, cluster, "conversation.edit")?;
    let mut chatters = connect_pairs(deployment.first(), population, 0..WAITING + 1).await?;
    let mut other = chatters.remove(0);
    let [quiet_median, quiet_worst] = time(&mut other, message_frame).await?;
    for chatter in &mut chatters {
        let seq = chatter.link.call(&message_frame(&chatter.id)).await?["seq"].take();
        chatter
            .link
            .send(&frame("conversation.edit", json!({ "id": chatter.id, "seq": seq, "data": 1 })))
            .await?;
    }
    while backend.posts.load(Relaxed) < WAITING {
        sleep(DISTANCE).await;
    }
    // The first of those who wait is in the same conversation.
    let [median, worst] = time(&mut other, message_frame).await?;
    Ok([quiet_median, quiet_worst, median, worst])
}
