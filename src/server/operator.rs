//! Administers a hub as the owner of its data directory.

use std::{
    fs::File,
    io::{self, Read, Write},
    path::Path,
    time::Duration,
};

use futures_util::{SinkExt, StreamExt, future::BoxFuture};

use super::data_directory::{self, Opened};
use crate::{
    backup::{self, BackupSummary},
    clock::Clock,
    durable,
    error::{Error, Result, SetupError},
    methods::built_in_methods,
    rpc::{Peer, decode_reply, encode_request},
    settings::Settings,
    transport::control,
    wire::Method,
};

/// Calls the `admin.*` methods as the data directory's owner: through the control socket
/// if a hub is running there, or else on the store itself, which may be a cluster's.
pub struct Operator(Opened);

// These futures are boxed for the reason that `ServerBuilder::start` gives.
impl Operator {
    /// Reaches the hub whose data directory the settings name. It fails if there is none.
    pub fn open(settings: Settings) -> BoxFuture<'static, Result<Self, SetupError>> {
        Box::pin(async move {
            if !settings.is_cluster() && !data_directory::exists(&settings) {
                // A cluster's node has no store there, and answers all the same.
                if let Ok(lines) = control::connect(&settings.server.data).await {
                    return Ok(Self(Opened::Elsewhere(lines)));
                }
                return Err(SetupError(format!(
                    "{} holds no hub's data; name the right directory with --data.",
                    settings.server.data.display()
                )));
            }
            let operator = Self::open_or_create(settings).await?;
            if let Opened::Here(service) = &operator.0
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
            let (clock, registry) = (Clock::system(), built_in_methods());
            let opened = if !settings.is_cluster() {
                Box::pin(data_directory::open(settings, clock, registry)).await?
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
                    super::conversations::decide(service).await
                };
                if let Err(fault) = checking.await {
                    service.hub.close_stores().await;
                    return Err(fault);
                }
                super::secret_key::load_if_established(&service.hub).await;
                service.hub.membership.connect_to_notify().await;
            }
            Ok(Self(opened))
        })
    }

    /// Reaches the hub that is running on the data directory, and fails if none is. It never opens the store.
    pub async fn connect(settings: &Settings) -> Result<Self, SetupError> {
        let directory = &settings.server.data;
        match control::connect(directory).await {
            Ok(lines) => Ok(Self(Opened::Elsewhere(lines))),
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
        matches!(self.0, Opened::Elsewhere(_))
    }

    /// Calls one method.
    pub async fn call<M: Method>(&mut self, params: &M) -> Result<M::Output, Error> {
        let request = encode_request(params)?;
        let reply = match &mut self.0 {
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

    /// Writes a consistent copy of everything to a private file. It replaces an earlier backup, and
    /// no other file, and only once the new one is whole.
    pub fn back_up(mut self, path: &Path) -> BoxFuture<'_, Result<BackupSummary, SetupError>> {
        Box::pin(async move {
            let written = self.write_backup(path).await;
            self.close().await;
            written
        })
    }

    async fn write_backup(&mut self, path: &Path) -> Result<BackupSummary, SetupError> {
        let failed = |cause: &dyn std::fmt::Display| {
            SetupError(format!("Cannot back up to {} ({cause}).", path.display()))
        };
        let mut start = Vec::new();
        let read = File::open(path)
            .and_then(|file| file.take(backup::HEADER_START.len() as u64).read_to_end(&mut start));
        let is_unreadable = read.is_err_and(|error| error.kind() != io::ErrorKind::NotFound);
        if is_unreadable || !start.is_empty() && start != backup::HEADER_START.as_bytes() {
            return Err(failed(&"something other than a backup is there; choose another name"));
        }
        let file =
            tempfile::NamedTempFile::new_in(durable::parent_of(path)).map_err(|error| failed(&error))?;
        self.copy_lines(&mut io::BufWriter::new(file.as_file())).await.map_err(|error| failed(&error))?;
        let (summary, _) = backup::verify_backup(file.path())
            .map_err(|_| failed(&"the hub did not finish it; see its log"))?;
        durable::persist(file, path).map(|()| summary).map_err(|error| failed(&error))
    }

    async fn copy_lines(&mut self, out: &mut impl Write) -> io::Result<()> {
        match &mut self.0 {
            Opened::Here(service) => {
                let (produced, mut taken) = tokio::sync::mpsc::channel(64);
                let out = &mut *out;
                let writing = async move {
                    while let Some(line) = taken.recv().await {
                        writeln!(out, "{line}")?;
                    }
                    Ok::<_, io::Error>(())
                };
                let (made, written) = tokio::join!(backup::stream_backup(&service.hub, produced), writing);
                written.and(made.map_err(io::Error::other))?;
            }
            Opened::Elsewhere(lines) => {
                lines.send(control::BACKUP_REQUEST).await.map_err(io::Error::other)?;
                while let Some(line) = lines.next().await {
                    writeln!(out, "{}", line.map_err(io::Error::other)?)?;
                }
            }
        }
        out.flush()
    }

    /// Fills an empty store from a backup, which is checked whole first.
    pub fn restore(settings: Settings, path: &Path) -> BoxFuture<'_, Result<BackupSummary, SetupError>> {
        Box::pin(super::restore::restore(settings, path))
    }

    /// Lets go of the store, so that a hub can start on it at once.
    pub fn close(self) -> BoxFuture<'static, ()> {
        Box::pin(async move {
            if let Opened::Here(service) = self.0 {
                service.hub.close_stores().await;
            }
        })
    }
}
