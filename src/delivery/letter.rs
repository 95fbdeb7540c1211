//! A message to a person, from deciding to send it to its place in the queue.

use std::{collections::BTreeMap, time::Duration};

use serde::{Deserialize, Serialize};

use super::Template;
use crate::{
    error::{Error, ErrorKind, Result},
    hub::{Edit, Hub},
    model::{Address, DeliveryMethod, Parcel, Queue, Sealable, Secret, Spend, Timestamp},
    store::Outgoing,
};

const HOUR: Duration = Duration::from_secs(3600);
const NOTICE_LIFETIME: Duration = Duration::from_secs(24 * 3600);

/// Whose allowance a message comes out of. They are apart so that what a stranger can
/// trigger never uses up what the owner needs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Budget {
    LoginCodes,
    /// Sign-ups, resets and new addresses: anyone can aim these at any address.
    Requests,
    /// Over budget, a notice is left out and the change goes ahead.
    Notices,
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

    /// Ready to be committed with the change that causes it.
    pub fn pack(self, hub: &Hub, budget: Budget, expiry_time: Timestamp) -> Result<Outgoing> {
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
        let spend = |purpose: &str, key: String, limit: usize, refusal| {
            Spend::new(
                purpose,
                key,
                limit as u32,
                now + HOUR,
                Error::new(ErrorKind::TOO_MANY_REQUESTS, refusal),
            )
        };
        let hub_wide = |purpose, limit| {
            spend(purpose, format!("{queue:?}"), limit, "The hub has sent too many messages this hour.")
        };
        let per_recipient = if budget == Budget::Notices { 4 * per_recipient } else { per_recipient };
        let recipient = format!("{budget:?} {}", self.to.handle());
        let mut budgets = vec![
            spend(
                "messages to",
                recipient,
                per_recipient,
                "Too many messages have gone to that address this hour.",
            ),
            hub_wide("messages in all", in_all),
        ];
        if budget != Budget::LoginCodes {
            budgets.push(hub_wide("messages but login codes", in_all - in_all / 4));
        }
        let parcel = Parcel::new(queue, hub.keys()?.seal(&self)?, now, expiry_time);
        Ok(Outgoing { parcel, budgets, is_optional: budget == Budget::Notices })
    }

    /// Queues it as a notice about the account being edited. That never stops the change.
    pub fn notify(self, hub: &Hub, edit: &mut Edit) {
        let letter = self.with("username", edit.account.username.as_str());
        edit.effects.outgoing.extend(letter.pack(hub, Budget::Notices, edit.now + NOTICE_LIFETIME));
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
