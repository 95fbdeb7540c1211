//! Finds all that would stop a start, as far as that takes neither a port nor the store.

use std::{collections::BTreeMap, net::SocketAddr};

use super::{ServerBuilder, data_directory, secret_key};
use crate::{
    clock::Clock,
    delivery,
    error::SetupError,
    methods::{built_in_methods, register_backend},
    model::Password,
    providers::Providers,
    settings::Settings,
    store::Blobs,
    tls,
    transport::Certificate,
};

pub(super) fn faults(builder: &ServerBuilder) -> Vec<SetupError> {
    let mut settings = builder.settings.clone();
    let mut faults = Vec::from_iter(builder.fault.clone());
    // Many parts read this file, and would each stop there, short of a fault of their own.
    if let Err(fault) = tls::read_ca_file(settings.delivery.ca_file.as_deref()) {
        faults.push(fault);
        settings.delivery.ca_file = None;
    }
    faults.extend(check_ports(&settings).err());
    faults.extend(Certificate::faults(&settings));
    if !settings.backend.prefixes.is_empty() || !settings.backend.before.is_empty() {
        faults.extend(register_backend(&mut built_in_methods(), &settings).err());
    }
    faults.extend(delivery::check::faults(&settings));
    faults.extend(Blobs::new(&settings).err());
    faults.extend(provider_faults(&settings, &builder.clock));
    #[cfg(feature = "cluster")]
    faults.extend(crate::cluster::faults(&settings, &builder.clock));
    faults.extend(data_directory::check_is_usable(&settings.server.data).err());
    faults.extend(secret_key::check(&settings, builder.secret_key.as_ref()).err());
    faults.extend(check_admin_password(builder).err());
    faults
}

pub(super) fn log_warnings(settings: &Settings) {
    let of_settings = settings.warnings().into_iter().map(String::from);
    for warning in of_settings.chain(delivery::check::warnings(settings)) {
        tracing::warn!("{warning}");
    }
}

fn check_ports(settings: &Settings) -> Result<(), SetupError> {
    let public = settings.server.listen;
    let overlaps = |metrics: &SocketAddr| {
        let has_wildcard = public.ip().is_unspecified() || metrics.ip().is_unspecified();
        let shares_ip = public.ip() == metrics.ip() || has_wildcard && public.is_ipv4() == metrics.is_ipv4();
        shares_ip && public.port() == metrics.port() && public.port() != 0
    };
    match settings.metrics.listen.filter(overlaps) {
        Some(_) => {
            Err(SetupError("`metrics.listen` has the port of `server.listen`; choose another.".into()))
        }
        None => Ok(()),
    }
}

/// Each provider is tried alone, since a start stops at the first that fails.
fn provider_faults(settings: &Settings, clock: &Clock) -> Vec<SetupError> {
    let mut alone = settings.clone();
    let faults = settings.providers.clone().into_iter().filter_map(|provider| {
        alone.providers = BTreeMap::from([provider]);
        Providers::new(&alone, clock).err()
    });
    faults.collect()
}

/// Only the first start reads the password, and only a cluster's store can tell whether a node's is the first.
fn check_admin_password(builder: &ServerBuilder) -> Result<(), SetupError> {
    let is_first_start = !builder.settings.is_cluster() && !data_directory::exists(&builder.settings);
    match builder.admin_password.as_ref().filter(|_| is_first_start) {
        Some(password) => Password::parse("POSTERN_ADMIN_PASSWORD", password)
            .map(drop)
            .map_err(|error| SetupError(format!("Cannot create the first admin: {}", error.detail()))),
        None => Ok(()),
    }
}
