//! Enums that many methods share, and that accounts store too.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What an account may do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
#[schemars(title = "Role")]
pub enum Role {
    #[default]
    #[allow(missing_docs)]
    User,
    #[allow(missing_docs)]
    Admin,
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::User => "user",
            Self::Admin => "admin",
        })
    }
}

/// How a message reaches someone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
#[allow(missing_docs)]
#[schemars(title = "DeliveryMethod")]
pub enum DeliveryMethod {
    Email,
    Phone,
}

impl DeliveryMethod {
    /// In order of preference: mail costs nothing.
    pub(crate) const ALL: [Self; 2] = [Self::Email, Self::Phone];

    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Email => "email",
            Self::Phone => "phone",
        }
    }
}
