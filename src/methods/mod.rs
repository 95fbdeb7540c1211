//! The handlers of the built-in methods.

pub(crate) fn registry() -> Registry {
    let mut registry = Registry::new(|call, spec, params| Box::pin(reauth::enforce(call, spec, params)));
    account::register(&mut registry);
    admin::register(&mut registry);
    auth::register(&mut registry);
    channel::register(&mut registry);
    meta::register(&mut registry);
    registry
}
