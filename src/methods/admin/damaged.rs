//! Finding and removing stored records that cannot be decoded. Only an operator can.

use tokio::sync::mpsc;

use super::audit::audit_action;
use crate::{
    error::{Error, Result},
    files::find_missing_files,
    hub::Hub,
    model::FileId,
    rpc::{Call, Registry},
    store::{Damaged, Dumped, SqliteStore},
    wire::{DamagedRecord, DamagedRecordList, GetDamagedRecords, Nothing, RemoveDamagedRecords},
};

const FILE_PREFIX: &str = "file/";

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
    let mut records: Vec<_> = find_all(&call.hub).await?.iter().map(describe).collect();
    if let Some(database) = call.hub.conversations.store.as_sqlite() {
        let names = database.find_damage().await?;
        records.extend(names.into_iter().map(|name| DamagedRecord { name, login_names: Vec::new() }));
    }
    // If their table cannot be read, that has been listed above.
    let missing = match find_missing_files(&call.hub).await {
        Err(_) if records.iter().any(|record| record.name.starts_with(SqliteStore::FILE_NAME)) => Vec::new(),
        found => found?,
    };
    records.extend(
        missing
            .iter()
            .map(|id| DamagedRecord { name: format!("{FILE_PREFIX}{id}"), login_names: Vec::new() }),
    );
    Ok(DamagedRecordList { records })
}

async fn remove(call: Call, params: RemoveDamagedRecords) -> Result<Nothing> {
    let (of_files, others): (Vec<_>, Vec<_>) =
        params.names.iter().partition(|name| name.starts_with(FILE_PREFIX));
    let files = find_missing_among(&call.hub, &of_files).await?;
    let (of_database, of_records): (Vec<_>, Vec<_>) =
        others.into_iter().partition(|name| name.starts_with(SqliteStore::FILE_NAME));
    let database = call.hub.conversations.store.as_sqlite().filter(|database| database.lost().is_some());
    if of_database.iter().any(|name| database.is_none() || *name != SqliteStore::FILE_NAME) {
        return Err(Error::invalid(
            "names",
            "cannot be a conversations.db that still opens, or a part of it; to mend that, make a backup and restore it into a new directory",
        ));
    }
    let damaged = find_all(&call.hub).await?;
    let find = |name: &String| {
        let record = damaged.iter().find(|record| record.id.to_string() == *name);
        record.ok_or_else(|| Error::not_found_among("damaged record", &[name]))
    };
    for record in of_records.into_iter().map(find).collect::<Result<Vec<_>>>()? {
        audit_action::<RemoveDamagedRecords>(&call, record.id.to_string()).await?;
        call.hub.accounts.remove_damaged(record.id.clone()).await?;
    }
    for id in files {
        audit_action::<RemoveDamagedRecords>(&call, format!("{FILE_PREFIX}{id}")).await?;
        call.hub.conversations.store.write(async move |store| Ok(store.release_file(id).await?)).await?;
    }
    if let Some(database) = database.filter(|_| !of_database.is_empty()) {
        audit_action::<RemoveDamagedRecords>(&call, SqliteStore::FILE_NAME).await?;
        database.start_afresh().await?;
    }
    Ok(Nothing {})
}

async fn find_missing_among(hub: &Hub, names: &[&String]) -> Result<Vec<FileId>> {
    let missing = if names.is_empty() { Vec::new() } else { find_missing_files(hub).await? };
    let find = |name: &&String| {
        let id = FileId::parse(&name[FILE_PREFIX.len()..]).filter(|id| missing.contains(id));
        id.ok_or_else(|| Error::not_found_among("damaged record", &[name]))
    };
    names.iter().map(find).collect()
}
