use super::*;

#[tokio::test]
async fn a_file_goes_up_in_one_put_is_attached_once_and_comes_down_the_same() {
    let (_hub, mut ada, mut bob, id) = scene(&[]).await;
    // The last is larger than one object of a bucket.
    let contents = [noise(0), noise(1), noise(9 << 20)];
    let mut rows = Vec::new();
    for bytes in &contents {
        rows.push(ada.upload("../отчёт 報告.csv", bytes).await);
    }
    let expected = json!({ "id": rows[1]["id"], "name": "../отчёт 報告.csv", "size": 1, "mediaType": "application/octet-stream" });
    assert_eq!(rows[1], expected);
    bob.send_files(&id, &[&rows[0]]).await.refused("NOT_FOUND");
    ada.send_files(&id, &[&rows[0], &rows[0]]).await.refused("INVALID_PARAMETER");
    let message = json!({ "data": {}, "key": "k", "files": column(&json!(rows), "id") });
    let sent = ada.on(&id, "send", message.clone()).await.data();
    assert_eq!(ada.on(&id, "send", message).await.data(), sent);
    ada.send_files(&id, &[&rows[0]]).await.refused("NOT_FOUND");
    ada.on(&id, "edit", json!({ "seq": sent["seq"], "data": { "text": "A caption" } })).await.data();

    assert_eq!(column(&json!(bob.history(&id).await), "files"), [json!(rows)]);
    for (row, bytes) in rows.iter().zip(contents) {
        assert!(download(&bob.urls_of(&id, &text(&row["id"])).await["url"]).await == Ok(bytes));
    }
}

#[tokio::test]
async fn a_refused_message_leaves_all_its_uploads_unused() {
    let (_hub, mut ada, _, id) = scene(&[]).await;
    let finished = ada.upload("a", b"a").await;
    let unfinished = ada.begin_upload("b", 1).await.data();
    assert_eq!(
        ada.send_files(&id, &[&finished, &unfinished]).await.refused("FORBIDDEN")["cause"],
        "uploadUnfinished"
    );
    ada.send_files(&id, &[&finished; 11]).await.refused("PARAMETER_OUT_OF_RANGE");
    put(&unfinished, b"b").await;
    ada.send_files(&id, &[&finished, &unfinished]).await.data();
}

#[tokio::test]
async fn tus_goes_on_from_the_last_stored_byte_across_a_restart_and_leaves_no_part() {
    let (mut hub, mut ada, _, id) = scene(&[]).await;
    let bytes = noise(300_000);
    let upload = ada.begin_upload("a", bytes.len()).await.data();
    let url = &upload["url"];
    let status = async |request: reqwest::RequestBuilder| request.send().await.unwrap().status();
    assert_eq!(status(patch(url, 0, &bytes[..1000])).await, 204);
    assert_eq!(status(patch(url, 0, &bytes[..1000])).await, 409);
    assert_eq!(status(patch(url, 1000, &bytes)).await, 413);
    assert_eq!(status(request_to(Method::PATCH, url).header("upload-offset", 1000).body("x")).await, 415);
    assert_eq!(status(request_to(Method::HEAD, url).header("tus-resumable", "0.2.2")).await, 412);
    assert_eq!(status(request_to(Method::PUT, url).body("short")).await, 400);
    assert_eq!(upload_offset(url).await, Ok(1000));

    hub.restart().await;
    // With two nodes, this is the other one.
    let mut ada = hub.resume_session(&ada.token).await;
    let path = url::Url::parse(&text(url)).unwrap().path().to_owned();
    let url = &json!(hub.http(Method::GET, &path).build().unwrap().url().as_str());
    assert_eq!(upload_offset(url).await, Ok(1000));
    assert_eq!(status(patch(url, 1000, &bytes[1000..200_000])).await, 204);
    assert_eq!(status(patch(url, 200_000, &bytes[200_000..])).await, 204);
    assert_eq!(hub.blobs().len(), 1);
    // A repeat after a lost answer changes nothing.
    assert_eq!(put(&json!({ "url": url }), &vec![0; bytes.len()]).await["id"], upload["id"]);
    ada.send_files(&id, &[&upload]).await.data();
    assert!(download(&ada.urls_of(&id, &text(&upload["id"])).await["url"]).await == Ok(bytes));
}

#[tokio::test]
async fn what_a_cut_a_hung_or_a_stalled_request_has_sent_is_kept() {
    for ending in ["cut", "hung", "stalled"] {
        let (hub, mut ada, _, id) = scene(&[]).await;
        let bytes = noise(3 << 20);
        let upload = ada.begin_upload("a", bytes.len()).await.data();
        let url = &upload["url"];
        let mut stream = begin_request(&hub, "PUT", url, bytes.len(), &bytes[..2 << 20]).await;
        until_spooled(&hub).await;
        let is_stored = || hub.blobs().iter().any(|path| path.contains("-part"));
        match ending {
            "cut" => stream.shutdown().await.unwrap(),
            "stalled" => hub.tick_until(is_stored).await,
            _ => {}
        }
        let offset = upload_offset(url).await.unwrap();
        assert!((1..=2 << 20).contains(&offset), "{ending}");
        assert_eq!(patch(url, offset, &bytes[offset..]).send().await.unwrap().status(), 204);
        ada.send_files(&id, &[&upload]).await.data();
        assert!(
            download(&ada.urls_of(&id, &text(&upload["id"])).await["url"]).await == Ok(bytes),
            "{ending}"
        );
    }
}

#[tokio::test]
async fn of_requests_that_race_with_other_bytes_one_wins_whole() {
    let (hub, mut ada, _, id) = scene(&[]).await;
    for _ in 0..5 {
        let upload = ada.begin_upload("a", 100_000).await.data();
        let path = url::Url::parse(&text(&upload["url"])).unwrap().path().to_owned();
        let racing = (b'a'..b'e').map(|byte| hub.http(Method::PUT, &path).body(vec![byte; 100_000]).send());
        futures_util::future::join_all(racing).await;
        put(&upload, &[b'z'; 100_000]).await;
        ada.send_files(&id, &[&upload]).await.data();
        let stored = download(&ada.urls_of(&id, &text(&upload["id"])).await["url"]).await.unwrap();
        assert!(stored == [stored[0]; 100_000]);
    }
}

#[tokio::test]
async fn the_type_is_what_the_bytes_are_and_only_a_whole_image_gets_a_thumbnail() {
    let (_hub, mut ada, ..) = scene(&[]).await;
    let photo = picture(700, 20);
    let mut huge = picture(1, 1);
    huge[16..24].copy_from_slice(&[60_000u32.to_be_bytes(); 2].concat());
    let mut crc = flate2::Crc::new();
    crc.update(&huge[12..29]);
    huge[29..33].copy_from_slice(&crc.sum().to_be_bytes());
    let cases: [(&[u8], _, _, _); 7] = [
        (&photo, "text/plain", "image/png", json!(700)),
        (&photo[..photo.len() / 2], "", "image/png", Value::Null),
        (&huge, "image/png", "image/png", Value::Null),
        (b"<html><script>", "image/png", "text/html", Value::Null),
        (b"no picture", "image/png", "application/octet-stream", Value::Null),
        (b"BMI,age", "text/csv", "text/csv", Value::Null),
        (b"a,b", "Text/CSV; charset=utf-8", "text/csv", Value::Null),
    ];
    for (bytes, claimed, found, width) in cases {
        let params = json!({ "name": "a", "size": bytes.len(), "mediaType": claimed });
        let row = put(&ada.call("account.beginUpload", params).await.data(), bytes).await;
        assert_eq!((&row["mediaType"], &row["width"]), (&json!(found), &width));
        assert_eq!(row["hasThumbnail"] == true, !width.is_null());
    }
    ada.begin_upload("a\r\nSet-Cookie: b", 1).await.refused("INVALID_PARAMETER");
    ada.begin_upload("photo\u{202e}gpj.exe", 1).await.refused("INVALID_PARAMETER");
    ada.call("account.beginUpload", json!({ "name": "a", "size": 1, "mediaType": "a\nb/c" }))
        .await
        .refused("INVALID_PARAMETER");
}

#[tokio::test]
async fn the_app_and_a_bot_attach_only_their_own_uploads() {
    let (hub, mut ada, _, id) = scene(&[]).await;
    let mut app = hub.app("backend").await;
    let mut bot = hub.bot("helper").await;
    let chat = ada.open_direct("helper").await;
    let (from_bot, _) = bot.share(&chat, b"bot").await;
    assert_eq!(download(&ada.urls_of(&chat, &from_bot).await["url"]).await.unwrap(), b"bot");

    let adas = ada.upload("a", b"a").await;
    app.call("sendMessage", json!({ "id": id, "data": {}, "files": [adas["id"]], "from": "ada" }))
        .await
        .refused("NOT_FOUND");
    let own = put(&app.call("beginUpload", json!({ "name": "b", "size": 3 })).await.data(), b"app").await;
    ada.send_files(&id, &[&own]).await.refused("NOT_FOUND");
    app.call("sendMessage", json!({ "id": id, "data": {}, "files": [own["id"]] })).await.data();
    assert_eq!(download(&ada.urls_of(&id, &text(&own["id"])).await["url"]).await.unwrap(), b"app");
}

#[tokio::test]
async fn the_hook_can_rename_a_file_and_look_at_it_where_the_app_may_read() {
    let backend = Backend::start(|_| {
        json!({ "type": "ok", "data": { "params": { "name": "Fine", "size": 9 } } }).to_string()
    })
    .await;
    let settings = backend
        .settings(&[("backend.before", "account.beginUpload"), ("conversations.app_may_read", "true")]);
    let (hub, mut ada, ..) = scene(&settings).await;
    let row = ada.upload("Rude", b"a").await;
    assert_eq!((&row["name"], &row["size"]), (&json!("Fine"), &json!(1)));
    let found = hub.app("backend").await.call("getFileUrls", json!({ "files": [row["id"]] })).await.data();
    assert_eq!(download(&found["urls"][0]["url"]).await.unwrap(), b"a");
    hub.operate(&postern::api::DeleteApiKey::new("backend")).await.unwrap();
    assert_eq!(download(&found["urls"][0]["url"]).await, Err(404));
}
