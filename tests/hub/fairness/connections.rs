use std::net::SocketAddr;

use futures_util::future::join_all;
use serde_json::json;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpSocket, TcpStream},
};

use super::{ABUSER, OTHER};
use crate::support::*;

async fn sockets_until_refused(hub: &TestHub, ip: &str) -> Vec<Socket> {
    let mut sockets = Vec::new();
    while let Ok(socket) = Socket::open(&hub.url(), &[("x-forwarded-for", ip)]).await {
        sockets.push(socket);
    }
    sockets
}

#[tokio::test]
async fn a_neighbour_behind_one_nat_keeps_out_no_token_ticket_or_link() {
    let hub = TestHub::with(&[("limits.open_requests_per_minute", "120")]).await;
    let mut ada = hub.sign_up("ada", "ada@example.com").await;
    let issued = ada.ask("account.issueTokens").await.data();
    let login =
        json!({ "ticket": hub.login_ticket("ada").await, "code": hub.login_code("ada@example.com").await });
    let (reset, sign_up) =
        (hub.reset_token("ada@example.com").await, hub.begin_sign_up("bob", "bob@example.com").await);

    let mut neighbours_tickets = Vec::new();
    for n in 0..3 {
        neighbours_tickets
            .push(hub.begin_sign_up(&format!("eve-{n}"), &format!("eve-{n}@example.com")).await);
    }

    let mut neighbour = join_all((0..128).map(|_| hub.connect())).await;
    while neighbour[0].ask("getTime").await.outcome() == "ok" {}
    hub.resume_session(&ada.token).await;
    hub.login_ticket("ada").await;
    while neighbour[0].call("account.refreshTokens", json!({ "refreshToken": "rubbish" })).await.outcome()
        == "TOKEN_INVALID"
    {}
    hub.connect().await.login("ada", PASSWORD).await.refused("TOO_MANY_REQUESTS");
    // Real tickets of the neighbour's own give it a few more calls each, and no more.
    let mut answered = 0;
    for ticket in &neighbours_tickets {
        let wrong = json!({ "ticket": ticket["ticket"], "code": "wrong" });
        while neighbour[0].call("account.verifySignUp", wrong.clone()).await.outcome() != "TOO_MANY_REQUESTS"
        {
            answered += 1;
        }
    }
    assert!((100..=120 + 3 * 6).contains(&answered), "{answered}");

    hub.call("account.refreshTokens", issued).await.data();
    hub.call("account.loginWithCode", login).await.data();
    hub.call("account.verifySignUp", sign_up).await.data();
    hub.call("account.resetPassword", json!({ "resetToken": reset, "newPassword": NEW_PASSWORD }))
        .await
        .data();
}

#[tokio::test]
async fn past_the_limit_on_sockets_with_no_session_the_oldest_make_way() {
    let hub = TestHub::with(&[("limits.anonymous_sockets_per_address", "2")]).await;
    let mut sockets = Vec::new();
    for _ in 0..20 {
        sockets.push(hub.connect().await);
    }
    eventually(async || hub.stats().sockets == 16).await;
    let _elsewhere = hub.connect_from(OTHER).await;
    hub.clock.advance(5 * SECOND);
    for (n, socket) in sockets.iter_mut().enumerate() {
        match n {
            ..4 => assert_eq!(socket.close_code().await, None),
            4..18 => assert_eq!(socket.close_code().await, Some(4001)),
            _ => drop(socket.ask("getTime").await.data()),
        }
    }
}

#[tokio::test]
async fn one_address_leaves_a_quarter_of_the_sockets_and_its_neighbours_still_get_in() {
    let hub = TestHub::with(&[("limits.sockets", "40")]).await;
    let token = hub.user("ada").await.token;
    eventually(async || hub.stats().sockets == 0).await;
    let idle = sockets_until_refused(&hub, ABUSER).await;
    assert_eq!(idle.len(), 30);
    hub.connect_from(OTHER).await.call("empty", json!({ "token": token })).await.data();
    hub.clock.advance(5 * SECOND);
    hub.connect_from(ABUSER).await.call("empty", json!({ "token": token })).await.data();
}

#[tokio::test]
async fn an_account_has_a_limit_of_sockets_and_a_share_of_a_small_hub() {
    for (setting, limit) in [(("limits.sockets_per_account", "5"), 5), (("limits.sockets", "20"), 12)] {
        let hub = TestHub::with(&[setting, ("limits.per_address", "false")]).await;
        let mut sockets = vec![hub.user("eve").await, hub.login("eve").await];
        let owners = hub.login("eve").await.token;
        eventually(async || hub.stats().sockets == 2).await;
        let token = json!({ "token": sockets[0].token });
        loop {
            let mut socket = hub.connect().await;
            if socket.call("empty", token.clone()).await.outcome() == "TOO_MANY_REQUESTS" {
                break;
            }
            sockets.push(socket);
        }
        assert_eq!(sockets.len(), limit);
        // Every session may have one.
        hub.resume_session(&owners).await;
        hub.user("ada").await;
    }
}

#[cfg(target_os = "linux")]
async fn connect_from(source: [u8; 4], hub: SocketAddr) -> TcpStream {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind((source, 0).into()).unwrap();
    socket.connect(hub).await.unwrap()
}

/// Other systems have only the one loopback address.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn one_address_that_opens_idle_connections_pushes_out_only_its_own() {
    let hub = TestHub::with(&[("limits.http_connections", "8"), ("limits.http_timeout", "1h")]).await;
    let mut honest = connect_from([127, 0, 0, 2], hub.address()).await;
    let mut flood = Vec::new();
    for _ in 0..40 {
        flood.push(connect_from([127, 0, 0, 3], hub.address()).await);
    }
    let _ = patiently(flood[30].read_to_end(&mut Vec::new())).await;
    honest.write_all(b"GET /healthz HTTP/1.0\r\n\r\n").await.unwrap();
    let mut answer = String::new();
    patiently(honest.read_to_string(&mut answer)).await.unwrap();
    assert!(answer.contains("200 OK"), "{answer}");
}

#[tokio::test]
async fn one_address_leaves_a_quarter_of_the_backends_calls_and_of_the_http_requests_in_progress() {
    for setting in ["backend.max_in_flight", "limits.http_connections"] {
        let backend = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", backend.local_addr().unwrap());
        let settings = [
            ("backend.url", &*url),
            ("backend.secret", WEBHOOK_SECRET),
            ("backend.prefixes", "chat."),
            ("backend.events", ""),
        ];
        let hub = TestHub::with(&[&settings[..], &[(setting, "8")]].concat()).await;
        let (mut held, mut outcomes) = (Vec::new(), Vec::new());
        for (n, ip) in [ABUSER; 7].into_iter().chain([OTHER]).enumerate() {
            let token = hub.user_from(&format!("user-{n}"), ip).await.token;
            let request = hub.http(reqwest::Method::POST, "/request").header("x-forwarded-for", ip);
            let mut call = tokio::spawn(request.json(&json!({ "type": "chat.slow", "token": token })).send());
            outcomes.push(tokio::select! {
                reached = backend.accept() => {
                    held.push(reached.unwrap());
                    "reached the backend".to_owned()
                }
                refused = &mut call => refused.unwrap().unwrap().status().as_str().into(),
            });
        }
        assert_eq!(
            outcomes,
            [&["reached the backend"; 6][..], &["503", "reached the backend"]].concat(),
            "{setting}"
        );
    }
}
