//! Reads the WebSocket frames in a HAR export, as Chromium, Playwright and mitmproxy write them.

use std::{
    borrow::Cow,
    path::{Component, Path},
    time::Duration,
};

use serde_json::Value;

use super::{Capture, CaptureEntry, Traffic};
use crate::{Outcome, text};

const TEXT_OPCODE: u64 = 1;
const BINARY_OPCODE: u64 = 2;
/// Close, ping and pong, which some proxies list among the messages.
const CONTROL_OPCODES: [u64; 3] = [8, 9, 10];
/// Unix time in seconds stays below this until the year 5138, and in milliseconds has been above it since 1973.
const MAX_UNIX_SECONDS: f64 = 1e11;
const MAX_SPAN: Duration = Duration::from_secs(30 * 86_400);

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
        capture.http_calls += usize::from(entry["request"]["url"].as_str().is_some_and(is_hub_call));
        let frames = messages(entry, path)
            .and_then(|messages| frames(&messages, connection))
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
        let advice = advice_for(har["log"]["creator"]["name"].as_str().unwrap_or_default());
        return Err(format!("{shown} holds no WebSocket traffic with a hub; {advice}").into());
    }
    capture.entries.sort_by_key(|entry| entry.time);
    if let [first, .., last] = &capture.entries[..]
        && last.time - first.time > MAX_SPAN
    {
        return Err(format!("{shown} has WebSocket messages whose `time`s are over 30 days apart").into());
    }
    Ok(capture)
}

/// How to get an export that holds messages, for the program that wrote one without.
fn advice_for(creator: &str) -> &'static str {
    match creator {
        "Firefox" => "Firefox exports no WebSocket messages, so use Chrome, or record through the proxy",
        "Playwright" => "use a recent Playwright, with recordHar's `content` set to `embed` or `attach`",
        _ => "export it from Chrome or Edge, with the Network panel open before the page connects",
    }
}

fn is_hub_call(url: &str) -> bool {
    url::Url::parse(url).is_ok_and(|url| super::is_http_call(url.path()))
}

/// An entry's WebSocket messages. With `content: "attach"`, Playwright puts them in a file beside the export, one
/// to a line.
fn messages<'a>(entry: &'a Value, har: &Path) -> Result<Cow<'a, [Value]>, String> {
    let attached = entry["response"]["content"]["_file"].as_str().map(Path::new);
    let file = match (&entry["_webSocketMessages"], attached) {
        (Value::Array(messages), _) => return Ok(messages.into()),
        (Value::Null, Some(file)) if entry["_resourceType"] == "websocket" => file,
        (Value::Null, _) => return Ok(Cow::default()),
        _ => return Err("`_webSocketMessages` is not a list".into()),
    };
    if !file.components().all(|part| matches!(part, Component::Normal(_))) {
        return Err("its attached messages are outside the export's directory".into());
    }
    let lines = text::read(&har.with_file_name(file)).map_err(|error| error.to_string())?;
    let parse = |(number, line)| {
        serde_json::from_str(line).map_err(|_| format!("{}, line {number}: not valid JSON", file.display()))
    };
    (1..).zip(lines.lines()).filter(|(_, line)| !line.trim().is_empty()).map(parse).collect()
}

/// Reads a message's Unix time. HAR names no unit for it, and Chromium writes seconds where Playwright writes
/// milliseconds, so the number's size decides.
fn unix_time(mut time: f64) -> Option<Duration> {
    while time.is_finite() && time >= MAX_UNIX_SECONDS {
        time /= 1000.0;
    }
    Duration::try_from_secs_f64(time).ok()
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// A message's opcode, which a script that rewrote the export may have turned into `1.0` or `"1"`.
fn opcode(message: &Value) -> Option<u64> {
    match &message["opcode"] {
        Value::Null => Some(TEXT_OPCODE),
        Value::String(text) => text.parse().ok(),
        number => number.as_f64().filter(|number| number.fract() == 0.0).map(|number| number as u64),
    }
}

fn frames(messages: &[Value], connection: usize) -> Result<Vec<CaptureEntry>, String> {
    let mut frames = Vec::new();
    for (number, message) in (1..).zip(messages) {
        let problem = |field| format!("WebSocket message {number} has no valid `{field}`");
        let data = || message["data"].as_str().map(str::to_owned).ok_or_else(|| problem("data"));
        let traffic = match (message["type"].as_str(), opcode(message)) {
            (Some("send"), Some(TEXT_OPCODE)) => Traffic::Sent(data()?),
            (Some("send"), Some(BINARY_OPCODE)) => Traffic::SentBinary,
            (Some("receive"), Some(TEXT_OPCODE)) => Traffic::Received(data()?),
            (Some("receive"), Some(BINARY_OPCODE)) | (Some("error"), _) => continue,
            (_, Some(opcode)) if CONTROL_OPCODES.contains(&opcode) => continue,
            (Some("send" | "receive"), _) => return Err(problem("opcode")),
            _ => return Err(problem("type")),
        };
        if message["time"] == -1 {
            return Err("its messages have no times; set Playwright's recordHar `mode` to `full`".into());
        }
        let time = message["time"].as_f64().and_then(unix_time).ok_or_else(|| problem("time"))?;
        frames.push(CaptureEntry { time, connection, traffic });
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
