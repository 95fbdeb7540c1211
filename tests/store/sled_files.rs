//! What keeps sled's files safe from a power cut. `survival::power_cuts` tries real ones.

use std::{fs, os::unix::fs::FileExt, path::Path};

use postern::{
    Clock,
    api::{CreateUser, GetUsers, RevokeChannel},
};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::*;

fn blobs(data: &Path) -> usize {
    fs::read_dir(data.join("store/blobs")).unwrap().count()
}

#[tokio::test]
async fn on_sled_the_largest_records_never_make_a_page_that_sled_leaves_unsynced() {
    let mut hub = TestHub::start().await;
    let names: Vec<_> = (0..6).map(|n| format!("large-{n}")).collect();
    for name in &names {
        hub.add_user(name).await;
    }
    let backup = hub.back_up().await;
    let grants = give_large_accounts_grants(&backup);
    hub.restore(&backup).await;
    for name in names.iter().cycle().take(24) {
        hub.login(name).await;
    }
    hub.operate(&RevokeChannel::new(&grants[0], &names[0])).await.unwrap();
    hub.restart().await;
    assert_eq!(
        hub.login(&names[0]).await.ask("account.export").await.data()["channelGrants"],
        json!(grants[1..])
    );
    assert_eq!(blobs(&hub.data()), 0);

    for name in &names {
        command(&hub, &["user", "remove", name]).await.success();
    }
    hub.stop().await;
    assert_eq!(with_sled(&hub.data(), |db| db.scan_prefix("x").count()), 0);
}

#[tokio::test]
async fn on_sled_a_format_1_store_with_large_records_and_long_names_is_migrated() {
    let mut hub = TestHub::on_clock(Clock::manual_at(FIXTURES_WRITTEN_AT + 60_000), &[]).await;
    hub.wipe().await;
    copy_all(&fixture(1).join("data"), &hub.data());
    let (address, grants) = (format!("{}@{}.example.com", "a".repeat(60), "b".repeat(60)), many_grants());
    with_sled(&hub.data(), |db| {
        for (key, value) in db.scan_prefix("a").map(Result::unwrap) {
            let mut account: Value = serde_json::from_slice(&value).unwrap();
            account["channel_grants"] = json!(grants);
            if account["username"]["display"] == "admin" {
                account["factors"]["contacts"] = json!([{ "address": address, "codes": "neverOn" }]);
                db.insert(format!("haddr:{address}"), &key[1..]).unwrap();
            }
            db.insert(key, account.to_string().as_bytes()).unwrap();
        }
    });
    assert!(blobs(&hub.data()) > 0);

    hub.resume().await;
    let mut admin = hub.connect().await;
    admin.login(&address, ADMIN_PASSWORD).await.data();
    assert_eq!(admin.ask("account.export").await.data()["channelGrants"], json!(grants));
    assert_eq!(blobs(&hub.data()), 0);
    let mut rival = CreateUser::new("rival");
    rival.email = Some(address);
    assert_eq!(hub.operate(&rival).await.unwrap_err().name(), "ADDRESS_IN_USE");
}

#[tokio::test]
async fn on_sled_a_start_that_was_cut_short_leaves_nothing_in_the_next_ones_way() {
    let mut hub = TestHub::start().await;
    hub.add_user("ada").await;
    hub.stop().await;
    let store = hub.data().join("store");
    fs::write(store.join("snap.00000000FFFFFFFF.generating"), "").unwrap();
    fs::create_dir(store.join("building")).unwrap();
    fs::write(store.join("building/db"), "half").unwrap();
    hub.resume().await;
    hub.login("ada").await;

    // A migration that had built its database, and not yet swapped it in.
    hub.stop().await;
    fs::rename(store.join("db"), store.join("db.next")).unwrap();
    fs::copy(fixture(1).join("data/store/db"), store.join("db")).unwrap();
    hub.resume().await;
    assert_eq!(hub.operate(&GetUsers::new()).await.unwrap().users.len(), 2);
    assert!(!store.join("building").exists() && !store.join("db.next").exists());
}

#[tokio::test]
async fn on_sled_the_log_says_when_a_damaged_tail_is_dropped() {
    const WORDS: &str = "dropped the damaged tail";
    for first_to_open in [&["serve"][..], &["user", "list"]] {
        let directory = TempDir::new().unwrap();
        let serve = || {
            HubProcess::start(postern(directory.path(), &["serve"]).env("POSTERN_ADMIN_PASSWORD", PASSWORD))
        };
        drop(serve());
        let hub = serve();
        let mut socket = Socket::open(&hub.url, &[]).await.unwrap();
        socket
            .call("account.login", json!({ "username": "admin", "password": PASSWORD, "device": "marker" }))
            .await
            .data();
        assert!(!hub.log().contains(WORDS));
        drop(hub);

        let path = directory.path().join("store/db");
        let at = memchr::memmem::find(&fs::read(&path).unwrap(), b"marker").unwrap();
        fs::File::options().write(true).open(&path).unwrap().write_all_at(b"rotten", at as u64).unwrap();
        let log = match first_to_open {
            ["serve"] => serve().log(),
            args => run(&mut postern(directory.path(), args), "").stderr,
        };
        assert!(log.contains(WORDS), "{log}");
        assert!(!serve().log().contains(WORDS));
    }
}
