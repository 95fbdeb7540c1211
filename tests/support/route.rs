//! A client of the HTTP routes, which holds every answer to the OpenAPI document.

use std::{sync::LazyLock, time::Duration};

use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::{TestHub, contract::closed, hmac_sha256, text};

pub static OPENAPI: LazyLock<Value> = LazyLock::new(postern::api::openapi);

#[derive(Clone)]
pub struct RouteRequest<'a> {
    hub: &'a TestHub,
    method: String,
    target: String,
    pub headers: Vec<(&'static str, String)>,
    pub body: String,
}

#[derive(Debug)]
pub struct RouteAnswer {
    pub status: u16,
    pub body: Value,
    pub cookies: Vec<String>,
}

impl RouteAnswer {
    #[track_caller]
    pub fn expect(self, status: u16) -> Value {
        assert_eq!(self.status, status, "{self:?}");
        self.body
    }
}

impl TestHub {
    /// `line` is a method and a path, as in `GET /auth/time`.
    pub fn route(&self, line: &str) -> RouteRequest<'_> {
        let (method, target) = line.split_once(' ').unwrap();
        RouteRequest {
            hub: self,
            method: method.into(),
            target: target.into(),
            headers: Vec::new(),
            body: String::new(),
        }
    }
}

impl RouteRequest<'_> {
    pub fn json(mut self, body: Value) -> Self {
        self.body = body.to_string();
        self.header("content-type", "application/json")
    }

    pub fn header(mut self, name: &'static str, value: impl ToString) -> Self {
        self.headers.retain(|(known, _)| *known != name);
        self.headers.push((name, value.to_string()));
        self
    }

    pub fn bearer(self, token: &str) -> Self {
        self.header("authorization", format!("Bearer {token}"))
    }

    /// With the token and cookies of an authenticator login's answer.
    pub fn holding(self, login: &Value) -> Self {
        let cookies = format!(
            "theme=dark; CLIENTID={}; REFRESHTOKEN={}",
            text(&login["clientID"]),
            login["refreshToken"].as_str().unwrap_or("")
        );
        self.bearer(&text(&login["token"])).header("cookie", cookies)
    }

    /// Signs it as it now stands.
    pub fn signed(self, access_token: &Value, ikm: &Value) -> Self {
        let (salt, mut key) = (rand::random::<[u8; 32]>(), [0; 32]);
        hkdf::Hkdf::<Sha256>::new(Some(&salt), &BASE64_STANDARD.decode(text(ikm)).unwrap())
            .expand(b"HMAC|AuthenticationKey", &mut key)
            .unwrap();
        let now = time::OffsetDateTime::UNIX_EPOCH + Duration::from_millis(self.hub.clock.unix_millis());
        let (date, salt) = (
            now.format(&time::format_description::well_known::Rfc2822).unwrap(),
            BASE64_STANDARD.encode(salt),
        );
        let message = format!(
            "{}\n{}+{}\n{date}\n{salt}",
            hex::encode(Sha256::digest(&self.body)),
            self.method,
            self.target
        );
        let mac = BASE64_STANDARD.encode(hmac_sha256(hex::encode(key).as_bytes(), &message));
        self.header("x-date", date)
            .header("authorization", format!("HMAC {},{mac},{salt}", text(access_token)))
    }

    pub async fn send(&self) -> RouteAnswer {
        let request = self.hub.http(self.method.parse().unwrap(), &self.target).body(self.body.clone());
        let response = self
            .headers
            .iter()
            .fold(request, |request, (name, value)| request.header(*name, value))
            .send()
            .await
            .unwrap();
        let cookies = response
            .headers()
            .get_all("set-cookie")
            .iter()
            .map(|cookie| cookie.to_str().unwrap().into())
            .collect();
        let answer =
            RouteAnswer { status: response.status().as_u16(), cookies, body: response.json().await.unwrap() };
        if self.target != "/request" {
            self.check(&answer);
        }
        answer
    }

    fn check(&self, answer: &RouteAnswer) {
        let path = self.target.split('?').next().unwrap();
        let parent = format!("{}/{{", path.rsplit_once('/').unwrap().0);
        let paths = OPENAPI["paths"].as_object().unwrap();
        let item = paths.get(path).or_else(|| {
            paths.iter().find(|(template, _)| template.starts_with(&parent)).map(|(_, item)| item)
        });
        let status = if answer.status < 400 { answer.status.to_string() } else { "default".into() };
        let schema = &item.unwrap()[self.method.to_lowercase()]["responses"][status]["content"]["application/json"]
            ["schema"];
        assert!(
            jsonschema::is_valid(&closed(schema.clone()), &answer.body),
            "{} {path}: {answer:?} does not fit {schema}",
            self.method
        );
    }
}
