//! Which messages are pushed, and what a push says.

use super::*;

#[tokio::test]
async fn a_burst_makes_one_push_of_its_newest_message_though_the_phone_looks_online() {
    let mut scene = Scene::on_fcm(&[]).await;
    scene.ada.set_fcm_target("the-senders-own").await;
    scene.bob.sync().await;
    scene.say("one").await;
    scene.hub.clock.advance(DELAY - MILLISECOND);
    let seq = scene.say("two").await;
    let pushed = scene.pushed().await;
    let expected = json!({
        "conversation": scene.chat, "seq": seq.to_string(), "title": "ada", "body": "two", "unread": "2", "token": FCM_TOKEN,
    });
    assert_eq!(pushed, [expected]);

    // Nothing but a new message pushes again.
    scene.ada.on(&scene.chat, "edit", json!({ "seq": seq, "data": { "text": "2" } })).await.data();
    scene.ada.on(&scene.chat, "react", json!({ "seq": seq, "reaction": "+1", "isOn": true })).await.data();
    assert!(scene.pushed().await.is_empty());
}

#[tokio::test]
async fn each_message_gets_the_whole_delay_to_be_read() {
    let mut scene = Scene::on_fcm(&[]).await;
    for is_read in [true, false] {
        let first = scene.say("read at once").await;
        scene.bob.on(&scene.chat, "markRead", json!({ "seq": first })).await.data();
        scene.hub.clock.advance(DELAY - SECOND);
        let second = scene.say("just before the first is due").await;
        scene.hub.clock.advance(SECOND);
        scene.hub.operate(&SendPush::new("bob", "Marker", "marker")).await.unwrap();
        assert_eq!(scene.services.fcm.next().await.json()["message"]["data"]["body"], "marker");
        if is_read {
            scene.bob.on(&scene.chat, "markRead", json!({ "seq": second })).await.data();
        }
        assert_eq!(scene.pushed().await.len(), usize::from(!is_read));
    }
}

#[tokio::test]
async fn what_is_deleted_muted_blocked_or_left_by_then_is_not_pushed() {
    let mut scene = Scene::on_fcm(&[]).await;
    let mut cyd = scene.hub.user("cyd").await;
    let id = scene.ada.create_group(&["bob", "cyd"]).await;
    scene.chat = id.clone();

    let edited = scene.say("draft").await;
    let seq = scene.say("regret").await;
    scene.ada.on(&id, "deleteMessage", json!({ "seq": seq })).await.data();
    scene.ada.on(&id, "edit", json!({ "seq": edited, "data": { "text": "final" } })).await.data();
    assert_eq!(scene.pushed_texts().await, ["final"]);
    let seq = scene.say("regret").await;
    scene.ada.on(&id, "deleteMessage", json!({ "seq": seq })).await.data();
    assert!(scene.pushed().await.is_empty());

    scene.say("muted").await;
    scene.bob.on(&id, "mute", json!({ "isMuted": true })).await.data();
    assert!(scene.pushed().await.is_empty());
    scene.bob.on(&id, "mute", json!({ "isMuted": false })).await.data();

    // Older messages are still unread, and a blocked user must not bring those up either.
    cyd.say(&id, "blocked").await;
    scene.bob.call("account.blockUser", json!({ "account": "cyd" })).await.data();
    assert!(scene.pushed().await.is_empty());
    scene.say("welcome").await;
    cyd.say(&id, "blocked").await;
    assert_eq!(scene.pushed_texts().await, ["welcome"]);

    scene.say("about Bob").await;
    scene.ada.on(&id, "removeMember", json!({ "account": "bob" })).await.data();
    assert!(scene.pushed().await.is_empty());
}

#[tokio::test]
async fn a_retry_says_what_is_true_by_then() {
    let mut scene = Scene::on_fcm(&[]).await;
    scene.services.fcm.answer_next(503, &[], Value::Null);
    let seq = scene.say("regret").await;
    scene.hub.clock.advance(DELAY);
    scene.services.fcm.next().await;
    eventually(async || scene.hub.pushes("fcm", "retried").await == 1).await;
    scene.ada.on(&scene.chat, "deleteMessage", json!({ "seq": seq })).await.data();
    scene.hub.clock.advance(MINUTE);
    assert!(scene.pushed().await.is_empty());
}

#[tokio::test]
async fn a_message_that_comes_while_a_push_is_in_flight_gets_its_own() {
    let mut scene = Scene::on_fcm(&[]).await;
    scene.services.fcm.stall(true);
    scene.say("one").await;
    scene.hub.clock.advance(DELAY);
    scene.services.fcm.next().await;
    scene.say("two").await;
    // This also passes the first push's lease, which must not have it sent twice.
    scene.hub.clock.advance(MINUTE);
    eventually(async || scene.hub.queued_pushes().await == 1).await;
    scene.services.fcm.stall(false);
    assert_eq!(scene.pushed_texts().await, ["two"]);
}

#[tokio::test]
async fn a_push_names_its_sender_and_group_and_totals_what_is_not_muted() {
    let mut scene = Scene::on_fcm(&[]).await;
    scene.ada.call("account.setProfile", json!({ "displayName": "Ada L" })).await.data();
    let (group, muted) = (scene.ada.create_group(&["bob"]).await, scene.ada.create_group(&["bob"]).await);
    scene.bob.on(&muted, "mute", json!({ "isMuted": true })).await.data();
    scene.ada.say(&muted, "noise").await;
    scene.say("direct").await;
    scene.pushed().await;
    scene.ada.on(&group, "send", json!({ "data": { "image": "cat.png" } })).await.data();
    scene.hub.push_what_is_due().await;
    let message = scene.services.fcm.next().await.json()["message"].take();
    assert_eq!(message["notification"], json!({ "title": "Ada L · Group", "body": "New message" }));
    assert_eq!((&message["data"]["unread"], message["data"].get("body")), (&json!("2"), None));

    let from_app = json!({ "id": group, "data": { "text": "Welcome" } });
    scene
        .hub
        .operate::<postern::api::conversation::SendAsApp>(&serde_json::from_value(from_app).unwrap())
        .await
        .unwrap();
    let pushed = scene.pushed().await;
    assert_eq!([&pushed[0]["title"], &pushed[0]["body"]], ["Group", "Welcome"]);
}

#[tokio::test]
async fn without_previews_no_service_sees_a_name_or_a_text() {
    let mut scene =
        Scene::on_fcm(&[("push.previews", "false"), ("push.generic_text", "Neue Nachricht")]).await;
    scene.say("secret").await;
    scene.hub.push_what_is_due().await;
    let message = scene.services.fcm.next().await.json()["message"].take();
    assert_eq!(message["data"], json!({ "conversation": scene.chat, "seq": "2", "unread": "1" }));
    assert_eq!(message["notification"], json!({ "title": "Postern", "body": "Neue Nachricht" }));
    assert!(!message.to_string().contains("secret"));
}

#[tokio::test]
async fn the_longest_names_data_and_escapes_fit_every_service() {
    let mut scene = Scene::on_fcm(&[]).await;
    let data_only = json!({ "service": "fcm", "deviceToken": "data-only", "isDataOnly": true });
    scene.hub.login("bob").await.set_target(data_only).await.data();
    scene.bob = scene.hub.login("bob").await;
    scene.register_iphone(json!({})).await.data();
    scene.bob = scene.hub.login("bob").await;
    scene.subscribe().await;

    scene.ada.call("account.setProfile", json!({ "displayName": "😀".repeat(64) })).await.data();
    let group = json!({ "title": "😀".repeat(128), "members": ["bob"] });
    scene.chat = text(&scene.ada.call("conversation.createGroup", group).await.data()["id"]);
    let body = "\u{1}\"\\😀".repeat(1000);
    scene.say(&body).await;
    let mut push = SendPush::new("bob", "😀".repeat(128), body);
    push.data = Some("\"".repeat(511).into());
    scene.hub.operate(&push).await.unwrap();
    scene.hub.push_what_is_due().await;

    let body_lengths =
        |stand_in: &StandIn| stand_in.take().iter().map(|request| request.body.len()).collect();
    let fcm_lengths = scene.services.fcm.take().into_iter().map(|request| {
        let mut message = request.json()["message"].take();
        message.as_object_mut().unwrap().remove("token");
        message.to_string().len()
    });
    let services: [(Vec<usize>, _, _); 3] = [
        (body_lengths(&scene.services.web), 2, 2744),
        (body_lengths(&scene.services.apns), 2, 4096),
        (fcm_lengths.collect(), 4, 4096),
    ];
    for (lengths, count, limit) in services {
        assert_eq!(lengths.len(), count);
        assert!(lengths.iter().all(|length| (limit - 16..=limit).contains(length)), "{lengths:?}");
    }
}

#[tokio::test]
async fn the_app_sends_its_own_notifications_even_with_conversations_off() {
    let services = Services::start().await;
    let hub = services.with_settings(&[("conversations.enabled", "false")], TestHub::with).await;
    let mut bob = hub.user("bob").await;
    bob.set_fcm_target(FCM_TOKEN).await;
    bob.call("admin.sendPush", json!({ "account": "bob", "title": "Hi", "body": "" }))
        .await
        .refused("FORBIDDEN");

    let mut push = SendPush::new("bob", "Your order", "It has shipped.");
    push.data = Some(json!({ "order": 7 }));
    hub.operate(&push).await.unwrap();
    let message = services.fcm.next().await.json()["message"].take();
    assert_eq!(
        message["data"],
        json!({ "title": "Your order", "body": "It has shipped.", "data": r#"{"order":7}"# })
    );
    assert!(message["android"].get("collapse_key").is_none());

    // The largest of everything still fits.
    let mut largest = SendPush::new("bob", "😀".repeat(128), "\"".repeat(9000));
    largest.data = Some("\"".repeat(511).into());
    hub.operate(&largest).await.unwrap();
    assert!(services.fcm.next().await.body.len() <= 4096 + FCM_TOKEN.len() + 24);
    largest.data = Some("\"".repeat(512).into());
    assert_eq!(hub.operate(&largest).await.unwrap_err().name(), "PARAMETER_OUT_OF_RANGE");
    assert_eq!(hub.operate(&SendPush::new("nobody", "Hi", "")).await.unwrap_err().name(), "NOT_FOUND");
}

#[tokio::test]
async fn a_partial_message_is_pushed_when_it_ends_or_after_two_minutes() {
    let mut scene = Scene::on_fcm(&[]).await;
    let mut bot = scene.hub.bot("helper").await;
    let id = scene.ada.create_group(&["bob", "helper"]).await;
    scene.ada.say(&id, "A question").await;
    let seq = bot.begin_answer(&id, "Half").await;
    assert_eq!(scene.pushed_texts().await, ["A question"]);
    bot.on(&id, "edit", json!({ "seq": seq, "data": { "text": "Whole" } })).await.data();
    assert_eq!(scene.pushed_texts().await, ["Whole"]);

    let seq = bot.begin_answer(&id, "Stuck").await;
    scene.hub.clock.advance(110 * SECOND);
    assert!(scene.pushed().await.is_empty());
    let pushed = crate::delivery::after_retries(&scene.hub, || scene.services.fcm.take().pop()).await;
    assert_eq!(pushed.json()["message"]["data"]["body"], "Stuck");
    bot.on(&id, "edit", json!({ "seq": seq, "data": { "text": "At last" } })).await.data();
    assert!(scene.pushed().await.is_empty());
}

#[tokio::test]
async fn a_message_with_no_text_says_what_kind_of_file_it_has() {
    let mut scene = Scene::on_fcm(&borrowed(&file_settings())).await;
    let photo = picture(8, 8);
    let cases: [(&[&[u8]], _); 3] =
        [(&[&photo], "Photo"), (&[&photo, &photo], "2 photos"), (&[&photo, b"a"], "2 files")];
    for (contents, body) in cases {
        let mut files = Vec::new();
        for bytes in contents {
            files.push(scene.ada.upload("secret name", bytes).await);
        }
        scene.ada.send_files(&scene.chat, &Vec::from_iter(&files)).await.data();
        scene.hub.push_what_is_due().await;
        assert_eq!(scene.services.fcm.next().await.json()["message"]["notification"]["body"], body);
    }
}

#[tokio::test]
async fn a_mention_or_a_reply_is_pushed_through_a_mute_and_never_through_a_block() {
    let mut scene = Scene::on_fcm(&[]).await;
    let id = scene.ada.create_group(&["bob"]).await;
    let question = scene.bob.say(&id, "question").await;
    let mention = json!({ "data": { "text": "mention" }, "mentions": [scene.bob.own_id().await] });
    let reply = json!({ "data": { "text": "reply" }, "replyTo": question });
    for (even_mentions, is_blocked) in [(false, false), (true, false), (false, true)] {
        scene.bob.on(&id, "mute", json!({ "isMuted": true, "evenMentions": even_mentions })).await.data();
        if is_blocked {
            scene.bob.call("account.blockUser", json!({ "account": "ada" })).await.data();
        }
        for message in [&mention, &reply] {
            let own = scene.ada.on(&id, "send", message.clone()).await.data()["seq"].take();
            scene.ada.on(&id, "send", json!({ "data": { "text": "noise" }, "replyTo": own })).await.data();
            let expected = (!even_mentions && !is_blocked).then(|| text(&message["data"]["text"]));
            assert_eq!(scene.pushed_texts().await, Vec::from_iter(expected));
        }
    }
}
