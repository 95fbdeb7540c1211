//! What the hub asks an app's backend over HTTP: the app's own methods, and its hook on the built-in ones.

mod before;
mod client;
mod forward;

use crate::{error::SetupError, rpc::Registry, settings::Settings};

pub(crate) fn register_backend(registry: &mut Registry, settings: &Settings) -> Result<(), SetupError> {
    forward::register(registry, settings)?;
    before::register(registry, settings)
}
