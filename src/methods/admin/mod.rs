//! What admins, API keys and operators do.

mod api_keys;
mod audit;
mod audit_log;
mod bots;
mod channels;
mod conversation_reads;
mod conversations;
mod damaged;
mod export;
mod files;
mod import;
mod login_tickets;
mod moderation;
mod push;
mod reports;
mod search;
mod signing_keys;
mod users;

use crate::rpc::Registry;

pub(super) fn register(registry: &mut Registry) {
    api_keys::register(registry);
    audit_log::register(registry);
    bots::register(registry);
    channels::register(registry);
    conversation_reads::register(registry);
    login_tickets::register(registry);
    conversations::register(registry);
    moderation::register(registry);
    damaged::register(registry);
    files::register(registry);
    import::register(registry);
    export::register(registry);
    push::register(registry);
    reports::register(registry);
    search::register(registry);
    signing_keys::register(registry);
    users::register(registry);
}
