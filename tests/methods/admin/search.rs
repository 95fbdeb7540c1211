//! `admin.searchUsers`: finding accounts by the start of a name or address.

use postern::api::{DeleteUser, GetAuditLog};
use serde_json::json;

use super::{admin_socket, column, import::import};
use crate::support::*;

async fn hub_with(rows: &str) -> (TestHub, Socket) {
    let hub = TestHub::with(&[("sessions.min_age", "0s"), ("limits.requests_per_second", "1000")]).await;
    import(&hub, format!("username,email,phone,email_verified\n{rows}"), &[]).await.success();
    let admin = admin_socket(&hub).await;
    (hub, admin)
}

/// The usernames on each page.
async fn pages(admin: &mut Socket, prefix: &str, limit: usize) -> Vec<Vec<String>> {
    let (mut pages, mut params) = (Vec::new(), json!({ "prefix": prefix, "limit": limit }));
    loop {
        let mut page = admin.call("admin.searchUsers", params.clone()).await.data();
        pages.push(column(&page["users"], "username"));
        if page["next"].is_null() {
            return pages;
        }
        params["after"] = page["next"].take();
    }
}

async fn found(admin: &mut Socket, prefix: &str) -> Vec<String> {
    pages(admin, prefix, 100).await.concat()
}

#[tokio::test]
async fn a_start_matches_in_any_case_and_script_and_has_no_wildcards() {
    let (_hub, mut admin) = hub_with(
        "Ada,Lovelace@Example.com,+12025550143,true
cicada,cicada@example.com,,true
a_b,100%@example.com,,true
axb,100x@example.com,,true
Jürgen,Öl@bücher.example,,true
Οδυσσέας,ΝΑΣΟΣ@example.com,,true
unproved,maybe@example.com,,false
",
    )
    .await;
    for (prefix, expected) in [
        ("ADA", &["Ada"][..]),
        (" ａｄ ", &["Ada", "admin"]),
        ("loveLACE@ex", &["Ada"]),
        ("+1 (202) 5", &["Ada"]),
        ("001202", &["Ada"]),
        ("1202", &["Ada"]),
        ("a_", &["a_b"]),
        ("100%", &["a_b"]),
        ("JU\u{308}R", &["Jürgen"]),
        ("öL@", &["Jürgen"]),
        ("öl@Bücher.ex", &["Jürgen"]),
        ("ΟΔΥΣ", &["Οδυσσέας"]),
        ("ΝΑΣ", &["Οδυσσέας"]),
        ("maybe@", &["unproved"]),
        ("%", &[]),
        ("_", &[]),
        ("\\", &[]),
        ("a\0", &[]),
        ("\u{10ffff}", &[]),
        ("example.com", &[]),
    ] {
        assert_eq!(found(&mut admin, prefix).await, expected, "{prefix}");
    }
    let id = admin.ask("account.getProfile").await.data()["id"].take();
    assert_eq!(found(&mut admin, &text(&id)).await, ["admin"]);
}

#[tokio::test]
async fn pages_of_any_size_give_each_account_once() {
    // These are longer than sled keeps of a handle as it is.
    let long = "ж".repeat(50);
    let (_hub, mut admin) = hub_with(&format!(
        "sam3,sam3@example.com,,true
sam1,sam9@example.com,,false
sam2,other@example.com,,true
zed,sam0@example.com,,true
yan,sam5@example.com,,false
plus,+1@example.com,+12025550143,true
{long}a,long1@example.com,,true
{long}b,long2@example.com,,true
{long}bc,long3@example.com,,true
"
    ))
    .await;
    for limit in 1..=6 {
        let expected = ["sam1", "sam2", "sam3", "zed", "yan"];
        assert_eq!(pages(&mut admin, "sam", limit).await, expected.chunks(limit).collect::<Vec<_>>());
        assert_eq!(pages(&mut admin, "+1", limit).await, [["plus"]]);
        let mut names = pages(&mut admin, &format!("{long}b"), limit).await.concat();
        names.sort();
        assert_eq!(names, [format!("{long}b"), format!("{long}bc")]);
    }
}

#[tokio::test]
async fn one_call_reads_a_bounded_part_of_the_index() {
    let rows: String = (0..1000).map(|n| format!("u{n:03},u{n:03}@example.com,,true\n")).collect();
    let (_hub, mut admin) = hub_with(&rows).await;
    // The first call stops after the thousand names and their addresses, before it knows whether more follow.
    let sizes: Vec<_> = pages(&mut admin, "u", 1000).await.iter().map(Vec::len).collect();
    assert_eq!(sizes, [1000, 0]);
}

#[tokio::test]
async fn a_renamed_account_moves_and_a_deleted_one_goes_even_between_pages() {
    let (hub, mut admin) = hub_with("sam1,,,\nsam2,,,\n").await;
    let mut sam = hub.user("sam3").await;
    let first = admin.call("admin.searchUsers", json!({ "prefix": "sam", "limit": 1 })).await.data();
    hub.operate(&DeleteUser::new("sam1")).await.unwrap();
    sam.call("account.changeUsername", json!({ "username": "tom", "password": PASSWORD })).await.data();
    let rest =
        admin.call("admin.searchUsers", json!({ "prefix": "sam", "after": first["next"] })).await.data();
    assert_eq!(column(&rest["users"], "username"), ["sam2"]);
    assert_eq!(found(&mut admin, "sam").await, ["sam2"]);
    assert_eq!(found(&mut admin, "to").await, ["tom"]);
}

#[tokio::test]
async fn bad_parameters_are_refused_and_a_search_is_audited() {
    let (hub, mut admin) = hub_with("sam,,,\n").await;
    for (name, value) in [
        ("prefix", json!(" ")),
        ("prefix", json!("s".repeat(257))),
        ("limit", json!(0)),
        ("after", json!("sam")),
    ] {
        let reply =
            admin.call("admin.searchUsers", merged(json!({ "prefix": "s" }), json!({ name: value }))).await;
        assert_eq!(reply["error"]["paramName"], name, "{reply}");
    }
    for made_up in ["0.00", "0.ff00fe", "99."] {
        admin.call("admin.searchUsers", json!({ "prefix": "s", "after": made_up })).await.data();
    }
    let latest = hub.operate(&GetAuditLog::new()).await.unwrap().entries.remove(0);
    assert_eq!((&*latest.action, &*latest.target), ("admin.searchUsers", "s"));
}
