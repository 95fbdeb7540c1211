//! Decides whether presence is on. An upgrade must not show an app's users to each other unasked.

use super::data_directory::was_created_with;
use crate::{error::SetupError, hub::Hub};

/// Set in a store that was created by a release with presence. A backup carries it, or its absence.
const CREATED_WITH: &str = "created-with-presence";

/// Call it before any account is written to a new store, and once conversations are decided. Returns what the start-up
/// log should say.
pub(super) async fn decide(hub: &Hub) -> Result<&'static str, SetupError> {
    let is_new = was_created_with(hub, CREATED_WITH).await?;
    let (is_enabled, reason) = match hub.settings.people.presence.0 {
        Some(false) => (false, "presence is off, as people.presence says"),
        _ if hub.conversations.check_enabled().is_err() => {
            (false, "presence is off, because conversations are")
        }
        None if !is_new => (
            false,
            "presence is off, because this store is older than it is; set people.presence once every node is upgraded",
        ),
        _ => (true, "presence is on"),
    };
    if is_enabled {
        hub.presence.enable();
    }
    Ok(reason)
}
