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

/// Generates a key and saves it. An existing file is never replaced, since it may hold the only copy of another
/// key.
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

/// Removes the file of a key that the hub refused. Failure is harmless, since that key opens nothing.
pub fn discard(path: &Path) {
    let _ = fs::remove_file(path);
}

pub async fn read(path: &Path) -> Result<LoginKey, Failure> {
    let read_error = |why: &dyn std::fmt::Display| {
        Failure::Local(format!("cannot read the key file {}: {why}", path.display()))
    };
    let mut lines = Lines::new(File::open(path).map_err(|error| read_error(&error))?.take(MAX_BYTES));
    let mut text = String::new();
    while let (rest, Some(line)) = lines.read().await.map_err(|error| read_error(&error))? {
        text += line.map_err(|problem| read_error(&problem))?.trim();
        lines = rest;
    }
    let decoded = BASE64_STANDARD.decode(Secret::from(text).expose()).ok();
    decoded
        .and_then(|bytes| bytes.try_into().ok())
        .map(LoginKey::from_bytes)
        .ok_or_else(|| read_error(&"it should hold 44 characters of base64, as `key set --generate` writes"))
}
