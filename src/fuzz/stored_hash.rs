//! A password hash from an import file. One that is accepted must also be one that a login can check.

use std::sync::LazyLock;

use tokio::runtime::{Builder, Runtime};

use super::{Target, account_with, assert_survives, bytes_of};
use crate::{
    hub::Hasher,
    model::{ForeignHash, Password, Payer, StoredHash},
    settings::Settings,
    store::Record,
};

pub const TARGET: Target = Target { name: "stored_hash", run, seeds };

fn seeds() -> Vec<Vec<u8>> {
    let (base64, hex) = ("A".repeat(43), "ab".repeat(32));
    bytes_of(&[
        &format!("$argon2id$v=19$m=8,t=1,p=1$c2FsdHNhbHQ${base64}"),
        &format!("argon2$argon2i$m=16,t=1,p=2,keyid=AAAA,data=AAAA$c2FsdHNhbHQ${base64}"),
        &format!("$argon2d$v=16$m=8,t=1,p=1$c2FsdHNhbHQ${base64}"),
        &format!("$argon2id$v=20$m=8,t=1,p=1$c2FsdHNhbHQ${base64}"),
        &format!("{{bcrypt}}$2a$05${}", ".".repeat(53)),
        &format!("bcrypt_sha256$$2b$05${}", ".".repeat(53)),
        &format!("$scrypt$ln=2,r=1,p=1$c2FsdA${base64}"),
        &format!("$fbscrypt$v=1,n=2,r=1,p=1,ss=Bw==,sk={base64}$c2FsdA${base64}"),
        &format!("scrypt$4$salt$1$1${base64}="),
        &format!("scrypt:4:1:1$salt${hex}"),
        &format!("pbkdf2_sha256$2$salt${base64}="),
        &format!("$pbkdf2-sha256$i=2$c2FsdA${base64}"),
        &format!("pbkdf2:sha256:2$salt${hex}"),
    ])
}

/// Costlier ones are only parsed, or the search would spend its time hashing.
fn is_cheap(hash: &StoredHash) -> bool {
    match hash {
        StoredHash::Argon2(hash) => {
            argon2::Params::try_from(&**hash).is_ok_and(|cost| cost.m_cost() * cost.t_cost() <= 256)
        }
        StoredHash::Foreign(ForeignHash::Bcrypt { cost, .. }) => *cost == 4,
        StoredHash::Foreign(
            ForeignHash::Scrypt { log_n, r, p, .. } | ForeignHash::Firebase { log_n, r, p, .. },
        ) => u64::from(r * p) << log_n <= 64,
        StoredHash::Foreign(ForeignHash::Pbkdf2 { rounds, .. }) => rounds.get() <= 100,
    }
}

static HASHING: LazyLock<(Runtime, Hasher)> = LazyLock::new(|| {
    let mut settings = Settings::default().passwords;
    (settings.argon2_memory_kib, settings.argon2_passes) = (8, 1);
    (Builder::new_current_thread().build().unwrap(), Hasher::start(&settings).unwrap())
});

fn run(input: &[u8]) -> bool {
    let Some(text) = str::from_utf8(input).ok().filter(|text| StoredHash::check_importable(text).is_ok())
    else {
        return false;
    };
    assert_survives(Record::Account(account_with(text).into()));
    if is_cheap(&StoredHash::parse(text).unwrap()) {
        let ((runtime, hasher), password) =
            (&*HASHING, Password::parse("password", &"guess".into()).unwrap());
        let checking = hasher.reserve(Payer::default()).unwrap().verify(password, Some(text.into()));
        assert!(runtime.block_on(checking).is_ok(), "a login cannot check {text}");
    }
    true
}
