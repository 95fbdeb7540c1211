//! Lets a record pass through a release that is older than the one that wrote it.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value};

/// The fields of a stored object that this release does not know. Every stored struct has one, under
/// `#[serde(flatten)]`, so that an older node's write during a rolling upgrade keeps a newer node's data.
#[derive(Clone, Default, PartialEq, Eq, Serialize)]
#[serde(transparent)]
pub(crate) struct UnknownFields(Option<Box<Map<String, Value>>>);

impl UnknownFields {
    /// Fields that this release has no use for, but without which an older one could not read the record.
    pub(super) fn for_older_releases(fields: Value) -> Self {
        serde_json::from_value(fields).unwrap_or_default()
    }
}

impl<'de> Deserialize<'de> for UnknownFields {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let fields = Map::deserialize(deserializer)?;
        Ok(Self((!fields.is_empty()).then(|| fields.into())))
    }
}

/// The values are left out, since they may be secrets.
impl fmt::Debug for UnknownFields {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.0.iter().flat_map(|fields| fields.keys())).finish()
    }
}
