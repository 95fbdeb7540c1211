//! Administers a hub as the owner of its data directory.

use std::{
    fs::{self, File},
    io::{self, Read, Write},
    path::{Path, PathBuf},
    time::Duration,
};

use futures_util::{SinkExt, StreamExt, future::BoxFuture};

use super::data_directory::{self, Opened};
use crate::{
    backup::{self, BackupFile, BackupSummary, Verifier},
    clock::Clock,
    durable,
    error::{Error, Result, SetupError},
    methods::built_in_methods,
    rpc::{Peer, decode_reply, encode_request},
    settings::Settings,
    store::LostDatabase,
    transport::control,
    wire::Method,
};

/// Calls the `admin.*` methods as the data directory's owner: through the control socket
/// if a hub is running there, or else on the store itself, which may be a cluster's.
pub struct Operator {
    opened: Opened,
    backs_up_files: bool,
}

// These futures are boxed for the reason that `ServerBuilder::start` gives.
impl Operator {
    fn on(opened: Opened) -> Self {
        Self { opened, backs_up_files: true }
    }

    /// Reaches the hub whose data directory the settings name. It fails if there is none.
    pub fn open(settings: Settings) -> BoxFuture<'static, Result<Self, SetupError>> {
        Box::pin(async move {
            if !settings.is_cluster() && !data_directory::exists(&settings) {
                data_directory::check_accounts_are_there(&settings.server.data)?;
                // A cluster's node has no store there, and answers all the same.
                if let Ok(lines) = control::connect(&settings.server.data).await {
                    return Ok(Self::on(Opened::Elsewhere(lines)));
                }
                return Err(SetupError(format!(
                    "{} holds no hub's data; name the right directory with --data.",
                    settings.server.data.display()
                )));
            }
            let operator = Self::open_or_create(settings).await?;
            if let Opened::Here(service) = &operator.opened
                && service.hub.settings.is_cluster()
                && super::restore::has_no_accounts(&service.hub).await?
            {
                return Err(SetupError(format!(
                    "{} holds no hub's data; check the `cluster` settings.",
                    service.hub.store.describe()
                )));
            }
            Ok(operator)
        })
    }

    /// As [`open`](Self::open), but it makes a new data directory if there is none.
    pub fn open_or_create(settings: Settings) -> BoxFuture<'static, Result<Self, SetupError>> {
        Box::pin(async move {
            let clock = Clock::system();
            let registry = built_in_methods();
            let opened = if !settings.is_cluster() {
                Box::pin(data_directory::open_as_it_is(settings, clock, registry)).await?
            // A hub on a directory that has a store of its own may be no node of this cluster.
            } else if !data_directory::exists(&settings)
                && let Ok(lines) = control::connect(&settings.server.data).await
            {
                Opened::Elsewhere(lines)
            } else {
                Box::pin(data_directory::open_cluster(settings, clock, registry, Duration::ZERO)).await?
            };
            if let Opened::Here(service) = &opened {
                let checking = async {
                    super::restore::check_no_restore_is_unfinished(&service.hub).await?;
                    super::conversations::decide(service).await?;
                    super::files::decide(&service.hub).await
                };
                if let Err(fault) = checking.await {
                    service.hub.close_stores().await;
                    return Err(fault);
                }
                super::secret_key::load_if_established(&service.hub).await;
                service.hub.membership.connect_to_notify().await;
            }
            Ok(Self::on(opened))
        })
    }

    /// Reaches the hub that is running on the data directory, and fails if none is. It never opens the store.
    pub async fn connect(settings: &Settings) -> Result<Self, SetupError> {
        let directory = &settings.server.data;
        match control::connect(directory).await {
            Ok(lines) => Ok(Self::on(Opened::Elsewhere(lines))),
            Err(error) => Err(SetupError(format!("No hub answers on {} ({error}).", directory.display()))),
        }
    }

    /// Whether [`open_or_create`](Self::open_or_create) would have to make a new store.
    pub async fn would_create(settings: &Settings) -> bool {
        !settings.is_cluster()
            && !data_directory::exists(settings)
            && control::connect(&settings.server.data).await.is_err()
    }

    /// Whether a hub is running on the directory.
    pub fn is_hub_running(&self) -> bool {
        matches!(self.opened, Opened::Elsewhere(_))
    }

    /// Calls one method.
    pub async fn call<M: Method>(&mut self, params: &M) -> Result<M::Output, Error> {
        let request = encode_request(params)?;
        let reply = match &mut self.opened {
            Opened::Here(service) => service.dispatch(&request, Peer::Operator).await.json,
            Opened::Elsewhere(lines) => {
                let lost = || {
                    Error::unavailable(
                        "The hub stopped before it answered. Check whether the change was made.",
                    )
                };
                lines.send(request).await.map_err(|_| lost())?;
                lines.next().await.and_then(Result::ok).ok_or_else(lost)?
            }
        };
        decode_reply::<M>(&reply)
    }

    /// Has a backup leave out the bytes of files, for an operator who copies those in another way.
    #[must_use]
    pub fn without_files(self) -> Self {
        Self { backs_up_files: false, ..self }
    }

    /// Writes a consistent copy of everything to a private file. It replaces an earlier backup, and
    /// no other file, and only once the new one is whole.
    pub fn back_up(mut self, path: &Path) -> BoxFuture<'_, Result<BackupSummary, SetupError>> {
        Box::pin(async move {
            let written = self.write_backup(path).await;
            self.close().await;
            written
        })
    }

    /// As [`back_up`](Self::back_up), to a stream such as standard output. After an error, the stream has no last
    /// line, so no restore takes it.
    pub fn back_up_to(
        mut self,
        out: &mut (dyn Write + Send),
    ) -> BoxFuture<'_, Result<BackupSummary, SetupError>> {
        Box::pin(async move {
            let written = self.stream_backup(out, "the stream").await;
            self.close().await;
            written
        })
    }

    async fn write_backup(&mut self, path: &Path) -> Result<BackupSummary, SetupError> {
        let name = path.display().to_string();
        let failed = |error: io::Error| backup_failed(&name, &error);
        if !may_be_replaced(path) {
            return Err(backup_failed(&name, &"something other than a backup is there; choose another name"));
        }
        let mut file = tempfile::NamedTempFile::new_in(durable::parent_of(path)).map_err(failed)?;
        let mut summary = self.stream_backup(&mut file, &name).await?;
        if !summary.is_whole() {
            summary.earlier_backup = set_aside_if_whole(path).map_err(failed)?;
        }
        durable::persist(file, path).map_err(failed)?;
        Ok(summary)
    }

    async fn stream_backup(
        &mut self,
        out: &mut (dyn Write + Send),
        name: &str,
    ) -> Result<BackupSummary, SetupError> {
        // A missing file is more likely mislaid than lost, and a backup without it would pass for a good one.
        if let Opened::Here(service) = &self.opened
            && let Some(lost @ LostDatabase::Missing) = data_directory::lost_database(&service.hub)
        {
            return Err(data_directory::conversations_lost(&service.hub, lost));
        }
        let mut out = io::BufWriter::new(out);
        let mut verifier = Verifier::new(name);
        let mut take = |line: String| {
            verifier.take(&line).map_err(io::Error::other)?;
            writeln!(out, "{line}")
        };
        let copied = self.copy_lines(&mut take).await;
        copied.and_then(|()| out.flush()).map_err(|error| backup_failed(name, &error))?;
        let (summary, _) =
            verifier.finish().map_err(|_| backup_failed(name, &"the hub did not finish it; see its log"))?;
        Ok(summary)
    }

    async fn copy_lines(
        &mut self,
        take: &mut (dyn FnMut(String) -> io::Result<()> + Send),
    ) -> io::Result<()> {
        let has_files = self.backs_up_files;
        match &mut self.opened {
            Opened::Here(service) => {
                let (produced, mut taken) = tokio::sync::mpsc::channel(64);
                let writing = async move {
                    while let Some(line) = taken.recv().await {
                        take(line)?;
                    }
                    Ok::<_, io::Error>(())
                };
                let (made, written) =
                    tokio::join!(backup::stream_backup(&service.hub, has_files, produced), writing);
                written.and(made.map_err(io::Error::other))
            }
            Opened::Elsewhere(lines) => {
                let request =
                    if has_files { control::BACKUP_REQUEST } else { control::BACKUP_WITHOUT_FILES_REQUEST };
                lines.send(request).await.map_err(io::Error::other)?;
                while let Some(line) = lines.next().await {
                    take(line.map_err(io::Error::other)?)?;
                }
                Ok(())
            }
        }
    }

    /// Fills an empty store from a backup, which is checked whole first.
    pub fn restore(settings: Settings, path: &Path) -> BoxFuture<'_, Result<BackupSummary, SetupError>> {
        Box::pin(async move { super::restore::restore(settings, BackupFile::open(path)?).await })
    }

    /// As [`restore`](Self::restore), from a stream such as standard input. That is copied to a temporary file first.
    pub fn restore_from(
        settings: Settings,
        stream: &mut (dyn Read + Send),
    ) -> BoxFuture<'_, Result<BackupSummary, SetupError>> {
        Box::pin(
            async move { super::restore::restore(settings, BackupFile::copy_of(stream, "the input")?).await },
        )
    }

    /// Lets go of the store, so that a hub can start on it at once.
    pub fn close(self) -> BoxFuture<'static, ()> {
        Box::pin(async move {
            if let Opened::Here(service) = self.opened {
                service.hub.close_stores().await;
            }
        })
    }
}

fn backup_failed(name: &str, cause: &dyn std::fmt::Display) -> SetupError {
    SetupError(format!("Cannot back up to {name} ({cause})."))
}

/// Whether the path holds nothing, an empty file or a backup.
fn may_be_replaced(path: &Path) -> bool {
    match fs::metadata(path) {
        Err(error) => error.kind() == io::ErrorKind::NotFound,
        Ok(found) if !found.is_file() => false,
        Ok(_) => {
            let mut start = Vec::new();
            let length = backup::HEADER_START.len() as u64;
            let read = File::open(path).and_then(|file| file.take(length).read_to_end(&mut start));
            read.is_ok() && (start.is_empty() || start == backup::HEADER_START.as_bytes())
        }
    }
}

/// A backup that lacks something must not replace the one that may have it. Returns that one's new name.
fn set_aside_if_whole(path: &Path) -> io::Result<Option<PathBuf>> {
    let earlier = BackupFile::open(path).and_then(|file| file.verify());
    if !earlier.is_ok_and(|(summary, _)| summary.is_whole()) {
        return Ok(None);
    }
    let kept = path.with_added_extension("before-damage");
    fs::rename(path, &kept)?;
    Ok(Some(kept))
}
