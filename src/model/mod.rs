//! Ids, secrets, stored records and their rules. No I/O; time is an argument.

mod account;
mod activity;
mod address;
mod allowance;
mod audit;
mod channel_name;
mod code;
mod conversation;
mod conversation_event;
mod cose_key;
mod factors;
mod file;
mod identity;
mod ids;
mod imported_user;
mod jwt;
mod jwt_crypto;
mod jwt_signer;
mod key_login;
mod key_ring;
mod keys;
mod label;
mod log_throttle;
mod login_name;
mod message;
mod name_rules;
mod network;
mod passkey;
mod password;
mod payer;
mod pending_flows;
mod phone;
mod public_profile;
mod push;
mod queued_message;
mod search_query;
mod search_terms;
mod session;
mod signature;
mod stored_hash;
mod time;
mod token_family;
mod trust;
mod typed_text;
mod unknown_fields;
mod usage_counter;
mod username;
mod words;

#[cfg(any(test, feature = "fuzz"))]
pub(crate) use self::stored_hash::ForeignHash;
pub(crate) use self::{
    account::{Account, AccountHandle},
    activity::{Activity, ActivityKind, OtherParty},
    address::{Address, Contact, LoginCodes, with_ascii_domain},
    allowance::{Allowance, HourlyRate},
    audit::{AuditId, AuditRecord},
    channel_name::ChannelName,
    code::{Code, Totp, TotpSecret},
    conversation::{
        ConversationId, ConversationRecord, ERASED_ACCOUNT, MAX_SMALL_GROUP, MAX_UNREAD, MemberRecord, Mute,
        Participant, ROW_BYTES,
    },
    conversation_event::{Audience, ConversationEvent, EventBody, MAX_EVENT_BYTES, Recipients},
    cose_key::{CoseAlgorithm, CoseKey},
    file::{
        Blob, BlobKind, Content, FILE_OVERHEAD_BYTES, FileDetails, FileId, FileRecord, FileState, Part,
        UPLOAD_LIFETIME,
    },
    identity::{Identity, MAX_IDENTITIES, ProviderEmail, Revocation, VerifiedIdentity, is_identity_part},
    ids::{AccountId, Digest, SessionId, random_hex},
    imported_user::ImportedUser,
    jwt::{Claims, sign_jwt, verify_jwt},
    jwt_signer::JwtSigner,
    key_login::{LoginKey, MAX_KEY_LOGIN, Scope, SessionRestrictions},
    key_ring::{KeyRing, MAX_SIGNING_KEYS},
    keys::{Keys, Sealable, Sealed},
    label::{check_label, check_length, parse_display_name, parse_optional_display_name},
    log_throttle::LogThrottle,
    login_name::LoginName,
    message::{MessageRecord, is_same_reaction, reaction_bytes},
    network::Network,
    passkey::{Ceremony, Passkey, PasskeyCredential, UserVerification},
    password::{Password, PasswordRecord},
    payer::Payer,
    pending_flows::{
        FlowId, FlowKind, MAX_TRIES, PendingFlow, PendingLogin, TICKET_LIFETIME, Ticket, Voucher,
    },
    public_profile::PublicProfile,
    push::{PushAddress, PushPayload, PushSource, PushTarget, Subscription},
    queued_message::{Lane, Origin, Queue, QueuedMessage},
    search_query::SearchQuery,
    search_terms::{BlockTerms, TermFilter},
    session::{AuthLevel, Confirmation, Device, EndReason, Lifetimes, Session},
    signature::Signature,
    stored_hash::StoredHash,
    time::Timestamp,
    token_family::{RefreshToken, TokenFamily, TokenFamilyId},
    trust::{Trust, TrustProof, TrustToken},
    typed_text::is_blank,
    unknown_fields::UnknownFields,
    usage_counter::{CounterIncrement, UsageCounter},
    username::Username,
};
