//! The signed text in a file's URL. It says who was given it and for what, and grants nothing by itself: each request
//! checks that they still may.

use std::time::Duration;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use constant_time_eq::constant_time_eq;

use crate::{
    error::{Error, Result},
    hub::Hub,
    model::{AccountId, Digest, FileId, FileRecord, SessionId, Timestamp},
    rpc::Call,
    wire::files::FileUrl,
};

const MAC_BYTES: usize = 16;
const MIN_LIFETIME: Duration = Duration::from_secs(86_400);
/// Expiry times are rounded up to this, so that a URL stays the same for long enough to be cached.
const ROUNDING_SECONDS: u64 = 12 * 3600;

#[derive(Clone, Copy, PartialEq, strum::FromRepr)]
#[repr(u8)]
pub(crate) enum Purpose {
    Upload = 1,
    UploadAsApp = 2,
    /// For a member of the file's conversation.
    Message = 3,
    /// For its owner.
    Export = 4,
    /// For the app, or an admin.
    Review = 5,
}

/// Whose credential a link ends with.
#[derive(Clone, Copy)]
pub(crate) enum Bearer {
    Session(AccountId, SessionId),
    ApiKey(Digest),
    Operator,
}

impl Bearer {
    pub fn of(call: &Call) -> Self {
        match (&call.caller, &call.api_key) {
            (Some(caller), _) => Self::Session(caller.account.id, caller.credential.session.id),
            (_, Some(key)) => Self::ApiKey(key.hash),
            _ => Self::Operator,
        }
    }

    fn to_bytes(self) -> Vec<u8> {
        match self {
            Self::Session(account, session) => [&account.0[..], &session.0].concat(),
            Self::ApiKey(hash) => hash.0.into(),
            Self::Operator => Vec::new(),
        }
    }

    /// The three differ in length.
    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        if let Ok(hash) = bytes.try_into() {
            return Some(Self::ApiKey(Digest(hash)));
        }
        match bytes.split_first_chunk() {
            Some((account, session)) => {
                Some(Self::Session(AccountId(*account), SessionId(session.try_into().ok()?)))
            }
            None => Some(Self::Operator),
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Link {
    pub purpose: Purpose,
    pub file: FileId,
    pub expiry_time: Timestamp,
    pub bearer: Bearer,
}

impl Link {
    pub fn to_download(call: &Call, purpose: Purpose, file: &FileRecord) -> Result<FileUrl> {
        let seconds = (call.hub.clock.now() + MIN_LIFETIME).seconds() + 1;
        let expiry_time = Timestamp::from_seconds(seconds.next_multiple_of(ROUNDING_SECONDS));
        let url = Self { purpose, file: file.id, expiry_time, bearer: Bearer::of(call) }.to_url(&call.hub)?;
        Ok(FileUrl {
            id: file.id.to_string(),
            thumbnail_url: file.thumbnail().map(|_| format!("{url}/thumbnail")),
            url,
            expires_at: expiry_time.millis(),
        })
    }

    pub fn is_upload(&self) -> bool {
        matches!(self.purpose, Purpose::Upload | Purpose::UploadAsApp)
    }

    pub(super) fn to_url(self, hub: &Hub) -> Result<String> {
        let expiry = self.expiry_time.millis().to_be_bytes();
        let mut bytes = [&[self.purpose as u8], &self.file.0[..], &expiry, &self.bearer.to_bytes()].concat();
        bytes.extend(mac(hub, &bytes)?);
        let route = if self.is_upload() { "uploads" } else { "files" };
        Ok(hub.settings.public_link(&format!("/{route}/{}", BASE64_URL_SAFE_NO_PAD.encode(bytes))))
    }

    /// A link that is forged, or has expired, is one to a file that does not exist.
    pub fn parse(hub: &Hub, text: &str) -> Result<Self> {
        let link = BASE64_URL_SAFE_NO_PAD.decode(text).ok().and_then(|bytes| Self::verify(hub, &bytes));
        link.filter(|link| hub.clock.now() < link.expiry_time).ok_or_else(|| Error::not_found("file"))
    }

    fn verify(hub: &Hub, bytes: &[u8]) -> Option<Self> {
        let (signed, given) = bytes.split_last_chunk::<MAC_BYTES>()?;
        if !constant_time_eq(given, &mac(hub, signed).ok()?) {
            return None;
        }
        let (purpose, rest) = signed.split_first()?;
        let (file, rest) = rest.split_first_chunk()?;
        let (expiry, bearer) = rest.split_first_chunk()?;
        Some(Self {
            purpose: Purpose::from_repr(*purpose)?,
            file: FileId(*file),
            expiry_time: Timestamp::from_millis(u64::from_be_bytes(*expiry)),
            bearer: Bearer::from_bytes(bearer)?,
        })
    }
}

/// Deriving a key is an HMAC.
fn mac(hub: &Hub, signed: &[u8]) -> Result<[u8; MAC_BYTES]> {
    let whole = hub.keys()?.derive("file link", signed);
    Ok(std::array::from_fn(|index| whole[index]))
}
