//! The hook of an app that embeds the hub.

use postern::{
    ErrorKind, ServerBuilder,
    api::conversation::{GetAnyMembers, SendMessage},
    app::{Context, NewAccount},
};

use super::*;

const RUDE: ErrorKind = ErrorKind::new(403, "RUDE", "Be kind.");

fn with_hooks(builder: ServerBuilder) -> ServerBuilder {
    let check_message = async |context: Context, mut message: SendMessage| {
        match message.data.as_str() {
            Some("rude") => return Err(RUDE.into()),
            Some("panic") => panic!("as told"),
            Some("count") => {
                let members = context.hub().call(GetAnyMembers::new(&message.id)).await?.members;
                message.data = format!("{} of {}, darn", context.account()?.username, members.len()).into();
                message.id = "elsewhere".into();
            }
            _ => {}
        }
        Ok(message)
    };
    let check_account = async |_: Context, mut account: NewAccount| {
        account.display_name = Some(account.username.to_uppercase());
        if account.username == "rude" { Err(RUDE.into()) } else { Ok(account) }
    };
    builder.before(check_message).before(check_account)
}

#[tokio::test]
async fn it_refuses_and_replaces_covers_edits_and_comes_before_the_backend() {
    let backend = censor().await;
    let settings =
        [("backend.before", "conversation.send"), ("signup.mode", "open"), ("sessions.min_age", "0s")];
    let mut hub = TestHub::with(&backend.settings(&settings)).await;
    hub.stop().await;
    hub.resume_with(with_hooks).await;
    let mut ada = hub.connect().await;
    ada.call_unchecked("account.signUp", json!({ "username": "rude", "password": PASSWORD }))
        .await
        .refused("RUDE");
    ada.call("account.signUp", json!({ "username": "ada", "password": PASSWORD })).await.data();
    assert_eq!(ada.profile().await["displayName"], "ADA");
    ada.call_unchecked("account.changeUsername", json!({ "username": "rude" })).await.refused("RUDE");

    let id = ada.create_group(&["ada"]).await;
    let seq = ada.on(&id, "send", json!({ "data": "count" })).await.data()["seq"].take();
    for method in ["conversation.send", "conversation.edit"] {
        for (data, expected) in [("rude", "RUDE"), ("panic", "UNAVAILABLE")] {
            ada.call_unchecked(method, json!({ "id": id, "seq": seq, "data": data })).await.refused(expected);
        }
    }
    assert_eq!(column(&ada.history(&id).await.into(), "data"), ["ada of 1, d**n"]);
    assert_eq!(backend.take().len(), 1);
}

#[tokio::test]
async fn what_it_leaves_alone_keeps_its_exact_numbers() {
    let mut hub = TestHub::start().await;
    hub.stop().await;
    hub.resume_with(with_hooks).await;
    let mut ada = hub.user("ada").await;
    let id = ada.create_group(&["ada"]).await;
    ada.send(format!(r#"{{"type":"conversation.send","id":"{id}","data":[0.10000000000000000001]}}"#)).await;
    ada.reply().await.data();
    ada.send(json!({ "type": "conversation.getHistory", "id": id })).await;
    assert!(ada.next_text().await.contains("[0.10000000000000000001]"));
}

#[test]
fn a_second_hook_on_one_method_is_refused_at_the_start() {
    let builder = with_hooks(with_hooks(postern::Server::builder(postern::Settings::default())));
    assert!(builder.check().unwrap_err().to_string().contains("`conversation.send` has two hooks"));
}
