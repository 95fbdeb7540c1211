use super::*;

#[tokio::test]
async fn sizes_counts_and_rates_are_each_accounts_own() {
    let settings = [
        ("files.max_bytes", "100KiB"),
        ("files.bytes_per_account", "300KiB"),
        ("files.bytes_per_hour", "400KiB"),
        ("files.unfinished_per_account", "3"),
    ];
    let (hub, mut ada, mut bob, _) = scene(&settings).await;
    assert_eq!(
        ada.begin_upload("a", (100 << 10) + 1).await.refused("PARAMETER_OUT_OF_RANGE")["limit"],
        100 << 10
    );
    let first = ada.begin_upload("a", 100 << 10).await.data();
    let second = ada.begin_upload("a", 100 << 10).await.data();
    assert_eq!(ada.begin_upload("a", 100 << 10).await.refused("LIMIT_REACHED")["cause"], "fileBytes");
    ada.begin_upload("a", 1).await.data();
    assert_eq!(ada.begin_upload("a", 1).await.refused("LIMIT_REACHED")["cause"], "unfinishedUploads");
    bob.begin_upload("a", 100 << 10).await.data();

    for upload in [first, second] {
        ada.call("account.cancelUpload", json!({ "id": upload["id"] })).await.data();
    }
    eventually(async || bytes_left(&mut ada).await > 250 << 10).await;
    ada.begin_upload("a", 100 << 10).await.data();
    ada.begin_upload("a", 100 << 10).await.refused("TOO_MANY_REQUESTS");
    hub.clock.advance(HOUR);
    ada.begin_upload("a", 100 << 10).await.data();
}

#[tokio::test]
async fn downloads_have_a_rate_of_their_own() {
    let (hub, mut ada, mut bob, id) =
        scene(&[("limits.requests_per_second", "10"), ("files.requests_per_minute", "30")]).await;
    let (file, _) = ada.share(&id, b"a").await;
    let url = &bob.urls_of(&id, &file).await["url"];
    for _ in 0..30 {
        download(url).await.unwrap();
    }
    assert_eq!(download(url).await, Err(429));
    bob.say(&id, "Chat goes on").await;
    download(&ada.urls_of(&id, &file).await["url"]).await.unwrap();
    hub.clock.advance(MINUTE);
    download(url).await.unwrap();
}

#[tokio::test]
async fn one_accounts_hung_transfers_leave_room_for_anothers() {
    let (hub, mut ada, mut bob, id) = scene(&[("files.transfers", "5")]).await;
    let mut hung = Vec::new();
    for _ in 0..3 {
        let upload = ada.begin_upload("a", 10).await.data();
        hung.push(begin_request(&hub, "PUT", &upload["url"], 10, b"a").await);
    }
    eventually(async || hub.blobs().len() == 3).await;
    let fourth = ada.begin_upload("a", 1).await.data();
    assert_eq!(upload_offset(&fourth["url"]).await, Err(503));
    bob.share(&id, b"a").await;
    hub.clock.advance(MINUTE);
    eventually(async || upload_offset(&fourth["url"]).await == Ok(0)).await;
}

#[tokio::test]
async fn uploads_stop_for_a_full_disk_before_messages_do() {
    let (_hub, mut ada, _, id) = scene(&[("files.min_free_bytes", "1000000GiB")]).await;
    assert!(text(&ada.begin_upload("a", 1).await.refused("UNAVAILABLE")["detail"]).contains("nearly full"));
    ada.say(&id, "Chat goes on").await;
}

#[tokio::test]
async fn files_are_off_in_an_upgraded_store_until_they_are_turned_on() {
    let settings = file_settings();
    let mut hub = TestHub::from_152b69d(true, &borrowed(&settings)).await;
    let mut newcomer = hub.user("newcomer").await;
    newcomer.begin_upload("a", 1).await.refused("INVALID_REQUEST_TYPE");
    newcomer.ask("account.getFileLimits").await.refused("INVALID_REQUEST_TYPE");
    hub.settings.set("files.enabled", "true").unwrap();
    hub.restart().await;
    hub.login("newcomer").await.upload("a", b"a").await;
}

#[tokio::test]
async fn a_cluster_with_no_bucket_has_files_off() {
    let hub = TestHub::with(&[("files.enabled", "true"), ("files.min_free_bytes", "0")]).await;
    let expected = if is_on_cluster() { "INVALID_REQUEST_TYPE" } else { "ok" };
    assert_eq!(hub.user("ada").await.begin_upload("a", 1).await.outcome(), expected);
}
