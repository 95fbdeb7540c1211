//! What one node tells all: a position, a kind and its fields, a line each.

use super::Run;
use crate::model::{AccountId, ChannelName, Timestamp};

pub(crate) enum Notice {
    Account {
        id: AccountId,
        revision: u64,
    },
    Facts,
    Message(ChannelName, Run),
    Member {
        channel: ChannelName,
        account: AccountId,
        member: String,
        has_joined: bool,
    },
    /// A sign of life, or a kind that only a newer node knows.
    Other,
}

impl Notice {
    pub(super) fn parse(payload: &[u8]) -> Option<(u64, Self)> {
        let fields: Vec<&str> = std::str::from_utf8(payload).ok()?.split('\n').collect();
        let position = fields.first()?.parse().ok()?;
        let notice = match fields[1..] {
            ["account", id, revision] => {
                Self::Account { id: AccountId::parse(id)?, revision: revision.parse().ok()? }
            }
            ["facts"] => Self::Facts,
            ["message", channel, epoch, offset, time, frame] => {
                let messages = vec![(Timestamp::from_millis(time.parse().ok()?), frame.into())];
                let start = offset.parse::<u64>().ok()?.checked_sub(1)?;
                Self::Message(
                    ChannelName::parse(channel).ok()?,
                    Run { position, announced: 0, epoch: epoch.into(), start, messages },
                )
            }
            [kind @ ("joined" | "left"), channel, account, member] => Self::Member {
                channel: ChannelName::parse(channel).ok()?,
                account: AccountId::parse(account)?,
                member: member.into(),
                has_joined: kind == "joined",
            },
            _ => Self::Other,
        };
        Some((position, notice))
    }
}
