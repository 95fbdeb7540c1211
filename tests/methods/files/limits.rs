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
async fn a_thumbnail_never_takes_an_account_over_its_room() {
    let photo = picture(700, 700);
    let room = (photo.len() + (8 << 10) + 100).to_string();
    let (hub, mut ada, _, _) = scene(&[("files.max_bytes", &room), ("files.bytes_per_account", &room)]).await;
    let row = ada.upload("a", &photo).await;
    assert_eq!((&row["width"], &row["hasThumbnail"]), (&json!(700), &Value::Null));
    assert_eq!(hub.blobs().len(), 1);
}

#[tokio::test]
async fn bytes_that_are_sent_again_count_towards_the_hour() {
    let (hub, mut ada, _, _) =
        scene(&[("files.max_bytes", "100KiB"), ("files.bytes_per_hour", "150KiB")]).await;
    let bytes = noise(100 << 10);
    let upload = ada.begin_upload("a", bytes.len()).await.data();
    patch(&upload["url"], 0, &bytes[1..]).send().await.unwrap();
    let mut refused = begin_request(&hub, "PUT", &upload["url"], bytes.len(), b"").await;
    let mut status = [0; 12];
    tokio::io::AsyncReadExt::read_exact(&mut refused, &mut status).await.unwrap();
    assert_eq!(&status, b"HTTP/1.1 429");
    hub.clock.advance(HOUR);
    assert_eq!(put(&upload, &bytes).await["size"], bytes.len());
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
    hub.stop().await;
    hub.resume_with_key_of_152b69d().await;
    hub.login("newcomer").await.upload("a", b"a").await;
}

#[tokio::test]
async fn a_cluster_with_no_bucket_has_files_off() {
    let hub = TestHub::with(&[("files.enabled", "true"), ("files.min_free_bytes", "0")]).await;
    let expected = if is_on_cluster() { "INVALID_REQUEST_TYPE" } else { "ok" };
    assert_eq!(hub.user("ada").await.begin_upload("a", 1).await.outcome(), expected);
}
