//! Opens a node's share of a cluster.

use crate::{
    Clock, Settings,
    bus::Bus,
    error::SetupError,
    hub::{Cluster, Hub},
    store::PostgresStore,
};

pub(super) async fn open(settings: Settings, clock: Clock) -> Result<Hub, SetupError> {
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
    let store = PostgresStore::open(&postgres.0, &settings.cluster).await?;
    let cluster = Cluster::new(bus, store.journal(), &settings.cluster);
    Hub::new(settings, clock, Box::new(store), Some(cluster))
}
