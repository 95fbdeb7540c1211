//! A storm of reconnections by sockets that watch each other. It takes the services of `.ci/cluster`.

use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};
use postern::api::conversation::CreateConversation;
use serde_json::{Map, Value, json};
use tokio::time::sleep;

use crate::{
    Options, Outcome,
    chatters::frame,
    cluster::Cluster,
    conversations::HIGH_LIMITS,
    deployment::Deployment,
    link::Link,
    measures::{IDLE_SOCKETS, table},
    population::{Population, username},
    servers::Server,
};

/// Each account is in two groups of this size, and watches the others in both.
const GROUP: usize = 26;
const OPENING_AT_ONCE: usize = 200;
/// Longer than an account stays online without a socket.
const SETTLE: Duration = Duration::from_secs(7);

/// What one client says on each connection.
struct Greeting {
    sync: Vec<u8>,
    watch: Vec<u8>,
}

pub async fn measure(options: &Options) -> Outcome {
    let population = Population::create(IDLE_SOCKETS, 1).await?;
    add_groups(&population).await?;
    let cluster = Cluster::of(&population).await?;
    let rows = [
        ("One hub, no presence", (None, false)),
        ("One hub, presence", (None, true)),
        ("A cluster, no presence", (Some(&cluster), false)),
        ("A cluster, presence", (Some(&cluster), true)),
    ];
    table(
        options,
        ["All CPU for a socket, µs: coming online", "Reconnecting"],
        &rows,
        async |(cluster, has_presence)| {
            let switch = format!("people.presence={has_presence}");
            let settings = [HIGH_LIMITS, &["limits.per_address=false", &switch]].concat();
            let deployment = Deployment::start(&population, *cluster, 1, &settings)?;
            let server = deployment.first();
            let preparing = stream::iter(&population.tokens).map(|token| prepare(server, token));
            let greetings: Vec<_> = preparing.buffered(OPENING_AT_ONCE).try_collect().await?;
            let connect_all = || {
                let connecting =
                    stream::iter(&greetings).map(|greeting| greet(server, greeting, *has_presence));
                connecting.buffer_unordered(OPENING_AT_ONCE).try_collect::<Vec<_>>()
            };
            sleep(SETTLE).await;
            let mut links = Vec::new();
            let mut costs = [0.0; 2];
            for cost in &mut costs {
                let cpu_before = deployment.cpu()?;
                links.clear();
                links = connect_all().await?;
                sleep(SETTLE).await;
                *cost = deployment.cpu_since(cpu_before, IDLE_SOCKETS as f64)?[3];
            }
            drop(links);
            deployment.stop().map(|()| costs)
        },
    )
    .await
}

async fn add_groups(population: &Population) -> Outcome {
    let deployment = Deployment::start(population, None, 1, HIGH_LIMITS)?;
    let mut operator = deployment.operator().await?;
    // A stride that shares no factor with the count gives each account other neighbours in its second group.
    for stride in [1, 37] {
        let order: Vec<_> =
            (0..IDLE_SOCKETS).map(|number| username(number * stride % IDLE_SOCKETS)).collect();
        for members in order.chunks(GROUP) {
            operator.call(&CreateConversation::new(members.to_vec())).await?;
        }
    }
    drop(operator);
    deployment.stop()
}

/// Syncs once, as a client that has been here before has.
async fn prepare(server: &Server, token: &str) -> Outcome<Greeting> {
    let page = Link::open(server).await?.call(&frame("conversation.sync", json!({ "token": token }))).await?;
    let changes = page["changes"].as_array().ok_or("no changes")?;
    let version_of =
        |change: &Value| (change["id"].as_str().unwrap_or_default().into(), change["version"].clone());
    let known: Map<_, _> = changes.iter().map(version_of).collect();
    let users = page["users"].as_array().ok_or("no users")?.iter();
    let accounts: Vec<_> = users.map(|user| &user["id"]).collect();
    Ok(Greeting {
        sync: frame("conversation.sync", json!({ "token": token, "epoch": page["epoch"], "known": known })),
        watch: frame("account.watchPresence", json!({ "accounts": accounts })),
    })
}

async fn greet(server: &Server, greeting: &Greeting, watches: bool) -> Outcome<Link> {
    let mut link = Link::open(server).await?;
    link.call(&greeting.sync).await?;
    if watches {
        link.send(&greeting.watch).await?;
        link.receive_until(r#""presence":[{"#).await?;
    }
    Ok(link)
}
