use super::*;

#[tokio::test]
async fn every_way_of_deleting_removes_every_byte_across_a_restart_and_gives_the_room_back() {
    for way in [
        "sender",
        "groupAdmin",
        "app",
        "retention",
        "group",
        "lastLeaves",
        "erasure",
        "unused",
        "unfinished",
        "cancelled",
    ] {
        let (mut hub, mut ada, mut bob, id) = scene(&[("conversations.retention", "3d")]).await;
        let room = bytes_left(&mut bob).await;
        let photo = picture(8, 8);
        let upload = bob.begin_upload("a", photo.len()).await.data();
        let file = text(&upload["id"]);
        patch(&upload["url"], 0, &photo[..10]).send().await.unwrap();
        if way != "unfinished" {
            patch(&upload["url"], 10, &photo[10..]).send().await.unwrap();
        }
        let is_sent = !["unused", "unfinished", "cancelled"].contains(&way);
        let message = if is_sent { bob.send_files(&id, &[&upload]).await.data() } else { Value::Null };
        let mut app = hub.app("app").await;
        assert!(!hub.blobs_of(&file).is_empty() && bytes_left(&mut bob).await < room);
        match way {
            "sender" => drop(bob.on(&id, "deleteMessage", message).await.data()),
            "groupAdmin" => drop(ada.on(&id, "deleteMessage", message).await.data()),
            "app" => drop(app.call("deleteMessage", merged(message, json!({ "id": id }))).await.data()),
            "group" => drop(app.call("deleteConversation", json!({ "id": id })).await.data()),
            "lastLeaves" => {
                bob.on(&id, "leave", json!({})).await.data();
                ada.on(&id, "leave", json!({})).await.data();
            }
            "erasure" => drop(app.call("deleteUser", json!({ "account": "bob" })).await.data()),
            "cancelled" => {
                ada.call("account.cancelUpload", json!({ "id": file })).await.refused("NOT_FOUND");
                bob.call("account.cancelUpload", json!({ "id": file })).await.data();
            }
            "retention" => hub.clock.advance(3 * DAY),
            _ => hub.clock.advance(DAY),
        }
        hub.restart().await;
        hub.until_gone(&file).await;
        assert_eq!(hub.blobs(), [""; 0], "{way}");
        if way != "erasure" {
            let mut bob = hub.resume_session(&bob.token).await;
            eventually(async || bytes_left(&mut bob).await == room).await;
        }
    }
}

#[tokio::test]
async fn deleting_one_message_spares_its_neighbours_files() {
    let (hub, mut ada, _, id) = scene(&[]).await;
    let shared = [ada.share(&id, b"0").await, ada.share(&id, b"1").await, ada.share(&id, b"2").await];
    ada.call("account.cancelUpload", json!({ "id": shared[0].0 })).await.refused("NOT_FOUND");
    ada.on(&id, "deleteMessage", json!({ "seq": shared[1].1 })).await.data();
    hub.clock.advance(2 * DAY);
    hub.until_gone(&shared[1].0).await;
    assert_eq!(hub.blobs().len(), 2);
    assert_eq!(ada.history(&id).await[1].get("files"), None);
    assert_eq!(download(&ada.urls_of(&id, &shared[2].0).await["url"]).await.unwrap(), b"2");
}

#[tokio::test]
async fn an_open_report_keeps_a_file_and_shows_it_to_the_admins_alone() {
    let (hub, mut ada, mut bob, id) = scene(&[]).await;
    let (private, _) = bob.share(&id, b"private").await;
    let (file, seq) = bob.share(&id, b"evidence").await;
    let members_url = ada.urls_of(&id, &file).await["url"].take();
    ada.on(&id, "report", json!({ "seq": seq, "reason": "Look" })).await.data();
    let mut admin = hub.connect().await;
    admin.login("admin", ADMIN_PASSWORD).await.data();
    let urls =
        admin.call("admin.getFileUrls", json!({ "files": [private, file] })).await.data()["urls"].take();
    assert_eq!(column(&urls, "id"), [json!(file)]);

    hub.app("app").await.call("deleteUser", json!({ "account": "bob" })).await.data();
    hub.until_gone(&private).await;
    assert_eq!(download(&members_url).await, Err(404));
    assert_eq!(download(&urls[0]["url"]).await.unwrap(), b"evidence");
    let report = admin.ask("admin.getReports").await.data()["reports"][0].take();
    assert_eq!(report["message"]["files"][0]["id"], file);
    admin.call("admin.resolveReport", json!({ "id": report["id"] })).await.data();
    assert_eq!(download(&urls[0]["url"]).await, Err(404));
    hub.until_gone(&file).await;
}

#[tokio::test]
async fn an_upload_that_is_cancelled_in_mid_request_leaves_nothing() {
    let (hub, mut ada, ..) = scene(&[]).await;
    let bytes = noise(2 << 20);
    let upload = ada.begin_upload("a", bytes.len()).await.data();
    let room = bytes_left(&mut ada).await;
    let mut stream = begin_request(&hub, "PUT", &upload["url"], bytes.len(), &bytes[..1 << 20]).await;
    until_spooled(&hub).await;
    ada.call("account.cancelUpload", json!({ "id": upload["id"] })).await.data();
    eventually(async || bytes_left(&mut ada).await > room).await;
    stream.write_all(&bytes[1 << 20..]).await.unwrap();
    let mut status = [0; 12];
    tokio::io::AsyncReadExt::read_exact(&mut stream, &mut status).await.unwrap();
    assert_eq!(&status, b"HTTP/1.1 404");
    assert_eq!(hub.blobs(), [""; 0]);
}
