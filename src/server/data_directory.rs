//! Opens the data directory, and explains what to do when that fails.

use std::{
    fs, io,
    os::unix::fs::{MetadataExt, PermissionsExt},
    path::Path,
    sync::Arc,
    time::Duration,
};

#[cfg(feature = "cluster")]
use crate::cluster::open_node;
use crate::{
    clock::Clock,
    durable,
    error::SetupError,
    hub::{Hub, Seams},
    rpc::{Registry, Service},
    settings::Settings,
    store::{ConversationStore, OpenError, SledStore, SqliteStore, Store},
    transport::control,
};

/// An operator command on a stopped hub holds the store for a moment.
const LOCK_ATTEMPTS: usize = 100;
const LOCK_RETRY: Duration = Duration::from_millis(50);
const STORE: &str = "store";

pub(super) enum Opened {
    Here(Arc<Service>),
    /// A running hub has it, and this is a connection to that hub.
    Elsewhere(control::Lines),
}

pub(super) fn exists(settings: &Settings) -> bool {
    settings.server.data.join(STORE).try_exists().unwrap_or(true)
}

pub(super) async fn open(settings: Settings, clock: Clock, registry: Registry) -> Result<Opened, SetupError> {
    let path = settings.server.data.clone();
    let shown = path.display();
    for _ in 0..LOCK_ATTEMPTS {
        if let Ok(lines) = control::connect(&path).await {
            return Ok(Opened::Elsewhere(lines));
        }
        prepare(&path)?;
        if settings.is_cluster() {
            let timeout = settings.cluster.start_timeout;
            return open_cluster(settings, clock, registry, timeout).await;
        }
        match SledStore::open(path.join(STORE), &settings.store).await {
            Ok(store) => {
                let conversations = match SqliteStore::open(&settings).await {
                    Ok(conversations) => ConversationStore::Sqlite(conversations),
                    Err(cause) => {
                        store.close().await;
                        return Err(SetupError(format!(
                            "Cannot open {} ({cause}); check its owner and the free space, upgrade Postern if it is newer, or restore a backup.",
                            path.join(SqliteStore::FILE_NAME).display()
                        )));
                    }
                };
                let hub =
                    Arc::new(Hub::new(settings, clock, Arc::new(store), conversations, Seams::single_hub())?);
                return Ok(Opened::Here(Arc::new(Service { hub, registry })));
            }
            Err(OpenError::Locked) => tokio::time::sleep(LOCK_RETRY).await,
            Err(error @ OpenError::NewerFormat(_)) => {
                return Err(SetupError(format!(
                    "The data in {shown} is from a newer Postern ({error}); upgrade Postern to open it."
                )));
            }
            Err(OpenError::Migration(cause)) => {
                return Err(SetupError(format!(
                    "Cannot upgrade the store in {shown} ({cause}); that takes free space for a copy of it, and the data is unchanged."
                )));
            }
            Err(error) => return Err(unusable(&path, error)),
        }
    }
    Err(locked(&path))
}

#[cfg(not(feature = "cluster"))]
async fn open_node(_: Settings, _: Clock, _: Duration) -> Result<Hub, SetupError> {
    Err(SetupError("Postern was built without its `cluster` feature; unset `cluster.redis_url`.".into()))
}

/// Opens a cluster's store, and leaves the data directory alone.
pub(super) async fn open_cluster(
    settings: Settings,
    clock: Clock,
    registry: Registry,
    timeout: Duration,
) -> Result<Opened, SetupError> {
    let hub = Arc::new(open_node(settings, clock, timeout).await?);
    Ok(Opened::Here(Arc::new(Service { hub, registry })))
}

pub(super) fn locked(path: &Path) -> SetupError {
    SetupError(format!(
        "The data directory {} is locked by another Postern process; stop that one, or choose another directory with --data.",
        path.display()
    ))
}

pub(super) fn unusable(path: &Path, cause: impl std::fmt::Display) -> SetupError {
    SetupError(format!(
        "Cannot write to the data directory {} ({cause}); check its owner and free space, or choose another with --data.",
        path.display()
    ))
}

pub(super) fn store_failed(hub: &Hub, cause: impl std::fmt::Display) -> SetupError {
    match hub.settings.is_cluster() {
        true => SetupError(format!("Cannot use PostgreSQL ({cause}); check `cluster.postgres_url`.")),
        false => unusable(&hub.settings.server.data, cause),
    }
}

/// Creates the directory if need be, and makes it private to its owner.
fn prepare(path: &Path) -> Result<(), SetupError> {
    let failed = |error: io::Error| unusable(path, error);
    durable::create_private_directory(path).map_err(failed)?;
    let metadata = fs::metadata(path).map_err(failed)?;
    let is_private = metadata.mode() & 0o077 == 0;
    let holds_other_files =
        || fs::read_dir(path).into_iter().flatten().flatten().any(|entry| entry.file_name() != "lost+found");
    if !is_private && !path.join(STORE).exists() && holds_other_files() {
        return Err(SetupError(format!(
            "{} holds other files and is not private; give --data a directory of its own, or chmod it to 700.",
            path.display()
        )));
    }
    // Files that root left in the store would stop its real owner's hub from starting.
    let store_owner = fs::metadata(path.join(STORE)).map(|store| store.uid());
    if let Some(owner) = store_owner.ok().filter(|owner| *owner != rustix::process::geteuid().as_raw()) {
        return Err(SetupError(format!(
            "The data directory {} belongs to user {owner}; run this as that user.",
            path.display()
        )));
    }
    if !is_private {
        fs::set_permissions(path, PermissionsExt::from_mode(metadata.mode() & 0o700)).map_err(failed)?;
    }
    Ok(())
}
