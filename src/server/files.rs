//! Decides whether files are on. An upgrade must not let an app's users fill its disk unasked.

use super::{data_directory::store_failed, restore};
use crate::{error::SetupError, hub::Hub};

/// Set in a store that was created by a release with files. A backup carries it, or its absence.
const CREATED_WITH: &str = "created-with-files";

/// Call it before any account is written to a new store. Returns what the start-up log should say.
pub(super) async fn decide(hub: &Hub) -> Result<&'static str, SetupError> {
    let failed = |error| store_failed(hub, error);
    if restore::has_no_accounts(hub).await? {
        hub.store.init_metadata(CREATED_WITH, "true".into()).await.map_err(failed)?;
    }
    let is_new = hub.store.metadata(CREATED_WITH).await.map_err(failed)?.is_some();
    let (is_enabled, reason) = match hub.settings.files.enabled.0 {
        Some(false) => (false, "files are off, as files.enabled says"),
        _ if hub.files.blobs().is_err() => {
            (false, "files are off, because a cluster needs a store that all its nodes reach; set files.url")
        }
        None if !is_new => (
            false,
            "files are off, because this store is older than they are; set files.enabled once every node is upgraded",
        ),
        _ => (true, "files are on"),
    };
    hub.files.set_enabled(is_enabled);
    Ok(reason)
}
