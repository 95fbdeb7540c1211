//! The client's half of a key login.

use std::fmt;
use std::num::NonZeroU32;
use std::time::Duration;

use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};
use ring::{hmac, pbkdf2};
use serde_json::json;
use x25519_dalek::{PublicKey, StaticSecret};
use zeroize::Zeroizing;

use super::Error;
use crate::secret::Secret;
use crate::wire::Challenge;

const PBKDF2_ROUNDS: NonZeroU32 = NonZeroU32::new(600_000).expect("it is not zero");
const JWT_HEADER: &str = r#"{"ecdh":"x25519","alg":"HS256","typ":"JWT"}"#;
const CHALLENGE_SECONDS: u64 = 60;

/// The private key that answers `account.getChallenge`. It is hidden from `Debug`, and wiped on drop.
#[derive(Clone)]
pub struct LoginKey(StaticSecret);

impl LoginKey {
    /// Derives the key for the hub whose challenges carry `eid`.
    ///
    /// This is slow on purpose, so async code should run it with `spawn_blocking`.
    pub fn from_passphrase(passphrase: &str, eid: &str) -> Self {
        let mut bytes = Zeroizing::new([0; 32]);
        pbkdf2::derive(
            pbkdf2::PBKDF2_HMAC_SHA256,
            PBKDF2_ROUNDS,
            eid.as_bytes(),
            passphrase.as_bytes(),
            &mut *bytes,
        );
        Self::from_bytes(*bytes)
    }

    /// Makes a random key, to be kept with [`Self::as_bytes`].
    pub fn generate() -> Self {
        Self::from_bytes(rand::random())
    }

    /// Restores a key that was kept.
    pub fn from_bytes(bytes: [u8; 32]) -> Self {
        Self(bytes.into())
    }

    /// The private key.
    pub fn as_bytes(&self) -> &[u8; 32] {
        self.0.as_bytes()
    }

    /// The public key in base64, as `account.setKey` takes it.
    pub fn public_key(&self) -> String {
        BASE64_STANDARD.encode(PublicKey::from(&self.0))
    }

    /// Builds the `auth` of `account.loginWithKey`. With no `scope`, the session gets the key's own.
    ///
    /// `lifetime` counts from when the hub made the challenge, so this machine's clock does not matter.
    pub fn prove(
        &self,
        challenge: &Challenge,
        lifetime: Duration,
        scope: Option<&str>,
    ) -> Result<Secret, Error> {
        let hub_key =
            BASE64_STANDARD.decode(&challenge.spk).ok().and_then(|key| <[u8; 32]>::try_from(key).ok());
        let shared = hub_key.map(|hub_key| self.0.diffie_hellman(&hub_key.into()));
        let shared = shared.filter(|shared| shared.was_contributory()).ok_or_else(|| {
            Error::UnexpectedReply("the challenge's `spk` is not a usable X25519 public key".into())
        })?;
        let now = challenge.exp.saturating_sub(CHALLENGE_SECONDS);
        let mut claims = json!({
            "jti": challenge.jti,
            "aud": challenge.spk,
            "exp": now.saturating_add(lifetime.as_secs()),
            "iat": now,
            "iss": self.public_key(),
        });
        if let Some(scope) = scope {
            claims["scope"] = scope.into();
        }
        let signed =
            [JWT_HEADER, &claims.to_string()].map(|part| BASE64_URL_SAFE_NO_PAD.encode(part)).join(".");
        let signature = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, shared.as_bytes()), signed.as_bytes());
        Ok(format!("{signed}.{}", BASE64_URL_SAFE_NO_PAD.encode(signature)).into())
    }
}

impl fmt::Debug for LoginKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("LoginKey").field("public_key", &self.public_key()).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Duration = Duration::from_secs(3600);

    fn challenge(spk: &str) -> Challenge {
        Challenge {
            exp: 1_700_000_060,
            spk: spk.into(),
            jti: "0123456789abcdef".into(),
            lbl: "ada".into(),
            eid: "d4ad81b06b1d493ab2b6f9b1a3e2c7f0".into(),
        }
    }

    /// The vector is from KajtomatO/encedo-hem-js-api.
    #[test]
    fn the_proof_agrees_with_another_client() {
        let challenge = challenge("AQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQE=");
        let key = LoginKey::from_passphrase("correct horse battery staple", &challenge.eid);
        assert_eq!(key.public_key(), "CdLq53eX780FeZR4/hOee5rTtcl7ajJdYwVwcjL5cxY=");
        let proof = key.prove(&challenge, HOUR, Some("keymgmt:gen")).expect("the challenge is good");
        assert_eq!(proof.expose().rsplit('.').next(), Some("oPm7pWzqB9VImg5OpTllCqbQAO-xkdgoRfdzyLj09qE"));
    }

    #[test]
    fn a_malformed_or_low_order_challenge_gets_no_proof() {
        for spk in ["not base64", "AQEB", &BASE64_STANDARD.encode([0; 32])] {
            let proof = LoginKey::generate().prove(&challenge(spk), HOUR, None);
            assert!(matches!(proof, Err(Error::UnexpectedReply(_))), "{spk}");
        }
    }
}
