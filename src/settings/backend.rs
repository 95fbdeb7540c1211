//! The values of the `backend.` settings that are chosen from lists.

use toml::Value;

use super::values::{Setting, choose};

const WEBHOOK_EVENTS: &[&str] = &[
    "account.created",
    "account.deleted",
    "account.online",
    "account.offline",
    "conversation.message",
    "conversation.edited",
    "conversation.reacted",
    "conversation.messageDeleted",
    "conversation.memberChanged",
    "conversation.reported",
];

/// Each has a type in `rpc/hookable.rs`.
const HOOKED_METHODS: &[&str] = &[
    "conversation.send",
    "conversation.edit",
    "conversation.react",
    "conversation.pin",
    "conversation.signal",
    "conversation.stream",
    "conversation.openDirect",
    "conversation.createGroup",
    "conversation.update",
    "conversation.addMembers",
    "account.beginUpload",
    "account.setProfile",
    "account.signUp",
    "account.changeUsername",
    "channel.publish",
];

fn one_of(names: &[&'static str], text: &str) -> Result<&'static str, String> {
    names.iter().copied().find(|name| *name == text).ok_or_else(|| format!("any of {}", names.join(", ")))
}

#[derive(Clone, Debug)]
pub(crate) struct WebhookEvent(pub &'static str);

impl Setting for WebhookEvent {
    fn parse(text: &str) -> Result<Self, String> {
        one_of(WEBHOOK_EVENTS, text).map(Self)
    }

    fn to_toml(&self) -> Value {
        self.0.into()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct HookedMethod(pub &'static str);

impl Setting for HookedMethod {
    fn parse(text: &str) -> Result<Self, String> {
        one_of(HOOKED_METHODS, text).map(Self)
    }

    fn to_toml(&self) -> Value {
        self.0.into()
    }
}

/// What becomes of a call whose hook gives no usable answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum HookFailure {
    Refuse,
    Allow,
}

impl Setting for HookFailure {
    fn parse(text: &str) -> Result<Self, String> {
        choose([Self::Refuse, Self::Allow], text).ok_or_else(|| "refuse or allow".into())
    }

    fn to_toml(&self) -> Value {
        format!("{self:?}").to_lowercase().into()
    }
}
