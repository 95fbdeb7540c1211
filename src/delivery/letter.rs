//! A message to a person, from deciding to send it to its place in the queue.

use std::{collections::BTreeMap, net::IpAddr, time::Duration};

use serde::{Deserialize, Serialize};

use super::Template;
use crate::{
    error::{Error, ErrorKind, Result},
    hub::{Edit, Hub},
    model::{Address, DeliveryMethod, Network, Parcel, Queue, Sealable, Secret, Spend, Timestamp},
    store::Outgoing,
};

const HOUR: Duration = Duration::from_secs(3600);
const NOTICE_LIFETIME: Duration = Duration::from_secs(24 * 3600);

/// Whose allowance a message comes out of. They are apart so that what a stranger can
/// trigger never uses up what the owner needs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Budget {
    LoginCodes,
    /// Sign-ups and new addresses: anyone can aim these at any address.
    Requests,
    Resets,
    Notices,
    /// Apart from other notices, so that a flood of those cannot hide a change of address.
    AddressNotices,
}

/// It is rendered when it is sent, off the request's path.
#[derive(Serialize, Deserialize)]
pub(crate) struct Letter {
    pub(super) to: Address,
    pub(super) template: Template,
    pub(super) values: BTreeMap<String, Secret>,
}

impl Sealable for Letter {
    const PURPOSE: &'static str = "letter";
}

impl Letter {
    pub fn new(template: Template, to: &Address) -> Self {
        Self { to: to.clone(), template, values: BTreeMap::new() }
    }

    pub fn with(mut self, name: &str, value: impl Into<Secret>) -> Self {
        self.values.insert(name.into(), value.into());
        self
    }

    /// Ready to be committed with the change that causes it. `ip` is the client that asked for it.
    pub fn pack(
        self,
        hub: &Hub,
        budget: Budget,
        ip: Option<IpAddr>,
        expiry_time: Timestamp,
    ) -> Result<Outgoing> {
        let (settings, now) = (&hub.settings, hub.clock.now());
        let (queue, per_recipient, in_all) = match self.to.method() {
            DeliveryMethod::Email => {
                (Queue::Mail, settings.mail.per_recipient_per_hour, settings.mail.max_per_hour)
            }
            DeliveryMethod::Phone => {
                (Queue::Sms, settings.sms.per_recipient_per_hour, settings.sms.max_per_hour)
            }
        };
        let countries = &settings.sms.allowed_countries;
        if queue == Queue::Sms
            && !countries.is_empty()
            && !self.to.country().is_some_and(|id| countries.contains(&id))
        {
            return Err(Error::new(ErrorKind::FORBIDDEN, "This hub does not send SMS to that country."));
        }
        let spend = |key: String, limit: usize, whose: &str| {
            let refusal =
                Error::new(ErrorKind::TOO_MANY_REQUESTS, format!("Too many messages {whose} this hour."));
            Spend::new("messages", format!("{queue:?} {key}"), limit as u32, now + HOUR, refusal)
        };
        let is_notice = matches!(budget, Budget::Notices | Budget::AddressNotices);
        let to_recipient = if is_notice { 4 * per_recipient } else { per_recipient };
        let mut own = vec![spend(
            format!("{budget:?} to {}", self.to.handle()),
            to_recipient,
            "have gone to that address",
        )];
        own.extend(ip.filter(|_| settings.limits.per_address).map(|ip| {
            spend(
                format!("{budget:?} for {}", Network::from(ip)),
                (in_all / 10).max(4 * per_recipient),
                "were asked for from your network",
            )
        }));
        let share = match budget {
            Budget::LoginCodes => None,
            Budget::Requests => Some(("requests", in_all.div_ceil(2))),
            _ => Some(("resets and notices", in_all.div_ceil(4))),
        };
        let hub_wide = share
            .into_iter()
            .chain([("all", in_all)])
            .map(|(key, limit)| spend(key.into(), limit, "have left this hub"));
        let (budgets, quiet_budgets) = match budget {
            Budget::LoginCodes | Budget::Requests => (own.into_iter().chain(hub_wide).collect(), Vec::new()),
            // Only real resets count against the hub, so running out must not show.
            Budget::Resets => (own, hub_wide.filter(|_| now < expiry_time).collect()),
            Budget::Notices | Budget::AddressNotices => {
                (Vec::new(), own.into_iter().chain(hub_wide).collect())
            }
        };
        Ok(Outgoing {
            parcel: Parcel::new(queue, hub.keys()?.seal(&self)?, now, expiry_time),
            budgets,
            quiet_budgets,
        })
    }

    /// Queues it as a notice about the account being edited. That never stops the change.
    pub fn notify(self, hub: &Hub, edit: &mut Edit) {
        let is_about_address = matches!(self.template, Template::AddressChanged | Template::AddressRemoved);
        let budget = if is_about_address { Budget::AddressNotices } else { Budget::Notices };
        let letter = self.with("username", edit.account.username.as_str());
        edit.effects.outgoing.extend(letter.pack(hub, budget, None, edit.now + NOTICE_LIFETIME));
    }

    /// A notice to the account's owner: by mail, or else by SMS.
    pub fn notify_owner(hub: &Hub, edit: &mut Edit, template: Template, values: &[(&str, &str)]) {
        if let Some(to) =
            DeliveryMethod::ALL.into_iter().find_map(|method| edit.account.factors.address(method))
        {
            let letter = values
                .iter()
                .fold(Self::new(template, to), |letter, (name, value)| letter.with(name, *value));
            letter.notify(hub, edit);
        }
    }
}
