//! The control socket, through which operator commands reach a running hub: a request and a
//! reply per line. It lives in the private data directory, so only its owner can connect.

use std::{
    fs::File,
    io,
    os::fd::AsRawFd,
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use futures_util::{SinkExt, StreamExt};
use tokio::net::{UnixListener, UnixStream};
use tokio_util::{
    codec::{Framed, LinesCodec},
    sync::CancellationToken,
};

use crate::{
    backup,
    hub::Hub,
    rpc::{Peer, Service},
};

const FILE_NAME: &str = "control.sock";
/// This request is answered by a backup's lines, and then the end of the connection.
pub(crate) const BACKUP_REQUEST: &str = "backup";
pub(crate) const BACKUP_WITHOUT_FILES_REQUEST: &str = "backup without files";
const MAX_LINE_BYTES: usize = 64 << 20;
/// A socket's path is limited to about this much.
const MAX_PATH_BYTES: usize = 100;

pub(crate) type Lines = Framed<UnixStream, LinesCodec>;

fn lines(stream: UnixStream) -> Lines {
    Framed::new(stream, LinesCodec::new_with_max_length(MAX_LINE_BYTES))
}

/// The socket's path, which on Linux goes through the returned handle if it would be too long.
fn address(directory: &Path) -> io::Result<(PathBuf, Option<File>)> {
    let path = directory.join(FILE_NAME);
    if path.as_os_str().len() <= MAX_PATH_BYTES || !cfg!(target_os = "linux") {
        return Ok((path, None));
    }
    let handle = File::open(directory)?;
    Ok((format!("/proc/self/fd/{}/{FILE_NAME}", handle.as_raw_fd()).into(), Some(handle)))
}

/// The caller holds the store's lock, so any socket already there is a dead hub's.
pub(crate) fn bind(directory: &Path) -> io::Result<UnixListener> {
    remove(directory);
    let (path, _handle) = address(directory)?;
    let listener = UnixListener::bind(&path)?;
    std::fs::set_permissions(&path, PermissionsExt::from_mode(0o600))?;
    Ok(listener)
}

pub(crate) fn remove(directory: &Path) {
    let _ = std::fs::remove_file(directory.join(FILE_NAME));
}

pub(crate) async fn connect(directory: &Path) -> io::Result<Lines> {
    let (path, _handle) = address(directory)?;
    UnixStream::connect(path).await.map(lines)
}

pub(crate) async fn serve(listener: UnixListener, service: Arc<Service>, stop: CancellationToken) {
    while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
        match accepted {
            Ok((stream, _)) => {
                drop(service.hub.tasks.spawn(answer(lines(stream), service.clone(), stop.clone())))
            }
            Err(_) => tokio::time::sleep(Duration::from_millis(100)).await,
        }
    }
}

async fn answer(mut lines: Lines, service: Arc<Service>, stop: CancellationToken) {
    while let Some(Some(Ok(request))) = stop.run_until_cancelled(lines.next()).await {
        if request == BACKUP_REQUEST || request == BACKUP_WITHOUT_FILES_REQUEST {
            return send_backup(lines, &service.hub, request == BACKUP_REQUEST).await;
        }
        let reply = service.dispatch(&request, Peer::Operator).await;
        if lines.send(reply.json).await.is_err() {
            break;
        }
    }
}

async fn send_backup(mut lines: Lines, hub: &Hub, has_files: bool) {
    let (produced, mut taken) = tokio::sync::mpsc::channel::<String>(64);
    let sending = async move {
        while let Some(line) = taken.recv().await {
            lines.feed(line).await?;
        }
        SinkExt::<String>::close(&mut lines).await
    };
    if let (Err(error), _) = tokio::join!(backup::stream_backup(hub, has_files, produced), sending) {
        tracing::warn!(%error, "a backup failed");
    }
}
