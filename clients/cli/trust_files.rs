//! Saved trust tokens: one private file for each hub and account.

use std::path::PathBuf;
use std::{fs, io};

use postern::Secret;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use unicode_normalization::UnicodeNormalization;

use crate::failure::Failure;
use crate::private_file;
use crate::tokens::TokenFile;

#[derive(Serialize, Deserialize)]
pub struct Trust {
    pub account: String,
    /// The username and addresses, since a login may give any of them.
    names: Vec<String>,
    pub device: String,
    pub token: Secret,
}

impl Trust {
    pub fn new(profile: &Value, device: String, token: Secret) -> Self {
        let names = ["username", "email", "phone"].into_iter().filter_map(|field| profile[field].as_str());
        Self { account: account_id(profile).into(), names: names.map(String::from).collect(), device, token }
    }
}

pub fn account_id(profile: &Value) -> &str {
    profile["id"].as_str().unwrap_or_default()
}

/// The trust files of one hub. An unreadable file counts as absent, so the login just asks for a code.
pub struct TrustFiles {
    directory: PathBuf,
}

impl TrustFiles {
    pub fn beside(tokens: &TokenFile) -> Self {
        Self {
            directory: tokens.config_directory().join("trust").join(private_file::name_for(tokens.hub_url())),
        }
    }

    pub fn for_account(&self, account: &str) -> Option<Trust> {
        read(self.path(account))
    }

    pub fn for_login_name(&self, typed: &str) -> Option<Trust> {
        let wanted = normalize_login_name(typed);
        let mut trusts = fs::read_dir(&self.directory).ok()?.filter_map(|entry| read(entry.ok()?.path()));
        trusts.find(|trust| trust.names.iter().any(|name| normalize_login_name(name) == wanted))
    }

    /// Checks that a trust token could be saved, before the hub is asked to issue one.
    pub fn check_writable(&self) -> Result<(), Failure> {
        let probe = private_file::create_directory(&self.directory)
            .and_then(|()| tempfile::tempfile_in(&self.directory));
        probe.map(drop).map_err(|error| self.failure(&error))
    }

    pub fn save(&self, trust: &Trust) -> Result<(), Failure> {
        private_file::replace(&self.path(&trust.account), trust).map_err(|error| self.failure(&error))
    }

    pub fn update_login_names(&self, profile: &Value) -> Result<(), Failure> {
        match self.for_account(account_id(profile)) {
            Some(old) => self.save(&Trust::new(profile, old.device, old.token)),
            None => Ok(()),
        }
    }

    pub fn forget(&self, account: &str) -> Result<(), Failure> {
        match fs::remove_file(self.path(account)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(self.failure(&error)),
            _ => Ok(()),
        }
    }

    fn path(&self, account: &str) -> PathBuf {
        self.directory.join(private_file::name_for(account) + ".json")
    }

    fn failure(&self, error: &io::Error) -> Failure {
        Failure::Local(format!("cannot change the trust files in {}: {error}", self.directory.display()))
    }
}

fn read(path: PathBuf) -> Option<Trust> {
    serde_json::from_slice(&fs::read(path).ok()?).ok()
}

/// Normalises a login name's letter case, and the ways of writing a phone number.
fn normalize_login_name(name: &str) -> String {
    let name = name.trim().nfkc().collect::<String>().to_lowercase();
    match name.strip_prefix('+').or(name.strip_prefix("00")) {
        Some(number) if !number.contains(|letter: char| letter.is_alphabetic()) => {
            "+".chars().chain(number.chars().filter(|digit| digit.is_numeric())).collect()
        }
        _ => name,
    }
}
