//! How many messages may go in an hour: to one recipient, for one account or IP address, and from the hub.
//!
//! A payer's shares of all kinds add up to well under the hub's total, and under each part of it.

use std::time::Duration;

use crate::{
    error::{Error, ErrorKind},
    model::{Address, CounterIncrement, Network, Payer, Timestamp},
    settings::Settings,
    wire::DeliveryMethod,
};

const HOUR: Duration = Duration::from_secs(3600);
/// An account's first notices in an hour are charged to its owner's IP address, and not to the caller's.
/// Otherwise an intruder could use up their own share first, and then change an account unannounced.
const FIRST_NOTICES: usize = 2;

/// The kinds of message. They are counted apart, so that what a stranger can trigger never uses up what
/// the owner needs.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum MessageClass {
    LoginCodes,
    /// Codes for a login from where the owner has logged in before.
    KnownNetworkLoginCodes,
    /// Sign-ups and new addresses: anyone can aim these at any address.
    Requests,
    Resets,
    Notices {
        owners_network: Option<Network>,
    },
    /// Counted apart from other notices, so that a flood of those cannot hide a change of address.
    AddressNotices {
        owners_network: Option<Network>,
    },
}

impl MessageClass {
    /// Part of the stored counters' keys.
    fn name(self) -> &'static str {
        match self {
            Self::LoginCodes | Self::KnownNetworkLoginCodes => "LoginCodes",
            Self::Requests => "Requests",
            Self::Resets => "Resets",
            Self::Notices { .. } => "Notices",
            Self::AddressNotices { .. } => "AddressNotices",
        }
    }

    /// The parts of the hub's total that this kind draws on, each in sixteenths.
    fn pools(self) -> &'static [(&'static str, usize)] {
        match self {
            Self::LoginCodes | Self::KnownNetworkLoginCodes => &[("all", 16)],
            Self::Requests => &[("requests", 8), ("all", 16)],
            Self::Resets => &[("resets and notices", 4), ("all", 16)],
            Self::Notices { .. } | Self::AddressNotices { .. } => {
                &[("notices", 3), ("resets and notices", 4), ("all", 16)]
            }
        }
    }
}

/// Works out what one message counts against.
pub(super) struct Quotas<'a> {
    class: MessageClass,
    to: &'a Address,
    payer: Payer,
    /// Part of the stored counters' keys.
    medium: &'static str,
    per_recipient: usize,
    total: usize,
    until: Timestamp,
}

impl<'a> Quotas<'a> {
    pub fn new(
        settings: &Settings,
        class: MessageClass,
        to: &'a Address,
        payer: Payer,
        now: Timestamp,
    ) -> Self {
        let (medium, per_recipient, total) = match to.method() {
            DeliveryMethod::Email => {
                ("Mail", settings.mail.per_recipient_per_hour, settings.mail.max_per_hour)
            }
            DeliveryMethod::Phone => ("Sms", settings.sms.per_recipient_per_hour, settings.sms.max_per_hour),
        };
        Self { class, to, payer, medium, per_recipient, total, until: now + HOUR }
    }

    /// The message's `quotas` and `optional_quotas`.
    pub fn charges(&self, will_be_sent: bool) -> (Vec<CounterIncrement>, Vec<Vec<CounterIncrement>>) {
        let Self { per_recipient, total, .. } = *self;
        match self.class {
            MessageClass::LoginCodes | MessageClass::KnownNetworkLoginCodes | MessageClass::Requests => {
                let per_network = (total / 10).max((4 * per_recipient).min(total / 4)).max(2 * per_recipient);
                let per_account = (per_network / 2).max(2 * per_recipient);
                let shares = self.shares("for", per_account, per_network);
                ([self.recipient(per_recipient), shares, self.pools()].concat(), Vec::new())
            }
            // Only a known address's reset is sent, so nothing that counts only those may show in the reply.
            MessageClass::Resets => {
                let asked = self.network("for", (total / 16).max(4 * per_recipient));
                let sent = will_be_sent
                    .then(|| [self.shares("sent for", total / 32, total / 16), self.pools()].concat());
                ([self.recipient(per_recipient), asked].concat(), sent.into_iter().collect())
            }
            MessageClass::Notices { owners_network } | MessageClass::AddressNotices { owners_network } => {
                let owner = Self { payer: Payer { network: owners_network, ..self.payer }, ..*self };
                let first = owner.shares("first for", FIRST_NOTICES, total / 32);
                let further = self.shares("for", total / 64, total / 32);
                let with = |shares| [self.recipient(4 * per_recipient), shares, self.pools()].concat();
                (Vec::new(), vec![with(first), with(further)])
            }
        }
    }

    fn recipient(&self, limit: usize) -> Vec<CounterIncrement> {
        let recipient = match self.class {
            // Anyone can vary an address. The other kinds go only to the one that an account has proved.
            MessageClass::Requests => format!("to {}", self.to.mailbox()),
            MessageClass::KnownNetworkLoginCodes => format!("from a known network to {}", self.to.handle()),
            _ => format!("to {}", self.to.handle()),
        };
        vec![self.increment(format!("{} {recipient}", self.class.name()), limit, "have gone to that address")]
    }

    fn shares(&self, label: &str, per_account: usize, per_network: usize) -> Vec<CounterIncrement> {
        let key = |account| format!("{} {label} account {account}", self.class.name());
        let account =
            self.payer.account.map(|id| self.increment(key(id), per_account, "were sent for this account"));
        account.into_iter().chain(self.network(label, per_network)).collect()
    }

    fn network(&self, label: &str, limit: usize) -> Vec<CounterIncrement> {
        let key = |network| format!("{} {label} {network}", self.class.name());
        let increment = |network| self.increment(key(network), limit, "were asked for from your network");
        self.payer.network.map(increment).into_iter().collect()
    }

    fn pools(&self) -> Vec<CounterIncrement> {
        let increment = |(name, sixteenths): &(&str, usize)| {
            self.increment((*name).into(), (self.total * sixteenths).div_ceil(16), "have left this hub")
        };
        self.class.pools().iter().map(increment).collect()
    }

    fn increment(&self, key: String, limit: usize, whose: &str) -> CounterIncrement {
        let refusal =
            Error::new(ErrorKind::TOO_MANY_REQUESTS, format!("Too many messages {whose} this hour."));
        CounterIncrement::new(
            "messages",
            format!("{} {key}", self.medium),
            limit.max(1) as u32,
            self.until,
            refusal,
        )
    }
}
