//! `save`, and the uploads of `send --file`.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use indicatif::{ProgressBar, ProgressStyle};
use postern::api::conversation::GetMessages;
use postern::api::files::{CancelUpload, FileInfo};
use postern::client::{LocalFile, Progress};
use serde_json::json;
use tempfile::NamedTempFile;

use super::names::not_found;
use super::{Inbox, args, format};
use crate::args::Options;
use crate::connection::Connection;
use crate::failure::Failure;
use crate::output;

const MAX_FILES: usize = 10;
/// Most file systems allow a name 255 bytes, and a number may have to be added.
const MAX_NAME_BYTES: usize = 240;

/// It is drawn only on a terminal, and cleared when it is dropped.
fn progress_bar(options: &Options, name: &str) -> impl FnMut(Progress) + use<> {
    let bar = if options.json { ProgressBar::hidden() } else { ProgressBar::no_length() };
    let style = ProgressStyle::with_template("{bar:30} {bytes}/{total_bytes} {msg}");
    bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    bar.set_message(output::escape(&format::preview(name)));
    move |progress| {
        bar.set_length(progress.total);
        bar.set_position(progress.done);
    }
}

/// Finds a mistake before anything is uploaded.
pub fn check_readable(paths: &[PathBuf]) -> Result<(), Failure> {
    if paths.len() > MAX_FILES {
        return Err(Failure::Input(format!("a message may have {MAX_FILES} files")));
    }
    for path in paths {
        let found = std::fs::metadata(path)
            .map_err(|error| Failure::Input(format!("cannot read {} ({error})", path.display())))?;
        if !found.is_file() {
            return Err(Failure::Input(format!("{} is not a file", path.display())));
        }
    }
    Ok(())
}

pub async fn upload_all(
    options: &Options,
    connection: &mut Connection,
    args: &args::Send,
) -> Result<Vec<String>, Failure> {
    let mut ids = Vec::new();
    for path in &args.files {
        let mut file = LocalFile::new(path);
        file.keeps_metadata = args.keep_metadata;
        let outcome = connection.client.upload(&file, progress_bar(options, &file.name)).await;
        if outcome.is_err() {
            cancel_all(connection, &ids).await;
        }
        ids.push(connection.settle(outcome)?);
    }
    Ok(ids)
}

/// Gives back the room of uploads that no message has taken.
pub async fn cancel_all(connection: &Connection, ids: &[String]) {
    for id in ids {
        let _ = connection.client.call(CancelUpload::new(id)).await;
    }
}

pub async fn save(options: &Options, args: args::Save) -> Result<(), Failure> {
    let mut inbox = Inbox::open(options, 1).await?;
    let target = inbox.resolve(&args.conversation).await?;
    let found = inbox.store.conversations().into_iter().find(|summary| inbox.is_target(&target, summary));
    let id = found.ok_or_else(|| not_found(&args.conversation))?.id;
    let messages = inbox.connection.call_typed(GetMessages::new(&id, vec![args.seq])).await?.messages;
    let files: Vec<_> = messages.into_iter().flat_map(|message| message.files).collect();
    if files.is_empty() {
        return Err(Failure::Input(format!(
            "there is no message {} with files in that conversation",
            args.seq
        )));
    }
    for file in files {
        let unwritable =
            |error: io::Error| Failure::Local(format!("cannot write in {} ({error})", args.to.display()));
        std::fs::create_dir_all(&args.to).map_err(unwritable)?;
        // A download that fails leaves no half of a file.
        let partial = NamedTempFile::new_in(&args.to).map_err(unwritable)?;
        let mut out = tokio::fs::File::from_std(File::try_clone(partial.as_file()).map_err(unwritable)?);
        let outcome =
            inbox.connection.client.download(&id, &file, &mut out, progress_bar(options, &file.name)).await;
        inbox.connection.settle(outcome)?;
        let path = keep_under_free_name(partial, &args.to, &file).map_err(unwritable)?;
        let data = json!({ "file": file, "path": path.to_string_lossy() });
        output::result(options, &data, &format!("Saved {}.", path.display()))?;
    }
    inbox.connection.close().await
}

/// The name is a stranger's text. It must not leave the directory, hide as a dotfile, pass for an option or replace a file.
fn keep_under_free_name(
    mut partial: NamedTempFile,
    directory: &Path,
    file: &FileInfo,
) -> io::Result<PathBuf> {
    let name = file.name.replace(|c: char| c.is_control() || "/\\:".contains(c), "_");
    let name = if name.is_empty() || name.starts_with(['.', '-']) { format!("_{name}") } else { name };
    let (stem, extension) =
        name.split_at(name.rfind('.').filter(|dot| name.len() - dot <= 16).unwrap_or(name.len()));
    let stem = &stem[..stem.floor_char_boundary(MAX_NAME_BYTES - extension.len())];
    let mut path = directory.join(format!("{stem}{extension}"));
    for number in 2.. {
        match partial.persist_noclobber(&path) {
            Ok(_) => break,
            Err(failure) if failure.error.kind() == io::ErrorKind::AlreadyExists => partial = failure.file,
            Err(failure) => return Err(failure.error),
        }
        path = directory.join(format!("{stem} ({number}){extension}"));
    }
    Ok(path)
}
