//! What a message costs each of four nodes. The first has every sender. The second has three quarters of the
//! recipients, the third a quarter, and the fourth only sockets that follow something else.

use std::time::Instant;

use futures_util::future::try_join_all;
use serde_json::json;
use tempfile::TempDir;
use tokio_util::task::AbortOnDropHandle;

use crate::{
    Options, Outcome,
    cluster::Cluster,
    link::{Link, request_frame},
    measures::{SPAN, table},
    population::{Population, username},
    servers::{Kind, Server},
};

const SENDERS: usize = 32;

#[derive(Clone, Copy)]
enum Medium {
    Channel,
    Conversation,
}

pub async fn measure(options: &Options, population: &Population) -> Outcome {
    let cluster = Cluster::of(population).await?;
    let headings = [
        "Senders' node µs",
        "With ¾ of the recipients",
        "With ¼",
        "With none",
        "Redis",
        "PostgreSQL",
        "Messages/s",
    ];
    let rows = [("A channel", Medium::Channel), ("A direct chat", Medium::Conversation)];
    table(options, headings, &rows, async |medium| {
        let directories = [(); 4].map(|()| TempDir::new()).into_iter().collect::<Result<Vec<_>, _>>()?;
        let nodes =
            directories.iter().map(|directory| cluster.node(directory)).collect::<Outcome<Vec<_>>>()?;
        let (mut senders, mut listeners) = (Vec::new(), Vec::new());
        for number in 0..SENDERS {
            let (recipient, bystander) = (SENDERS + number, 2 * SENDERS + number);
            let node = if number % 4 == 0 { &nodes[2] } else { &nodes[1] };
            listeners.push(listen(node, population, recipient, *medium).await?);
            listeners.push(listen(&nodes[3], population, bystander, *medium).await?);
            senders.push(prepare(&nodes[0], &population.tokens[number], recipient, *medium).await?);
        }
        let cpu = || -> Outcome<Vec<f64>> {
            let each = nodes.iter().map(|node| cluster.cpu(node)).collect::<Outcome<Vec<_>>>()?;
            Ok(each.iter().map(|[hub, ..]| *hub).chain(each[0][1..].iter().copied()).collect())
        };
        send(&mut senders).await?;
        let (started, before) = (Instant::now(), cpu()?);
        let count = send(&mut senders).await? + send(&mut senders).await?;
        let (rate, after) = (count / started.elapsed().as_secs_f64(), cpu()?);
        Ok(std::array::from_fn(|column| {
            after.get(column).map_or(rate, |time| (time - before[column]) / count)
        }))
    })
    .await
}

/// A socket that follows the account's conversations or its channel, and reads what comes.
async fn listen(
    node: &Server,
    population: &Population,
    account: usize,
    medium: Medium,
) -> Outcome<AbortOnDropHandle<()>> {
    let (mut link, token) = (Link::open(node).await?, &population.tokens[account]);
    let (method, params) = match medium {
        Medium::Channel => {
            ("channel.subscribe", json!({ "token": token, "channel": format!("public:{account}") }))
        }
        Medium::Conversation => ("conversation.sync", json!({ "token": token })),
    };
    link.call(&request_frame(Kind::Postern, method, params)).await?;
    Ok(AbortOnDropHandle::new(tokio::task::spawn_local(async move { while link.receive().await.is_ok() {} })))
}

/// A sender's socket, and the request that it repeats.
async fn prepare(node: &Server, token: &str, recipient: usize, medium: Medium) -> Outcome<(Link, Vec<u8>)> {
    let (mut link, data) = (Link::open(node).await?, "x".repeat(200));
    let (method, params) = match medium {
        Medium::Channel => (
            "channel.publish",
            json!({ "token": token, "channel": format!("public:{recipient}"), "data": data }),
        ),
        Medium::Conversation => {
            let open = json!({ "token": token, "account": username(recipient) });
            let id =
                link.call(&request_frame(Kind::Postern, "conversation.openDirect", open)).await?["id"].take();
            ("conversation.send", json!({ "id": id, "data": data }))
        }
    };
    Ok((link, request_frame(Kind::Postern, method, params)))
}

/// Returns how many messages were sent.
async fn send(senders: &mut [(Link, Vec<u8>)]) -> Outcome<f64> {
    let end = Instant::now() + SPAN;
    let sending = senders.iter_mut().map(async |(link, request)| -> Outcome<f64> {
        let mut count = 0.0;
        while Instant::now() < end {
            link.call(request).await?;
            count += 1.0;
        }
        Ok(count)
    });
    Ok(try_join_all(sending).await?.iter().sum())
}
