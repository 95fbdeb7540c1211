//! The file that `--map` writes: each user's id in the old product, and in the hub.

use std::{
    collections::HashSet,
    fs::File,
    hash::{BuildHasher, RandomState},
    path::Path,
};

use crate::{Outcome, spreadsheet};

const COLUMNS: [&str; 3] = ["old_id", "new_id", "username"];

pub struct IdMap {
    writer: csv::Writer<File>,
    hasher: RandomState,
    /// A hash of each pair of ids that the file held already.
    known: HashSet<u64>,
}

impl IdMap {
    /// It adds to a map that an earlier import wrote, and refuses any other file.
    pub fn open(path: &Path) -> Outcome<Self> {
        let unusable =
            |cause: &dyn std::fmt::Display| format!("Cannot write the map to {} ({cause}).", path.display());
        let file = File::options()
            .read(true)
            .append(true)
            .create(true)
            .open(path)
            .map_err(|error| unusable(&error))?;
        let (hasher, mut known) = (RandomState::new(), HashSet::new());
        let is_new = file.metadata()?.len() == 0;
        if !is_new {
            let mut rows = csv::Reader::from_reader(&file);
            if !rows.headers().is_ok_and(|names| *names == COLUMNS[..]) {
                return Err(unusable(&"something other than a map is there; choose another name").into());
            }
            for row in rows.records() {
                let row = row.map_err(|error| unusable(&error))?;
                known.insert(hasher.hash_one((&row[0], &row[1])));
            }
        }
        let mut writer = csv::Writer::from_writer(file);
        if is_new {
            writer.write_record(COLUMNS)?;
        }
        Ok(Self { writer, hasher, known })
    }

    pub fn add(&mut self, old_id: &str, new_id: &str, username: &str) -> Outcome {
        let old_id = spreadsheet::escape(old_id);
        if !self.known.contains(&self.hasher.hash_one((old_id.as_str(), new_id))) {
            self.writer.write_record([&old_id, new_id, &spreadsheet::escape(username)])?;
        }
        Ok(())
    }

    pub fn save(&mut self) -> Outcome {
        self.writer.flush()?;
        // A pipe cannot be synced.
        let _ = self.writer.get_ref().sync_data();
        Ok(())
    }
}
