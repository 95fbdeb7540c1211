//! Turns a capture into a trace. Of a reply, it keeps only the outcome, and pointers to the values that later
//! requests use.

use std::collections::{HashMap, VecDeque};

use serde_json::{Map, Value};

use super::{
    Capture, SecretRules, Traffic, conversations, files,
    personal::{Person, Replacements},
    values::{Origin, Replacer, Scanner},
};
use crate::{
    Outcome, template,
    trace::{self, EXPECT_ANY, EXPECT_OK, Line, OVERLOAD_ERRORS, Verb},
};

const LOGIN: &str = "account.login";

pub struct Transcript {
    pub text: String,
    pub requests: usize,
    pub skipped: usize,
}

#[derive(Default)]
struct Connection {
    socket: u32,
    /// Each frame's request id, and its step unless it was left out.
    unanswered: VecDeque<(Value, Option<usize>)>,
}

pub fn transcribe(capture: &Capture, rules: &SecretRules) -> Outcome<Transcript> {
    let mut scanner = Scanner::new(rules);
    let Steps { mut lines, options, seqs, uploads, skipped } = steps(capture, &mut scanner);
    // The HTTP metadata is scanned last, so that a token in a URL is still traced to the reply that gave it.
    for (name, text) in &capture.http_metadata {
        scanner.scan_text(name, text);
    }
    let mut replacer = scanner.finish()?;
    let mut person = Person::default();
    let mut replacements = Vec::new();
    for (step, line) in lines.iter().enumerate() {
        replacements.push(person.replacements(line, options.get(&step).map_or(&[], Vec::as_slice)));
        name_passwords(line, &person, &mut replacer);
    }
    conversations::replace(&mut lines, &seqs, &mut replacements);
    files::replace(&mut lines, &uploads, &mut replacements);
    for (line, replacements) in lines.iter_mut().zip(&replacements) {
        line.send = line.send.as_ref().map(|frame| redact(frame, line, replacements, &mut replacer));
    }
    for (step, name, pointer) in replacer.saves {
        lines[step].save.insert(name, pointer);
    }
    let mut text = String::new();
    for line in &lines {
        text += &(escape_unprintable(&serde_json::to_string(line)?) + "\n");
    }
    Ok(Transcript { text, requests: lines.iter().filter(|line| line.send.is_some()).count(), skipped })
}

/// Names the variables for a request's passwords by their part: an account's own, or one that is being chosen.
fn name_passwords(line: &Line, person: &Person, replacer: &mut Replacer) {
    let method = line.text("type").unwrap_or_default();
    if !method.starts_with("account.")
        || was_wrong_password(line)
        || line.expect.as_deref() == Some("PASSWORD_TOO_WEAK")
    {
        return;
    }
    match (method, line.text("username"), line.text("password").or(line.text("oldPassword"))) {
        (LOGIN, Some(username), Some(password)) if !person.is_new(username) => {
            replacer.add_login(username, password)
        }
        ("account.signUp", _, Some(password)) => replacer.add_new_password(password),
        (.., Some(password)) => replacer.add_own_password(password),
        _ => {}
    }
    if let Some(password) = line.text("newPassword") {
        replacer.add_new_password(password);
    }
}

struct Steps {
    /// The steps, with their secrets still in them.
    lines: Vec<Line>,
    /// The second factors that a step's reply offered.
    options: HashMap<usize, Vec<Value>>,
    /// The seq that a step's reply gave to its message.
    seqs: HashMap<usize, u64>,
    /// The step that began each upload, by its id.
    uploads: HashMap<String, usize>,
    /// How many frames were left out.
    skipped: usize,
}

fn steps(capture: &Capture, scanner: &mut Scanner) -> Steps {
    let (mut lines, mut options, mut skipped) = (Vec::<Line>::new(), HashMap::new(), 0);
    let mut seqs = HashMap::new();
    let mut uploads = HashMap::new();
    let mut connections = HashMap::<usize, Connection>::new();
    for entry in &capture.entries {
        if let Traffic::Opened = entry.traffic {
            let is_free = |socket: &u32| connections.values().all(|open| open.socket != *socket);
            let socket = (1..).find(is_free).unwrap_or_default();
            connections.insert(entry.connection, Connection { socket, ..Connection::default() });
        }
        let Some(connection) = connections.get_mut(&entry.connection) else { continue };
        let at = entry.time.saturating_sub(capture.entries[0].time).as_secs_f64() * 1000.0;
        let socket = Some(connection.socket).filter(|&socket| socket != 1);
        let line = Line { at: Some((at.round() as u64).into()), socket, ..Line::default() };
        match &entry.traffic {
            Traffic::Opened => lines.push(Line { verb: Some(Verb::Connect), ..line }),
            Traffic::Closed => {
                connections.remove(&entry.connection);
                lines.push(Line { verb: Some(Verb::Close), ..line });
            }
            Traffic::SentBinary => {
                skipped += 1;
                connection.unanswered.push_back((Value::Null, None));
            }
            Traffic::Sent(text) => {
                let frame: Value = serde_json::from_str(text).unwrap_or_default();
                let is_request = frame["type"].as_str().is_some_and(is_method_name);
                connection
                    .unanswered
                    .push_back((frame["requestId"].clone(), is_request.then_some(lines.len())));
                if is_request {
                    scanner.frame(&frame, Origin::Client);
                    lines.push(Line {
                        send: frame.as_object().cloned(),
                        expect: Some(EXPECT_ANY.into()),
                        ..line
                    });
                } else {
                    scanner.scan_text("frame", text);
                    skipped += 1;
                }
            }
            Traffic::Received(text) => {
                let frame: Value = serde_json::from_str(text).unwrap_or_default();
                let step = connection.match_reply(&frame);
                scanner.frame(&frame, step.map_or(Origin::Elsewhere, Origin::Reply));
                if let Some(step) = step {
                    lines[step].expect = Some(expectation(&frame).into());
                    if lines[step].text("type") == Some("account.beginUpload") {
                        uploads.extend(frame["data"]["id"].as_str().map(|id| (id.to_owned(), step)));
                    }
                    seqs.extend(frame["data"]["seq"].as_u64().map(|seq| (step, seq)));
                    options
                        .extend(frame["error"]["options"].as_array().map(|offered| (step, offered.clone())));
                }
            }
        }
    }
    Steps { lines, options, seqs, uploads, skipped }
}

impl Connection {
    /// The step that a frame is the reply to.
    fn match_reply(&mut self, frame: &Value) -> Option<usize> {
        if frame["type"] != "ok" && frame["type"] != "error" {
            return None;
        }
        let id = &frame["requestId"];
        let index = self.unanswered.iter().position(|(sent, _)| id.is_null() || sent == id)?;
        self.unanswered.remove(index)?.1
    }
}

/// Whether the text looks like a method's name. Names go into the trace unredacted, so one must not be able to
/// hold a token.
fn is_method_name(name: &str) -> bool {
    name.len() <= 128
        && name.chars().all(|character| character.is_alphanumeric() || "._-/".contains(character))
}

fn expectation(reply: &Value) -> &str {
    match reply["error"]["message"].as_str() {
        _ if reply["type"] == "ok" => EXPECT_OK,
        Some(name) if trace::is_error_name(name) && !OVERLOAD_ERRORS.contains(&name) => name,
        _ => EXPECT_ANY,
    }
}

fn was_wrong_password(line: &Line) -> bool {
    line.expect.as_deref() == Some("LOGIN_PASSWORD_INCORRECT")
}

/// Replaces a request's secrets with variables. A secret that the hub refused becomes a fixed wrong one, which
/// nobody has to supply.
fn redact(
    frame: &Map<String, Value>,
    line: &Line,
    replacements: &Replacements,
    replacer: &mut Replacer,
) -> Map<String, Value> {
    let was_bad_token = line.expect.as_deref() == Some("TOKEN_INVALID");
    let is_login = frame.get("type").is_some_and(|method| method == LOGIN);
    let is_kept = |key: &str| key != "requestId" && replacements.get(key) != Some(&Value::Null);
    let fields = frame.iter().filter(|(key, _)| is_kept(key)).map(|(key, value)| {
        let fixed = match key.as_str() {
            "type" => Some(value.clone()),
            key if replacements.contains_key(key) && !value.is_null() => replacements.get(key).cloned(),
            "password" | "oldPassword" if was_wrong_password(line) => Some("not-the-password".into()),
            "token" if was_bad_token && !replacer.is_from_reply(value) => Some("not-a-token".into()),
            // A name that failed may be a password typed in the wrong box.
            "username" => {
                replacer.username(value).or(is_login.then(|| template::placeholder("username").into()))
            }
            _ => None,
        };
        match fixed {
            Some(fixed) => (key.clone(), fixed),
            None => replacer.field(key, value, false),
        }
    });
    fields.collect()
}

/// Escapes unprintable characters, which keeps the JSON's meaning and makes the file safe to print.
fn escape_unprintable(json: &str) -> String {
    let mut safe = String::new();
    for character in json.chars() {
        if character.escape_debug().nth(1) == Some('u') {
            safe.extend(character.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")));
        } else {
            safe.push(character);
        }
    }
    safe
}
