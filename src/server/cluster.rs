//! Opens a node's share of a cluster.

use std::time::Duration;

use crate::{
    Clock, Settings,
    bus::Bus,
    error::SetupError,
    hub::{Cluster, Hub},
    store::PostgresStore,
};

/// Waits up to `patience` for PostgreSQL.
pub(super) async fn open(settings: Settings, clock: Clock, patience: Duration) -> Result<Hub, SetupError> {
    let Some((postgres, redis)) =
        settings.cluster.postgres_url.as_ref().zip(settings.cluster.redis_url.as_ref())
    else {
        return Err(SetupError(
            "A cluster needs both `cluster.postgres_url` and `cluster.redis_url`; set the other too.".into(),
        ));
    };
    if !settings.sessions.survive_restart {
        return Err(SetupError("In a cluster, one node's restart cannot end everyone's sessions; set `sessions.survive_restart` to true.".into()));
    }
    let bus = Bus::new(&redis.0, &settings, clock.clone())?;
    let store = PostgresStore::open(&postgres.0, &settings.cluster, patience).await?;
    let cluster = Cluster::new(bus, store.journal(), &settings.cluster);
    Hub::new(settings, clock, Box::new(store), Some(cluster))
}
