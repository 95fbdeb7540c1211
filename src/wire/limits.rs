//! Limits on parameters that the schemas state and the hub enforces.

pub(crate) const MAX_DEVICE_CHARS: usize = 256;
pub(crate) const MAX_PASSWORD_CHARS: usize = 1024;
pub(crate) const MAX_PASSKEY_NAME_CHARS: usize = 64;
pub(crate) const MAX_ACTIVITY_ENTRIES: usize = 300;
pub(crate) const MAX_HISTORY_MESSAGES: usize = 1000;
/// The most accounts that `admin.setMembers` takes.
pub(crate) const MAX_MEMBERS_TO_SET: usize = 1000;
/// The most accounts or audit entries in one reply.
pub(crate) const MAX_PAGE: usize = 1000;
pub(crate) const MAX_PREFIX_CHARS: usize = 256;
pub(crate) const MAX_DISPLAY_NAME_CHARS: usize = 64;
pub(crate) const MAX_USER_IDS: usize = 100;
pub(crate) const MAX_TITLE_CHARS: usize = 128;
pub(crate) const MAX_REACTION_CHARS: usize = 32;
pub(crate) const MAX_REASON_CHARS: usize = 1000;
pub(crate) const MAX_CONVERSATION_HISTORY: usize = 200;
pub(crate) const MAX_RECENT_MESSAGES: usize = 100;
pub(crate) const MAX_MESSAGES_BY_SEQ: usize = 100;
pub(crate) const MAX_FILE_NAME_CHARS: usize = 255;
pub(crate) const MAX_FILES_PER_MESSAGE: usize = 10;
pub(crate) const MAX_FILE_URLS: usize = 100;
pub(crate) const MAX_MENTIONS: usize = 50;
pub(crate) const MAX_QUERY_CHARS: usize = 256;
pub(crate) const MAX_SEARCH_RESULTS: usize = 100;
pub(crate) const MAX_WATCHED_ACCOUNTS: usize = 200;
