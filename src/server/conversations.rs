//! Decides whether conversations are on. An upgrade must not let an app's users find and message each other unasked.

use super::{data_directory::was_created_with, jobs::LAST_SWEEP};
use crate::{error::SetupError, rpc::Service, settings::Settings, store::Store};

/// Set in a store that was created by a release with conversations. A backup carries it, or its absence.
const CREATED_WITH: &str = "created-with-conversations";

/// Whether 152b69d has kept conversations beside this store. It left no mark of that, but 3149ead stored no sweep.
pub(super) async fn has_had_database(store: &dyn Store, settings: &Settings) -> bool {
    let has = async |name| store.metadata(name).await.is_ok_and(|value| value.is_some());
    has(CREATED_WITH).await || (settings.conversations.enabled.0 == Some(true) && has(LAST_SWEEP).await)
}

/// Call it before anything is written to a new store. Returns what the start-up log should say.
pub(super) async fn decide(service: &Service) -> Result<&'static str, SetupError> {
    let hub = &service.hub;
    let is_new = was_created_with(hub, CREATED_WITH).await?;
    let (is_enabled, reason) = match hub.settings.conversations.enabled.0 {
        _ if !service.registry.has_built_in_conversations() => {
            (false, "built-in conversations are off, because the app has `conversation.` methods of its own")
        }
        Some(false) => (false, "conversations are off, as conversations.enabled says"),
        None if !is_new => (
            false,
            "conversations are off, because this store is older than they are; set conversations.enabled once every node is upgraded",
        ),
        _ => (true, "conversations are on"),
    };
    hub.conversations.set_enabled(is_enabled);
    Ok(reason)
}
