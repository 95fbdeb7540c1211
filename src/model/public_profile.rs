//! What other users see of an account, beside its username.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use url::Url;

use super::{account::Account, file::FileId, unknown_fields::UnknownFields};
use crate::wire::{app_json, people::PublicUser};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PublicProfile {
    pub display_name: Option<String>,
    /// JSON text, which takes less memory than a tree, and adds no depth to the stored record.
    pub data: Option<String>,
    /// Whether only the app may change it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_locked: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub avatar: Option<FileId>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub hides_presence: bool,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}

impl PublicProfile {
    pub fn wire_data(&self) -> Option<Value> {
        self.data.clone().map(app_json::wrap)
    }
}

impl Account {
    pub fn avatar(&self) -> Option<FileId> {
        self.profile.as_ref()?.avatar
    }

    pub fn hides_presence(&self) -> bool {
        self.profile.as_ref().is_some_and(|profile| profile.hides_presence)
    }
}

impl PublicUser {
    pub(crate) fn of(account: &Account, public_url: &Url) -> Self {
        let profile = account.profile.as_deref();
        Self {
            id: account.id.to_string(),
            username: account.username.as_str().into(),
            display_name: profile.and_then(|profile| profile.display_name.clone()),
            data: profile.and_then(PublicProfile::wire_data),
            is_bot: account.is_bot,
            avatar_url: account.avatar().map(|avatar| avatar.avatar_url(public_url)),
        }
    }

    /// What someone who has blocked this user sees. The rest is of this user's choosing.
    pub(crate) fn hide_profile(&mut self) {
        self.display_name = None;
        self.data = None;
        self.avatar_url = None;
    }
}
