//! Subscriptions that outlast the link.

use std::ops::RangeInclusive;

use super::*;

const ROOM: &str = "public:room";
const SECRET: &str = "private:plans";

/// Ada, subscribed through a relay.
struct Scene {
    hub: TestHub,
    relay: Relay,
    client: Client,
    events: Events,
}

impl Scene {
    async fn with(settings: &[(&str, &str)]) -> Self {
        let hub = TestHub::with(settings).await;
        hub.add_user("ada").await;
        let relay = Relay::to(&hub.url()).await;
        let (client, events) = logged_in(eager(relay.url())).await;
        client.call(Subscribe::new(ROOM)).await.unwrap();
        Self { hub, relay, client, events }
    }

    async fn publish(&self, count: usize, data: &str) {
        let mut bob = self.hub.user(&format!("bob{}", rand::random::<u32>())).await;
        for _ in 0..count {
            assert_eq!(bob.publish(ROOM, data).await["type"], "ok");
        }
    }

    async fn cut(&mut self) {
        self.relay.set_down(true);
        expect(&mut self.events, &["Disconnected"]).await;
    }

    async fn mend(&mut self) {
        self.relay.set_down(false);
        expect(&mut self.events, &["Connected"]).await;
    }

    async fn hears(&mut self, offsets: RangeInclusive<u64>) {
        for offset in offsets {
            let notice = patiently(self.events.next()).await.unwrap();
            let Notice::Event(event) = &notice else { panic!("{notice:?}") };
            assert_eq!(event.decode::<ChannelMessage>().unwrap().offset, offset);
        }
    }

    async fn hears_of_a_gap(&mut self) {
        let notice = patiently(self.events.next()).await.unwrap();
        assert!(matches!(&notice, Notice::Gap { channel, .. } if channel == ROOM), "{notice:?}");
    }

    /// A renewal would be sent before the second of two calls.
    async fn subscribe_requests(&self) -> usize {
        for _ in 0..2 {
            self.client.call(Empty::new()).await.unwrap();
        }
        self.relay.count("channel.subscribe")
    }
}

#[tokio::test]
async fn missed_messages_come_once_and_in_order_over_several_pages() {
    let mut scene = Scene::with(&[]).await;
    scene.publish(2, "live").await;
    scene.hears(1..=2).await;
    scene.cut().await;
    scene.publish(60, &"x".repeat(10_000)).await;
    scene.mend().await;
    scene.hears(3..=62).await;
    assert_eq!(scene.subscribe_requests().await, 1 + 3);
    scene.publish(1, "live again").await;
    scene.hears(63..=63).await;
}

#[tokio::test]
async fn a_gap_is_told_before_what_is_still_kept() {
    let mut scene = Scene::with(&[("channels.history_messages", "3")]).await;
    scene.cut().await;
    scene.publish(5, "missed").await;
    scene.mend().await;
    scene.hears_of_a_gap().await;
    scene.hears(3..=5).await;

    scene.cut().await;
    let address = scene.hub.address().to_string();
    scene.hub.settings.set("server.listen", &address).unwrap();
    scene.hub.lose_history().await;
    scene.publish(1, "a new epoch").await;
    scene.mend().await;
    scene.hears_of_a_gap().await;
    scene.hears(1..=1).await;
}

#[tokio::test]
async fn subscribing_again_repeats_and_skips_nothing() {
    let mut scene = Scene::with(&[]).await;
    let epoch = scene.client.call(Subscribe::new(ROOM)).await.unwrap().epoch;
    scene.publish(2, "heard").await;
    scene.hears(1..=2).await;
    let mut from_the_start = Subscribe::new(ROOM);
    from_the_start.since = Some(Position::new(epoch, 0));
    scene.client.call(from_the_start.clone()).await.unwrap();

    scene.cut().await;
    scene.publish(2, "missed").await;
    let mend = async { scene.relay.set_down(false) };
    tokio::join!(biased; scene.client.call(Subscribe::new(ROOM)), mend).0.unwrap();
    expect(&mut scene.events, &["Connected"]).await;
    scene.hears(3..=4).await;

    scene.client.call(Unsubscribe::new(ROOM)).await.unwrap();
    scene.client.call(from_the_start).await.unwrap();
    scene.hears(1..=4).await;
}

#[tokio::test]
async fn a_subscription_outlasts_a_failed_login_and_a_rename() {
    let mut scene = Scene::with(&[("sessions.min_age", "0s")]).await;
    scene.client.call(Login::new("ada", "not the password")).await.unwrap_err();
    scene.publish(1, "still here").await;
    scene.hears(1..=1).await;
    scene.client.call(ChangeUsername::new("lovelace")).await.unwrap();
    expect(&mut scene.events, &["TokenChanged"]).await;
    scene.publish(1, "and here").await;
    scene.hears(2..=2).await;
}

#[tokio::test]
async fn a_subscription_that_has_ended_is_not_renewed() {
    let mut scene = Scene::with(&[]).await;
    scene.client.call(Unsubscribe::new(ROOM)).await.unwrap();
    for is_away in [false, true] {
        scene.hub.operate(&GrantChannel::new(SECRET, "ada")).await.unwrap();
        scene.client.call(Subscribe::new(SECRET)).await.unwrap();
        if is_away {
            scene.cut().await;
        }
        scene.hub.operate(&RevokeChannel::new(SECRET, "ada")).await.unwrap();
        if is_away {
            scene.mend().await;
        }
        let Some(Notice::Event(event)) = patiently(scene.events.next()).await else { panic!() };
        assert_eq!(event.data, json!({ "channel": SECRET, "reason": "revoked" }));
        let before = scene.relay.count("channel.subscribe");
        scene.cut().await;
        scene.mend().await;
        assert_eq!(scene.subscribe_requests().await, before);
    }
    assert_eq!(scene.subscribe_requests().await, 4);

    scene.client.call(Subscribe::new(ROOM)).await.unwrap();
    scene.client.call(Logout::new()).await.unwrap();
    scene.client.call(Login::new("ada", PASSWORD)).await.unwrap();
    assert_eq!(scene.subscribe_requests().await, 5);
}

#[tokio::test]
async fn only_a_publish_with_a_key_is_repeated() {
    let mut scene = Scene::with(&[]).await;
    let mut publish = Publish::new("public:other", json!("hello"));
    scene.relay.lose_replies(1);
    assert!(matches!(scene.client.call(publish.clone()).await, Err(Error::OutcomeUnknown(_))));
    expect(&mut scene.events, &["Disconnected", "Connected"]).await;
    assert_eq!(scene.subscribe_requests().await, 2);

    publish.key = Some("k".into());
    scene.relay.lose_replies(1);
    assert_eq!(scene.client.call(publish.clone()).await.unwrap().offset, 2);
    assert_eq!(scene.relay.count("channel.publish"), 3);
    assert_eq!(scene.client.call(GetHistory::new("public:other")).await.unwrap().messages.len(), 2);
}

#[tokio::test]
async fn a_publish_that_waits_to_be_repeated_has_an_unknown_outcome() {
    let hub = hub_with_ada().await;
    let relay = Relay::to(&hub.url()).await;
    let (client, mut events) = logged_in(eager(relay.url()).backoff(DAY, DAY)).await;
    let mut publish = Publish::new(ROOM, json!("hello"));
    publish.key = Some("k".into());
    relay.lose_replies(1);
    let give_up = async {
        expect(&mut events, &["Disconnected"]).await;
        client.close().await;
    };
    assert!(matches!(tokio::join!(client.call(publish), give_up).0, Err(Error::OutcomeUnknown(_))));
}
