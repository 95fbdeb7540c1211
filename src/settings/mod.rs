//! Settings, from a TOML file, the environment and flags.

mod backend;
mod cluster;
pub(crate) mod environment;
mod files;
mod login;
#[cfg(feature = "cluster")]
mod postgres_url;
mod push;
mod secrets;
mod table;
mod values;
mod warnings;

use std::{ffi::OsStr, fmt::Write, net::IpAddr, path::Path, sync::LazyLock};

use toml::Value;
use url::Url;

#[cfg(not(feature = "cluster"))]
use self::cluster::Unsupported as PostgresUrl;
#[cfg(feature = "cluster")]
pub(crate) use self::postgres_url::PostgresUrl;
pub use self::table::Settings;
pub(crate) use self::table::{
    ChannelSettings, ClusterSettings, ConversationSettings, HttpSettings, LimitSettings, PasswordSettings,
    PushSettings, StoreSettings,
};
use self::table::{ENTRIES, Entry};
pub(crate) use self::{
    backend::HookFailure,
    cluster::RedisUrl,
    environment::read_text,
    files::BucketUrl,
    login::{ProviderKind, ProviderSettings, is_loopback},
    secrets::SigningSecret,
    values::{Creators, Origin, Setting, SignUpMode},
};
use crate::{
    error::SetupError,
    model::{AccountId, Lifetimes, LoginCodes, Network, Payer},
};

impl Settings {
    /// The defaults, overridden by `file`, overridden by `POSTERN_<SECTION>__<KEY>` variables. A secret's key may
    /// end in `_file`, and then names a file that holds it.
    pub fn load(file: Option<&Path>) -> Result<Self, SetupError> {
        let (settings, faults) = Self::load_valid(file);
        SetupError::all(faults).map(|()| settings)
    }

    /// As [`load`](Self::load), but a fault leaves only its own setting out. It lets `postern config` check the rest.
    #[doc(hidden)]
    pub fn load_valid(file: Option<&Path>) -> (Self, Vec<SetupError>) {
        let mut settings = Self::default();
        let mut faults = Vec::new();
        if let Some(path) = file {
            let unquoted = path.to_str().filter(|_| !path.exists()).map(environment::unquote);
            let path = unquoted.and_then(|text| values::expand_home(text).ok()).unwrap_or(path.into());
            let source = format!(" (in {})", path.display());
            match read_toml(&path) {
                Ok(sections) => {
                    for (name, value) in &sections {
                        faults.extend(settings.set_from_toml(name, value, &source));
                    }
                }
                Err(fault) => faults.push(fault),
            }
        }
        for (variable, value) in std::env::vars_os() {
            faults.extend(settings.read_variable(&variable.to_string_lossy(), &value).err());
        }
        (settings, faults)
    }

    /// Sets `section.key` from its text form, as in `set("sessions.min_age", "2s")`.
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), SetupError> {
        self.set_from(name, value, "")
    }

    /// Every setting with its help, range and default, as a TOML file that [`load`](Self::load) reads.
    /// Secrets are left out.
    pub fn to_toml(&self) -> String {
        let defaults = Self::default();
        let mut text = String::new();
        let mut current_section = "";
        for entry in ENTRIES {
            let (section, key) = entry.name.split_once('.').unwrap_or_default();
            if section != current_section {
                let _ = writeln!(text, "[{section}]");
                current_section = section;
            }
            let value = (entry.get)(self);
            let default = (entry.get)(&defaults);
            let _ = writeln!(text, "# {}", entry.help);
            if let Some(range) = entry.range {
                let _ = writeln!(text, "# Range: {range}");
            }
            if value != default {
                let _ = writeln!(text, "# Default: {default}");
            }
            write_value(&mut text, key, &value);
        }
        text.extend(self.providers.iter().map(|(name, provider)| provider.to_toml(name)));
        if self.providers.is_empty() {
            let example = ProviderSettings::default().to_toml("NAME");
            text.extend(
                example
                    .lines()
                    .map(|line| format!("{}\n", format!("# {}", line.trim_start_matches("# ")).trim_end())),
            );
        }
        text.pop();
        text
    }

    /// The value of `server.data`.
    pub fn data_directory(&self) -> &Path {
        &self.server.data
    }

    /// The value of `log.level`, for the program that installs the log subscriber.
    pub fn log_level(&self) -> tracing::Level {
        self.log.level.0
    }

    /// Whether `log.format` is `json`.
    pub fn logs_json(&self) -> bool {
        self.log.format == values::LogFormat::Json
    }

    pub(crate) fn is_cluster(&self) -> bool {
        self.cluster.postgres_url.is_some() || self.cluster.redis_url.is_some()
    }

    /// The directory whose `secret.key` is in use. A node of a cluster has none, and ignores such a file.
    pub(crate) fn key_file_directory(&self) -> Option<&Path> {
        (!self.is_cluster()).then_some(&self.server.data)
    }

    /// How many connections the store keeps open.
    pub(crate) fn store_connections(&self) -> usize {
        if self.is_cluster() { self.cluster.postgres_connections } else { 0 }
    }

    pub(crate) fn public_url(&self) -> &Url {
        static BEFORE_LISTENING: LazyLock<Url> =
            LazyLock::new(|| Url::parse("http://localhost").expect("it is a URL"));
        self.http.public_url.as_ref().unwrap_or(&BEFORE_LISTENING)
    }

    pub(crate) fn public_link(&self, path: &str) -> String {
        format!("{}{path}", self.public_url().as_str().trim_end_matches('/'))
    }

    /// The path under which people reach the hub, such as `/chat`, or nothing.
    pub(crate) fn base_path(&self) -> &str {
        self.public_url().path().trim_end_matches('/')
    }

    pub(crate) fn serves_admin_console(&self) -> bool {
        self.http.admin_console.0.unwrap_or(self.http.pages)
    }

    pub(crate) fn issuer_and_audience(&self) -> (String, String) {
        (self.tokens.issuer.clone(), self.tokens.audience.clone())
    }

    pub(crate) fn new_address_codes(&self) -> LoginCodes {
        if self.signup.login_codes { LoginCodes::On } else { LoginCodes::NeverOn }
    }

    pub(crate) fn payer(&self, account: Option<AccountId>, ip: Option<IpAddr>) -> Payer {
        Payer { account, network: ip.filter(|_| self.limits.per_address).map(Network::from) }
    }

    pub(crate) fn lifetimes(&self) -> Lifetimes {
        Lifetimes { idle: self.sessions.idle_expiry, max: self.sessions.max_lifetime }
    }

    /// The value is left out of errors, since it may be a secret.
    fn set_from(&mut self, name: &str, value: &str, source: &str) -> Result<(), SetupError> {
        if let Some(secret) = secret_behind(name) {
            return match value.trim() {
                "" => Ok(()),
                path => {
                    let text = environment::read_secret_file(&format!("`{name}`{source}"), path)?;
                    self.set_from(secret, text.expose(), &format!(" (in the file that `{name}` names)"))
                }
            };
        }
        if name.starts_with("providers.") {
            return self.set_for_provider(name, value, source);
        }
        let Some(entry) = ENTRIES.iter().find(|entry| entry.name == name) else {
            let advice = match nearest(name) {
                Some(entry) => format!("did you mean `{}`?", entry.name),
                None => "`postern config` lists them all.".to_owned(),
            };
            return Err(SetupError(format!(
                "There is no setting `{}`{source}; {advice}",
                name.escape_debug()
            )));
        };
        (entry.set)(self, value.trim()).map_err(|form| malformed(name, source, &form))
    }

    fn set_for_provider(&mut self, name: &str, value: &str, source: &str) -> Result<(), SetupError> {
        let (provider, key) = name.trim_start_matches("providers.").split_once('.').filter(|(provider, _)| login::is_provider_name(provider)).ok_or_else(|| {
                SetupError(format!(
                    "`{}`{source} must be under a provider's name of up to 32 small letters, digits, `-` and `_`, as in `providers.google.client_id`.",
                    name.escape_debug()
                ))
            })?;
        let mut table = self.providers.get(provider).cloned().unwrap_or_default();
        let unknown = || {
            let keys = ProviderSettings::KEYS.join(", ");
            SetupError(format!(
                "There is no setting `{}`{source}; a provider has {keys}.",
                name.escape_debug()
            ))
        };
        table.set(key, value.trim()).ok_or_else(unknown)?.map_err(|form| malformed(name, source, &form))?;
        self.providers.insert(provider.into(), table);
        Ok(())
    }

    fn read_variable(&mut self, variable: &str, value: &OsStr) -> Result<(), SetupError> {
        let Some(name) = variable.strip_prefix("POSTERN_").map(str::to_lowercase) else {
            return Ok(());
        };
        if name.contains("__") {
            let value = environment::as_utf8(variable, value)?;
            let name = name.replacen("__", ".", if name.starts_with("providers__") { 2 } else { 1 });
            if secret_behind(&format!("{name}_file")).is_some() {
                environment::check_given_once(variable)?;
                if value.is_empty()
                    && std::env::var_os(format!("{variable}_FILE")).is_some_and(|path| !path.is_empty())
                {
                    return Ok(());
                }
            }
            // A directory whose name has the quotes may hold a hub's data already.
            let is_literal = name == "server.data" && Path::new(value).exists();
            let value = if is_literal { value } else { environment::unquote(value.trim()) };
            return self.set_from(&name, value, &format!(" (from {variable})"));
        }
        // Other names belong to the clients or to the platform, unless they are a near miss.
        let is_flag =
            |entry: &Entry| matches!(&*name, "listen" | "data") && entry.name == format!("server.{name}");
        let is_meant = |entry: &&Entry| {
            let flat = entry.name.replace('.', "_");
            name == flat || is_flag(entry) || entry.is_secret && name == flat + "_file"
        };
        match ENTRIES.iter().find(is_meant) {
            Some(entry) => Err(SetupError(format!(
                "{variable} needs its section and then two underscores; rename it to POSTERN_{}{}.",
                entry.name.replace('.', "__").to_uppercase(),
                if entry.is_secret && name.ends_with("_file") { "_FILE" } else { "" }
            ))),
            None => Ok(()),
        }
    }

    fn set_from_toml(&mut self, name: &str, value: &Value, source: &str) -> Vec<SetupError> {
        match value {
            Value::Table(keys) if !name.contains('.') || name.starts_with("providers.") => keys
                .iter()
                .flat_map(|(key, value)| self.set_from_toml(&format!("{name}.{key}"), value, source))
                .collect(),
            value => Vec::from_iter(self.set_from(name, &as_text(value), source).err()),
        }
    }
}

fn read_toml(path: &Path) -> Result<toml::Table, SetupError> {
    let shown = path.display();
    let text = environment::read_text(path).map_err(|error| {
        SetupError(format!(
            "Cannot read the settings file {shown} ({error}); check its path, and that it is saved as UTF-8."
        ))
    })?;
    text.parse().map_err(|error: toml::de::Error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        let line = before.matches('\n').count() + 1;
        SetupError(format!(
            "Line {line} of {shown} is not valid TOML ({}); correct it.",
            error.message().trim()
        ))
    })
}

impl ConversationSettings {
    /// Each name in a list of members costs a lookup, so a large group is filled by several calls.
    pub(crate) fn names_per_call(&self) -> usize {
        self.group_members.min(10_000)
    }
}

impl SetupError {
    /// Fails if there are any `faults`, with each distinct one on a line of its own.
    pub(crate) fn all(faults: impl IntoIterator<Item = Self>) -> Result<(), Self> {
        let mut lines = Vec::new();
        for Self(fault) in faults {
            for line in fault.lines().map(String::from) {
                if !lines.contains(&line) {
                    lines.push(line);
                }
            }
        }
        if lines.is_empty() { Ok(()) } else { Err(Self(lines.join("\n"))) }
    }
}

fn malformed(name: &str, source: &str, form: &str) -> SetupError {
    SetupError(format!("The setting `{name}`{source} must be {form}."))
}

/// A secret is commented out, so that the file can be read back.
fn write_value(text: &mut String, key: &str, value: &Value) {
    let mark = if value.as_str() == Some(secrets::HIDDEN) { "# " } else { "" };
    let _ = writeln!(text, "{mark}{key} = {value}\n");
}

/// The secret setting whose file `name` stands for.
fn secret_behind(name: &str) -> Option<&str> {
    let is_client_secret = |name: &str| name.starts_with("providers.") && name.ends_with(".client_secret");
    let is_secret = |name: &&str| {
        is_client_secret(name) || ENTRIES.iter().any(|entry| entry.is_secret && entry.name == *name)
    };
    name.strip_suffix("_file").filter(is_secret)
}

fn as_text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(as_text).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}

fn nearest(name: &str) -> Option<&'static Entry> {
    let key = name.rsplit('.').next().unwrap_or(name);
    let distance = |entry: &&Entry| match entry.name.split_once('.') {
        Some((_, own_key)) if own_key == key => 1,
        _ => strsim::levenshtein(entry.name, name),
    };
    ENTRIES.iter().min_by_key(distance).filter(|entry| distance(entry) <= 3)
}
