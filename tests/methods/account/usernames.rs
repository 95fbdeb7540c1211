use postern::api::{CreateUser, ImportUsers, SetPassword};
use serde_json::json;

use crate::support::*;

const TYPED: &str = "0012025550143";

#[tokio::test]
async fn no_new_username_reads_as_a_phone_number() {
    let hub = TestHub::with(&[("sessions.min_age", "0s"), ("signup.mode", "open")]).await;
    let mut eve = hub.user("eve").await;
    for name in [TYPED, "001-202.555.0143", "\u{ff10}\u{ff10}12025550143"] {
        let params = json!({ "username": name, "password": PASSWORD });
        for method in ["account.signUp", "account.changeUsername", "account.checkUsernameAvailable"] {
            eve.call(method, params.clone()).await.refused("INVALID_PARAMETER");
        }
        assert_eq!(hub.operate(&CreateUser::new(name)).await.unwrap_err().name(), "INVALID_PARAMETER");
        let imported =
            hub.operate(&ImportUsers::new(vec![serde_json::from_value(params).unwrap()])).await.unwrap();
        assert!(imported.results[0].error.as_ref().unwrap().contains("phone number"));
    }
    hub.add_user("007").await;

    hub.sign_up("ada", "+12025550143").await;
    hub.login_ticket(TYPED).await;
    assert_eq!(hub.operate(&SetPassword::new(TYPED)).await.unwrap().user.username, "ada");
}

#[tokio::test]
async fn every_spelling_of_a_phone_number_shares_one_budget_of_guesses() {
    let hub = TestHub::start().await;
    let mut socket = hub.connect().await;
    for name in [TYPED, "+12025550143", "00-12025550143", "0.012025550143", "001202555014.3"] {
        socket.login(name, "guess").await.refused("LOGIN_PASSWORD_INCORRECT");
    }
    socket.login("00120255501-43", "guess").await.refused("TOO_MANY_REQUESTS");
}

#[tokio::test]
async fn such_a_username_that_is_already_stored_goes_on_working() {
    let mut hub = TestHub::start().await;
    hub.add_user("placeholder").await;
    let backup = hub.back_up().await;
    rewrite_backup(&backup, |line| line.replace("placeholder", TYPED));
    hub.restore(&backup).await;
    hub.sign_up("ada", "+12025550143").await;

    assert_eq!(hub.login(TYPED).await.ask("account.getProfile").await.data()["username"], TYPED);
    hub.login_ticket("+12025550143").await;
    let row = serde_json::from_value(json!({ "username": TYPED })).unwrap();
    assert!(hub.operate(&ImportUsers::new(vec![row])).await.unwrap().results[0].existed);
}
