//! Reaching round the hub to its stored data, as a failing disk or another release would.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use postern::Operator;
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::{TestHub, cluster_name, is_on_cluster, sql};

/// The time on the clock of the hubs that wrote `tests/fixtures/`.
pub const FIXTURES_WRITTEN_AT: u64 = 1_797_724_800_000;

pub fn fixture(format: u32) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/format-{format}"))
}

/// What that release's hub and clients stored.
pub fn fixture_of_152b69d() -> PathBuf {
    fixture(1).with_file_name("152b69d")
}

pub fn held_by_152b69d() -> Value {
    serde_json::from_slice(&fs::read(fixture_of_152b69d().join("held.json")).unwrap()).unwrap()
}

pub fn copy_all(from: &Path, to: &Path) {
    assert!(Command::new("cp").arg("-R").args([from, to]).status().unwrap().success());
}

/// Changes each record's line, and puts the checksum right.
pub fn rewrite_backup(file: &Path, mut rewrite: impl FnMut(&str) -> String) {
    let text = fs::read_to_string(file).unwrap();
    let lines: Vec<_> = text.lines().collect();
    let records = lines[1..lines.len() - 1].iter().map(|line| rewrite(line) + "\n");
    let body = format!("{}\n{}", lines[0], records.collect::<String>());
    fs::write(file, format!("{body}{{\"sha256\":\"{}\"}}\n", hex::encode(Sha256::digest(&body)))).unwrap();
}

pub fn records_in(backup: &Path) -> Vec<Value> {
    fs::read_to_string(backup).unwrap().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// sled's threads hold its lock a moment longer than its last handle does.
pub fn with_sled<T>(data: &Path, work: impl FnOnce(&sled::Db) -> T) -> T {
    let db = sled::open(data.join("store")).unwrap();
    let outcome = work(&db);
    db.flush().unwrap();
    drop(db);
    let file = fs::File::open(data.join("store/db")).unwrap();
    file.lock().and_then(|()| file.unlock()).unwrap();
    outcome
}

impl TestHub {
    pub async fn back_up(&self) -> PathBuf {
        let file = self.directory.path().join("backup");
        Box::pin(Operator::open(self.settings.clone())).await.unwrap().back_up(&file).await.unwrap();
        file
    }

    /// Replaces all that the hub has stored, and starts it again.
    pub async fn restore(&mut self, backup: &Path) {
        self.wipe().await;
        Box::pin(Operator::restore(self.settings.clone(), backup)).await.unwrap();
        self.resume().await;
    }

    /// A hub on what 152b69d stored: its backup, or else its data directory.
    pub async fn from_152b69d(is_backup: bool, settings: &[(&str, &str)]) -> Self {
        let directory = fixture_of_152b69d();
        let clock = postern::Clock::manual_at(held_by_152b69d()["writtenAt"].as_u64().unwrap());
        let mut hub = Self::on_clock(clock, settings).await;
        hub.wipe().await;
        if is_backup {
            Box::pin(Operator::restore(hub.settings.clone(), &directory.join("backup"))).await.unwrap();
        } else {
            copy_all(&directory.join("data"), &hub.data());
        }
        hub.resume_with_key_of_152b69d().await;
        hub
    }

    pub async fn resume_with_key_of_152b69d(&mut self) {
        let key = fs::read_to_string(fixture_of_152b69d().join("data/secret.key")).unwrap();
        self.resume_with(|builder| if is_on_cluster() { builder.secret_key(key) } else { builder }).await;
    }

    /// In the stopped hub's records of one table that hold `marker`, replaces the first `from`.
    pub async fn overwrite(&self, table: &str, marker: &str, from: &str, to: &str) {
        if is_on_cluster() {
            let (schema, column) =
                (cluster_name(&self.data()), if table == "facts" { "value" } else { "record" });
            let statement = format!(
                "UPDATE {schema}.{table} SET {column} = overlay({column} PLACING '{to}' FROM strpos({column}, '{from}') FOR {})
                 WHERE strpos({column}, '{marker}') > 0 RETURNING 'x'",
                from.len()
            );
            return assert_ne!(sql(&statement).await, "", "no {marker} in {table}");
        }
        let tables = ["facts", "accounts", "sessions", "activity", "tallies", "parcels", "audit"];
        let prefix = b"faseuql"[tables.iter().position(|name| *name == table).unwrap()];
        let changed = with_sled(&self.data(), |db| {
            let entries = db.scan_prefix([prefix]).map(Result::unwrap);
            let texts = entries.map(|(key, value)| (key, String::from_utf8(value.to_vec()).unwrap()));
            let marked: Vec<_> = texts.filter(|(_, text)| text.contains(marker)).collect();
            for (key, text) in &marked {
                db.insert(key, text.replacen(from, to, 1).as_bytes()).unwrap();
            }
            marked.len()
        });
        assert_ne!(changed, 0, "no {marker} in {table}");
    }
}

/// As many grants as an account may have, each as long as it may be, in order.
pub fn many_grants() -> Vec<String> {
    (0..1000).map(|n| format!("private:{n:0120}")).collect()
}

/// For each account whose name begins with `large`. It is far quicker than granting them one by one.
pub fn give_large_accounts_grants(backup: &Path) -> Vec<String> {
    let grants = many_grants();
    rewrite_backup(backup, |line| {
        let mut record: Value = serde_json::from_str(line).unwrap();
        if record["account"]["username"]["display"].as_str().is_some_and(|name| name.starts_with("large")) {
            record["account"]["channel_grants"] = grants.clone().into();
        }
        record.to_string()
    });
    grants
}
