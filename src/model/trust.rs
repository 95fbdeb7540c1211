//! Devices that may skip the second factor.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{
    ids::Digest,
    keys::{Sealable, Sealed},
    session::Device,
    time::Timestamp,
    unknown_fields::UnknownFields,
};
use crate::secret::Secret;

/// How far a salt's time may be from the hub's.
const MAX_DRIFT: Duration = Duration::from_secs(20);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Trust {
    pub device: Device,
    /// Checking a proof takes the token itself, so it is encrypted and not hashed.
    pub token: Sealed,
    pub created_time: Timestamp,
    pub expiry_time: Timestamp,
    #[serde(flatten)]
    pub unknown: UnknownFields,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct TrustToken(pub Secret);

impl Sealable for TrustToken {
    const PURPOSE: &'static str = "trust token";
}

pub(crate) struct TrustProof {
    pub salt: String,
    pub hash: Secret,
}

impl TrustProof {
    /// If the proof is right and fresh, the time until which its salt must be remembered.
    pub fn check(&self, token: &TrustToken, now: Timestamp) -> Option<Timestamp> {
        let (time, _) = self.salt.split_once('-').filter(|(_, random)| !random.is_empty())?;
        let time = Timestamp::default() + Duration::from_millis(time.parse().ok()?);
        let expected = Secret::from(hex::encode(Digest::of(format!("{}-{}", self.salt, token.0.expose())).0));
        let is_right = expected.matches(&self.hash.expose().to_ascii_lowercase());
        (is_right && (time - now).max(now - time) <= MAX_DRIFT).then(|| time + 2 * MAX_DRIFT)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_published_example_verifies() {
        let proof = TrustProof {
            salt: "1596484025953-2183e316-d5c2-11ea-9510-17d33a3add99".into(),
            hash: "1399776f54aa7b28a2546f49961c81dda672ad7af4323e1de8b53bc6e618faa6".into(),
        };
        let token = TrustToken("a71e4f34-d5c2-11ea-8126-ffd0d0d430fc".into());
        let at = |millis| proof.check(&token, Timestamp::default() + Duration::from_millis(millis)).is_some();
        assert!(at(1_596_484_005_953) && at(1_596_484_045_953));
        assert!(!at(1_596_484_005_952) && !at(1_596_484_045_954));
    }
}
