//! The saved token: one private file for each hub.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use postern::Secret;
use serde::{Deserialize, Serialize};
use url::Url;

use crate::args::Options;
use crate::failure::Failure;
use crate::private_file;

#[derive(Serialize, Deserialize)]
struct Saved {
    url: String,
    token: Secret,
}

pub struct TokenFile {
    hub_url: String,
    config: PathBuf,
    directory: PathBuf,
    path: PathBuf,
}

impl TokenFile {
    pub fn locate(options: &Options, url: &Url) -> Result<Self, Failure> {
        let config = options.config_dir.clone().or_else(default_directory);
        let config = config
            .ok_or_else(|| Failure::Local("cannot find your config directory; give --config-dir".into()))?;
        // A hub answers at both `/` and `/ws`.
        let path = url.path().trim_end_matches('/');
        let hub_url = url.origin().ascii_serialization() + path.strip_suffix("/ws").unwrap_or(path);
        let directory = config.join("hubs");
        Ok(Self {
            path: directory.join(private_file::name_for(&hub_url) + ".json"),
            directory,
            config,
            hub_url,
        })
    }

    pub fn hub_url(&self) -> &str {
        &self.hub_url
    }

    pub fn config_directory(&self) -> &Path {
        &self.config
    }

    pub fn holds_token(&self) -> bool {
        matches!(self.load(), Ok(Some(_)))
    }

    pub fn load(&self) -> Result<Option<Secret>, Failure> {
        let bytes = match fs::read(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            read => read.map_err(|error| self.failure("read", &error))?,
        };
        let saved: Saved = serde_json::from_slice(&bytes).map_err(|_| {
            Failure::NotLoggedIn(format!(
                "{} is damaged; run `postern-cli login` to replace it",
                self.path.display()
            ))
        })?;
        Ok(Some(saved.token))
    }

    /// Checks that a token could be saved, before the hub is asked to issue one.
    pub fn check_writable(&self) -> Result<(), Failure> {
        let probe = self.lock().and_then(|_| tempfile::tempfile_in(&self.directory));
        probe.map(drop).map_err(|error| self.failure("write", &error))
    }

    pub fn save(&self, token: &Secret) -> Result<(), Failure> {
        let saved = Saved { url: self.hub_url.clone(), token: token.clone() };
        let written = self.lock().and_then(|_lock| private_file::replace(&self.path, &saved));
        written.map_err(|error| self.failure("write", &error))
    }

    /// Drops this token, but not a newer one that another process has saved meanwhile.
    pub fn forget(&self, token: &Secret) -> Result<(), Failure> {
        let _lock = self.lock().map_err(|error| self.failure("remove", &error))?;
        match self.load()? {
            Some(saved) if saved == *token => {
                fs::remove_file(&self.path).map_err(|error| self.failure("remove", &error))
            }
            _ => Ok(()),
        }
    }

    fn lock(&self) -> io::Result<File> {
        private_file::create_directory(&self.directory)?;
        let lock = File::create(self.directory.join(".lock"))?;
        lock.lock()?;
        Ok(lock)
    }

    fn failure(&self, action: &str, error: &io::Error) -> Failure {
        Failure::Local(format!(
            "cannot {action} the token file {}: {error}; --config-dir chooses another place",
            self.path.display()
        ))
    }
}

fn default_directory() -> Option<PathBuf> {
    let chosen = std::env::var_os("XDG_CONFIG_HOME").map(PathBuf::from);
    let config = chosen.filter(|path| path.is_absolute());
    Some(config.or_else(dirs::config_dir)?.join("postern"))
}
