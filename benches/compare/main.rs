//! Runs the hub and its peers in turns, and prints the tables of `docs/performance.md` and `docs/cluster.md`.

mod bots;
mod chatters;
mod cluster;
mod cluster_reads;
mod cluster_writes;
mod conversations;
mod deployed;
mod deployment;
mod files;
mod history;
mod hook;
mod large_group;
mod link;
mod load;
mod measures;
mod population;
mod presence;
mod push;
mod routing;
mod search;
mod servers;
mod tls;

use clap::{Parser, ValueEnum};
use rustix::{
    process::{Resource, Rlimit, getrlimit, setrlimit},
    thread::{CpuSet, sched_setaffinity},
};

use crate::servers::Kind;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

#[derive(Clone, Copy, PartialEq, PartialOrd, ValueEnum)]
enum Measure {
    Cpu,
    FanOut,
    Memory,
    Accept,
    Tls,
    Restart,
    Storm,
    Scale,
    Messages,
    Sync,
    Group,
    Isolation,
    StoredMessages,
    Push,
    Files,
    // This and the rest need `.ci/cluster`.
    Cluster,
    Routing,
    ClusterWrites,
    ClusterReads,
    Overload,
    LargeGroup,
    Hook,
    Bots,
    Search,
    Indexing,
    Presence,
}

#[derive(Parser)]
struct Options {
    /// What to measure [default: all that need no cluster]
    measures: Vec<Measure>,
    /// Which servers to run [default: all]
    #[arg(long, value_delimiter = ',')]
    servers: Vec<Kind>,
    /// How many turns each server gets; the median is reported
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    rounds: u8,
    /// The size of the large group
    #[arg(long, default_value_t = 200_000)]
    members: usize,
    /// How many messages of other people's a search is measured among, after a tenth of that
    #[arg(long, default_value_t = 10_000_000)]
    messages: usize,
    /// Leave the single hub out of the measure of search
    #[arg(long)]
    cluster_only: bool,
    /// Passed by `cargo bench`
    #[arg(long, hide = true)]
    bench: bool,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Outcome {
    let mut options = Options::parse();
    if options.servers.is_empty() {
        options.servers = Kind::value_variants().into();
    }
    if options.measures.is_empty() {
        options.measures = Measure::value_variants().into();
        options.measures.retain(|measure| *measure < Measure::Cluster);
    }
    let files = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files })?;
    servers::install_peers(&options.servers)?;
    let mut load_core = CpuSet::new();
    load_core.set(servers::LOAD_CORE);
    sched_setaffinity(None, &load_core)?;

    tokio::task::LocalSet::new()
        .run_until(async {
            let population = population::Population::create(measures::IDLE_SOCKETS, 1).await?;
            for measure in &options.measures {
                match measure {
                    Measure::Cpu => measures::cpu(&options, &population).await?,
                    Measure::FanOut => measures::fan_out(&options, &population).await?,
                    Measure::Memory => measures::memory(&options, &population).await?,
                    Measure::Accept => deployed::accept(&options, &population).await?,
                    Measure::Tls => deployed::tls(&options, &population).await?,
                    Measure::Restart => deployed::restart(&options, &population).await?,
                    Measure::Routing => routing::measure(&options, &population).await?,
                    Measure::Storm => measures::storm(&options, &population).await?,
                    Measure::Cluster => cluster::measure(&options, &population).await?,
                    Measure::ClusterWrites => cluster_writes::measure(&options, &population).await?,
                    Measure::ClusterReads => cluster_reads::measure(&options).await?,
                    Measure::Overload => cluster_writes::overload(&options, &population).await?,
                    Measure::LargeGroup => large_group::measure(&options).await?,
                    Measure::Files => files::measure(&options).await?,
                    Measure::Hook => hook::measure(&options).await?,
                    Measure::Bots => bots::measure(&options).await?,
                    Measure::Search => search::measure(&options).await?,
                    Measure::Indexing => search::cost_to_sends(&options).await?,
                    Measure::Presence => presence::measure(&options).await?,
                    Measure::Scale => measures::scale(&options).await?,
                    Measure::Messages => conversations::messages(&options, &population).await?,
                    Measure::Sync => conversations::sync(&options, &population).await?,
                    Measure::Group => conversations::group(&options, &population).await?,
                    Measure::Isolation => conversations::isolation(&options, &population).await?,
                    Measure::Push => push::push(&options, &population).await?,
                    Measure::StoredMessages => conversations::stored_messages(&options).await?,
                }
            }
            Ok(())
        })
        .await
}
