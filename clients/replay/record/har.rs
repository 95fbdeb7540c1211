//! Reads the WebSocket frames that Chromium's developer tools put in a HAR export.

use std::{path::Path, time::Duration};

use serde_json::Value;

use super::{Capture, CaptureEntry, Traffic};
use crate::{Outcome, text};

const BINARY_OPCODE: u64 = 2;

pub fn read(path: &Path) -> Outcome<Capture> {
    let shown = path.display();
    // The file is read as a plain `Value`, because a typed reader's errors would quote what they found.
    let har: Value = serde_json::from_str(&text::read(path)?)
        .map_err(|error| format!("{shown} is not valid JSON: {error}"))?;
    let entries = har["log"]["entries"].as_array();
    let entries = entries.ok_or_else(|| format!("{shown} is not a HAR export: it has no log.entries"))?;
    let mut capture = Capture::default();
    for (connection, entry) in entries.iter().enumerate() {
        collect_http_metadata(entry, &mut capture.http_metadata);
        let frames = frames(entry, connection)
            .map_err(|problem| format!("{shown}, entry {}: {problem}", connection + 1))?;
        let (Some(first), Some(last)) = (frames.first(), frames.last()) else { continue };
        // A page has other sockets too, such as a development server's.
        if !frames.iter().any(is_hub_reply) {
            text::note(&format!("left out entry {}, a WebSocket with no replies from a hub", connection + 1));
            continue;
        }
        let opened = CaptureEntry { time: first.time, connection, traffic: Traffic::Opened };
        let closed = CaptureEntry { time: last.time, connection, traffic: Traffic::Closed };
        capture.entries.extend([opened].into_iter().chain(frames).chain([closed]));
    }
    if capture.entries.is_empty() {
        let advice = "export it from Chrome or Edge, with the Network panel open before the page connects";
        return Err(format!("{shown} holds no WebSocket traffic with a hub; {advice}").into());
    }
    capture.entries.sort_by_key(|entry| entry.time);
    Ok(capture)
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

fn frames(entry: &Value, connection: usize) -> Result<Vec<CaptureEntry>, String> {
    let mut frames = Vec::new();
    for (number, message) in (1..).zip(items(&entry["_webSocketMessages"])) {
        let problem = |field| format!("WebSocket message {number} has no valid `{field}`");
        let time = message["time"].as_f64().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let data = || message["data"].as_str().map(str::to_owned).ok_or_else(|| problem("data"));
        let traffic = match (message["type"].as_str(), message["opcode"] == BINARY_OPCODE) {
            (Some("send"), false) => Traffic::Sent(data()?),
            (Some("send"), true) => Traffic::SentBinary,
            (Some("receive"), false) => Traffic::Received(data()?),
            (Some("receive" | "error"), _) => continue,
            _ => return Err(problem("type")),
        };
        frames.push(CaptureEntry { time: time.ok_or_else(|| problem("time"))?, connection, traffic });
    }
    frames.sort_by_key(|frame| frame.time);
    Ok(frames)
}

fn is_hub_reply(frame: &CaptureEntry) -> bool {
    let Traffic::Received(text) = &frame.traffic else { return false };
    let reply: Value = serde_json::from_str(text).unwrap_or_default();
    reply["type"] == "ok" || (reply["type"] == "error" && reply["error"]["message"].is_string())
}

/// Collects an entry's URL, bodies, cookies and headers, to be searched for secrets.
fn collect_http_metadata(entry: &Value, found: &mut Vec<(String, String)>) {
    let mut note =
        |name: &str, value: &Value| found.extend(value.as_str().map(|value| (name.into(), value.into())));
    let (request, response) = (&entry["request"], &entry["response"]);
    note("url", &request["url"]);
    note("body", &request["postData"]["text"]);
    if response["content"]["mimeType"].as_str().is_some_and(|kind| kind.contains("json")) {
        note("body", &response["content"]["text"]);
    }
    for side in [request, response] {
        for cookie in items(&side["cookies"]) {
            note("cookie", &cookie["value"]);
        }
        for header in items(&side["headers"]) {
            note(header["name"].as_str().unwrap_or_default(), &header["value"]);
        }
    }
}
