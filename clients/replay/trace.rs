//! The trace format: one step to a line.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::Path,
    sync::Arc,
    time::Duration,
};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::{Outcome, run::keys, template, text, users::supplied::LAST_SEEN};

pub const SHIPPED: [(&str, &str); 5] = [
    ("steady-chat", include_str!("traces/steady-chat.jsonl")),
    ("fan-out", include_str!("traces/fan-out.jsonl")),
    ("login-storm", include_str!("traces/login-storm.jsonl")),
    ("reconnect-storm", include_str!("traces/reconnect-storm.jsonl")),
    ("conversations", include_str!("traces/conversations.jsonl")),
];

/// Variables that the harness sets, each counted from 1.
pub const USER: &str = "user";
pub const ITERATION: &str = "iteration";
pub const GROUP: &str = "userGroup";
pub const GROUP_SIZE: u32 = 10;
const BUILT_IN: [&str; 3] = [USER, ITERATION, GROUP];

pub const EXPECT_OK: &str = "ok";
pub const EXPECT_ANY: &str = "any";

/// Errors with which the hub turns work away because of its own state, whatever the request.
pub const OVERLOAD_ERRORS: [&str; 3] = ["TOO_MANY_REQUESTS", "UNAVAILABLE", "INTERNAL_SERVER_ERROR"];

const PAUSE_BETWEEN_ITERATIONS: Duration = Duration::from_secs(1);
const MAX_MILLISECONDS: f64 = 30.0 * 86_400_000.0;

/// A line as it is in the file.
#[derive(Default, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Line {
    pub at: Option<serde_json::Number>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub socket: Option<u32>,
    #[serde(rename = "do", skip_serializing_if = "Option::is_none")]
    pub verb: Option<Verb>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub from: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub send: Option<Map<String, Value>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expect: Option<String>,
    #[serde(default, rename = "match", skip_serializing_if = "Map::is_empty")]
    pub matches: Map<String, Value>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub save: BTreeMap<String, String>,
}

impl Line {
    /// A field of the request.
    pub fn field(&self, name: &str) -> Option<&Value> {
        self.send.as_ref()?.get(name)
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.field(name)?.as_str()
    }
}

#[derive(Clone, Copy, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Verb {
    Connect,
    Close,
    Repeat,
}

pub struct Request {
    pub method: Arc<str>,
    pub frame: Value,
    pub expect: String,
    /// An object of JSON Pointers into the reply, and the values that must be there.
    pub matches: Value,
    /// Variables, and the JSON Pointers that they are read from.
    pub save: BTreeMap<String, String>,
    pub needs: BTreeSet<String>,
    /// Whether the frame has an idempotency key.
    pub has_key: bool,
}

impl Request {
    /// Whether it names the last message that the user saw, in a channel or a conversation.
    pub fn uses_last_seen(&self) -> bool {
        let field = if self.method.starts_with("conversation.") { "seq" } else { "since" };
        self.frame[field] == template::placeholder(LAST_SEEN)
    }
}

pub enum Action {
    Connect,
    Close,
    Send(Arc<Request>),
}

pub struct Step {
    pub line: usize,
    pub at: Duration,
    pub socket: u32,
    pub action: Action,
}

pub struct Trace {
    pub name: String,
    pub steps: Vec<Step>,
    /// The index of the step that later iterations begin with.
    pub repeat_from: usize,
    /// The time from a step to the same step in the next iteration.
    pub period: Duration,
    /// The variables that each user must be given, and the line that first needs each.
    pub inputs: BTreeMap<String, usize>,
}

/// The text of a shipped trace or a file.
pub fn source(name: &str) -> Outcome<String> {
    match SHIPPED.iter().find(|(shipped, _)| *shipped == name) {
        Some((_, source)) => Ok((*source).to_owned()),
        None if Path::new(name).exists() => text::read(Path::new(name)),
        None => {
            let shipped = SHIPPED.map(|(name, _)| name).join(", ");
            Err(format!("{name} is neither a file nor a shipped trace ({shipped})").into())
        }
    }
}

impl Trace {
    pub fn parse(name: &str, source: &str) -> Outcome<Self> {
        let mut trace = Self {
            name: name.to_owned(),
            steps: Vec::new(),
            repeat_from: 0,
            period: Duration::ZERO,
            inputs: BTreeMap::new(),
        };
        let mut known = BTreeSet::from(BUILT_IN.map(String::from));
        if source.trim_start().strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with("\"log\""))
        {
            return Err(
                format!("{name} is a HAR export; convert it with `postern-replay record --har`").into()
            );
        }
        for (number, line) in (1..).zip(source.lines().map(str::trim)) {
            if !(line.is_empty() || line.starts_with('#') || line.starts_with("//")) {
                let added = read_line(line).and_then(|line| trace.add(number, line, &mut known));
                added.map_err(|problem| format!("{name}, line {number}: {problem}"))?;
            }
        }
        let (Some(first), Some(last)) = (trace.steps.first(), trace.steps.last()) else {
            return Err(format!("{name} has no steps").into());
        };
        if trace.period.is_zero() {
            trace.period = last.at - first.at + PAUSE_BETWEEN_ITERATIONS;
        }
        Ok(trace)
    }

    pub fn requests(&self) -> impl Iterator<Item = &Request> {
        requests_in(&self.steps)
    }

    pub fn repeated_requests(&self) -> impl Iterator<Item = &Request> {
        requests_in(&self.steps[self.repeat_from..])
    }

    /// Whether no step needs this input before the part that repeats, so that it may change between passes.
    pub fn is_first_used_in_loop(&self, input: &str) -> bool {
        self.inputs.get(input).is_some_and(|line| *line >= self.steps[self.repeat_from].line)
    }

    fn add(&mut self, number: usize, mut line: Line, known: &mut BTreeSet<String>) -> Result<(), String> {
        if !self.period.is_zero() {
            return Err("nothing may follow `repeat`".into());
        }
        let previous = self.steps.last().map_or(Duration::ZERO, |step| step.at);
        let at = match line.at.as_ref().and_then(|at| at.as_f64()) {
            Some(milliseconds) => time("at", milliseconds)?,
            None => previous,
        };
        if at < previous {
            return Err("`at` is earlier than the step before; it counts from the start of the trace".into());
        }
        if line.from.is_some() && line.verb != Some(Verb::Repeat) {
            return Err("`from` goes only with `repeat`".into());
        }
        if line.send.is_none() && (line.expect.is_some() || !line.matches.is_empty() || !line.save.is_empty())
        {
            return Err("`expect`, `match` and `save` go only with `send`".into());
        }
        let socket = line.socket.unwrap_or(1);
        let action = match (line.verb, line.send.take()) {
            (Some(Verb::Connect), None) => Action::Connect,
            (Some(Verb::Close), None) => Action::Close,
            (Some(Verb::Repeat), None) => return self.repeat(time("from", line.from.unwrap_or(0.0))?, at),
            (None, Some(frame)) => {
                let request = request(frame, line)?;
                for name in request.needs.difference(known) {
                    self.inputs.entry(name.clone()).or_insert(number);
                }
                known.extend(request.save.keys().cloned());
                Action::Send(Arc::new(request))
            }
            _ => return Err("a step has either `send` or `do`".into()),
        };
        self.steps.push(Step { line: number, at, socket, action });
        Ok(())
    }

    fn repeat(&mut self, from: Duration, at: Duration) -> Result<(), String> {
        let first = self.steps.iter().position(|step| step.at >= from);
        self.repeat_from =
            first.filter(|_| from < at).ok_or("there is nothing between `from` and `at` to repeat")?;
        self.period = at - from;
        Ok(())
    }
}

fn requests_in(steps: &[Step]) -> impl Iterator<Item = &Request> {
    steps.iter().filter_map(|step| match &step.action {
        Action::Send(request) => Some(&**request),
        _ => None,
    })
}

fn read_line(line: &str) -> Result<Line, String> {
    let value: Value = serde_json::from_str(line).map_err(|error| {
        format!("not valid JSON at column {}; each step is one object on one line", error.column())
    })?;
    if !value.is_object() {
        return Err("a step is a JSON object".into());
    }
    if value.get("type").is_some() {
        return Err(r#"this is a bare frame; write it as {"at":0,"send":FRAME}"#.into());
    }
    serde_path_to_error::deserialize(value).map_err(|error| error.to_string())
}

fn time(field: &str, milliseconds: f64) -> Result<Duration, String> {
    if (0.0..=MAX_MILLISECONDS).contains(&milliseconds) {
        Ok(Duration::from_secs_f64(milliseconds.abs() / 1000.0))
    } else {
        Err(format!("`{field}` is in milliseconds from the start of the trace, up to 30 days"))
    }
}

/// Whether the text looks like an error's name. `OK` and `ANY` do not, being typos for `ok` and `any`.
pub fn is_error_name(name: &str) -> bool {
    !matches!(name, "OK" | "ANY")
        && name.starts_with(|first: char| first.is_ascii_uppercase())
        && name.bytes().all(|byte| matches!(byte, b'A'..=b'Z' | b'0'..=b'9' | b'_'))
}

fn request(frame: Map<String, Value>, line: Line) -> Result<Request, String> {
    let method =
        frame.get("type").and_then(Value::as_str).ok_or("`send` needs a `type` that names the method")?;
    let has_key = frame.contains_key("key") && keys::takes_key(method);
    let method = text::escape_controls(method).into();
    let expect = line.expect.unwrap_or_else(|| EXPECT_OK.into());
    if !(expect == EXPECT_OK || expect == EXPECT_ANY || is_error_name(&expect)) {
        return Err("`expect` is ok, any, or an error's name such as TOKEN_INVALID".into());
    }
    if let Some(pointer) = line.save.values().chain(line.matches.keys()).find(|path| !path.starts_with('/')) {
        return Err(format!("`{pointer}` is not a JSON Pointer into the reply, such as /data/token"));
    }
    if let Some(name) =
        line.save.keys().find(|&name| !template::is_name(name) || BUILT_IN.contains(&name.as_str()))
    {
        return Err(format!(
            "cannot save as `{name}`; use letters, digits and _, but not {USER}, {ITERATION} or {GROUP}"
        ));
    }
    let (frame, matches) = (Value::Object(frame), Value::Object(line.matches));
    let needs = &template::variables(&frame)? | &template::variables(&matches)?;
    Ok(Request { method, frame, expect, matches, save: line.save, needs, has_key })
}
