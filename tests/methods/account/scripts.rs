//! Names, numbers and codes as people type them in their own scripts.

use postern::api::{CreateUser, ImportUsers};
use serde_json::json;

use crate::support::*;

fn in_script(text: &str, zero: char) -> String {
    text.chars()
        .map(|c| c.to_digit(10).map_or(c, |digit| char::from_u32(zero as u32 + digit).unwrap()))
        .collect()
}

async fn logs_in_as(hub: &TestHub, typed: &str) -> String {
    text(&hub.login(typed).await.ask("account.getProfile").await.data()["username"])
}

#[tokio::test]
async fn any_scripts_digits_serve_in_codes_numbers_and_names() {
    let hub = TestHub::with(&[("signup.login_codes", "false")]).await;
    for (n, zero) in ['٠', '۰', '०', '๐', '০'].into_iter().enumerate() {
        let (name, phone) = (format!("ada{n}"), format!("+1202555015{n}"));
        let params = json!({ "deliveryMethod": "phone", "address": in_script(&phone, zero), "password": PASSWORD, "username": name });
        let ticket = hub.call("account.signUp", params).await.data()["ticket"].take();
        let code = in_script(&code_in(&hub.message(&phone, "sign-up code").await), zero);
        hub.call("account.verifySignUp", json!({ "ticket": ticket, "code": code })).await.data();
        assert_eq!(logs_in_as(&hub, &in_script(&phone, zero)).await, name);
        assert_eq!(logs_in_as(&hub, &in_script(&name, zero)).await, name);

        let app = hub.enable_totp(&mut hub.login(&name).await).await;
        for code in [app.next_code(&hub), app.recovery_codes[0].clone()] {
            let params = json!({ "username": name, "password": PASSWORD, "code": in_script(&code, zero) });
            hub.call("account.login", params).await.data();
        }
    }
}

#[tokio::test]
async fn names_are_taken_as_people_write_them() {
    let hub = TestHub::start().await;
    for (name, also) in [
        ("น้ำฝน", "น้\u{e4d}\u{e32}ฝน"),
        ("ຄຳໝັ້ນ", "ຄຳຫມັ້ນ"),
        ("Արևիկ", "ԱՐԵՒԻԿ"),
        ("علی\u{200c}رضا", "عليرضا"),
        ("ශ්\u{200d}රියානි", "ශ්රියානි"),
        ("Gal·la", "GAL·LA"),
        ("メアリー・スー", "ﾒｱﾘｰ･ｽｰ"),
        ("ג׳ורג׳", "ג׳ורג׳ "),
        ("ދިވެހި", "ދިވެހި "),
        ("བཀྲ་ཤིས", "བཀྲ་ཤིས"),
        ("김민수", "\u{1100}\u{1175}\u{11b7}민수"),
        ("\u{1e900}\u{1e923}\u{1e924}", "\u{1e922}\u{1e923}\u{1e924}"),
    ] {
        hub.add_user(name).await;
        assert_eq!(logs_in_as(&hub, also).await, name);
        assert_eq!(
            hub.operate(&CreateUser::new(also.trim())).await.unwrap_err().name(),
            "USERNAME_ALREADY_TAKEN"
        );
    }
}

#[tokio::test]
async fn a_refused_name_is_told_the_character_at_fault() {
    let hub = TestHub::start().await;
    for (name, fault) in [
        ("Ada Lovelace", "cannot hold a space;"),
        ("o'brien", "cannot hold `'`;"),
        ("ada🙂", "`🙂` (U+1F642)"),
        ("ad\u{200d}a", "the character U+200D"),
        ("ada\u{1b}[2J", "the character U+001B"),
        ("𝐀da", "U+1D400"),
        ("aعلي", "left-to-right `a` with the right-to-left `ع`"),
        ("7علي", "cannot begin with `7`"),
    ] {
        let error = hub.operate(&CreateUser::new(name)).await.unwrap_err();
        assert!(error.name() == "INVALID_PARAMETER" && error.detail().contains(fault), "{error}");
    }
}

#[tokio::test]
async fn every_turkish_i_logs_in_unless_each_spelling_has_its_own_account() {
    let hub = TestHub::with(&[("sessions.min_age", "0s")]).await;
    let mut eve = hub.user("eve").await;
    for (name, spellings) in [
        ("İpek", ["ipek", "IPEK", "İPEK"]),
        ("ismail", ["İsmail", "İSMAİL", "ısmaıl"]),
        ("Işık", ["ışık", "IŞIK", "işik"]),
    ] {
        hub.add_user(name).await;
        for typed in spellings {
            assert_eq!(logs_in_as(&hub, typed).await, name);
            eve.call("account.changeUsername", json!({ "username": typed }))
                .await
                .refused("USERNAME_ALREADY_TAKEN");
        }
    }

    // An import takes both, as it always has.
    let twin = serde_json::from_value(json!({ "username": "ipek" })).unwrap();
    assert_eq!(hub.operate(&ImportUsers::new(vec![twin])).await.unwrap().results[0].error, None);
    assert_eq!(logs_in_as(&hub, "İpek").await, "İpek");
    let mut socket = hub.connect().await;
    for typed in ["ipek", "IPEK", "ıpek", "Ipek", "ıPEK"] {
        socket.login(typed, PASSWORD).await.refused("LOGIN_PASSWORD_INCORRECT");
    }
    socket.login("İpek", "guess").await.refused("TOO_MANY_REQUESTS");
}

#[tokio::test]
async fn a_valid_number_keeps_every_digit_and_a_stored_short_one_still_logs_in() {
    let mut hub = TestHub::with(&[("sms.allowed_countries", "RU"), ("signup.login_codes", "false")]).await;
    let params = json!({ "deliveryMethod": "phone", "address": "+7 812 555-01-23", "password": PASSWORD, "username": "olga" });
    let ticket = hub.call("account.signUp", params).await.data()["ticket"].take();
    let code = code_in(&hub.message("+78125550123", "sign-up code").await);
    hub.call("account.verifySignUp", json!({ "ticket": ticket, "code": code })).await.data();

    let backup = hub.back_up().await;
    rewrite_backup(&backup, |line| line.replace("+78125550123", "+7125550123"));
    hub.restore(&backup).await;
    assert_eq!(logs_in_as(&hub, "+7 812 555-01-23").await, "olga");
}

#[tokio::test]
async fn an_address_may_be_typed_on_any_keyboard() {
    let hub = TestHub::with(&[("signup.login_codes", "false")]).await;
    hub.sign_up("ipek", "ipek1@example.com").await;
    for typed in ["İpek1@example.com", "ipek١@example.com", "ｉｐｅｋ１＠ｅｘａｍｐｌｅ。ｃｏｍ"]
    {
        assert_eq!(logs_in_as(&hub, typed).await, "ipek");
        hub.call("account.requestPasswordReset", json!({ "email": typed })).await.data();
        hub.message("ipek1@example.com", "reset_token").await;
    }
}
