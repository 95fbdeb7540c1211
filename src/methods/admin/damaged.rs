//! Finding and removing stored records that cannot be decoded. Only an operator can.

use tokio::sync::mpsc;

use super::audit::audit_action;
use crate::{
    error::{Error, Result},
    hub::Hub,
    rpc::{Call, Registry},
    store::{Damaged, Dumped},
    wire::{DamagedRecord, DamagedRecordList, GetDamagedRecords, Nothing, RemoveDamagedRecords},
};

pub(super) fn register(registry: &mut Registry) {
    registry.add(list).add(remove);
}

async fn find_all(hub: &Hub) -> Result<Vec<Damaged>> {
    let (sender, mut items) = mpsc::channel(64);
    let collecting = async move {
        let mut found = Vec::new();
        while let Some(item) = items.recv().await {
            if let Dumped::Damaged(record) = item {
                found.push(record);
            }
        }
        found
    };
    let (dumped, found) = tokio::join!(hub.store.dump(sender), collecting);
    Ok(dumped.map(|()| found)?)
}

async fn list(call: Call, _: GetDamagedRecords) -> Result<DamagedRecordList> {
    let login_name = |handle: &String| {
        ["name:", "addr:", "unverified:"]
            .into_iter()
            .find_map(|kind| handle.strip_prefix(kind))
            .map(String::from)
    };
    let describe = |record: &Damaged| DamagedRecord {
        name: record.id.to_string(),
        login_names: record.handles.iter().filter_map(login_name).collect(),
    };
    Ok(DamagedRecordList { records: find_all(&call.hub).await?.iter().map(describe).collect() })
}

async fn remove(call: Call, params: RemoveDamagedRecords) -> Result<Nothing> {
    let damaged = find_all(&call.hub).await?;
    let find = |name: &String| {
        let record = damaged.iter().find(|record| record.id.to_string() == *name);
        record.ok_or_else(|| Error::not_found("damaged record"))
    };
    for record in params.names.iter().map(find).collect::<Result<Vec<_>>>()? {
        audit_action::<RemoveDamagedRecords>(&call, record.id.to_string()).await?;
        call.hub.accounts.remove_damaged(record.id.clone()).await?;
    }
    Ok(Nothing {})
}
