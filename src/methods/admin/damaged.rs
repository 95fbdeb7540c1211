//! Finding and removing stored records that cannot be decoded. Only an operator can.

use tokio::sync::mpsc;

use super::admin_rights::audit;
use crate::{
    error::{Error, ErrorKind, Result},
    hub::Hub,
    rpc::{Access, Call, Method, Nothing, Registry, Spec},
    store::{Damaged, Dumped},
    wire::{apply, params, wire},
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

/// Reads the whole store, and lists the records that cannot be decoded.
#[apply(params)]
pub struct GetDamagedRecords {}

/// A store's damaged records.
#[apply(wire)]
pub struct DamagedRecordList {
    /// Accounts first.
    pub records: Vec<DamagedRecord>,
}

/// A stored record that cannot be decoded.
#[apply(wire)]
pub struct DamagedRecord {
    /// Its kind and key, as in `account/01J…`.
    pub name: String,
    /// For an account, the username and addresses that it still holds.
    pub login_names: Vec<String>,
}

impl Method for GetDamagedRecords {
    const SPEC: Spec = Spec::new("admin.getDamagedRecords", Access::Operator).read_only();
    type Output = DamagedRecordList;
}

async fn list(call: Call, _: GetDamagedRecords) -> Result<DamagedRecordList> {
    let login_name =
        |handle: &String| handle.strip_prefix("name:").or(handle.strip_prefix("addr:")).map(String::from);
    let describe = |record: &Damaged| DamagedRecord {
        name: record.id.to_string(),
        login_names: record.handles.iter().filter_map(login_name).collect(),
    };
    Ok(DamagedRecordList { records: find_all(&call.hub).await?.iter().map(describe).collect() })
}

/// Removes damaged records, or nothing if one of them is not damaged. With an account go its names,
/// sessions and activity.
#[apply(params)]
pub struct RemoveDamagedRecords {
    /// Their names, from `admin.getDamagedRecords`.
    pub names: Vec<String>,
}

impl Method for RemoveDamagedRecords {
    const SPEC: Spec =
        Spec::new("admin.removeDamagedRecords", Access::Operator).errors(&[ErrorKind::NOT_FOUND]);
    type Output = Nothing;
}

async fn remove(call: Call, params: RemoveDamagedRecords) -> Result<Nothing> {
    let damaged = find_all(&call.hub).await?;
    let find = |name: &String| {
        let record = damaged.iter().find(|record| record.id.to_string() == *name);
        record.ok_or_else(|| Error::not_found("damaged record"))
    };
    for record in params.names.iter().map(find).collect::<Result<Vec<_>>>()? {
        audit::<RemoveDamagedRecords>(&call, record.id.to_string()).await?;
        call.hub.remove_damaged(record.id.clone()).await?;
    }
    Ok(Nothing {})
}
