//! Reads every row that can be read, for a backup. A damaged page costs only the rows that are on it.
//!
//! A scan stops at the first such page. So the table is then read from its other end, and the rows in between are
//! looked up one by one, by the keys that an index holds.

use rusqlite::{Connection, Row, params_from_iter, types::Value};

use crate::store::{
    StoreError, StoreResult,
    conversations::{DumpedRow, LostRows, TABLES, Table},
};

const TABLES_NOT_DUMPED: [&str; 7] = [
    "conversation_metadata",
    "search_blocks",
    "search_index_config",
    "search_index_data",
    "search_index_idx",
    "search_progress",
    "sqlite_schema",
];

/// A row's rowid, or its primary key in a table that has none.
type Key = Vec<Value>;
type Sink<'a> = &'a mut dyn FnMut(DumpedRow) -> StoreResult<()>;

pub(super) fn dump(connection: &Connection, sink: Sink) -> StoreResult<()> {
    connection.execute_batch("BEGIN")?;
    for table in TABLES {
        let lost_rows = TableReader::new(connection, table, sink)?.read_all()?;
        if lost_rows != Some(0) {
            sink(DumpedRow::Lost(LostRows { table: Some(table.name.into()), rows: lost_rows }))?;
        }
    }
    Ok(())
}

/// The tables whose pages or indexes are damaged. `sqlite_schema` also stands for the list of free pages.
pub(super) fn failing_integrity_check(connection: &Connection) -> StoreResult<Vec<&'static str>> {
    let mut failing = Vec::new();
    for name in TABLES.iter().map(|table| table.name).chain(TABLES_NOT_DUMPED) {
        let checked = connection.query_row(&format!("PRAGMA integrity_check({name})"), [], |row| row.get(0));
        if unless_corrupt::<String>(checked.map_err(Into::into))?.is_none_or(|verdict| verdict != "ok") {
            failing.push(name);
        }
    }
    Ok(failing)
}

fn unless_corrupt<T>(outcome: StoreResult<T>) -> StoreResult<Option<T>> {
    match outcome {
        Err(StoreError::Corrupt(_)) => Ok(None),
        outcome => outcome.map(Some),
    }
}

struct TableReader<'a> {
    connection: &'a Connection,
    table: &'a Table,
    sink: Sink<'a>,
    key_columns: Vec<String>,
    required_columns: Vec<String>,
    lost_rows: u64,
}

/// The keys that have not been read lie between these. One that is absent is the table's end.
#[derive(Clone, Default)]
struct Gap {
    after: Option<Key>,
    before: Option<Key>,
}

impl<'a> TableReader<'a> {
    fn new(connection: &'a Connection, table: &'a Table, sink: Sink<'a>) -> StoreResult<Self> {
        let sql = "SELECT info.name FROM pragma_table_list(?1) AS list, pragma_table_info(?1) AS info
                   WHERE list.wr AND info.pk > 0 ORDER BY info.pk";
        let mut key_columns = names(connection, sql, table)?;
        if key_columns.is_empty() {
            key_columns.push("rowid".into());
        }
        let sql = r#"SELECT name FROM pragma_table_info(?1) WHERE "notnull" OR pk > 0"#;
        let required_columns = names(connection, sql, table)?;
        Ok(Self { connection, table, sink, key_columns, required_columns, lost_rows: 0 })
    }

    /// Returns how many rows were lost, if that can be told.
    fn read_all(mut self) -> StoreResult<Option<u64>> {
        let mut gap = Gap::default();
        for is_backwards in [false, true] {
            if unless_corrupt(self.scan(&mut gap, is_backwards))?.is_some() {
                return Ok(Some(self.lost_rows));
            }
        }
        let sql = "SELECT name FROM pragma_index_list(?1) WHERE NOT partial";
        for index in names(self.connection, sql, self.table)? {
            if let Some(keys) = unless_corrupt(self.keys_in(&gap, &index))? {
                keys.iter().try_for_each(|key| self.look_up(key))?;
                return Ok(Some(self.lost_rows));
            }
        }
        Ok(None)
    }

    /// Narrows the gap from one end.
    fn scan(&mut self, gap: &mut Gap, is_backwards: bool) -> StoreResult<()> {
        let direction = if is_backwards { " DESC" } else { "" };
        let order: Vec<_> = self.key_columns.iter().map(|name| format!("{name}{direction}")).collect();
        let (condition, bounds) = self.within(gap);
        let sql = format!(
            "SELECT {columns}, {key} FROM {table} NOT INDEXED WHERE {condition} ORDER BY {order}",
            columns = self.table.column_names(),
            key = self.key_columns.join(", "),
            table = self.table.name,
            order = order.join(", "),
        );
        let mut statement = self.connection.prepare(&sql)?;
        let key_start = statement.column_count() - self.key_columns.len();
        let mut rows = statement.query(params_from_iter(bounds))?;
        let edge = if is_backwards { &mut gap.before } else { &mut gap.after };
        while let Some(row) = rows.next()? {
            *edge = Some(self.key_of(row, key_start)?);
            self.take(row)?;
        }
        Ok(())
    }

    fn keys_in(&self, gap: &Gap, index: &str) -> StoreResult<Vec<Key>> {
        let (condition, bounds) = self.within(gap);
        let key = self.key_columns.join(", ");
        let sql = format!("SELECT {key} FROM {} INDEXED BY {index} WHERE {condition}", self.table.name);
        let mut statement = self.connection.prepare(&sql)?;
        let keys = statement.query_and_then(params_from_iter(bounds), |row| self.key_of(row, 0))?;
        keys.collect()
    }

    fn look_up(&mut self, key: &Key) -> StoreResult<()> {
        let sql = format!("{} NOT INDEXED WHERE {}", self.table.select(), self.compare("=", ""));
        let mut statement = self.connection.prepare_cached(&sql)?;
        let mut rows = statement.query(params_from_iter(key))?;
        match unless_corrupt(rows.next().map_err(Into::into))?.flatten() {
            Some(row) => self.take(row)?,
            None => self.lost_rows += 1,
        }
        Ok(())
    }

    /// A row that a restore would refuse counts as lost.
    fn take(&mut self, row: &Row) -> StoreResult<()> {
        let read = unless_corrupt(self.table.read(row))?;
        match read.filter(|row| self.required_columns.iter().all(|name| row.has(name))) {
            Some(row) => (self.sink)(DumpedRow::Whole(row))?,
            None => self.lost_rows += 1,
        }
        Ok(())
    }

    /// The `+` keeps SQLite from seeking to the gap's far end, which could lead it onto the damaged page.
    fn within(&self, gap: &Gap) -> (String, Vec<Value>) {
        let mut conditions = vec!["true".to_owned()];
        let mut bounds = Vec::new();
        for (operator, edge) in [(">", &gap.after), ("<", &gap.before)] {
            let Some(key) = edge else { continue };
            conditions.push(self.compare(operator, "+"));
            bounds.extend_from_slice(key);
        }
        (conditions.join(" AND "), bounds)
    }

    fn compare(&self, operator: &str, prefix: &str) -> String {
        let columns: Vec<_> = self.key_columns.iter().map(|name| format!("{prefix}{name}")).collect();
        format!("({}) {operator} ({})", columns.join(", "), vec!["?"; columns.len()].join(", "))
    }

    fn key_of(&self, row: &Row, start: usize) -> StoreResult<Key> {
        let value = |index| row.get(index).map_err(|_| StoreError::Corrupt("a key is malformed".into()));
        (start..start + self.key_columns.len()).map(value).collect()
    }
}

fn names(connection: &Connection, sql: &str, table: &Table) -> StoreResult<Vec<String>> {
    let mut statement = connection.prepare(sql)?;
    let names = statement.query_map([table.name], |row| row.get(0))?;
    Ok(names.collect::<Result<_, _>>()?)
}
