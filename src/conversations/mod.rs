//! The rules of stored conversations, written once for both databases.
//!
//! Each conversation has one counter. A change takes the next number in its own commit, and stamps the rows that it
//! touches. A sync returns the rows above a version, so the hub keeps no log and no cursor.

mod actor;
mod attachments;
mod blocks;
mod changeset;
mod creation;
mod erasure;
mod export;
mod history;
mod limits;
mod listing;
mod membership;
mod messages;
mod pins;
mod preflight;
mod presence;
mod push;
mod reactions;
mod reading;
mod repair;
mod reply_size;
mod reports;
mod retention;
mod search;
mod streams;
mod sync;
mod unread;
mod uploads;
mod webhooks;

pub(crate) use self::{
    actor::Actor,
    attachments::{AvatarChange, NewAvatar},
    creation::{Created, NewConversation},
    erasure::{erase_deleted_accounts, erase_missing_accounts, redo_lost_erasures},
    export::ExportCursor,
    history::{History, Place},
    membership::MemberList,
    messages::{Draft, Revision},
    presence::{publish_presence, report_presence, report_presence_on_stop},
    repair::repair_after_loss,
    reply_size::UserBudget,
    retention::remove_old_messages,
    search::{SearchRequest, index_changes, keep_reviewing_index},
    streams::{release_held_messages, repeat_streams},
    sync::SyncRequest,
    uploads::UploadStart,
    webhooks::queue_old_webhooks,
};
