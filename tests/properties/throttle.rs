//! The per-token throttle, under bursts that arrive together over two sockets and HTTP.

use futures_util::future::join_all;
use proptest::{collection::vec, prelude::*};
use serde_json::{Value, json};

use super::check;
use crate::support::*;

const LIMIT: usize = 10;

#[test]
fn no_sliding_second_holds_eleven_accepted_requests() {
    // Round gaps add up to exactly a second, and the odd ones to just either side of it.
    let gap_ms = prop_oneof![0..400_u32, prop::sample::select(vec![0, 1, 250, 499, 500, 999, 1000])];
    check(8, vec((gap_ms, [0..6_usize, 0..6, 0..3]), 1..40), async |bursts| {
        let hub = TestHub::with(&[("limits.requests_per_second", &LIMIT.to_string())]).await;
        let mut first = hub.user("ada").await;
        let mut second = hub.resume_session(&first.token).await;
        let request = json!({ "type": "empty", "token": first.token });
        // Binding the second socket was a request.
        let (mut now, mut accepted) = (0, vec![0]);

        for (gap, [on_first, on_second, over_http]) in bursts {
            hub.clock.advance(gap * MILLISECOND);
            now += gap;
            let room = LIMIT - accepted.iter().filter(|time| now - **time < 1000).count();
            let posts = join_all((0..over_http).map(|_| hub.post(request.clone(), &[])));
            let replies = tokio::join!(burst(&mut first, on_first), burst(&mut second, on_second), posts);
            let replies = <[Vec<Value>; 3]>::from(replies).concat();

            let (served, refused): (Vec<_>, Vec<_>) =
                replies.iter().partition(|reply| reply.outcome() == "ok");
            accepted.extend(served.iter().map(|_| now));
            assert!(accepted.windows(LIMIT + 1).all(|run| run[LIMIT] - run[0] >= 1000), "{accepted:?}");
            assert_eq!(served.len(), room.min(replies.len()), "refused with room to spare at {now} ms");
            for reply in refused {
                let wait = accepted[accepted.len() - LIMIT] + 1000 - now;
                assert_eq!(reply.clone().refused("TOO_MANY_REQUESTS")["retryAfterMs"], wait);
            }
        }
    });
}

async fn burst(socket: &mut Socket, count: usize) -> Vec<Value> {
    let mut replies = Vec::new();
    for _ in 0..count {
        replies.push(socket.ask("empty").await);
    }
    replies
}
