//! The handlers of the built-in methods.

mod account;
mod admin;
pub(crate) mod auth;
mod backend;
mod channel;
mod conversation;
mod files;
mod meta;
mod paging;
mod people;
mod presence;
mod push;

pub(crate) use self::backend::register_backend;
use crate::{auth::reauth, rpc::Registry};

pub(crate) fn built_in_methods() -> Registry {
    let mut registry = Registry::new(|call, spec, params| Box::pin(reauth::enforce(call, spec, params)));
    account::register(&mut registry);
    admin::register(&mut registry);
    auth::register(&mut registry);
    channel::register(&mut registry);
    conversation::register(&mut registry);
    files::register(&mut registry);
    meta::register(&mut registry);
    people::register(&mut registry);
    presence::register(&mut registry);
    push::register(&mut registry);
    registry
}

#[cfg(test)]
mod tests {
    use crate::wire::{MethodInfo, catalog};

    #[test]
    fn the_catalog_lists_exactly_the_methods_that_have_handlers() {
        let names =
            |methods: Vec<MethodInfo>| methods.iter().map(|method| method.spec.name).collect::<Vec<_>>();
        assert_eq!(names(catalog()), names(super::built_in_methods().catalog()), "see `wire/catalog.rs`");
    }
}
