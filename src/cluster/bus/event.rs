//! What one node tells the others, through a Redis topic: a position, a kind and its fields, a line each.

use crate::{
    hub::{MessageBatch, OutgoingSignal},
    model::{AccountId, Audience, ChannelName, ConversationId, Timestamp},
};

pub(crate) struct Received {
    /// Positions number the events that every node is sent. A routed event has that of the one before it.
    pub position: u64,
    pub is_routed: bool,
    pub event: ClusterEvent,
}

pub(crate) enum ClusterEvent {
    Account {
        id: AccountId,
        revision: u64,
    },
    KeysChanged,
    Message(ChannelName, MessageBatch),
    Member {
        channel: ChannelName,
        account: AccountId,
        member: String,
        has_joined: bool,
    },
    /// The journal of conversation events has something new.
    ConversationsChanged,
    Signal(OutgoingSignal),
    Presence {
        changed: Vec<AccountId>,
        with_changed_rights: Vec<AccountId>,
    },
    /// A heartbeat, or a kind that only a newer node knows.
    Other,
}

impl ClusterEvent {
    /// `own_node` has dealt with its own signals and commits already. A newer node may add lines to a kind, which are ignored.
    pub fn parse(payload: &[u8], own_node: &str) -> Option<(u64, Self)> {
        let fields: Vec<&str> = std::str::from_utf8(payload).ok()?.split('\n').collect();
        let position = fields.first()?.parse().ok()?;
        let event = match fields[1..] {
            ["account", id, revision, ..] => {
                Self::Account { id: AccountId::parse(id)?, revision: revision.parse().ok()? }
            }
            ["facts", ..] => Self::KeysChanged,
            ["message", channel, epoch, offset, time, frame, ..] => {
                let messages = vec![(Timestamp::from_millis(time.parse().ok()?), frame.into())];
                let start = offset.parse::<u64>().ok()?.checked_sub(1)?;
                Self::Message(
                    ChannelName::parse(channel).ok()?,
                    MessageBatch { position, announced: 0, epoch: epoch.into(), start, messages },
                )
            }
            [kind @ ("joined" | "left"), channel, account, member, ..] => Self::Member {
                channel: ChannelName::parse(channel).ok()?,
                account: AccountId::parse(account)?,
                member: member.into(),
                has_joined: kind == "joined",
            },
            ["conversations", node, ..] if node == own_node => Self::Other,
            ["conversations", ..] => Self::ConversationsChanged,
            [kind @ ("signal" | "audience_signal"), node, id, version, accounts, frame, ..]
                if node != own_node =>
            {
                let id = ConversationId::parse(id).ok()?;
                let version = version.parse().ok()?;
                let accounts = accounts.split(',').filter_map(AccountId::parse);
                let recipients = match kind {
                    "signal" => Vec::from_iter(accounts).into(),
                    _ => Audience { id, version, except: accounts.collect() }.into(),
                };
                Self::Signal(OutgoingSignal { id, version, recipients, frame: frame.into() })
            }
            ["presence", changed, with_changed_rights, ..] => {
                let parse = |list: &str| list.split(',').filter_map(AccountId::parse).collect();
                Self::Presence { changed: parse(changed), with_changed_rights: parse(with_changed_rights) }
            }
            _ => Self::Other,
        };
        Some((position, event))
    }
}
