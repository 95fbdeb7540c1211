//! Random histories of accounts and sessions, against a model that knows nothing of caches or stores.

use std::time::Duration;

use postern::api::{CreateUser, DeleteUser, GetUsers, Method, SetPassword};
use proptest::{
    collection::vec,
    prelude::*,
    sample::{Index, select},
};
use serde_json::{Value, json};

use super::check;
use crate::support::*;

const NAMES: &[&str] = &["ada", "ADA", "bob", "cyd"];
const PASSWORDS: &[&str] = &[PASSWORD, NEW_PASSWORD];
const MAX_SESSIONS: usize = 3;
/// Long enough for a wrong password to be forgotten, which keeps the limiters out of the model.
const BETWEEN_STEPS: Duration = Duration::from_secs(240);

type Text = &'static str;

#[derive(Clone, Debug)]
enum Step {
    Create(Text),
    Delete(Text),
    SetPassword(Text, Text),
    Login(Text, Text),
    /// With one of the latest tokens, whether or not its session has ended.
    As(Index, Action),
    WaitDays(u32),
    Restart,
}

#[derive(Clone, Debug)]
enum Action {
    List,
    Logout,
    LogoutOthers,
    LogoutSession(Index),
    ChangePassword { old: Text, new: Text, keep_others: bool },
    Rename(Text),
}

fn any_step() -> impl Strategy<Value = Step> {
    let name = || select(NAMES);
    let password = || prop_oneof![2 => Just(PASSWORD), 1 => select(PASSWORDS)];
    let action = prop_oneof![
        3 => Just(Action::List),
        1 => Just(Action::Logout),
        1 => Just(Action::LogoutOthers),
        2 => any::<Index>().prop_map(Action::LogoutSession),
        3 => (password(), password(), any::<bool>())
            .prop_map(|(old, new, keep_others)| Action::ChangePassword { old, new, keep_others }),
        3 => name().prop_map(Action::Rename),
    ];
    prop_oneof![
        2 => name().prop_map(Step::Create),
        1 => name().prop_map(Step::Delete),
        1 => (name(), password()).prop_map(|(name, password)| Step::SetPassword(name, password)),
        14 => (name(), password()).prop_map(|(name, password)| Step::Login(name, password)),
        16 => (any::<Index>(), action).prop_map(|(token, action)| Step::As(token, action)),
        4 => (1..5_u32).prop_map(Step::WaitDays),
        2 => Just(Step::Restart),
    ]
}

#[test]
fn any_history_agrees_with_the_model_across_restarts() {
    check(4, vec(any_step(), 1..100), async |steps| {
        let hub = TestHub::with(&[("sessions.max_per_account", &MAX_SESSIONS.to_string())]).await;
        let mut world = World { hub, now: Duration::ZERO, accounts: Vec::new(), issued: Vec::new() };
        let opening = [Step::Create("ada"), Step::Create("bob"), Step::Login("ada", PASSWORD)];
        for step in opening.into_iter().chain(steps).chain([Step::Restart]) {
            world.take(step).await;
            world.wait(BETWEEN_STEPS);
        }
        for session in world.issued.clone() {
            world.act(&session.token, Action::List).await;
            world.wait(SECOND);
        }
        let users = world.hub.operate(&GetUsers::new()).await.unwrap().users;
        let names = users.iter().map(|user| user.username.as_str());
        assert_eq!(sorted(names), sorted(world.accounts.iter().map(|account| account.name).chain(["admin"])));
    });
}

#[derive(Clone)]
struct Session {
    id: String,
    token: String,
    opened: Duration,
    used: Duration,
}

struct Account {
    name: Text,
    password: Text,
    /// The one unused longest comes first.
    sessions: Vec<Session>,
}

/// A hub, and what it should hold. Requests go over HTTP, since a bound socket would count as use.
struct World {
    hub: TestHub,
    now: Duration,
    accounts: Vec<Account>,
    /// Every token that there has been.
    issued: Vec<Session>,
}

impl World {
    fn wait(&mut self, time: Duration) {
        self.hub.clock.advance(time);
        self.now += time;
        for account in &mut self.accounts {
            account.sessions.retain(|session| self.now - session.used < 7 * DAY);
        }
    }

    fn holder(&self, name: &str) -> Option<usize> {
        self.accounts.iter().position(|account| account.name.eq_ignore_ascii_case(name))
    }

    fn recent(&self, choice: Index) -> Session {
        choice.get(&self.issued[self.issued.len().saturating_sub(4)..]).clone()
    }

    async fn operate(&self, params: impl Method, is_allowed: bool, refusal: &str) {
        let error = self.hub.operate(&params).await.err();
        assert_eq!(error.as_ref().map(postern::Error::name), (!is_allowed).then_some(refusal));
    }

    async fn take(&mut self, step: Step) {
        match step {
            Step::Create(name) => {
                let (mut params, is_free) = (CreateUser::new(name), self.holder(name).is_none());
                params.new_password = Some(PASSWORD.into());
                self.operate(params, is_free, "USERNAME_ALREADY_TAKEN").await;
                self.accounts.extend(is_free.then(|| Account {
                    name,
                    password: PASSWORD,
                    sessions: Vec::new(),
                }));
            }
            Step::Delete(name) => {
                self.operate(DeleteUser::new(name), self.holder(name).is_some(), "NOT_FOUND").await;
                self.accounts.retain(|account| !account.name.eq_ignore_ascii_case(name));
            }
            Step::SetPassword(name, password) => {
                let mut params = SetPassword::new(name);
                params.new_password = Some(password.into());
                self.operate(params, self.holder(name).is_some(), "NOT_FOUND").await;
                if let Some(holder) = self.holder(name) {
                    self.accounts[holder].password = password;
                    self.accounts[holder].sessions.clear();
                }
            }
            Step::Login(name, password) => self.login(name, password).await,
            Step::As(choice, action) => self.act(&self.recent(choice).token, action).await,
            Step::WaitDays(days) => self.wait(days * DAY),
            Step::Restart => self.hub.restart().await,
        }
    }

    async fn login(&mut self, name: &str, password: &str) {
        let request = json!({ "type": "account.login", "username": name, "password": password });
        let reply = self.hub.post(request, &[]).await;
        let Some(holder) = self.holder(name).filter(|holder| self.accounts[*holder].password == password)
        else {
            return drop(reply.refused("LOGIN_PASSWORD_INCORRECT"));
        };
        let token = text(&reply.data()["token"]);
        let list = self.hub.post(json!({ "type": "account.getSessions", "token": token }), &[]).await;
        let id = text(&list.data()["sessions"][0]["id"]);
        let session = Session { id, token, opened: self.now, used: self.now };
        let sessions = &mut self.accounts[holder].sessions;
        if sessions.len() == MAX_SESSIONS {
            sessions.remove(0);
        }
        sessions.push(session.clone());
        self.issued.push(session);
    }

    fn request(&self, action: &Action) -> Value {
        match action {
            Action::List => json!({ "type": "account.getSessions" }),
            Action::Logout => json!({ "type": "account.logout" }),
            Action::LogoutOthers => json!({ "type": "account.logoutOtherSessions" }),
            Action::LogoutSession(choice) => {
                json!({ "type": "account.logoutSession", "id": self.recent(*choice).id })
            }
            Action::ChangePassword { old, new, keep_others } => json!({
                "type": "account.changePassword", "oldPassword": old, "newPassword": new, "keepOtherSessions": keep_others,
            }),
            Action::Rename(name) => json!({ "type": "account.changeUsername", "username": name }),
        }
    }

    async fn act(&mut self, token: &str, action: Action) {
        let mut request = self.request(&action);
        request["token"] = token.into();
        let reply = self.hub.post(request.clone(), &[]).await;
        let found = self.accounts.iter().enumerate().find_map(|(owner, account)| {
            Some((owner, account.sessions.iter().position(|session| session.token == token)?))
        });
        let Some((owner, place)) = found else { return drop(reply.refused("TOKEN_INVALID")) };
        let is_name_taken =
            matches!(action, Action::Rename(name) if self.holder(name).is_some_and(|holder| holder != owner));
        let Account { name, password, sessions } = &mut self.accounts[owner];
        let own = Session { used: self.now, ..sessions.remove(place) };
        sessions.push(own.clone());

        let refusal = match action {
            Action::ChangePassword { .. } | Action::Rename(_) if self.now - own.opened < DAY => {
                "SESSION_TOO_NEW"
            }
            Action::ChangePassword { old, .. } if old != *password => "LOGIN_PASSWORD_INCORRECT",
            Action::Rename(_) if is_name_taken => "USERNAME_ALREADY_TAKEN",
            Action::LogoutSession(_) if sessions.iter().all(|session| request["id"] != session.id) => {
                "NOT_FOUND"
            }
            _ => "",
        };
        if !refusal.is_empty() {
            return drop(reply.refused(refusal));
        }
        let data = reply.data();
        match action {
            Action::List => {
                let listed: Vec<_> =
                    data["sessions"].as_array().unwrap().iter().map(|one| text(&one["id"])).collect();
                assert_eq!(
                    listed,
                    sessions.iter().rev().map(|session| session.id.clone()).collect::<Vec<_>>()
                );
            }
            Action::Logout => sessions.retain(|session| session.id != own.id),
            Action::LogoutOthers => {
                assert_eq!(data["sessions"], sessions.len() - 1);
                *sessions = vec![own];
            }
            Action::LogoutSession(_) => sessions.retain(|session| request["id"] != session.id),
            Action::ChangePassword { new, keep_others, .. } => {
                *password = new;
                sessions.retain(|session| keep_others || session.id == own.id);
            }
            Action::Rename(new) => {
                let renewed = Session { token: text(&data["token"]), ..own };
                assert!(renewed.token.starts_with(&format!("{new}:")));
                (*name, *sessions) = (new, vec![renewed.clone()]);
                self.issued.push(renewed);
            }
        }
    }
}

fn sorted<'a>(names: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut names: Vec<_> = names.collect();
    names.sort_unstable();
    names
}
