//! The authorization code flow, from `beginProviderLogin` through the callback.

use super::*;

#[tokio::test]
async fn the_hubs_code_works_once_and_only_with_its_own_ticket() {
    let (hub, corp) = hub_with("corp").await;
    let (own, other) =
        (corp.through_browser(&hub, json!({})).await.unwrap(), corp.begin(&hub, APP).await.data());
    assert!(!text(&other["url"]).contains(&text(&other["ticket"])));
    let state = field(&Url::parse(&text(&other["url"])).unwrap(), "state");
    let id_token = RsaKey(0).sign("key-0", &corp.claims(&hub, &other["nonce"], json!({})));
    let native_ticket = corp.sign_in(&hub, json!({})).await["ticket"].take();
    for (params, expected) in [
        (json!({ "ticket": other["ticket"], "code": own["code"] }), "PROOF_INVALID"),
        (json!({ "ticket": native_ticket, "code": own["code"] }), "PROOF_INVALID"),
        (json!({ "ticket": other["ticket"], "idToken": id_token }), "PROOF_INVALID"),
        (json!({ "ticket": state, "code": own["code"] }), "TICKET_INVALID"),
        (json!({ "ticket": own["ticket"] }), "MISSING_PARAMETER"),
        (own.clone(), "ok"),
        (own, "PROOF_INVALID"),
    ] {
        assert_eq!(hub.call("account.loginWithProvider", params).await.outcome(), expected);
    }
}

#[tokio::test]
async fn a_state_works_once_and_a_providers_code_only_in_its_own_flow() {
    let (hub, corp) = hub_with("corp").await;
    let error = async |fields: &Fields| field(&corp.call_back(&hub, fields).await.1.unwrap(), "error");
    let url = async || text(&corp.begin(&hub, APP).await.data()["url"]);
    let first = url().await;
    let fields = corp.authorize(&hub, &first, json!({}));
    assert_eq!(error(&fields).await, None);
    assert_eq!(error(&fields).await.unwrap(), "PROOF_INVALID");
    assert_eq!(error(&corp.authorize(&hub, &first, json!({}))).await.unwrap(), "PROOF_INVALID");

    // A spent code, and one stolen before its use, under a fresh state.
    for code in [fields["code"].clone(), corp.authorize(&hub, &url().await, json!({}))["code"].clone()] {
        let mut injected = corp.authorize(&hub, &url().await, json!({}));
        injected.insert("code".into(), code);
        assert_eq!(error(&injected).await.unwrap(), "PROOF_INVALID");
    }
    for change in [json!({ "nonce": "another" }), json!({ "aud": NATIVE_ID })] {
        assert_eq!(corp.through_browser(&hub, change).await.unwrap_err(), "PROOF_INVALID");
    }
    let late = corp.authorize(&hub, &url().await, json!({}));
    hub.clock.advance(10 * MINUTE);
    assert_eq!(error(&late).await.unwrap(), "TICKET_INVALID");
}

#[tokio::test]
async fn an_answer_counts_only_from_the_provider_that_was_asked() {
    let (corp, other) = (Provider::start("corp").await, Provider::start("other").await);
    let hub = TestHub::with_providers(&[&corp, &other], &[("login.return_urls", APP)]).await;
    let mut fields = corp.authorize(&hub, &text(&corp.begin(&hub, APP).await.data()["url"]), json!({}));
    assert_eq!(other.call_back(&hub, &fields).await, (400, None));
    assert_eq!(corp.call_back(&hub, &Fields::from([("code".into(), "x".into())])).await, (400, None));
    for (issuer, name) in [(&other.url, "error"), (&corp.url, "code")] {
        fields.insert("iss".into(), issuer.clone());
        assert!(field(&corp.call_back(&hub, &fields).await.1.unwrap(), name).is_some());
    }
}

#[tokio::test]
async fn the_browser_returns_only_where_it_may_and_to_a_local_app_only_by_a_click() {
    let (hub, corp) = hub_with("corp").await;
    let pages = format!("http://localhost:{}/", hub.address().port());
    for (allowed, status) in [
        (APP, 303),
        (&*pages, 303),
        (&format!("{pages}admin"), 303),
        ("http://127.0.0.1:5123/cb", 200),
        ("http://[::1]:9/", 200),
        ("com.example.chat:/login", 200),
    ] {
        let fields = corp.authorize(&hub, &text(&corp.begin(&hub, allowed).await.data()["url"]), json!({}));
        let (given, back) = corp.call_back(&hub, &fields).await;
        assert!(
            given == status && back.unwrap().as_str().starts_with(&format!("{allowed}?code=")),
            "{allowed}"
        );
    }
    for refused in [
        "https://app.example.com/done/",
        "https://app.example.com/done?next=x",
        "https://app.example.com.evil.example/done",
        "http://app.example.com/done",
        "http://127.0.0.1@evil.example/",
        "http://localhost.evil.example/",
        "com.example.chat:/other",
        "javascript://localhost/%0Aalert(1)",
        "/",
    ] {
        assert_eq!(
            corp.begin(&hub, refused).await.refused("INVALID_PARAMETER")["paramName"],
            "returnUrl",
            "{refused}"
        );
    }
}

#[tokio::test]
async fn a_refusal_at_the_provider_reaches_the_app_as_a_name_and_nothing_more() {
    let (hub, apple) = hub_with("apple").await;
    for (given, expected) in
        [("user_cancelled_authorize", "access_denied"), ("<b>Call us</b>\r\n", "server_error")]
    {
        let mut fields = apple.authorize(&hub, &text(&apple.begin(&hub, APP).await.data()["url"]), json!({}));
        fields.insert("error".into(), given.into());
        assert_eq!(
            apple.call_back(&hub, &fields).await.1.unwrap().as_str(),
            format!("{APP}?error={expected}")
        );
    }
}

#[tokio::test]
async fn no_other_route_takes_a_foreign_origin() {
    let provider = Provider::start("apple").await;
    let hub =
        TestHub::with_providers(&[&provider], &[("http.allowed_origins", "https://app.example.com")]).await;
    let request = hub.http(reqwest::Method::POST, "/request").header("origin", "https://appleid.apple.com");
    assert_eq!(request.json(&json!({ "type": "account.getProviders" })).send().await.unwrap().status(), 403);
    assert_eq!(provider.call_back(&hub, &Fields::new()).await.0, 400);
}

#[tokio::test]
async fn the_callback_is_limited_per_address() {
    let corp = Provider::start("corp").await;
    let hub = TestHub::with_providers(&[&corp], &[("limits.open_requests_per_minute", "3")]).await;
    for expected in [400, 400, 400, 429] {
        assert_eq!(corp.call_back(&hub, &Fields::new()).await.0, expected);
    }
}
