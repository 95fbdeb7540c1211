//! Fills an empty store from a backup.

use std::{sync::Arc, time::Duration};

use super::{
    data_directory::{self, Opened},
    secret_key,
};
use crate::{
    backup::{
        BackupFile, BackupSummary, BlobRestorer, CHUNK, FileLine, LOST_START, RESTORE_STATE, TRAILER_START,
        decode_line, decode_row,
    },
    clock::Clock,
    conversations::{erase_missing_accounts, repair_after_loss},
    error::{Error, SetupError},
    hub::Hub,
    key_file::{read_key_file, write_key_file},
    methods::built_in_methods,
    secret::Secret,
    settings::Settings,
    store::{Dumped, Record, TableRow},
};

pub(super) async fn restore(settings: Settings, file: BackupFile) -> Result<BackupSummary, SetupError> {
    let (mut summary, key) = file.verify()?;
    if summary.files > 0 && settings.is_cluster() && settings.files.url.is_none() {
        let fault = "The backup holds files, and this cluster has no store for them; set `files.url`.";
        return Err(SetupError(fault.into()));
    }
    let directory = settings.server.data.clone();
    let clock = Clock::system();
    let registry = built_in_methods();
    let (opened, key) = match settings.is_cluster() {
        // Its nodes take the key from their environment.
        true => {
            (Box::pin(data_directory::open_cluster(settings, clock, registry, Duration::ZERO)).await?, None)
        }
        false => (Box::pin(data_directory::open(settings, clock, registry)).await?, key),
    };
    let Opened::Here(service) = opened else {
        return Err(data_directory::locked(&directory));
    };
    let filled = fill(&service.hub, &file, key, &mut summary.lost).await;
    service.hub.close_stores().await;
    filled.map(|()| summary)
}

pub(super) async fn has_no_accounts(hub: &Hub) -> Result<bool, SetupError> {
    let first =
        hub.store.accounts(None, 1).await.map_err(|error| data_directory::store_failed(hub, error))?;
    Ok(first.is_empty() && !secret_key::is_established(hub).await)
}

/// `lost` is what the backup lacks. Rows that cannot be restored are added to it.
async fn fill(
    hub: &Arc<Hub>,
    file: &BackupFile,
    key: Option<Secret>,
    lost: &mut Vec<String>,
) -> Result<(), SetupError> {
    let store = &hub.store;
    let directory = &hub.settings.server.data;
    let failed = |cause: &dyn std::fmt::Display| {
        SetupError(format!("The restore failed ({cause}); empty the store and try again."))
    };
    let has_other_key = key.is_some() && read_key_file(directory).is_ok_and(|own| Some(own) != key);
    let has_no_conversations = hub.conversations.store.read(async |store| Ok(store.is_empty().await?));
    if !has_no_accounts(hub).await?
        || !has_no_conversations.await.map_err(|error| failed(&error))?
        || has_other_key
    {
        return Err(SetupError(format!("{} is not empty; restore into a new one.", store.describe())));
    }
    // Until the end, this keeps a hub from starting on half the data.
    let mark = |state: &str| Record::Metadata(RESTORE_STATE.into(), state.into());
    store.restore(vec![mark("unfinished")]).await.map_err(|error| failed(&error))?;
    let mut chunk = Vec::new();
    let mut rows = Vec::new();
    let mut duplicates = 0;
    let mut blobs = BlobRestorer::default();
    for line in file.lines()?.skip(1) {
        let line = line.map_err(|error| failed(&error))?;
        if line.starts_with(TRAILER_START) {
            break;
        }
        if line.starts_with(LOST_START) {
            continue;
        }
        if let Some(line) = FileLine::decode(&line) {
            blobs.take(hub, line).await.map_err(|error| failed(&error))?;
            continue;
        }
        if let Some(row) = decode_row(&line) {
            rows.push(row);
            if rows.len() >= CHUNK {
                duplicates +=
                    restore_rows(hub, std::mem::take(&mut rows)).await.map_err(|error| failed(&error))?;
            }
            continue;
        }
        match decode_line(&line).ok_or_else(|| failed(&"the file has changed"))? {
            Dumped::Whole(record) => chunk.push(record),
            // Only an account is worth keeping damaged: it still holds its names, and has records of its own.
            Dumped::Damaged(record) => {
                if let Some(id) = record.id.account() {
                    store.restore_damaged_account(id, record).await.map_err(|error| failed(&error))?;
                }
            }
        }
        if chunk.len() >= CHUNK {
            store.restore(std::mem::take(&mut chunk)).await.map_err(|error| failed(&error))?;
        }
    }
    store.restore(chunk).await.map_err(|error| failed(&error))?;
    duplicates += restore_rows(hub, rows).await.map_err(|error| failed(&error))?;
    if duplicates > 0 {
        lost.push(format!("{duplicates} of its rows, whose keys other rows have"));
    }
    if !lost.is_empty() {
        repair_after_loss(hub.clone()).await.map_err(|error| failed(&error))?;
    }
    let releasing =
        hub.conversations.store.write(async |store| Ok(store.release_unfinished_uploads().await?));
    releasing.await.map_err(|error| failed(&error))?;
    erase_missing_accounts(hub.clone()).await.map_err(|error| failed(&error))?;
    key.iter().try_for_each(|key| write_key_file(directory, key)).map_err(|error| failed(&error))?;
    store.restore(vec![mark("finished")]).await.map_err(|error| failed(&error))
}

/// Returns how many were left out as duplicates.
async fn restore_rows(hub: &Hub, rows: Vec<TableRow>) -> Result<usize, Error> {
    if rows.is_empty() {
        return Ok(0);
    }
    let restoring = hub.conversations.store.write(async |store| {
        let mut duplicates = 0;
        for row in rows {
            duplicates += usize::from(!store.restore_row(&row).await?);
        }
        Ok(duplicates)
    });
    restoring.await
}

pub(super) async fn check_no_restore_is_unfinished(hub: &Hub) -> Result<(), SetupError> {
    match hub.store.metadata(RESTORE_STATE).await {
        Ok(Some(state)) if state == "unfinished" => Err(SetupError(format!(
            "{} holds a restore that did not finish; empty it and restore again.",
            hub.store.describe()
        ))),
        _ => Ok(()),
    }
}
