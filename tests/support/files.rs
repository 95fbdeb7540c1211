//! Uploading and downloading over plain HTTP, and looking at what the hub has stored. Under `.ci/s3` that is in a bucket.

use std::{io::Cursor, path::Path};

use rand::{RngExt, SeedableRng, rngs::StdRng};
use regex_lite::Regex;
use reqwest::{Method, RequestBuilder, Response};
use serde_json::{Value, json};

use super::{Outcome, SECOND, Socket, TestHub, borrowed, eventually, http_client, run, test_variable, text};

/// The disk that the tests run on may be nearly full.
pub fn file_settings() -> Vec<(String, String)> {
    let mut settings = vec![("files.min_free_bytes", "0".into())];
    if let Some(endpoint) = test_variable("S3_URL") {
        settings.push(("files.url", format!("s3://postern/{:016x}", rand::random::<u64>())));
        settings.push(("files.s3_endpoint", endpoint));
    }
    settings.into_iter().map(|(name, value)| (name.into(), value)).collect()
}

impl TestHub {
    pub async fn with_files(settings: &[(&str, &str)]) -> Self {
        Self::with(&[&borrowed(&file_settings()), settings].concat()).await
    }

    /// The path of each stored blob, and of each spool.
    pub fn blobs(&self) -> Vec<String> {
        let mut paths = paths_under(&self.data().join("files"));
        let settings = self.settings.to_toml();
        if let Some(found) = Regex::new(r#""s3://postern/(\w+)""#).unwrap().captures(&settings) {
            let listing = s3_request(&["GET", &format!("?prefix={}", &found[1])]);
            let keys = Regex::new("<Key>([^<]*[^/])</Key>").unwrap();
            paths.extend(keys.captures_iter(&listing).map(|key| key[1].to_owned()));
        }
        paths
    }

    pub fn blobs_of(&self, file: &str) -> Vec<String> {
        self.blobs().into_iter().filter(|path| path.contains(file)).collect()
    }

    pub fn lose_blobs_of(&self, file: &str) {
        for path in self.blobs_of(file) {
            match path.starts_with('/') {
                true => std::fs::remove_file(path).unwrap(),
                false => drop(s3_request(&["DELETE", &format!("/{path}")])),
            }
        }
    }

    /// Lets the hub's jobs run until no byte of the file is left.
    pub async fn until_gone(&self, file: &str) {
        self.tick_until(|| self.blobs_of(file).is_empty()).await;
    }

    pub async fn tick_until(&self, is_done: impl Fn() -> bool) {
        eventually(async || {
            self.clock.advance(SECOND);
            is_done()
        })
        .await;
    }
}

fn s3_request([method, target]: &[&str; 2]) -> String {
    let user = format!("postern:{}", std::env::var("AWS_SECRET_ACCESS_KEY").unwrap());
    let mut curl = std::process::Command::new("curl");
    curl.args([
        "-sSf",
        "--aws-sigv4",
        "aws:amz:us-east-1:s3",
        "-H",
        "x-amz-content-sha256: UNSIGNED-PAYLOAD",
    ]);
    curl.args(["-u", &user, "-X", method, &format!("{}/postern{target}", test_variable("S3_URL").unwrap())]);
    run(&mut curl, "").success()
}

fn paths_under(path: &Path) -> Vec<String> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flatten().flat_map(|entry| paths_under(&entry.path())).collect(),
        Err(_) => path.is_file().then(|| path.display().to_string()).into_iter().collect(),
    }
}

impl Socket {
    pub async fn begin_upload(&mut self, name: &str, size: usize) -> Value {
        self.call("account.beginUpload", json!({ "name": name, "size": size })).await
    }

    /// Gives the file's row.
    pub async fn upload(&mut self, name: &str, bytes: &[u8]) -> Value {
        put(&self.begin_upload(name, bytes.len()).await.data(), bytes).await
    }

    pub async fn send_files(&mut self, id: &str, files: &[&Value]) -> Value {
        let ids: Vec<_> = files.iter().map(|file| &file["id"]).collect();
        self.on(id, "send", json!({ "data": { "text": "" }, "files": ids })).await
    }

    /// Uploads a file and sends it. Gives its id and its message's seq.
    pub async fn share(&mut self, id: &str, bytes: &[u8]) -> (String, u64) {
        let file = self.upload("shared", bytes).await;
        (text(&file["id"]), self.send_files(id, &[&file]).await.data()["seq"].as_u64().unwrap())
    }

    /// Null if it gets none.
    pub async fn urls_of(&mut self, id: &str, file: &str) -> Value {
        self.on(id, "getFileUrls", json!({ "files": [file] })).await.data()["urls"][0].clone()
    }
}

pub fn request_to(method: Method, url: &Value) -> RequestBuilder {
    http_client().request(method, text(url).replace("//localhost", "//127.0.0.1"))
}

pub async fn put(upload: &Value, bytes: &[u8]) -> Value {
    let response = request_to(Method::PUT, &upload["url"]).body(bytes.to_vec()).send().await.unwrap();
    let status = response.status();
    let row: Value = response.json().await.unwrap();
    assert_eq!(status, 200, "{row}");
    row
}

pub fn patch(url: &Value, offset: usize, bytes: &[u8]) -> RequestBuilder {
    request_to(Method::PATCH, url)
        .header("tus-resumable", "1.0.0")
        .header("content-type", "application/offset+octet-stream")
        .header("upload-offset", offset)
        .body(bytes.to_vec())
}

/// What `HEAD` says, or its status.
pub async fn upload_offset(url: &Value) -> Result<usize, u16> {
    let response = request_to(Method::HEAD, url).send().await.unwrap();
    let offset =
        response.headers().get("upload-offset").map(|offset| offset.to_str().unwrap().parse().unwrap());
    offset.ok_or(response.status().as_u16())
}

pub async fn get(url: &Value) -> Response {
    request_to(Method::GET, url).send().await.unwrap()
}

pub async fn download(url: &Value) -> Result<Vec<u8>, u16> {
    let response = get(url).await;
    match response.status().as_u16() {
        200 => Ok(response.bytes().await.unwrap().into()),
        status => Err(status),
    }
}

/// The same bytes for the same length, of no type that the hub knows.
pub fn noise(length: usize) -> Vec<u8> {
    let mut block = vec![0; length.min(65_521)];
    StdRng::seed_from_u64(length as u64).fill(&mut block[..]);
    block.iter_mut().take(300).for_each(|byte| *byte = b'x');
    let mut bytes = block.repeat(length / block.len().max(1) + 1);
    bytes.truncate(length);
    bytes
}

pub fn picture(width: u32, height: u32) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    let pixels = image::RgbImage::from_fn(width, height, |x, y| [x as u8, y as u8, 0].into());
    pixels.write_to(&mut bytes, image::ImageFormat::Png).unwrap();
    bytes.into_inner()
}
