//! Files: the URLs that stand for them, and what happens to their bytes. Their rows are in the conversation store.
//!
//! A row is made before any of its bytes, and is removed after them, so a kill leaves nothing that no row leads to.

mod access;
mod avatars;
mod examine;
mod inventory;
mod link;
mod removal;
mod upload;

pub(crate) use self::{
    access::{Download, Holder, find_avatar},
    avatars::{change_account_avatar, prepare_group_avatar},
    inventory::{KeptFiles, find_missing_files},
    link::{Link, Purpose},
    removal::{remove_due_files, remove_orphans},
    upload::{begin_upload, find_upload, receive},
};
