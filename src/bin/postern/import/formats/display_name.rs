//! A user's display name, in any product's export. A first or last name is not one, since it was not meant to be shown.

use postern::api::PortableUser;

use super::User;
use crate::import::record::Record;

/// A name that the hub would refuse is left out, since it should not cost its user their account.
pub fn read(record: &mut Record, user: &mut User) {
    let name = record.scalar("displayname");
    let Some(name) = name.map(|name| name.split_whitespace().collect::<Vec<_>>().join(" ")) else { return };
    if PortableUser::is_valid_display_name(&name) {
        user.portable.display_name = Some(name);
    } else {
        user.remarks.push("a display name that is too long, or holds control characters, and is left out");
    }
}
