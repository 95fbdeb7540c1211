use tokio::io::AsyncReadExt;

use super::*;

#[tokio::test]
async fn a_url_dies_with_the_session_the_membership_the_message_or_its_time() {
    for ending in ["logout", "suspension", "removal", "deletion", "group", "time"] {
        let (hub, mut ada, mut bob, id) = scene(&[]).await;
        let (file, seq) = ada.share(&id, &picture(8, 8)).await;
        let urls = bob.urls_of(&id, &file).await;
        let unfinished = bob.begin_upload("a", 1).await.data();
        assert!(download(&urls["url"]).await.is_ok() && download(&urls["thumbnailUrl"]).await.is_ok());
        match ending {
            "logout" => drop(bob.ask("account.logout").await.data()),
            "suspension" => drop(hub.operate(&postern::api::SuspendUser::new("bob")).await.unwrap()),
            "removal" => drop(ada.on(&id, "removeMember", json!({ "account": "bob" })).await.data()),
            "deletion" => drop(ada.on(&id, "deleteMessage", json!({ "seq": seq })).await.data()),
            "group" => {
                drop(hub.app("app").await.call("deleteConversation", json!({ "id": id })).await.data())
            }
            _ => hub.clock.advance(2 * DAY),
        }
        assert_eq!(
            [download(&urls["url"]).await, download(&urls["thumbnailUrl"]).await],
            [Err(404), Err(404)],
            "{ending}"
        );
        let is_upload_over = ["logout", "suspension", "time"].contains(&ending);
        assert_eq!(
            upload_offset(&unfinished["url"]).await,
            if is_upload_over { Err(404) } else { Ok(0) },
            "{ending}"
        );
    }
}

#[tokio::test]
async fn a_url_is_one_sessions_for_one_file_and_stays_the_same_for_hours() {
    let (hub, mut ada, mut bob, id) = scene(&[("limits.requests_per_second", "1000")]).await;
    let half_day = 12 * HOUR;
    hub.clock
        .advance(half_day - MILLISECOND * (hub.clock.unix_millis() % half_day.as_millis() as u64) as u32);
    let (file, _) = ada.share(&id, b"a").await;
    let urls = bob.urls_of(&id, &file).await;
    assert_ne!(hub.login("bob").await.urls_of(&id, &file).await["url"], urls["url"]);
    hub.clock.advance(11 * HOUR);
    assert_eq!(bob.urls_of(&id, &file).await, urls);
    assert!(urls["expiresAt"].as_u64().unwrap() >= hub.clock.unix_millis() + DAY.as_millis() as u64);

    let mut cyd = hub.user("cyd").await;
    let own_group = cyd.create_group(&[""; 0]).await;
    assert_eq!(cyd.urls_of(&own_group, &file).await, Value::Null);
    let url = text(&urls["url"]);
    let start = url.rfind('/').unwrap() + 1;
    for index in (start..url.len()).step_by(7) {
        let other = if &url[index..=index] == "A" { "B" } else { "A" };
        assert_eq!(download(&json!([&url[..index], other, &url[index + 1..]].concat())).await, Err(404));
    }
    let upload = ada.begin_upload("a", 0).await.data();
    assert_eq!(download(&json!(text(&upload["url"]).replace("/uploads/", "/files/"))).await, Err(404));
    assert_eq!(upload_offset(&json!(url.replace("/files/", "/uploads/"))).await, Err(404));
    assert_eq!(download(&json!(format!("{}avatars/{file}", &url[..start - 6]))).await, Err(404));
}

#[tokio::test]
async fn ranges_head_and_etags_work() {
    let (_hub, mut ada, _, id) = scene(&[]).await;
    let bytes = noise(9 << 20);
    let (file, _) = ada.share(&id, &bytes).await;
    let url = &ada.urls_of(&id, &file).await["url"];
    let head = request_to(Method::HEAD, url).send().await.unwrap();
    assert_eq!(head.headers()["content-length"], bytes.len().to_string());
    let etag = head.headers()["etag"].to_str().unwrap();
    let with = async |headers: &[(&str, &str)]| {
        let request = headers
            .iter()
            .fold(request_to(Method::GET, url), |request, (name, value)| request.header(*name, *value));
        request.send().await.unwrap()
    };
    let end = bytes.len();
    // The second crosses from one object of a bucket into the next.
    for (header, range) in [
        ("0-0", 0..1),
        ("8388600-8388700", 8_388_600..8_388_701),
        ("-5", end - 5..end),
        ("9000000-", 9_000_000..end),
    ] {
        let response = with(&[("range", &format!("bytes={header}")), ("if-range", etag)]).await;
        assert_eq!(response.status(), 206);
        assert_eq!(
            response.headers()["content-range"],
            format!("bytes {}-{}/{end}", range.start, range.end - 1)
        );
        assert!(response.bytes().await.unwrap() == bytes[range]);
    }
    assert_eq!(with(&[("range", &format!("bytes={end}-"))]).await.status(), 416);
    assert_eq!(with(&[("range", "bytes=0-0"), ("if-range", "\"other\"")]).await.status(), 200);
    assert_eq!(with(&[("range", "nonsense")]).await.status(), 200);
    assert_eq!(with(&[("if-none-match", etag)]).await.status(), 304);
}

#[tokio::test]
async fn only_recognised_images_audio_and_video_are_shown_and_a_name_is_only_text() {
    let (_hub, mut ada, _, id) = scene(&[]).await;
    let photo = picture(8, 8);
    let cases: [(&[u8], _, _); 7] = [
        (&photo, "", Some("image/png")),
        (b"RIFF\0\0\0\0WAVEfmt ", "", Some("audio/x-wav")),
        (&photo[..40], "image/png", None),
        (b"<svg xmlns='http://www.w3.org/2000/svg'/>", "image/svg+xml", None),
        (b"%PDF-1.7", "", None),
        (b"alert(1)", "text/javascript", None),
        (b"<b>", "video/unknown", None),
    ];
    for (bytes, claimed, shown_as) in cases {
        let params = json!({ "name": "../\"ü\";.x", "size": bytes.len(), "mediaType": claimed });
        let row = put(&ada.call("account.beginUpload", params).await.data(), bytes).await;
        ada.send_files(&id, &[&row]).await.data();
        let response = get(&ada.urls_of(&id, &text(&row["id"])).await["url"]).await;
        let header = |name| response.headers()[name].to_str().unwrap();
        assert_eq!(header("content-type"), shown_as.unwrap_or("application/octet-stream"));
        let disposition = if shown_as.is_some() { "inline" } else { "attachment" };
        assert_eq!(
            header("content-disposition"),
            format!("{disposition}; filename=\".._____.x\"; filename*=UTF-8''.._%22%C3%BC%22%3B.x")
        );
        assert_eq!(header("x-content-type-options"), "nosniff");
        assert!(header("content-security-policy").starts_with("sandbox; default-src 'none'"));
        assert!(header("cache-control").starts_with("private"));
    }
}

#[tokio::test]
async fn a_download_in_progress_ends_with_its_session_its_membership_or_its_progress() {
    let (hub, mut ada, mut bob, id) = scene(&[]).await;
    // It is more than the kernel's buffers hold.
    let size = 48 << 20;
    let (file, _) = ada.share(&id, &noise(size)).await;
    for ending in ["logout", "stall", "removal"] {
        let url = &bob.urls_of(&id, &file).await["url"];
        let mut stream = begin_request(&hub, "GET", url, 0, b"").await;
        assert_eq!(stream.read_u8().await.unwrap(), b'H');
        match ending {
            "logout" => drop(bob.ask("account.logout").await.data()),
            "removal" => {
                ada.on(&id, "removeMember", json!({ "account": "bob" })).await.data();
                hub.clock.advance(SECOND);
            }
            _ => {
                // The hub goes on until the buffers are full, and closing a socket with unread input resets it.
                eventually(async || {
                    hub.clock.advance(MINUTE);
                    stream.write_all(b"\r\n").await.is_err()
                })
                .await;
            }
        }
        let mut received = Vec::new();
        let _ = patiently(stream.read_to_end(&mut received)).await;
        assert!(received.len() < size, "{ending}");
        bob = hub.login("bob").await;
    }
}

#[tokio::test]
async fn an_export_lists_an_accounts_own_files_also_where_it_has_left() {
    let (_hub, mut ada, mut bob, id) = scene(&[]).await;
    ada.share(&id, b"Ada's").await;
    let (file, _) = bob.share(&id, b"Bob's").await;
    bob.upload("unused", b"a").await;
    bob.on(&id, "leave", json!({})).await.data();
    let export = bob.ask("account.export").await.data();
    assert_eq!(column(&json!(column(&export["files"], "file")), "id"), [json!(file)]);
    assert_eq!(export["messages"][0]["message"]["files"][0], export["files"][0]["file"]);
    assert_eq!(download(&export["files"][0]["url"]).await.unwrap(), b"Bob's");
    assert_eq!(bob.call("account.exportFiles", json!({ "after": file })).await.data()["files"], json!([]));
}
