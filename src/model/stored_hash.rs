//! Password hashes as this hub and other systems write them, with a cap on what each may cost.

use std::num::NonZeroU32;

use aes::{
    Aes256,
    cipher::{KeyIvInit, StreamCipher},
};
use argon2::PasswordHash;
use base64::{Engine, prelude::BASE64_STANDARD_NO_PAD};
use constant_time_eq::constant_time_eq;
use ring::pbkdf2;

use super::ids::Digest;
use crate::error::{Error, Result};

/// Stands for no password. Such an account gets one by a reset.
pub(crate) const NO_PASSWORD: &str = "!";
const MAX_TEXT_BYTES: usize = 512;
/// The shortest hash that a PHC string may hold.
const MIN_PHC_BYTES: usize = 10;
const MAX_BCRYPT_COST: u32 = 14;
const MAX_PBKDF2_ROUNDS: u32 = 2_000_000;
const MAX_MEMORY_KIB: u64 = 256 * 1024;
/// Memory times passes over it.
const MAX_WORK_KIB: u64 = 1024 * 1024;

pub(crate) enum StoredHash {
    Argon2(Box<PasswordHash>),
    Foreign(ForeignHash),
}

pub(crate) enum ForeignHash {
    Bcrypt {
        hash: String,
        cost: u32,
        is_of_sha256: bool,
    },
    Scrypt {
        log_n: u8,
        r: u32,
        p: u32,
        salt: Vec<u8>,
        hash: Vec<u8>,
    },
    /// The scrypt of the password is the key that encrypts the project's signer key to `hash`.
    Firebase {
        log_n: u8,
        r: u32,
        p: u32,
        salt: Vec<u8>,
        signer_key: Vec<u8>,
        hash: Vec<u8>,
    },
    Pbkdf2 {
        algorithm: pbkdf2::Algorithm,
        rounds: NonZeroU32,
        salt: Vec<u8>,
        hash: Vec<u8>,
    },
}

impl StoredHash {
    pub fn parse(text: &str) -> Option<Self> {
        let text = ["{bcrypt}", "{argon2}", "argon2"]
            .iter()
            .find_map(|label| text.strip_prefix(label))
            .unwrap_or(text);
        if !text.starts_with("$argon2") {
            return ForeignHash::parse(text).map(Self::Foreign);
        }
        let hash = PasswordHash::new(text).ok().filter(|hash| hash.hash.is_some())?;
        argon2::Algorithm::try_from(hash.algorithm.as_str()).ok()?;
        hash.version.map(argon2::Version::try_from).transpose().ok()?;
        argon2::Params::try_from(&hash).ok().map(|_| Self::Argon2(hash.into()))
    }

    /// Refuses a hash that is unknown or too costly, since anyone who knows a username can make the hub compute it.
    pub fn check_importable(text: &str) -> Result<()> {
        let known = Self::parse(text).filter(|_| text.len() <= MAX_TEXT_BYTES);
        let fits = |memory_kib: u64, passes: u32| {
            memory_kib <= MAX_MEMORY_KIB && memory_kib * u64::from(passes) <= MAX_WORK_KIB
        };
        let is_affordable = match known.ok_or_else(|| {
            Error::invalid("password_hash", "must be a whole bcrypt, Argon2, scrypt or PBKDF2 hash")
        })? {
            Self::Argon2(hash) => {
                argon2::Params::try_from(&*hash).is_ok_and(|cost| fits(cost.m_cost().into(), cost.t_cost()))
            }
            Self::Foreign(ForeignHash::Bcrypt { cost, .. }) => cost <= MAX_BCRYPT_COST,
            Self::Foreign(
                ForeignHash::Scrypt { log_n, r, p, .. } | ForeignHash::Firebase { log_n, r, p, .. },
            ) => log_n < 32 && p <= 64 && r <= 64 && fits((u64::from(r) << log_n) / 8, p),
            Self::Foreign(ForeignHash::Pbkdf2 { rounds, .. }) => rounds.get() <= MAX_PBKDF2_ROUNDS,
        };
        if is_affordable {
            return Ok(());
        }
        Err(Error::out_of_range(
            "password_hash",
            "costs more than bcrypt 14, 2,000,000 PBKDF2 rounds, 256 MiB of memory, or 1 GiB of memory times passes",
        ))
    }
}

/// Decodes base64, padded or not, and with Passlib's `.` for `+`.
fn base64(text: &str) -> Option<Vec<u8>> {
    BASE64_STANDARD_NO_PAD.decode(text.trim_end_matches('=').replace('.', "+")).ok()
}

/// Reads one parameter from a list such as `ln=16,r=8,p=1`.
fn parameter<T: std::str::FromStr>(list: &str, name: &str) -> Option<T> {
    list.split(',').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))?.parse().ok()
}

impl ForeignHash {
    fn parse(text: &str) -> Option<Self> {
        match text.split('$').collect::<Vec<_>>()[..] {
            ["", "2a" | "2b" | "2y", ..] => Self::bcrypt(text, false),
            // Django.
            [kind @ ("bcrypt" | "bcrypt_sha256"), "", ..] => {
                Self::bcrypt(&text[kind.len() + 1..], kind != "bcrypt")
            }
            ["scrypt", n, salt, r, p, hash] => {
                Self::scrypt(n.parse().ok()?, r.parse().ok()?, p.parse().ok()?, salt.into(), base64(hash)?)
            }
            [kind, rounds, salt, hash] => Self::pbkdf2(
                kind.strip_prefix("pbkdf2_")?,
                rounds.parse().ok()?,
                salt.into(),
                base64(hash)?,
                None,
            ),
            // PHC and Passlib.
            ["", "scrypt", cost, salt, hash] => Self::scrypt(
                1_u64.checked_shl(parameter(cost, "ln")?)?,
                parameter(cost, "r")?,
                parameter(cost, "p")?,
                base64(salt)?,
                base64(hash)?,
            ),
            // Firebase, in the form that Supabase gave it.
            ["", "fbscrypt", cost, salt, hash] => {
                let bytes = |name| base64(&parameter::<String>(cost, name)?);
                let (signer_key, hash) = (bytes("sk")?, base64(hash)?);
                let (log_n, r, p) = (parameter(cost, "n")?, parameter(cost, "r")?, parameter(cost, "p")?);
                let is_sound =
                    log_n > 0 && r > 0 && p > 0 && hash.len() >= 16 && hash.len() == signer_key.len();
                let salt = [base64(salt)?, bytes("ss").unwrap_or_default()].concat();
                is_sound.then_some(Self::Firebase { log_n, r, p, salt, signer_key, hash })
            }
            ["", kind, cost, salt, hash] => {
                let digest = if kind == "pbkdf2" { "sha1" } else { kind.strip_prefix("pbkdf2-")? };
                let rounds = cost.parse().ok().or_else(|| parameter(cost, "i"))?;
                Self::pbkdf2(digest, rounds, base64(salt)?, base64(hash)?, parameter(cost, "l"))
            }
            // Werkzeug.
            [method, salt, hash] => {
                match (&method.split(':').collect::<Vec<_>>()[..], hex::decode(hash).ok()?) {
                    (["scrypt", n, r, p], hash) => {
                        Self::scrypt(n.parse().ok()?, r.parse().ok()?, p.parse().ok()?, salt.into(), hash)
                    }
                    (["pbkdf2", digest, rounds], hash) => {
                        Self::pbkdf2(digest, rounds.parse().ok()?, salt.into(), hash, None)
                    }
                    _ => None,
                }
            }
            _ => None,
        }
    }

    fn bcrypt(hash: &str, is_of_sha256: bool) -> Option<Self> {
        let cost = hash.parse::<bcrypt::HashParts>().ok()?.get_cost();
        (cost >= 4).then(|| Self::Bcrypt { hash: hash.into(), cost, is_of_sha256 })
    }

    fn scrypt(n: u64, r: u32, p: u32, salt: Vec<u8>, hash: Vec<u8>) -> Option<Self> {
        let is_sound = n > 1 && n.is_power_of_two() && r > 0 && p > 0 && matches!(hash.len(), 16 | 32 | 64);
        is_sound.then(|| Self::Scrypt { log_n: n.ilog2() as u8, r, p, salt, hash })
    }

    /// The hash must be whole, or a column that was too narrow would pass as a weaker one. So it has the length that
    /// it states, in bytes or bits, or else one that is usual.
    fn pbkdf2(
        digest: &str,
        rounds: NonZeroU32,
        salt: Vec<u8>,
        mut hash: Vec<u8>,
        stated_length: Option<usize>,
    ) -> Option<Self> {
        let (algorithm, block_bytes) = match digest {
            "sha1" => (pbkdf2::PBKDF2_HMAC_SHA1, 20),
            "sha256" => (pbkdf2::PBKDF2_HMAC_SHA256, 32),
            "sha384" => (pbkdf2::PBKDF2_HMAC_SHA384, 48),
            "sha512" => (pbkdf2::PBKDF2_HMAC_SHA512, 64),
            _ => return None,
        };
        let is_stated = stated_length.is_some_and(|length| [hash.len(), 8 * hash.len()].contains(&length));
        let is_usual = [block_bytes, 32, 64].contains(&hash.len());
        let is_whole = is_stated && hash.len() >= MIN_PHC_BYTES || is_usual;
        // Each further block costs all the rounds again, and a guesser would not compute it.
        hash.truncate(block_bytes);
        is_whole.then_some(Self::Pbkdf2 { algorithm, rounds, salt, hash })
    }

    /// Slow: call it on the hashing pool.
    pub fn matches(&self, password: &[u8]) -> bool {
        match self {
            Self::Bcrypt { hash, is_of_sha256: true, .. } => {
                bcrypt::verify(hex::encode(Digest::of(password).0), hash).unwrap_or(false)
            }
            Self::Bcrypt { hash, .. } => bcrypt::verify(password, hash).unwrap_or(false),
            Self::Scrypt { log_n, r, p, salt, hash } => {
                let mut derived = vec![0; hash.len()];
                derive_scrypt((*log_n, *r, *p), password, salt, &mut derived)
                    && constant_time_eq(&derived, hash)
            }
            Self::Firebase { log_n, r, p, salt, signer_key, hash } => {
                let (mut key, mut encrypted) = ([0; 32], signer_key.clone());
                let is_derived = derive_scrypt((*log_n, *r, *p), password, salt, &mut key);
                ctr::Ctr128BE::<Aes256>::new(&key.into(), &[0; 16].into()).apply_keystream(&mut encrypted);
                is_derived && constant_time_eq(&encrypted, hash)
            }
            Self::Pbkdf2 { algorithm, rounds, salt, hash } => {
                pbkdf2::verify(*algorithm, *rounds, salt, password, hash).is_ok()
            }
        }
    }
}

fn derive_scrypt((log_n, r, p): (u8, u32, u32), password: &[u8], salt: &[u8], output: &mut [u8]) -> bool {
    scrypt::Params::new(log_n, r, p).is_ok_and(|cost| scrypt::scrypt(password, salt, &cost, output).is_ok())
}
