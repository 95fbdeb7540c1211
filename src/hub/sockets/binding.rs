//! A socket's binding, and the subscriptions that hang on it.
//!
//! Both change only under the lock of the account that the socket is bound to. So the binding
//! and the session's list of sockets always agree, and a subscription never outlives its access.

use std::sync::Arc;

use super::{
    Close, Credential, Socket,
    channel::Channel,
    events::{self, ChannelUnsubscribed},
};
use crate::model::{Account, AccountId, ChannelName, Timestamp};

impl Socket {
    pub fn binding(&self) -> Option<Arc<Credential>> {
        self.state.lock().binding.clone()
    }

    /// Subscriptions carry over only to another credential of the same session.
    pub(super) fn set_binding(&self, new: Option<Arc<Credential>>) {
        let old = self.binding();
        if let Some(old) = &old {
            if new.as_ref().is_none_or(|new| new.session.id != old.session.id) {
                self.leave_channels(old.account.id, |_| true);
            } else {
                // Messages have been withheld since the old token expired, so this would hide a gap.
                self.withdraw_if_expired(old);
            }
        }
        let mut state = self.state.lock();
        match (&old, &new) {
            (None, Some(_)) => self.shared.anonymous.remove(self.ip, state.anonymous_since, self.id),
            (Some(_), None) => {
                state.anonymous_since = self.shared.clock.uptime();
                self.shared.anonymous.add(self.ip, state.anonymous_since, self.id);
            }
            _ => {}
        }
        old.iter().for_each(|old| self.shared.note_presence(&old.account, self.ip, false));
        new.iter().for_each(|new| self.shared.note_presence(&new.account, self.ip, true));
        state.hears_until =
            new.as_ref().map_or(Timestamp::default(), |new| new.expiry_time(self.shared.lifetimes));
        state.binding = new;
    }

    pub fn unbind(&self) {
        if let Some(credential) = self.binding() {
            credential.account.unbind(self, self.shared.clock.now());
        }
    }

    /// A client can do this at will, so it is no way round the cap on sockets with no session.
    pub fn unbind_after_failed_login(&self) {
        if self.binding().is_some() {
            self.unbind();
            if self.shared.anonymous.is_over_limit(self.ip) {
                self.close(Close::NoSession);
            }
        }
    }

    pub(super) fn has_room_for(&self, name: &ChannelName, limit: usize) -> bool {
        let subscriptions = &self.state.lock().subscriptions;
        subscriptions.len() < limit || subscriptions.iter().any(|channel| channel.name == *name)
    }

    pub(super) fn add_subscription(&self, channel: Arc<Channel>) {
        self.state.lock().subscriptions.push(channel);
    }

    pub(super) fn remove_subscription(&self, name: &ChannelName) -> Option<Arc<Channel>> {
        self.state.lock().subscriptions.extract_if(.., |channel| channel.name == *name).next()
    }

    fn leave_channels(
        &self,
        account: AccountId,
        is_lost: impl Fn(&ChannelName) -> bool,
    ) -> Vec<Arc<Channel>> {
        let lost: Vec<_> =
            self.state.lock().subscriptions.extract_if(.., |channel| is_lost(&channel.name)).collect();
        lost.iter().for_each(|channel| channel.leave(self, account, self.shared.clock.now()));
        lost
    }

    pub(super) fn withdraw(&self, account: AccountId, reason: &str, is_lost: impl Fn(&ChannelName) -> bool) {
        for channel in self.leave_channels(account, is_lost) {
            self.send(events::frame(&ChannelUnsubscribed {
                channel: channel.name.as_str().into(),
                reason: reason.into(),
            }));
        }
    }

    pub(super) fn withdraw_if_expired(&self, bound: &Credential) {
        if self.shared.clock.now() >= bound.bearer.expiry_time() {
            self.withdraw(bound.account.id, "tokenExpired", |_| true);
        }
    }

    /// For after the account's grants or name have changed.
    pub(super) fn follow_account(&self, account: &Account) {
        self.withdraw(account.id, "revoked", |name| name.check_readable_by(account).is_err());
        let kept = self.state.lock().subscriptions.clone();
        kept.iter().for_each(|channel| channel.rename_member(account));
    }
}
