//! What is written for push: targets, the mark that a message leaves, badges, and the app's own notifications.
//! `delivery::push` does the rest.

use super::{actor::Operation, limits::limit_reached};
use crate::{
    delivery::push::CLOCK_TOLERANCE,
    error::Result,
    model::{AccountId, Allowance, ConversationId, ConversationRecord, PushTarget, SessionId},
};

const MAX_APP_PUSHES_WAITING: usize = 100;

impl Operation {
    /// Marks a conversation as having messages past `after_seq` to push. That costs the same in a group of any size, and
    /// nothing for the later messages of a burst. A sender who has notified too many people is not refused, but
    /// notifies nobody.
    pub(super) fn schedule_push(
        &self,
        conversation: &mut ConversationRecord,
        after_seq: u64,
        allowance: Option<&mut Allowance>,
    ) {
        let push = &self.settings.push;
        let recipients = conversation.member_count.saturating_sub(1);
        let time = self.now + push.delay;
        if conversation.push_time.is_none_or(|scheduled| scheduled > time) {
            if let (Some(_), Some(allowance)) = (self.user, allowance)
                && allowance.push_recipients.spend(recipients, push.recipients_per_hour, self.now).is_err()
            {
                return;
            }
            conversation.push_time = Some(time);
        }
        conversation.push_seq = Some(conversation.push_seq.map_or(after_seq, |seq| seq.min(after_seq)));
    }

    /// Has the badges of an account's devices counted again, after a change that may leave less unread. An answer needs
    /// no call, since the fan-out of its message does this.
    pub(super) async fn lower_badges(&self, account: AccountId) -> Result<()> {
        let push = &self.settings.push;
        let due_time = self.now + push.delay;
        let sessions = self.store.sessions_with_badges(account).await?;
        self.store.queue_badges(sessions, [self.now, due_time, due_time + push.expiry]);
        Ok(())
    }

    /// Past the account's limit, the targets of sessions that are not `live` go first, and then the oldest.
    pub async fn set_push_target(self, target: PushTarget, live: Vec<SessionId>) -> Result<()> {
        self.store.check_room_to_grow()?;
        self.lock_allowance(target.account).await?;
        self.store.put_push_target(&target).await?;
        let mut others = self.store.push_targets(target.account).await?;
        let excess = others.len().saturating_sub(self.settings.push.targets_per_account);
        others.retain(|other| other.session != target.session);
        // One that was registered in the future is from before the clock was set back, and so among the oldest.
        let latest_time = self.now + CLOCK_TOLERANCE;
        others.sort_by_key(|other| (live.contains(&other.session), other.registered_time <= latest_time));
        for dropped in others.iter().take(excess) {
            self.store.remove_push_target(dropped.session).await?;
        }
        Ok(())
    }

    pub async fn remove_push_target(self, session: SessionId) -> Result<()> {
        Ok(self.store.remove_push_target(session).await?)
    }

    /// A device that is too far behind is left out. The call fails only if that is all of them.
    pub async fn queue_app_push(self, account: AccountId, sealed_payload: Vec<u8>) -> Result<()> {
        self.store.check_room_to_grow()?;
        let subject = ConversationId::generate();
        let times = [self.now, self.now + self.settings.push.expiry];
        let targets = self.store.push_targets(account).await?;
        let mut is_queued = false;
        for target in &targets {
            if self.store.count_app_pushes(target.session).await? < MAX_APP_PUSHES_WAITING {
                self.store.insert_app_push(subject, target, sealed_payload.clone(), times).await?;
                is_queued = true;
            }
        }
        if is_queued || targets.is_empty() {
            return Ok(());
        }
        Err(limit_reached(
            "waitingPushes",
            MAX_APP_PUSHES_WAITING,
            format!(
                "Each of this account's devices has {MAX_APP_PUSHES_WAITING} notifications waiting to be sent."
            ),
        ))
    }
}
