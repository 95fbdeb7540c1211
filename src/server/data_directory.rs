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
    store::{ConversationStore, LostDatabase, OpenError, SledStore, SqliteStore, Store},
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
    let opened = open_as_it_is(settings, clock, registry).await?;
    if let Opened::Here(service) = &opened
        && let Some(lost) = lost_database(&service.hub)
    {
        service.hub.close_stores().await;
        return Err(conversations_lost(&service.hub, lost));
    }
    Ok(opened)
}

/// Also opens a directory that has lost its conversations, so that an operator can save the rest.
pub(super) async fn open_as_it_is(
    settings: Settings,
    clock: Clock,
    registry: Registry,
) -> Result<Opened, SetupError> {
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
        check_accounts_are_there(&path)?;
        match SledStore::open(path.join(STORE), &settings.store).await {
            Ok(store) => {
                let is_expected = super::conversations::has_had_database(&store, &settings).await;
                let conversations = match SqliteStore::open(&settings, is_expected).await {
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

pub(super) fn lost_database(hub: &Hub) -> Option<&LostDatabase> {
    hub.conversations.store.as_sqlite()?.lost()
}

pub(super) fn conversations_lost(hub: &Hub, lost: &LostDatabase) -> SetupError {
    SetupError(format!(
        "{} {lost}, and this hub's conversations were in it; put it back, or restore a backup into a new directory with `postern restore`, or keep the accounts and start conversations afresh with `postern damaged remove {}`.",
        hub.settings.server.data.join(SqliteStore::FILE_NAME).display(),
        SqliteStore::FILE_NAME
    ))
}

/// A new account store beside an old hub's files would have a new admin and no users, and would pass for a good one.
pub(super) fn check_accounts_are_there(path: &Path) -> Result<(), SetupError> {
    let store = path.join(STORE);
    let is_missing =
        if store.exists() { SledStore::is_lost(&store) } else { path.join(SqliteStore::FILE_NAME).exists() };
    if !is_missing {
        return Ok(());
    }
    Err(SetupError(format!(
        "The accounts in {} are missing, though the data directory is not empty; put them back, or restore a backup into a new directory, or start afresh in one.",
        store.display()
    )))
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

/// Refuses a path that is a file, or a directory that serves some other purpose. It may not exist yet.
pub(super) fn check_is_usable(path: &Path) -> Result<(), SetupError> {
    let Ok(metadata) = fs::metadata(path) else { return Ok(()) };
    if !metadata.is_dir() {
        return Err(unusable(path, "it is not a directory"));
    }
    let is_private = metadata.mode() & 0o077 == 0;
    let holds_other_files =
        || fs::read_dir(path).into_iter().flatten().flatten().any(|entry| entry.file_name() != "lost+found");
    if !is_private && !path.join(STORE).exists() && holds_other_files() {
        return Err(SetupError(format!(
            "{} holds other files and is not private; give --data a directory of its own, or chmod it to 700.",
            path.display()
        )));
    }
    Ok(())
}

/// Creates the directory if need be, and makes it private to its owner.
fn prepare(path: &Path) -> Result<(), SetupError> {
    let failed = |error: io::Error| unusable(path, error);
    durable::create_private_directory(path).map_err(failed)?;
    let metadata = fs::metadata(path).map_err(failed)?;
    let is_private = metadata.mode() & 0o077 == 0;
    check_is_usable(path)?;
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

/// Whether the store was created by a release that has some feature, which `mark` stands for. It marks a new store.
pub(super) async fn was_created_with(hub: &Hub, mark: &'static str) -> Result<bool, SetupError> {
    let failed = |error| store_failed(hub, error);
    if super::restore::has_no_accounts(hub).await? {
        hub.store.init_metadata(mark, "true".into()).await.map_err(failed)?;
    }
    Ok(hub.store.metadata(mark).await.map_err(failed)?.is_some())
}
