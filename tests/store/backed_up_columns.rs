//! A backup holds every table and column of the real schema, in SQLite and in PostgreSQL.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::support::*;

/// The account store's tables are backed up as records. The others describe one database, and not its contents.
const NOT_DUMPED: [&str; 13] = [
    "accounts",
    "activity",
    "audit",
    "changes",
    "conversation_events",
    "conversation_metadata",
    "endings",
    "facts",
    "handles",
    "migrations",
    "parcels",
    "sessions",
    "tallies",
];

struct Column {
    name: String,
    kind: String,
    is_required: bool,
    has_default: bool,
}

/// The stopped hub's tables.
async fn schema(hub: &TestHub) -> BTreeMap<String, Vec<Column>> {
    let listed = if is_on_cluster() {
        sql(&format!(
            "SELECT json_agg(json_build_array(table_name, column_name, data_type, (is_nullable = 'NO')::int, (column_default IS NOT NULL)::int))
             FROM information_schema.columns WHERE table_schema = '{}'",
            cluster_name(&hub.data())
        ))
        .await
    } else {
        let query = r#"SELECT json_group_array(json_array(tables.name, info.name, lower(info.type), "notnull" OR pk > 0, dflt_value IS NOT NULL))
                       FROM sqlite_schema AS tables, pragma_table_info(tables.name) AS info WHERE tables.type = 'table'"#;
        database(hub).query_row(query, [], |row| row.get(0)).unwrap()
    };
    let mut tables = BTreeMap::<_, Vec<_>>::new();
    for (table, name, kind, is_required, has_default) in
        serde_json::from_str::<Vec<(String, _, _, u8, u8)>>(&listed).unwrap()
    {
        let column = Column { name, kind, is_required: is_required == 1, has_default: has_default == 1 };
        tables.entry(table).or_default().push(column);
    }
    // The search index is rebuilt from the messages.
    tables.retain(|table, _| !NOT_DUMPED.contains(&&**table) && !table.starts_with("search_"));
    tables
}

fn database(hub: &TestHub) -> rusqlite::Connection {
    rusqlite::Connection::open(hub.data().join("conversations.db")).unwrap()
}

/// Inserts a row with a value in each column, and gives it as a backup should.
async fn insert_row(hub: &TestHub, table: &str, columns: &[Column], account: &str) -> Value {
    let value_of = |column: &Column| match &*column.kind {
        "blob" => (format!("x'{account}'"), json!(account)),
        "bytea" => (format!("'\\x{account}'"), json!(account)),
        // A backup reads these two, to find a file's bytes.
        "text" if table == "files" && column.name == "state" => ("'uploading'".into(), json!("uploading")),
        "text" if table == "files" => ("'{}'".into(), json!("{}")),
        "text" => ("'[]'".into(), json!("[]")),
        _ => ("7".into(), json!(7)),
    };
    let names: Vec<_> = columns.iter().map(|column| column.name.clone()).collect();
    let (literals, values): (Vec<String>, Vec<Value>) = columns.iter().map(value_of).unzip();
    let statement = format!("INSERT INTO {table} ({}) VALUES ({})", names.join(", "), literals.join(", "));
    if is_on_cluster() {
        sql(&format!("SET search_path = {}; {statement}", cluster_name(&hub.data()))).await;
    } else {
        database(hub).execute_batch(&statement).unwrap();
    }
    names.into_iter().zip(values).collect()
}

fn rows_in(backup: &std::path::Path) -> BTreeMap<String, Value> {
    let rows = records_in(backup).into_iter().filter(|record| record["table"].is_string());
    rows.map(|record| (text(&record["table"]), record["row"].clone())).collect()
}

#[tokio::test]
async fn every_column_is_backed_up_and_one_that_a_backup_lacks_takes_its_default() {
    let mut hub = TestHub::start().await;
    let account = hub.user("ada").await.own_id().await;
    let account = hex::encode(ulid::Ulid::from_string(&account).unwrap().to_bytes());
    hub.stop().await;
    let tables = schema(&hub).await;
    let mut expected = BTreeMap::new();
    for (table, columns) in &tables {
        expected.insert(table.clone(), insert_row(&hub, table, columns, &account).await);
    }
    let file = hub.back_up().await;
    assert_eq!(rows_in(&file), expected);

    let with_default = |table: &str| tables[table].iter().filter(|column| column.has_default);
    rewrite_backup(&file, |line| {
        let mut record: Value = serde_json::from_str(line).unwrap();
        for column in record["table"].as_str().map(with_default).into_iter().flatten().collect::<Vec<_>>() {
            assert!(column.is_required, "a backup cannot tell a null {} from an absent one", column.name);
            record["row"].as_object_mut().unwrap().shift_remove(&column.name);
        }
        record.to_string()
    });
    hub.erase_stores().await;
    Box::pin(postern::Operator::restore(hub.settings.clone(), &file)).await.unwrap();
    for (table, row) in &mut expected {
        with_default(table).for_each(|column| row[&column.name] = 0.into());
    }
    if is_on_cluster() {
        // A trigger sets it.
        expected.get_mut("conversation_members").unwrap()["changed_version"] = 7.into();
    }
    // A restore gives up an unfinished upload, whose parts are in no backup.
    let released =
        json!({ "id": account, "owner": account, "state": "released", "due_time": 0, "details": "{}" });
    expected.insert("files".into(), released);
    assert_eq!(expected["conversations"]["paid_bytes"], 0);
    assert_eq!(rows_in(&hub.back_up().await), expected);
}
