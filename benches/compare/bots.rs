//! A bot in many chats, and streamed answers, on one hub and on two nodes. It takes the services of `.ci/cluster`.

use std::time::{Duration, Instant};

use futures_util::{StreamExt, TryStreamExt, future::try_join_all, stream};
use postern::api::{CreateBot, ImportUsers};
use serde_json::json;
use tokio::time::{MissedTickBehavior, interval};

use crate::{
    Options, Outcome,
    chatters::{Chatter, connect_all, frame},
    cluster::Cluster,
    conversations::HIGH_LIMITS,
    deployment::{Deployment, hub_and_cluster, percentile},
    link::{Link, contains},
    measures::table,
    population::{Population, username},
    servers::Server,
};

const CHATS: [usize; 2] = [200, 20_000];
/// Of each bot's chats, as many are unread.
const UNREAD: usize = 20;
const SOCKETS: usize = 25;
const SAMPLES: usize = 500;
const STREAMS: usize = 20;
const PIECE_EVERY: Duration = Duration::from_millis(50);
const PIECES: usize = 100;

pub async fn measure(options: &Options) -> Outcome {
    let population = Population::create(STREAMS, 1).await?;
    let tokens = create_bots(&population).await?;
    let cluster = Cluster::of(&population).await?;
    let rows = hub_and_cluster(&cluster);
    let headings = ["getUnread in 200 chats, µs", "In 20,000", "listen in 20,000, ms"];
    table(options, headings, &rows, async |cluster| {
        let deployment = Deployment::start(&population, *cluster, 1, &["bots.requests_per_second=1000000"])?;
        let [few, _] = time_unread(deployment.first(), &tokens[0]).await?;
        let [many, listen] = time_unread(deployment.first(), &tokens[1]).await?;
        deployment.stop().map(|()| [few, many, listen])
    })
    .await?;
    let headings =
        ["Pieces a second, slowest stream", "Bot to reader, p50 ms", "p99", "All CPU for a piece, µs"];
    table(options, headings, &rows, async |cluster| time_streams(&population, *cluster, &tokens[0]).await)
        .await
}

/// Each bot has written in each of its direct chats, and has been written to in a few.
async fn create_bots(population: &Population) -> Outcome<Vec<String>> {
    let settings = [HIGH_LIMITS, &["bots.requests_per_second=1000000"]].concat();
    let deployment = Deployment::start(population, None, 1, &settings)?;
    let mut operator = deployment.operator().await?;
    let names: Vec<_> = (0..CHATS[1]).map(username).collect();
    for batch in names[STREAMS..].chunks(1000) {
        let users = batch.iter().map(|name| serde_json::from_value(json!({ "username": name })));
        operator.call(&ImportUsers::new(users.collect::<Result<_, _>>()?)).await?;
    }
    let mut tokens = Vec::new();
    for chats in CHATS {
        let name = format!("bot-{chats}");
        let token = operator.call(&CreateBot::new(&name)).await?.token.expose().to_owned();
        let opening = stream::iter(names[..chats].chunks(chats / SOCKETS))
            .map(|names| open_chats(deployment.first(), &token, names));
        opening.buffer_unordered(SOCKETS).try_collect::<()>().await?;
        for mut user in connect_all(deployment.first(), &population.tokens[..UNREAD]).await? {
            let id =
                user.link.call(&frame("conversation.openDirect", json!({ "account": name }))).await?["id"]
                    .take();
            user.request(&frame("conversation.send", json!({ "id": id, "data": "Help" }))).await?;
        }
        tokens.push(token);
    }
    deployment.stop().map(|()| tokens)
}

async fn bound_link(server: &Server, token: &str) -> Outcome<Link> {
    let mut link = Link::open(server).await?;
    link.call(&frame("empty", json!({ "token": token }))).await.map(|_| link)
}

async fn open_chats(server: &Server, token: &str, names: &[String]) -> Outcome {
    let mut link = bound_link(server, token).await?;
    for name in names {
        let id = link.call(&frame("conversation.openDirect", json!({ "account": name }))).await?["id"].take();
        link.call(&frame("conversation.send", json!({ "id": id, "data": "Welcome" }))).await?;
    }
    Ok(())
}

async fn time_unread(server: &Server, token: &str) -> Outcome<[f64; 2]> {
    let mut link = bound_link(server, token).await?;
    let started = Instant::now();
    link.call(&frame("conversation.listen", json!({}))).await?;
    let listen = started.elapsed().as_secs_f64() * 1e3;
    let request = frame("conversation.getUnread", json!({}));
    let mut times = Vec::new();
    for _ in 0..SAMPLES {
        let started = Instant::now();
        let page = link.call(&request).await?;
        times.push(started.elapsed().as_secs_f64() * 1e6);
        if page["states"].as_array().map(Vec::len) != Some(UNREAD) {
            return Err(page.to_string().into());
        }
    }
    Ok([percentile(&mut times, 0.5), listen])
}

/// One bot streams to 20 people at once, at the default limits, with a socket for each. On a cluster they are on the
/// other node.
async fn time_streams(population: &Population, cluster: Option<&Cluster>, token: &str) -> Outcome<[f64; 4]> {
    let deployment = Deployment::start(population, cluster, 2, &[])?;
    let readers = connect_all(deployment.nodes.last().ok_or("no node")?, &population.tokens).await?;
    let cpu = deployment.cpu()?;
    let streaming = readers
        .into_iter()
        .enumerate()
        .map(|(number, reader)| stream_to(reader, number, deployment.first(), token));
    let streams = try_join_all(streaming).await?;
    let [.., cpu] = deployment.cpu_since(cpu, (STREAMS * PIECES) as f64)?;
    let slowest = streams.iter().map(|(rate, _)| *rate).fold(f64::MAX, f64::min);
    let mut delays: Vec<_> = streams.into_iter().flat_map(|(_, delays)| delays).collect();
    deployment.stop().map(|()| [slowest, percentile(&mut delays, 0.5), percentile(&mut delays, 0.99), cpu])
}

/// Gives the rate at which the pieces arrived, and how long each took. The next is not sent until one has arrived, and
/// time that is lost is not made up.
async fn stream_to(
    mut reader: Chatter,
    number: usize,
    server: &Server,
    token: &str,
) -> Outcome<(f64, Vec<f64>)> {
    let mut bot = bound_link(server, token).await?;
    let id = bot.call(&frame("conversation.openDirect", json!({ "account": username(number) }))).await?["id"]
        .take();
    let partial = json!({ "id": id, "data": { "text": "" }, "isPartial": true });
    let seq = bot.call(&frame("conversation.send", partial)).await?["seq"].take();
    let mut ticks = interval(PIECE_EVERY);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
    let started = Instant::now();
    let mut delays = Vec::new();
    ticks.tick().await;
    for piece in (0..PIECES).map(|number| format!(" word{number}.")) {
        let sent = Instant::now();
        bot.call(&frame("conversation.stream", json!({ "id": id, "seq": seq, "append": piece }))).await?;
        while !contains(reader.link.receive().await?, &piece) {}
        delays.push(sent.elapsed().as_secs_f64() * 1e3);
        ticks.tick().await;
    }
    let rate = PIECES as f64 / started.elapsed().as_secs_f64();
    bot.call(&frame("conversation.edit", json!({ "id": id, "seq": seq, "data": { "text": "Done" } })))
        .await?;
    Ok((rate, delays))
}
