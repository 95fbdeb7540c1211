//! Decides whether files are on. An upgrade must not let an app's users fill its disk unasked.

use super::data_directory::was_created_with;
use crate::{error::SetupError, hub::Hub};

/// Set in a store that was created by a release with files. A backup carries it, or its absence.
const CREATED_WITH: &str = "created-with-files";

/// Call it before any account is written to a new store. Returns what the start-up log should say.
pub(super) async fn decide(hub: &Hub) -> Result<&'static str, SetupError> {
    let is_new = was_created_with(hub, CREATED_WITH).await?;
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
