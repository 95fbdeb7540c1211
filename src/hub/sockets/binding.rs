//! A socket's binding, and the subscriptions that depend on it.
//!
//! Both change only under the lock of the account that the socket is bound to. So the binding
//! and the session's list of sockets always agree, and a subscription never outlives its access.

use std::sync::Arc;

use super::socket::{Close, Socket};
use crate::{
    hub::{channels::Channel, credentials::Credential, events},
    model::{Account, AccountId, ChannelName, Timestamp},
    wire::ChannelUnsubscribed,
};

impl Socket {
    pub fn binding(&self) -> Option<Arc<Credential>> {
        self.state.lock().binding.clone()
    }

    /// Subscriptions, and following conversations, carry over only to another credential of the same session.
    pub fn set_binding(&self, new: Option<Arc<Credential>>) {
        let old = self.binding();
        if let Some(old) = &old {
            if new.as_ref().is_none_or(|new| new.session.id != old.session.id) {
                self.leave_channels(old.account.id, |_| true);
            } else {
                // Messages have been withheld since the old token expired, so this would hide a gap.
                self.unsubscribe_if_expired(old);
            }
        }
        let mut state = self.state.lock();
        if old.as_ref().zip(new.as_ref()).is_none_or(|(old, new)| old.session.id != new.session.id) {
            state.following = None;
            state.is_away = false;
        } else if self.context.clock.now() >= state.receives_events_until {
            // Events have been withheld since the old token expired.
            self.ask_to_sync(&mut state);
            state.following = None;
        }
        match (&old, &new) {
            (None, Some(_)) => self.context.anonymous.remove(self.ip, state.anonymous_since, self.id),
            (Some(_), None) => {
                state.anonymous_since = self.context.clock.uptime();
                self.context.anonymous.add(self.ip, state.anonymous_since, self.id);
            }
            _ => {}
        }
        old.iter().for_each(|old| self.context.note_presence(&old.account, self.ip, false));
        new.iter().for_each(|new| self.context.note_presence(&new.account, self.ip, true));
        self.note_attendance(&state);
        state.receives_events_until =
            new.as_ref().map_or(Timestamp::default(), |new| new.expiry_time(self.context.lifetimes));
        state.binding = new;
    }

    pub fn unbind(&self) {
        if let Some(credential) = self.binding() {
            credential.account.unbind(self, self.context.clock.now());
        }
    }

    /// Also closes the socket if its IP address has too many with no session, since a client can fail a login
    /// at will.
    pub fn unbind_after_failed_login(&self) {
        if self.binding().is_some() {
            self.unbind();
            if self.context.anonymous.is_over_limit(self.ip) {
                self.close(Close::NoSession);
            }
        }
    }

    pub fn has_room_for(&self, name: &ChannelName, limit: usize) -> bool {
        let subscriptions = &self.state.lock().subscriptions;
        subscriptions.len() < limit || subscriptions.iter().any(|channel| channel.name == *name)
    }

    pub fn add_subscription(&self, channel: Arc<Channel>) {
        self.state.lock().subscriptions.push(channel);
    }

    pub fn remove_subscription(&self, name: &ChannelName) -> Option<Arc<Channel>> {
        self.state.lock().subscriptions.extract_if(.., |channel| channel.name == *name).next()
    }

    fn leave_channels(
        &self,
        account: AccountId,
        is_lost: impl Fn(&ChannelName) -> bool,
    ) -> Vec<Arc<Channel>> {
        let lost: Vec<_> =
            self.state.lock().subscriptions.extract_if(.., |channel| is_lost(&channel.name)).collect();
        lost.iter().for_each(|channel| channel.leave(self, account, self.context.clock.now()));
        lost
    }

    pub fn force_unsubscribe(
        &self,
        account: AccountId,
        reason: &str,
        is_lost: impl Fn(&ChannelName) -> bool,
    ) {
        for channel in self.leave_channels(account, is_lost) {
            self.send(events::frame(&ChannelUnsubscribed {
                channel: channel.name.as_str().into(),
                reason: reason.into(),
            }));
        }
    }

    pub fn unsubscribe_if_expired(&self, bound: &Credential) {
        if self.context.clock.now() >= bound.bearer.expiry_time() {
            self.force_unsubscribe(bound.account.id, "tokenExpired", |_| true);
        }
    }

    /// Brings the subscriptions in line with the account's grants and name.
    pub fn sync_subscriptions(&self, account: &Account) {
        self.force_unsubscribe(account.id, "revoked", |name| name.check_readable_by(account).is_err());
        let kept = self.state.lock().subscriptions.clone();
        kept.iter().for_each(|channel| channel.rename_member(account));
    }
}
