//! What a deployment adds to plain loopback: TLS, new sockets, and a restart under a crowd.

use std::rc::Rc;

use futures_util::{StreamExt, TryStreamExt, future::try_join_all, stream};
use postern::client::{Client, Events, Notice};
use tokio::time::{Instant, sleep};
use tokio_rustls::TlsConnector;

use crate::{
    Options, Outcome,
    link::{Link, count_frame},
    load::{self, OPENING_AT_ONCE, Pace},
    measures::{BUSY_SOCKETS, HIGH_THROTTLE, SETTLE, SPAN, idle_socket_kib, table},
    population::Population,
    servers::{Kind, Server},
    tls::Certificate,
};

const RESTARTED_CLIENTS: usize = 5000;

type Row = (Kind, Option<Rc<Certificate>>);

/// The hub and Bun, each without TLS and with it.
fn rows(options: &Options) -> Outcome<Vec<(&'static str, Row)>> {
    let certificate = Rc::new(Certificate::generate()?);
    let mut rows = vec![
        ("**Postern**", (Kind::Postern, None)),
        ("Bun", (Kind::Bun, None)),
        ("**Postern**, TLS", (Kind::Postern, Some(certificate.clone()))),
        ("Bun, TLS", (Kind::Bun, Some(certificate))),
    ];
    rows.retain(|(_, (kind, _))| options.servers.contains(kind));
    Ok(rows)
}

pub async fn accept(options: &Options, population: &Population) -> Outcome {
    let headings = ["CPU µs", "With a ticket", "Just started", "Restarted, with a ticket", "Resumed then, %"];
    table(options, headings, &rows(options)?, async |(kind, certificate)| {
        let new_clients = || -> Vec<_> {
            population
                .tokens
                .iter()
                .map(|_| certificate.as_ref().map(|certificate| certificate.new_client()))
                .collect()
        };
        let start = || Server::start_with(*kind, population, &[], certificate.as_ref());
        let (server, clients) = (start()?, new_clients());
        let (cold, _) = open_all(&server, population, &clients).await?;
        let (warm, _) = open_all(&server, population, &new_clients()).await?;
        let (again, _) = open_all(&server, population, &clients).await?;
        server.stop()?;
        let (returning, resumed) = open_all(&start()?, population, &clients).await?;
        Ok([warm, again, cold, returning, resumed])
    })
    .await
}

/// Opens a socket for each session, and binds it. Returns the CPU µs for each, and the percentage that resumed TLS.
async fn open_all(
    server: &Server,
    population: &Population,
    clients: &[Option<TlsConnector>],
) -> Outcome<(f64, f64)> {
    sleep(SETTLE).await;
    let open = async |(token, client): (&String, &Option<TlsConnector>)| -> Outcome<Link> {
        let mut link = Link::open_as(server, client.clone()).await?;
        link.count(&count_frame(server.kind, token)).await?;
        Ok(link)
    };
    let before = server.cpu()?;
    let opening = stream::iter(population.tokens.iter().zip(clients)).map(open);
    let links: Vec<_> = opening.buffered(OPENING_AT_ONCE).try_collect().await?;
    let (cpu, count) = (server.cpu()? - before, links.len() as f64);
    let resumed = links.iter().filter(|link| link.is_resumed()).count() as f64;
    Ok((cpu.as_secs_f64() * 1e6 / count, resumed * 100.0 / count))
}

pub async fn tls(options: &Options, population: &Population) -> Outcome {
    let headings = ["CPU µs per request", "Core busy, %", "KiB per idle socket"];
    table(options, headings, &rows(options)?, async |(kind, certificate)| {
        let start = |settings| Server::start_with(*kind, population, settings, certificate.as_ref());
        let idle = idle_socket_kib(&start(&[])?, population).await?.idle;
        let server = start(HIGH_THROTTLE)?;
        let mut users = load::connect(&server, &population.tokens[..BUSY_SOCKETS]).await?;
        load::run(&server, &mut users, Pace::Saturating, SPAN).await?;
        let full = load::run(&server, &mut users, Pace::Saturating, SPAN).await?;
        Ok([full.cpu_micros_each, full.busy * 100.0, idle])
    })
    .await
}

/// The clients have their default options and share one IP address. Times count from when the new hub is ready.
pub async fn restart(options: &Options, population: &Population) -> Outcome {
    let certificate = Rc::new(Certificate::generate()?);
    let rows = [("Without TLS", None), ("With TLS", Some(certificate))];
    table(options, ["Hub away, ms", "Median client, ms", "Last client, ms"], &rows, async |certificate| {
        let server = Server::start_with(Kind::Postern, population, &[], certificate.as_ref())?;
        let connect = async |token: &String| -> Outcome<(Client, Events)> {
            let builder = match certificate {
                Some(certificate) => {
                    let [chain, _] = certificate.files();
                    Client::builder(format!("wss://localhost:{}", server.address.port())).ca_file(chain)
                }
                None => Client::builder(format!("ws://{}", server.address)),
            };
            let (client, mut events) = builder.token(token.clone()).connect().await?;
            until_connected(&mut events).await?;
            Ok((client, events))
        };
        let connecting = stream::iter(&population.tokens[..RESTARTED_CLIENTS]).map(connect);
        let crowd: Vec<_> = connecting.buffered(OPENING_AT_ONCE).try_collect().await?;
        let returns = crowd.into_iter().map(|(client, mut events)| {
            tokio::task::spawn_local(
                async move { until_connected(&mut events).await.map(|time| (time, client)) },
            )
        });
        let returns: Vec<_> = returns.collect();

        let (stopped, listen) = (Instant::now(), format!("server.listen={}", server.address));
        server.drain().await?;
        let _server = Server::start_with(Kind::Postern, population, &[&listen], certificate.as_ref())?;
        let ready = Instant::now();
        let returned = try_join_all(returns).await?.into_iter().collect::<Outcome<Vec<_>>>()?;
        let mut waits: Vec<_> = returned.iter().map(|(time, _)| *time - ready).collect();
        waits.sort();
        Ok([ready - stopped, waits[waits.len() / 2], waits[waits.len() - 1]]
            .map(|time| time.as_secs_f64() * 1e3))
    })
    .await
}

async fn until_connected(events: &mut Events) -> Outcome<Instant> {
    loop {
        match events.next().await {
            Some(Notice::Connected) => return Ok(Instant::now()),
            None | Some(Notice::SignedOut) => return Err("a client lost its session".into()),
            Some(_) => {}
        }
    }
}
