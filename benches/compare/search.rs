//! Search among many messages, and what its index costs sends. It takes the services of `.ci/cluster`.

use std::time::{Duration, Instant};

use futures_util::future::try_join_all;
use serde_json::json;
use tokio::time::sleep;

use crate::{
    Options, Outcome,
    chatters::{Chatter, connect_pairs, frame},
    cluster::Cluster,
    conversations::HIGH_LIMITS,
    deployment::{Deployment, hub_and_cluster, percentile},
    history::{Database, Phrases, word},
    measures::{SPAN, table},
    population::Population,
};

const OWN_CONVERSATIONS: usize = 100;
const OWN_SEQS: std::ops::Range<usize> = 2..502;
const OTHERS_SEQS: std::ops::Range<usize> = 2..1002;
const SENDERS: std::ops::Range<usize> = 102..202;
const SEARCHES: usize = 40;

fn settings(more: &[&'static str]) -> Vec<&'static str> {
    [HIGH_LIMITS, &["conversations.searches_per_minute=10000000", "push.delay=1h"], more].concat()
}

fn send_frame(id: &str, phrases: &Phrases) -> Vec<u8> {
    let key = format!("{:032x}", rand::random::<u128>());
    frame("conversation.send", json!({ "id": id, "key": key, "data": { "text": phrases.next() } }))
}

fn search_frame(query: &str) -> Vec<u8> {
    frame("conversation.search", json!({ "query": query }))
}

pub async fn measure(options: &Options) -> Outcome {
    let population = Population::create(SENDERS.end, 1).await?;
    let cluster = Cluster::of(&population).await?;
    for (label, cluster) in hub_and_cluster(&cluster).into_iter().skip(options.cluster_only.into()) {
        let mut scene =
            Scene { population: &population, cluster, phrases: Phrases::new(), text_bytes: 0, others: 0 };
        scene.add_own_history().await?;
        for count in [options.messages / 10, options.messages] {
            println!("\n{label}, among {count} messages:");
            scene.add_others_history(count)?;
            scene.measure(options).await?;
        }
    }
    Ok(())
}

struct Scene<'a> {
    population: &'a Population,
    cluster: Option<&'a Cluster>,
    phrases: Phrases,
    text_bytes: usize,
    others: usize,
}

impl Scene<'_> {
    fn start(&self) -> Outcome<Deployment<'_>> {
        Deployment::start(self.population, self.cluster, 1, &settings(&[]))
    }

    async fn add_own_history(&mut self) -> Outcome {
        let deployment = self.start()?;
        let mut user = Chatter::connect(deployment.first(), &self.population.tokens[0]).await?;
        let mut ids = Vec::new();
        for other in 1..=OWN_CONVERSATIONS {
            user.open_direct(other).await?;
            ids.push(i64::from_str_radix(&user.id, 16)?);
        }
        drop(user);
        deployment.stop()?;
        self.text_bytes +=
            Database::of(self.population, self.cluster)?.add_messages(&ids, OWN_SEQS, &self.phrases)?;
        Ok(())
    }

    fn add_others_history(&mut self, total: usize) -> Outcome {
        let count = (total - self.others) / OTHERS_SEQS.len();
        let ids: Vec<_> = (0..count).map(|_| rand::random_range(1..i64::MAX)).collect();
        let database = Database::of(self.population, self.cluster)?;
        database.add_conversations(&ids)?;
        self.text_bytes += database.add_messages(&ids, OTHERS_SEQS, &self.phrases)?;
        self.others = total;
        Ok(())
    }

    async fn measure(&self, options: &Options) -> Outcome {
        let started = Instant::now();
        let deployment = self.start()?;
        let mut senders = connect_pairs(deployment.first(), self.population, SENDERS).await?;
        let mut while_indexing = time_sends(&mut senders, &self.phrases, 3 * SPAN).await?;
        // They would answer no ping while the index is filled.
        drop(senders);
        let database = Database::of(self.population, self.cluster)?;
        let behind =
            "SELECT count(*) FROM conversations AS c LEFT JOIN search_progress AS p ON conversation = id
                      WHERE c.last_seq - coalesce(p.last_seq, 0) > 40";
        while database.number(behind)? > 0.0 {
            sleep(Duration::from_secs(2)).await;
        }
        let size = database.index_bytes()? / self.text_bytes as f64;
        println!("Indexing took {:.0?}, and the index is {size:.2} times the text.", started.elapsed());

        let queries = [
            ("A common word", word(3)),
            ("A begun one", word(300)[..3].into()),
            ("A rare one", word(20_000)),
        ];
        table(options, ["Search, ms", "All CPU, ms"], &queries, async |query| {
            let mut user = Chatter::connect(deployment.first(), &self.population.tokens[0]).await?;
            user.request(&search_frame(query)).await?;
            let started = Instant::now();
            let cpu_before = deployment.cpu()?;
            for _ in 0..SEARCHES {
                user.request(&search_frame(query)).await?;
            }
            let millis = started.elapsed().as_secs_f64() * 1e3 / SEARCHES as f64;
            Ok([millis, deployment.cpu_since(cpu_before, SEARCHES as f64)?[3] / 1e3])
        })
        .await?;

        let mut senders = connect_pairs(deployment.first(), self.population, SENDERS).await?;
        let mut quiet = time_sends(&mut senders, &self.phrases, 3 * SPAN).await?;
        let mut user = Chatter::connect(deployment.first(), &self.population.tokens[0]).await?;
        // Every block has both words, and no message has them in this order.
        let hardest = search_frame(&format!("\"{}\"", vec![word(1) + " " + &word(2); 6].join(" ")));
        let searching = async {
            loop {
                user.request(&hardest).await?;
            }
        };
        let mut while_searching = tokio::select! {
            failed = searching => return failed,
            times = time_sends(&mut senders, &self.phrases, 3 * SPAN) => times?,
        };
        let p99 =
            [&mut quiet, &mut while_indexing, &mut while_searching].map(|times| percentile(times, 0.99));
        println!(
            "\nThe p99 of sends in ms, when quiet, while history is indexed, and during searches: {p99:.1?}"
        );
        drop((senders, user));
        deployment.stop()
    }
}

/// Each sends four messages a second. Gives each reply's time, in milliseconds.
async fn time_sends(senders: &mut [Chatter], phrases: &Phrases, span: Duration) -> Outcome<Vec<f64>> {
    let end = Instant::now() + span;
    let sending = senders.iter_mut().map(async |sender| -> Outcome<Vec<f64>> {
        let mut times = Vec::new();
        while Instant::now() < end {
            sleep(Duration::from_millis(rand::random_range(0..500))).await;
            let request = send_frame(&sender.id, phrases);
            let started = Instant::now();
            sender.request(&request).await?;
            times.push(started.elapsed().as_secs_f64() * 1e3);
        }
        Ok(times)
    });
    Ok(try_join_all(sending).await?.concat())
}

/// Sends with search on and off. The CPU runs until the index has caught up.
pub async fn cost_to_sends(options: &Options) -> Outcome {
    const SATURATING_SENDS: usize = 320;
    let population = Population::create(SENDERS.end, 1).await?;
    let cluster = Cluster::of(&population).await?;
    let phrases = Phrases::new();
    let rows = [
        ("One hub, search off", (None, "conversations.search=false")),
        ("One hub, search on", (None, "conversations.search=true")),
        ("A cluster, search off", (Some(&cluster), "conversations.search=false")),
        ("A cluster, search on", (Some(&cluster), "conversations.search=true")),
    ];
    let headings = ["Median reply at 400/s, µs", "All CPU at 400/s, µs", "All CPU, saturated, µs"];
    table(options, headings, &rows, async |(cluster, setting)| {
        // Otherwise each run would begin by building or removing the index of those before it.
        let database = Database::of(&population, *cluster)?;
        for table in ["conversation_messages", "search_blocks", "search_progress"] {
            database.number(&format!("DELETE FROM {table}"))?;
        }
        let deployment = Deployment::start(&population, *cluster, 1, &settings(&[setting]))?;
        let mut senders = connect_pairs(deployment.first(), &population, SENDERS).await?;
        let cpu_before = deployment.cpu()?;
        let mut times = time_sends(&mut senders, &phrases, 2 * SPAN).await?;
        let steady = settled_cpu(&deployment, cpu_before, times.len()).await?;
        let cpu_before = deployment.cpu()?;
        try_join_all(senders.iter_mut().map(async |sender| {
            for _ in 0..SATURATING_SENDS {
                sender.request(&send_frame(&sender.id, &phrases)).await?;
            }
            Outcome::Ok(())
        }))
        .await?;
        let saturated = settled_cpu(&deployment, cpu_before, SATURATING_SENDS * SENDERS.len()).await?;
        drop(senders);
        deployment.stop().map(|()| [percentile(&mut times, 0.5) * 1e3, steady, saturated])
    })
    .await
}

/// The CPU for each of `count` sends, once a whole second has gone by with next to none.
async fn settled_cpu(deployment: &Deployment<'_>, before: [f64; 3], count: usize) -> Outcome<f64> {
    loop {
        let earlier = deployment.cpu()?;
        sleep(Duration::from_millis(1200)).await;
        if deployment.cpu_since(earlier, 1.0)?[3] <= 30_000.0 {
            return Ok(deployment.cpu_since(before, count as f64)?[3]);
        }
    }
}
