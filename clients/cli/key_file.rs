//! A generated login key: one line of base64, so that it also fits in a secret store.

use std::fs::{self, File};
use std::io::{ErrorKind, Read};
use std::path::Path;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use postern::Secret;
use postern::client::LoginKey;

use crate::failure::Failure;
use crate::input::Lines;
use crate::private_file;

const MAX_BYTES: u64 = 4096;

/// Never replaces a file, which may hold the only copy of another key.
pub fn create(path: &Path) -> Result<LoginKey, Failure> {
    let key = LoginKey::generate();
    let line = Secret::from(BASE64_STANDARD.encode(key.as_bytes()));
    private_file::create(path, line.expose()).map(|()| key).map_err(|error| {
        Failure::Local(match error.kind() {
            ErrorKind::AlreadyExists => format!("{} exists; name a new file for the key", path.display()),
            kind => format!("cannot write the key file {}: {kind}", path.display()),
        })
    })
}

/// For a key that the hub did not take. If it cannot be removed, it still opens nothing.
pub fn discard(path: &Path) {
    let _ = fs::remove_file(path);
}

pub async fn read(path: &Path) -> Result<LoginKey, Failure> {
    let unread = |why: &dyn std::fmt::Display| {
        Failure::Local(format!("cannot read the key file {}: {why}", path.display()))
    };
    let mut lines = Lines::new(File::open(path).map_err(|error| unread(&error))?.take(MAX_BYTES));
    let mut text = String::new();
    while let (rest, Some(line)) = lines.read().await.map_err(|error| unread(&error))? {
        text += line.map_err(|problem| unread(&problem))?.trim();
        lines = rest;
    }
    let bytes =
        BASE64_STANDARD.decode(Secret::from(text).expose()).ok().and_then(|bytes| bytes.try_into().ok());
    bytes
        .map(LoginKey::from_bytes)
        .ok_or_else(|| unread(&"it should hold 44 characters of base64, as `key set --generate` writes"))
}
