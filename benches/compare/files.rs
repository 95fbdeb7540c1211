//! Uploads beside Bun, downloads beside nginx, and chat while photos arrive. `curl` moves the bytes.

use std::{
    cell::Cell,
    fs::{self, File},
    io::Write,
    path::Path,
    time::{Duration, Instant},
};

use futures_util::future::try_join_all;
use image::codecs::jpeg::JpegEncoder;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::process::Command;

use crate::{
    Options, Outcome,
    chatters::{Chatter, connect_pairs, frame, message_frame},
    conversations::{HIGH_LIMITS, start_afresh},
    deployment::percentile,
    measures::table,
    population::Population,
    servers::{Kind, Server},
};

const GIB: usize = 1 << 30;
const SMALL: usize = 10 << 20;
const DOWNLOADS: usize = 4;
const UPLOADERS: usize = 20;
const PHOTOS_EACH: usize = 2;
const QUIET_SENDS: usize = 300;
const LARGE_LIMITS: &[&str] =
    &["files.max_bytes=2GiB", "files.bytes_per_account=64GiB", "files.bytes_per_hour=64GiB"];

#[derive(Clone, Copy)]
enum Peer {
    Hub,
    Bun,
    Nginx { uses_sendfile: bool },
}

pub async fn measure(options: &Options) -> Outcome {
    let population = Population::create(UPLOADERS + 2, 1).await?;
    let directory = TempDir::new()?;
    let directory = directory.path();
    let rows = [
        ("Postern", Peer::Hub),
        ("Bun", Peer::Bun),
        ("nginx", Peer::Nginx { uses_sendfile: false }),
        ("nginx with `sendfile`", Peer::Nginx { uses_sendfile: true }),
    ];
    write_noise(&directory.join("large"), GIB)?;
    let headings = ["CPU ms to take 1 GiB", "To serve it", "Peak MiB after 10 MiB", "After 1 GiB"];
    table(options, headings, &rows, async |peer| match peer {
        Peer::Hub => through_hub(&population, directory).await,
        Peer::Bun => {
            let bun = Server::start_bun_upload(directory)?;
            let url = format!("http://{}/upload", bun.address);
            Ok([cpu_for(&bun, put(&directory.join("large"), &url)).await?, f64::NAN, f64::NAN, f64::NAN])
        }
        Peer::Nginx { uses_sendfile } => {
            let nginx = Server::start_nginx(directory, *uses_sendfile)?;
            Ok([
                f64::NAN,
                serving_cpu(&nginx, &format!("http://{}/large", nginx.address)).await?,
                f64::NAN,
                f64::NAN,
            ])
        }
    })
    .await?;

    let photo = directory.join("photo.jpg");
    write_photo(&photo)?;
    let headings = ["A send, quiet, p99 ms", "While 20 upload photos, p50", "p99", "Photos a second"];
    table(options, headings, &[("Postern", ())], async |()| chat_beside_photos(&population, &photo).await)
        .await
}

fn write_noise(path: &Path, size: usize) -> Outcome {
    let block: Vec<u8> = std::iter::repeat_with(rand::random).take(1 << 20).collect();
    let mut file = File::create(path)?;
    (0..size >> 20).try_for_each(|_| file.write_all(&block))?;
    Ok(file.sync_all()?)
}

/// It has 12 megapixels, and enough grain to be as large as a phone's.
fn write_photo(path: &Path) -> Outcome {
    let pixel = |x: u32, y: u32| {
        [x / 20, y / 16, (x + y) / 40].map(|level| level as u8 + rand::random::<u8>() / 12).into()
    };
    let mut bytes = Vec::new();
    JpegEncoder::new_with_quality(&mut bytes, 90)
        .encode_image(&image::RgbImage::from_fn(4000, 3000, pixel))?;
    println!("\nThe photo has {} KiB.", bytes.len() >> 10);
    Ok(fs::write(path, bytes)?)
}

async fn curl(arguments: &[&str]) -> Outcome {
    let status = Command::new("curl").args(["-sSf", "-o", "/dev/null"]).args(arguments).status().await?;
    if status.success() { Ok(()) } else { Err("curl failed".into()) }
}

async fn put(file: &Path, url: &str) -> Outcome {
    curl(&["-T", &file.to_string_lossy(), url]).await
}

async fn cpu_for(server: &Server, work: impl Future<Output = Outcome>) -> Outcome<f64> {
    let before = server.cpu()?;
    work.await?;
    Ok((server.cpu()? - before).as_secs_f64() * 1e3)
}

async fn serving_cpu(server: &Server, url: &str) -> Outcome<f64> {
    let downloading = async {
        for _ in 0..DOWNLOADS {
            curl(&[url]).await?;
        }
        Ok(())
    };
    Ok(cpu_for(server, downloading).await? / DOWNLOADS as f64)
}

fn text(value: &Value) -> Outcome<&str> {
    Ok(value.as_str().ok_or("the hub gave no text")?)
}

/// Gives the file's id.
async fn upload(chatter: &mut Chatter, file: &Path) -> Outcome<Value> {
    let params = json!({ "name": "file", "size": fs::metadata(file)?.len() });
    let mut upload = chatter.link.call(&frame("account.beginUpload", params)).await?;
    put(file, text(&upload["url"])?).await?;
    Ok(upload["id"].take())
}

fn start_hub(population: &Population) -> Outcome<Server> {
    let _ = fs::remove_dir_all(population.data().join("files"));
    start_afresh(Kind::Postern, population, &[HIGH_LIMITS, LARGE_LIMITS, &["files.enabled=true"]].concat())
}

async fn through_hub(population: &Population, directory: &Path) -> Outcome<[f64; 4]> {
    write_noise(&directory.join("small"), SMALL)?;
    let hub = start_hub(population)?;
    let chatter = &mut connect_pairs(&hub, population, 0..1).await?[0];
    let mut results = Vec::new();
    for name in ["small", "large"] {
        let before = hub.cpu()?;
        let files = [upload(chatter, &directory.join(name)).await?];
        let taking = (hub.cpu()? - before).as_secs_f64() * 1e3;
        chatter
            .request(&frame("conversation.send", json!({ "id": chatter.id, "data": {}, "files": files })))
            .await?;
        let found = chatter
            .link
            .call(&frame("conversation.getFileUrls", json!({ "id": chatter.id, "files": files })))
            .await?;
        results.push([
            taking,
            serving_cpu(&hub, text(&found["urls"][0]["url"])?).await?,
            hub.peak_resident_kib()? / 1024.0,
        ]);
    }
    hub.stop().map(|()| [results[1][0], results[1][1], results[0][2], results[1][2]])
}

/// Milliseconds for each send, made one at a time and a little apart.
async fn time_sends(chatter: &mut Chatter, is_done: impl Fn(usize) -> bool) -> Outcome<Vec<f64>> {
    let mut times = Vec::new();
    while !is_done(times.len()) {
        let started = Instant::now();
        chatter.request(&message_frame(&chatter.id)).await?;
        times.push(started.elapsed().as_secs_f64() * 1e3);
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
    Ok(times)
}

async fn chat_beside_photos(population: &Population, photo: &Path) -> Outcome<[f64; 4]> {
    let hub = start_hub(population)?;
    let mut uploaders = connect_pairs(&hub, population, 0..UPLOADERS + 1).await?;
    let mut talker = uploaders.remove(0);
    let mut quiet = time_sends(&mut talker, |count| count == QUIET_SENDS).await?;
    let started = Instant::now();
    let is_over = Cell::new(false);
    let upload_each = async |chatter: &mut Chatter| {
        for _ in 0..PHOTOS_EACH {
            upload(chatter, photo).await?;
        }
        Outcome::Ok(())
    };
    let uploading = async {
        let outcome = try_join_all(uploaders.iter_mut().map(upload_each)).await;
        is_over.set(true);
        outcome
    };
    let (mut busy, _) = tokio::try_join!(time_sends(&mut talker, |_| is_over.get()), uploading)?;
    let rate = (UPLOADERS * PHOTOS_EACH) as f64 / started.elapsed().as_secs_f64();
    hub.stop().map(|()| {
        [percentile(&mut quiet, 0.99), percentile(&mut busy, 0.5), percentile(&mut busy, 0.99), rate]
    })
}
