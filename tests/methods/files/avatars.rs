use super::*;

async fn set_avatar(socket: &mut Socket, bytes: &[u8]) -> String {
    let file = socket.upload("Me", bytes).await;
    for _retry in 0..2 {
        socket.call("account.setProfile", json!({ "avatar": file["id"] })).await.data();
    }
    text(&file["id"])
}

async fn avatar_of(viewer: &mut Socket, name: &str) -> Value {
    viewer.call("account.findUsers", json!({ "query": name })).await.data()["users"][0]["avatarUrl"].clone()
}

#[tokio::test]
async fn an_accounts_avatar_is_a_small_square_that_needs_no_session_and_goes_when_it_is_replaced() {
    let (hub, mut ada, mut bob, id) = scene(&[]).await;
    let not_an_image = ada.upload("a", b"a").await;
    ada.call("account.setProfile", json!({ "avatar": not_an_image["id"] }))
        .await
        .refused("INVALID_PARAMETER");
    bob.call("account.setProfile", json!({ "avatar": not_an_image["id"] })).await.refused("NOT_FOUND");
    let first = set_avatar(&mut ada, &picture(400, 300)).await;
    let url = avatar_of(&mut bob, "ada").await;
    assert_eq!(ada.event("account.profileChanged").await["user"]["avatarUrl"], url);
    assert_eq!(ada.ask("account.getProfile").await.data()["avatarUrl"], url);
    let square = image::load_from_memory(&download(&url).await.unwrap()).unwrap();
    assert_eq!([square.width(), square.height()], [256, 256]);
    ada.send_files(&id, &[&json!({ "id": first })]).await.refused("NOT_FOUND");
    hub.tick_until(|| hub.blobs_of(&first).len() == 1).await;
    ada.call("account.setProfile", json!({ "displayName": "Ada" })).await.data();
    assert!(download(&url).await.is_ok());

    let second = set_avatar(&mut ada, &picture(9, 9)).await;
    assert_eq!(download(&url).await, Err(404));
    hub.until_gone(&first).await;
    bob.call("account.blockUser", json!({ "account": "ada" })).await.data();
    assert_eq!(avatar_of(&mut bob, "ada").await, Value::Null);
    ada.call("account.setProfile", json!({ "avatar": "" })).await.data();
    assert_eq!(ada.ask("account.getProfile").await.data().get("avatarUrl"), None);
    hub.until_gone(&second).await;

    let third = set_avatar(&mut ada, &picture(9, 9)).await;
    hub.app("app").await.call("deleteUser", json!({ "account": "ada" })).await.data();
    hub.until_gone(&third).await;
}

#[tokio::test]
async fn a_groups_avatar_is_its_admins_to_set_outlasts_them_and_goes_with_the_group() {
    let (hub, mut ada, mut bob, id) = scene(&[]).await;
    let mut app = hub.app("app").await;
    let bobs = bob.upload("a", &picture(9, 9)).await;
    bob.on(&id, "update", json!({ "avatar": bobs["id"] })).await.refused("FORBIDDEN");
    let room = bytes_left(&mut ada).await;
    let adas = ada.upload("a", &picture(9, 9)).await;
    bob.sync().await;
    ada.on(&id, "update", json!({ "avatar": adas["id"] })).await.data();
    assert_eq!(bytes_left(&mut ada).await, room);
    // From another node, the event of the group's creation may still be on its way.
    let mut url = Value::Null;
    while url.is_null() {
        url = bob.event("conversation.changed").await["conversation"]["avatarUrl"].take();
    }
    ada.on(&id, "update", json!({ "title": "Renamed" })).await.data();
    let (own_file, _) = ada.share(&id, b"a").await;
    app.call("deleteUser", json!({ "account": "ada" })).await.data();
    hub.until_gone(&own_file).await;
    assert!(download(&url).await.is_ok());

    let photo = picture(9, 9);
    let apps =
        put(&app.call("beginUpload", json!({ "name": "a", "size": photo.len() })).await.data(), &photo).await;
    app.call("updateConversation", json!({ "id": id, "avatar": apps["id"] })).await.data();
    hub.until_gone(&text(&adas["id"])).await;
    app.call("deleteConversation", json!({ "id": id })).await.data();
    hub.until_gone(&text(&apps["id"])).await;
}

#[tokio::test]
async fn the_app_sets_the_avatar_of_a_locked_profile() {
    let (hub, mut ada, mut bob, _) = scene(&[]).await;
    let mut app = hub.app("app").await;
    let photo = picture(9, 9);
    let file =
        put(&app.call("beginUpload", json!({ "name": "a", "size": photo.len() })).await.data(), &photo).await;
    app.call("setProfile", json!({ "account": "ada", "avatar": file["id"], "isLocked": true })).await.data();
    ada.call("account.setProfile", json!({ "avatar": "" })).await.refused("FORBIDDEN");
    hub.tick_until(|| hub.blobs().len() == 1).await;
    assert!(download(&avatar_of(&mut bob, "ada").await).await.is_ok());
}
