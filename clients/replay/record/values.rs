//! Finds the values in a capture that must become variables, and puts variables in their place.
//!
//! The whole capture is read first, so a secret is also removed where it appeared before it was known as one.

use std::collections::{BTreeMap, HashMap, HashSet};

use aho_corasick::{AhoCorasick, MatchKind};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::Value;

use super::SecretRules;
use crate::{Outcome, template, trace};

/// The shortest value that is searched for in other text. A shorter one is replaced only in its own field.
const MIN_SEARCH_LEN: usize = 4;
const MIN_SEARCH_LEN_IN_KEYS: usize = 8;
/// The shortest cookie that counts as a secret. Shorter ones are preferences such as `dark`.
const MIN_COOKIE_LEN: usize = 12;
/// A word or number this long in a reply is taken to be something that the hub made.
const MIN_ID_LEN: usize = 16;
const MIN_ID_DIGITS: usize = 10;
/// What JavaScript's `encodeURIComponent` encodes.
const URI_COMPONENT: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'!').remove(b'~').remove(b'*');

#[derive(Clone, Copy)]
pub enum Origin {
    Client,
    /// The reply to the step with this index.
    Reply(usize),
    /// An event, a header or a URL. A trace cannot save a value from these.
    Elsewhere,
}

/// A secret or an id that was found in the capture.
struct FoundValue {
    field: String,
    is_secret: bool,
    /// The step and JSON Pointer of the reply that first held the value, unless the client had it before.
    source: Option<(usize, String)>,
}

/// The first pass over a capture, which finds its secrets and ids.
pub struct Scanner<'a> {
    rules: &'a SecretRules,
    known: BTreeMap<String, FoundValue>,
}

/// The text of a string or number. An empty or absent token hides nothing.
fn scalar(value: &Value) -> Option<String> {
    match value {
        Value::String(text) if !["", "null", "undefined"].contains(&text.as_str()) => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

impl<'a> Scanner<'a> {
    pub fn new(rules: &'a SecretRules) -> Self {
        Self { rules, known: BTreeMap::new() }
    }

    pub fn frame(&mut self, frame: &Value, origin: Origin) {
        self.walk(frame, "", "", false, origin);
    }

    /// Scans a URL, header, body or unreadable frame.
    pub fn scan_text(&mut self, name: &str, text: &str) {
        if name.to_lowercase().contains("cookie") {
            let values =
                text.split(';').map(|pair| pair.split_once('=').map_or(pair, |(_, value)| value).trim());
            for value in values.filter(|value| value.len() >= MIN_COOKIE_LEN) {
                self.secret("cookie", value);
            }
        } else if self.rules.is_secret_name(name) && !name.to_lowercase().starts_with("access-control") {
            self.secret(name, text.rsplit(' ').next().unwrap_or(text));
        }
        self.search(text);
    }

    fn walk(&mut self, value: &Value, field: &str, pointer: &str, is_secret: bool, origin: Origin) {
        match value {
            Value::Object(fields) => {
                for (key, inner) in fields {
                    let pointer = format!("{pointer}/{}", key.replace('~', "~0").replace('/', "~1"));
                    self.search(key);
                    if !["/type", "/requestId", "/error/code", "/error/message"].contains(&pointer.as_str()) {
                        self.walk(inner, key, &pointer, is_secret || self.rules.is_secret_name(key), origin);
                    }
                }
            }
            Value::Array(items) => {
                for (index, item) in items.iter().enumerate() {
                    self.walk(item, field, &format!("{pointer}/{index}"), is_secret, origin);
                }
            }
            _ => {
                let Some(text) = scalar(value) else { return };
                let min_id_len = if value.is_number() { MIN_ID_DIGITS } else { MIN_ID_LEN };
                let is_id = text.len() >= min_id_len && !text.contains(char::is_whitespace);
                let source = match origin {
                    Origin::Reply(step) => Some((step, pointer.to_owned())),
                    _ => None,
                };
                if is_secret || (is_id && !matches!(origin, Origin::Elsewhere)) {
                    let first = FoundValue { field: field.to_owned(), is_secret, source };
                    self.known.entry(text.clone()).or_insert(first).is_secret |= is_secret;
                }
                if value.is_string() {
                    self.search(&text);
                }
            }
        }
    }

    fn search(&mut self, text: &str) {
        if text.len() < MIN_SEARCH_LEN {
            return;
        }
        if let Ok(inner @ (Value::Object(_) | Value::Array(_))) = serde_json::from_str(text) {
            return self.frame(&inner, Origin::Elsewhere);
        }
        for (field, secret) in self.rules.find(text) {
            self.secret(field, secret);
        }
    }

    fn secret(&mut self, field: &str, text: &str) {
        for form in [text.to_owned(), percent_decode_str(text).decode_utf8_lossy().into_owned()] {
            let first = FoundValue { field: field.to_owned(), is_secret: true, source: None };
            self.known.entry(form).or_insert(first).is_secret = true;
        }
    }

    pub fn finish(mut self) -> Outcome<Replacer<'a>> {
        self.known.retain(|_, known| known.is_secret || known.source.is_some());
        let (mut forms, mut originals) = (Vec::new(), Vec::new());
        for text in self.known.keys().filter(|text| text.len() >= MIN_SEARCH_LEN) {
            let quoted = Value::from(text.as_str()).to_string();
            let spellings = HashSet::from([
                text.clone(),
                quoted[1..quoted.len() - 1].to_owned(),
                utf8_percent_encode(text, URI_COMPONENT).to_string(),
                url::form_urlencoded::byte_serialize(text.as_bytes()).collect(),
            ]);
            originals.extend(spellings.iter().map(|_| text.clone()));
            forms.extend(spellings);
        }
        Ok(Replacer {
            rules: self.rules,
            known: self.known,
            finder: AhoCorasick::builder().match_kind(MatchKind::LeftmostLongest).build(forms)?,
            originals,
            names: HashMap::new(),
            taken: ["username", "password", "email", trace::USER, trace::ITERATION, trace::GROUP]
                .map(String::from)
                .into(),
            logins: Vec::new(),
            saves: Vec::new(),
        })
    }
}

/// A login that worked, and its account's number, from 1.
struct Login {
    name: String,
    password: String,
    account: usize,
}

/// The second pass, which puts a variable in place of each value that the first found.
pub struct Replacer<'a> {
    rules: &'a SecretRules,
    known: BTreeMap<String, FoundValue>,
    finder: AhoCorasick,
    /// The value that each of the finder's patterns is a spelling of.
    originals: Vec<String>,
    names: HashMap<String, String>,
    taken: HashSet<String>,
    logins: Vec<Login>,
    /// What earlier steps must save: the step, the variable and the JSON Pointer.
    pub saves: Vec<(usize, String, String)>,
}

impl Replacer<'_> {
    /// Whether the value came from an earlier reply, which the trace can save it from.
    pub fn is_from_reply(&self, value: &Value) -> bool {
        scalar(value).and_then(|text| self.known.get(&text)).is_some_and(|known| known.source.is_some())
    }

    /// Names a login that worked. The first account's is `${username}` and `${password}`, and the next ends in 2.
    pub fn add_login(&mut self, name: &str, password: &str) {
        let name = name.to_lowercase();
        if self.logins.iter().any(|login| login.name == name) {
            return;
        }
        // One person may log in by username and by address.
        let is_address = |name: &str| name.contains('@') || name.starts_with('+');
        let is_alias =
            |login: &&Login| login.password == password && (is_address(&name) || is_address(&login.name));
        let accounts = self.logins.iter().map(|login| login.account).max().unwrap_or(0);
        let account = self.logins.iter().find(is_alias).map_or(accounts + 1, |login| login.account);
        self.taken.extend([numbered("username", account), numbered("password", account)]);
        self.names.entry(password.to_owned()).or_insert(numbered("password", account));
        self.logins.push(Login { name, password: password.to_owned(), account });
    }

    /// Names a password that was given again, in a recording that may have begun after its login.
    pub fn add_own_password(&mut self, password: &str) {
        if !self.names.values().any(|name| name == "password") {
            self.names.entry(password.to_owned()).or_insert("password".into());
        }
    }

    pub fn add_new_password(&mut self, password: &str) {
        if !self.names.contains_key(password) {
            let name = self.take_name("newPassword");
            self.names.insert(password.to_owned(), name);
        }
    }

    /// The variable for a name that logged in.
    pub fn username(&self, value: &Value) -> Option<Value> {
        let name = value.as_str()?.to_lowercase();
        let login = self.logins.iter().find(|login| login.name == name)?;
        Some(template::placeholder(&numbered("username", login.account)).into())
    }

    fn take_name(&mut self, base: &str) -> String {
        let mut candidates = (1..).map(|number| numbered(base, number));
        let name = candidates.find(|name| !self.taken.contains(name)).unwrap_or_default();
        self.taken.insert(name.clone());
        name
    }

    pub fn field(&mut self, key: &str, value: &Value, is_secret: bool) -> (String, Value) {
        let is_secret_name = self.rules.is_secret_name(key);
        // A weak password such as `password` must not rename the field that holds it.
        let min_len = if is_secret_name { MIN_ID_LEN } else { MIN_SEARCH_LEN_IN_KEYS };
        (self.text(key, min_len), self.value(value, is_secret || is_secret_name))
    }

    fn value(&mut self, value: &Value, is_secret: bool) -> Value {
        match (value, scalar(value)) {
            (Value::Object(fields), _) => {
                fields.iter().map(|(key, inner)| self.field(key, inner, is_secret)).collect()
            }
            (Value::Array(items), _) => items.iter().map(|item| self.value(item, is_secret)).collect(),
            (_, Some(text))
                if is_secret || (text.len() >= MIN_SEARCH_LEN && self.known.contains_key(&text)) =>
            {
                self.variable(&text).into()
            }
            (Value::String(text), _) => self.text(text, MIN_SEARCH_LEN).into(),
            _ => value.clone(),
        }
    }

    fn text(&mut self, text: &str, min_len: usize) -> String {
        let found: Vec<_> = self.finder.find_iter(text).filter(|found| found.len() >= min_len).collect();
        let (mut replaced, mut done) = (String::new(), 0);
        for found in found {
            replaced += &template::literal(&text[done..found.start()]);
            // A `$` just before the variable would turn it into plain text.
            if replaced.ends_with('$') {
                replaced.push(' ');
            }
            replaced += &self.variable(&self.originals[found.pattern()].clone());
            done = found.end();
        }
        replaced + &template::literal(&text[done..])
    }

    fn variable(&mut self, text: &str) -> String {
        if let Some(name) = self.names.get(text) {
            return template::placeholder(name);
        }
        // Keys reach the trace in names and pointers, and a key may itself be a secret.
        let is_clean =
            |keys: &str| self.finder.find_iter(keys).all(|found| found.len() < MIN_SEARCH_LEN_IN_KEYS);
        let known = self.known.get(text);
        let field = known.map(|known| known.field.as_str()).filter(|field| is_clean(field));
        let field = field.map(|field| field.replace('-', "_")).filter(|field| template::is_name(field));
        let source = known.and_then(|known| known.source.clone()).filter(|(_, to)| is_clean(to));
        let name = self.take_name(field.as_deref().unwrap_or("secret"));
        if let Some((step, pointer)) = source {
            self.saves.push((step, name.clone(), pointer));
        }
        self.names.insert(text.to_owned(), name.clone());
        template::placeholder(&name)
    }
}

pub fn numbered(base: &str, number: usize) -> String {
    if number == 1 { base.to_owned() } else { format!("{base}{number}") }
}
