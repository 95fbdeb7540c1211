//! The file in the data directory that holds the hub's secret key.

use std::{
    io::{self, Write},
    path::Path,
};

use crate::{durable, secret::Secret};

pub(crate) const KEY_FILE_NAME: &str = "secret.key";

pub(crate) fn read_key_file(directory: &Path) -> io::Result<Secret> {
    Ok(std::fs::read_to_string(directory.join(KEY_FILE_NAME))?.trim().into())
}

pub(crate) fn write_key_file(directory: &Path, key: &Secret) -> io::Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(directory)?;
    writeln!(file, "{}", key.expose())?;
    durable::persist(file, &directory.join(KEY_FILE_NAME))
}
