//! What admins, API keys and operators do.

pub(super) fn register(registry: &mut Registry) {
    api_keys::register(registry);
    channels::register(registry);
    damaged::register(registry);
    import_export::register(registry);
    reports::register(registry);
    users::register(registry);
}
